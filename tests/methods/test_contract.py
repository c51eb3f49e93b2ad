"""What every method must do. A new method needs one line in CASES."""

import dataclasses
import json

import jax
import numpy as np
import pytest

import mijax
from mijax.data.load import join
from mijax.data.prep import Prep
from mijax.decoding import storage
from mijax.decoding.decoder import Decoder
from mijax.methods import base
from mijax.methods.choose import Choose
from mijax.methods.classical.csp import CSP, filter_bank
from mijax.methods.classical.spectral import BandPower
from mijax.methods.classical.tangent import Tangent
from mijax.methods.multiview import Multiview
from mijax.methods.network import Network
from mijax.methods.pairwise import Pairwise
from mijax.methods.pretrained import Pretrained
from mijax.methods.selection import Select
from mijax.methods.transfer.method import Transfer
from mijax.methods.views import Crop, Pick, Pieces
from mijax.training.loop import Trainer
from tests.methods.planted import member, people
from tests.methods.vgg_file import write_vgg

SITES = ("C3", "C4", "Cz", "Pz", "O1", "O2")  # the first class weakens C3's rhythm, the second C4's
TRAINING, TESTING, OTHERS = 60, 200, 40  # trials of 1.5 s at 80 Hz; OTHERS of each of two people

# A method, or a function that makes one and may write to the folder that it is given.
SHALLOW = Network("shallow", (("maps", 8),), epochs=15, learning_rate=1e-2)
CASES = {
    "align": mijax.Align(dataclasses.replace(SHALLOW, **mijax.RECIPE)),
    "ensemble": mijax.Ensemble([("csp", 1.0, CSP()), ("transfer", 0.5, Transfer())]),
    "fine-tune": mijax.FineTune(SHALLOW, finetune={"epochs": 5}),
    "resample": mijax.Resample(Tangent()),
    "band-vgg": Network("band_vgg", epochs=15, learning_rate=1e-2),
    "choose": Choose((Pick(BandPower(), ("O1",)), CSP())),
    "choose-a-fold": Choose((CSP("svm"),), folds=3),
    "crop": Crop(Tangent(), 1.0, "trial"),
    "csp": CSP("lda"),
    "fbcsp": filter_bank("svm"),
    "multiview": Multiview(
        Network("frame_cnn", epochs=8, batch=4, learning_rate=5e-3),
        *[Network("fusion", (("hidden", (16,)),), 8, batch=4, learning_rate=5e-3)] * 2,
    ),
    "network": SHALLOW,
    "pairwise": Pairwise(CSP()),
    "pick": Pick(CSP(), ("Cz", "C4", "C3")),
    "pieces": Pieces(BandPower(), 0.5),
    "pretrained": lambda folder: Pieces(
        Pretrained("vgg", (("width", 4),), 7, weights=write_vgg(folder / "vgg", width=4))
    ),
    "select": Select(Network("mzurikwao", (("maps", (4, 4)),), 30, learning_rate=5e-3), 2),
    "spectral-ann": BandPower("ann"),
    "spectral-knn": BandPower("knn", ((8, 13),)),
    "tangent": Tangent(),
    "transfer": Transfer(),
}
SLOW = ("multiview", "pretrained")  # to compile
# These are not told which channel they see, so where a rhythm lies cannot reach them.
PLACELESS = ("pretrained",)


def _method(case, folder):
    return CASES[case](folder) if callable(CASES[case]) else CASES[case]


def _world(placeless):
    """One person's training and test trials, then two other people's.

    If `placeless`, the first class also has a 25 Hz rhythm, under any half of the channels.
    """
    own = TRAINING + TESTING
    trials, labels = people(3, own, len(SITES), effect=0.8, seed=1)
    for person in np.split(trials.x, 3):  # or a channel's gain would tell which one it is
        person *= 10 / person.std(axis=(0, 2), keepdims=True)
    if placeless:
        half = np.random.default_rng(0).permuted(np.resize([0, 1], trials.x.shape[:2]), axis=1)
        size = (half * (labels == 0)[:, None] * trials.x.std(axis=2))[..., None]
        trials.x[:] += size * np.sin(2 * np.pi * 25 * np.arange(120) / trials.rate)
    rows = np.r_[: own + OTHERS, 2 * own : 2 * own + OTHERS]
    return dataclasses.replace(trials.take(rows), channels=SITES), labels[rows]


@dataclasses.dataclass
class Fit:
    method: base.Method
    params: dict
    x: np.ndarray  # the test trials
    labels: np.ndarray

    def accuracy(self):
        return np.mean(self.method.predict(self.params, self.x).argmax(axis=1) == self.labels)


@pytest.fixture(
    scope="module",
    params=[pytest.param(c, marks=[pytest.mark.slow] * (c in SLOW)) for c in CASES],
)
def fits(request, tmp_path_factory):
    """A fit, and one to the labels reversed, from one call that sees NaN for the test trials."""
    method = _method(request.param, tmp_path_factory.mktemp("method"))
    signal, labels = _world(request.param in PLACELESS)
    trials = join(signal, dataclasses.replace(signal, subject=np.char.add("r", signal.subject)))
    labels, hidden = np.r_[labels, 1 - labels], dataclasses.replace(trials, x=trials.x.copy())
    borrows = any(part.borrows for part in base.parts(method))
    members, tests = [], []
    for fold, rows in enumerate(np.split(np.arange(len(trials)), 2)):
        train, test, others = np.split(rows, [TRAINING, TRAINING + TESTING])
        one = member(labels, train, others if borrows else (), str(fold))
        place = {**one.place, "subject": trials.subject[train[0]]}
        members.append(dataclasses.replace(one, place=place, population=member(labels, others)))
        tests.append(test)
        hidden.x[test] = np.nan
    fitted = method.fit(hidden, members, Trainer())
    return [Fit(method, p, trials.x[test], labels[test]) for p, test in zip(fitted, tests)]


def test_every_method_has_a_case(tmp_path):
    methods = [_method(case, tmp_path) for case in CASES]
    methods += [method.inner for method in methods if isinstance(method, Pieces)]
    assert {type(method).__name__ for method in methods} == {
        name
        for name in mijax.__all__
        if base.Method in getattr(getattr(mijax, name), "__mro__", ())
    }


def test_finds_a_planted_signal(fits):
    assert fits[0].accuracy() > 0.75


def test_each_member_learns_from_its_own_labels(fits):
    """The two have the same trials, so a method that ignores or mixes up labels fails one."""
    np.testing.assert_array_equal(fits[1].x, fits[0].x)
    assert (fits[1].labels != fits[0].labels).all() and fits[1].accuracy() > 0.75


def test_its_network_gives_its_probabilities(fits):
    method, params, x = fits[0].method, fits[0].params, fits[0].x[:8]
    if not any(isinstance(part, Network) for part in base.parts(method)):
        with pytest.raises(mijax.InputError, match="not one network"):
            method.network(params, None)
        return
    module, variables = method.network(params, None)
    logits = jax.jit(lambda v, x: module.apply(v, x, False))(variables, x)
    np.testing.assert_allclose(jax.nn.softmax(logits), method.predict(params, x), atol=1e-4)


def test_each_trial_gets_probabilities_of_its_own(fits):
    method, params, x = fits[0].method, fits[0].params, fits[0].x
    p = method.predict(params, x)
    assert p.shape == (TESTING, 2) and p.min() >= 0
    np.testing.assert_allclose(p.sum(axis=1), 1, atol=1e-5)
    np.testing.assert_allclose(method.predict(params, x[::-7]), p[::-7], atol=1e-4)


def test_reads_only_the_channels_that_it_says(fits):
    method, params, x = fits[0].method, fits[0].params, fits[0].x
    used, only = method.uses(params), np.zeros_like(x)
    used = slice(None) if used is None else used
    only[:, used] = x[:, used]
    np.testing.assert_array_equal(method.predict(params, only), method.predict(params, x))
    assert all(values.shape == (len(SITES),) for values in method.patterns(params).values())


def test_survives_being_written_down_and_saved(fits, tmp_path):
    method, params, x = fits[0].method, fits[0].params, fits[0].x
    assert base.rebuild(json.loads(json.dumps(base.describe(method)))) == method
    decoder = Decoder(("a", "b"), Prep(SITES, 80.0, (0, 1.5)), method, params, {})
    storage.save_decoder(tmp_path / "decoder", decoder)
    loaded = storage.load_decoder(tmp_path / "decoder")
    np.testing.assert_array_equal(loaded.decide(x)[0], method.predict(params, x))
    np.testing.assert_equal(loaded.method.patterns(loaded.params), method.patterns(params))

import dataclasses
import itertools

import numpy as np
import pytest

from mijax import trees
from mijax.data.members import Examples
from mijax.data.prep import Prep
from mijax.decoding.decoder import Decoder
from mijax.errors import InputError
from mijax.methods.classical.tangent import Tangent
from mijax.methods.mirror import find_mirror
from mijax.methods.transfer.method import Transfer, evidence, views_of
from tests.methods.planted import RATE, TRAINER, member, people

METHOD = Transfer()


def fit(trials, one, method=METHOD):
    return method.fit(trials, [one], TRAINER)[0]


def accuracy(p, labels):
    return np.mean(p.argmax(axis=1) == labels)


def in_order(params, x):
    classes = tuple("abcdefg"[: len(params["shares"])])
    prep = Prep(tuple(f"E{i}" for i in range(x.shape[1])), RATE, (0, 1))
    return Decoder(classes, prep, METHOD, params, {}, adapts=True).decide(x)[0]


def assert_same(first, second):
    np.testing.assert_equal(dict(trees.leaves(first)), dict(trees.leaves(second)))


@pytest.fixture(scope="module")
def crowd():
    """Eight people with 80 trials each; the first is the target."""
    trials, labels = people(subjects=8, count=80, channels=8, effect=0.35)
    return dataclasses.replace(trials, band=(8.0, 30.0)), labels, np.arange(80, 640)


def test_other_people_make_up_for_a_short_calibration(crowd):
    trials, labels, others = crowd
    scores = [
        accuracy(m.predict(fit(trials, member(labels, range(4), others), m), x), labels[4:80])
        for m in (METHOD, Transfer(population=False), Tangent())
        for x in [trials.x[4:80]]
    ]
    assert scores[0] > max(scores[1:]) + 0.08


def test_a_stranger_is_decoded_once_aligned_and_with_fitting_confidence(crowd):
    trials, labels, others = crowd
    params = fit(trials, member(labels, [], others))
    before = {path: leaf.copy() for path, leaf in trees.leaves(params)}
    p = in_order(params, trials.x[:80])
    assert accuracy(p, labels[:80]) > 0.75
    assert abs(p.max(axis=1).mean() - accuracy(p, labels[:80])) < 0.1
    assert_same(params, trees.grow(before.items()))


def test_own_trials_overrule_a_population_with_swapped_labels(crowd):
    trials, labels, others = crowd
    swapped = np.r_[labels[:80], 1 - labels[80:]]
    misled, alone = (fit(trials, member(swapped, range(40), rows)) for rows in (others, []))
    scores = [accuracy(METHOD.predict(p, trials.x[40:80]), labels[40:80]) for p in (misled, alone)]
    assert scores[0] > max(0.65, scores[1] - 0.1)


def test_adaptation_follows_an_electrode_whose_gain_changes(crowd):
    trials, labels, others = crowd
    params = fit(trials, member(labels, range(20), others))
    x = trials.x[20:80] * np.r_[0.4, np.ones(7)][:, None]
    fixed, adapted = METHOD.predict(params, x)[30:], in_order(params, x)[30:]
    assert fixed[:, 0].mean() > 0.7  # a weak first electrode looks like the first class
    assert abs(adapted[:, 0].mean() - 0.5) < 0.1
    assert accuracy(adapted, labels[50:80]) > accuracy(fixed, labels[50:80])


def test_a_fit_depends_on_its_own_examples_alone(crowd):
    trials, labels, _ = crowd
    ones = [member(labels, range(10), range(80, 200)), member(labels, [], range(80, 200))]
    beside = [member(1 - labels, range(30), range(80, 200)), member(labels, [], range(100, 320))]
    together = METHOD.fit(trials, [*beside, *ones], TRAINER)
    x = trials.x.copy()
    x[10:80] = x[200:] = np.nan
    for one, params in zip(ones, together[2:]):
        assert_same(fit(dataclasses.replace(trials, x=x), one), params)


@pytest.mark.parametrize("own", [range(50), []])
def test_noise_earns_little_confidence(own):
    sureness = {True: [], False: []}
    for seed, calibrate in itertools.product(range(4), sureness):
        trials, labels = people(subjects=3, count=70, channels=3, effect=0, seed=seed)
        params = fit(trials, member(labels, own, range(70, 210)), Transfer(calibrate=calibrate))
        sureness[calibrate].append(in_order(params, trials.x[50:70]).max(axis=1).mean())
    assert np.mean(sureness[True]) < min(0.62, np.mean(sureness[False]))


def test_telling_runs_apart_earns_no_confidence():
    trials, _ = people(count=80, effect=0)
    labels = np.arange(80) // 40
    trials.x[40:, 0] *= 3
    found = []
    for run in (trials.run, labels.astype(str)):
        params = fit(dataclasses.replace(trials, run=run), member(labels, range(80)))
        found.append(METHOD.predict(params, trials.x)[np.arange(80), labels].mean())
    assert found[1] < found[0] - 0.05


@pytest.mark.parametrize(("band", "found"), [((0.3, 30.0), True), ((8.0, 30.0), False)])
def test_a_slow_wave_is_used_only_if_the_band_admits_it(band, found):
    trials, labels = people(count=120, effect=0)
    wave = np.cos(2 * np.pi * (np.arange(120) + 0.5) / RATE)
    trials.x[labels == 1, 2] += trials.x[:, 2].std() * wave
    params = fit(dataclasses.replace(trials, band=band), member(labels, range(40)))
    score = accuracy(METHOD.predict(params, trials.x[40:]), labels[40:])
    assert score > 0.9 if found else score < 0.65
    assert not found or METHOD.patterns(params)["all classes: slow waves"].argmax() == 2


@pytest.mark.parametrize("own", [range(60), []])
def test_patterns_show_the_planted_sites(own):
    trials, labels = people(subjects=3, count=60, classes=3, effect=0.8)
    maps = METHOD.patterns(fit(trials, member(labels, own, range(60, 180))))
    assert [maps[f"class{k}: power"].argmin() for k in range(3)] == [0, 1, 2]


@pytest.mark.parametrize(("channels", "classes"), [(1, 2), (3, 7), (20, 2)])
@pytest.mark.parametrize(
    ("band", "samples"), [((None, None), 120), ((0.1, 3.0), 120), ((10.0, 11.0), 8)]
)
def test_any_shape_band_or_dead_signal_gives_probabilities(channels, classes, band, samples):
    trials, labels = people(subjects=2, count=14, channels=channels, classes=classes)
    x = trials.x[..., :samples] - trials.x[..., :samples].mean(axis=1, keepdims=True)
    x[:, -1] = x[0] = 0
    trials = dataclasses.replace(trials, x=x, band=band)
    for own, others in [(range(classes), []), (range(14), range(14, 28)), ([], range(14, 28))]:
        p = in_order(fit(trials, member(labels, own, others)), x[:3])
        np.testing.assert_allclose(p.sum(axis=1), 1)


def test_a_class_that_the_others_lack_is_learnt_from_own_trials():
    trials, labels = people(subjects=4, count=90, classes=3, effect=0.7)
    others = np.flatnonzero((labels < 2) & (trials.subject != "0"))
    fits = [fit(trials, member(labels, range(30), rows)) for rows in (others, [])]
    helped, alone = (METHOD.predict(params, trials.x[30:90]) for params in fits)
    assert accuracy(helped[labels[30:90] == 2], 2) > 0.5
    assert accuracy(helped, labels[30:90]) > accuracy(alone, labels[30:90]) - 0.05


def test_nothing_to_learn_from_is_the_users_mistake():
    trials, labels = people(subjects=2)
    one_class = Examples(np.arange(40, 80), np.zeros(40, int))
    with pytest.raises(InputError, match="Nothing to learn from"):
        fit(trials, dataclasses.replace(member(labels, []), others=one_class))


def test_a_mirror_needs_a_counterpart_for_everything():
    sites = ("C3", "Cz", "C4")
    assert find_mirror(sites, ("Left hand", "feet", "Right hand")) == ([2, 1, 0], [2, 1, 0])
    assert find_mirror(sites, ("right_hand", "right_elbow")) is None
    assert find_mirror(sites, ("open", "close")) is None
    assert find_mirror(("C3", "C4", "P3"), ("left", "right")) is None
    assert find_mirror(("E1", "E2"), ("left", "right")) is None


def test_a_symmetric_population_sees_the_other_hand_in_a_mirror():
    trials, labels = people(subjects=3, channels=5)
    trials = dataclasses.replace(trials, channels=("C4", "C3", "Cz", "P3", "P4"), band=(8.0, 30.0))
    one = dataclasses.replace(member(labels, [], range(40, 120)), classes=("left", "right"))
    x = np.concatenate([trials.x[:20], trials.x[:20, [1, 0, 2, 4, 3]]])
    gaps = []
    for method in (Transfer(symmetric=True), METHOD):
        params = method.adapt(fit(trials, one, method), x)
        found = evidence(params, views_of(params, x))
        gaps.append(abs(found[:20] - found[20:, ::-1]).max())
    assert gaps[0] < 1e-3 and gaps[1] > 0.05

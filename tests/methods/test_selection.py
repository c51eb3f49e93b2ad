import dataclasses

import numpy as np
import pytest
from scipy import signal

from mijax.data.prep import Prep
from mijax.decoding import storage
from mijax.decoding.decoder import Decoder
from mijax.errors import InputError
from mijax.methods import ranking, selection
from mijax.methods.classical import covariance
from mijax.methods.network import Network
from mijax.methods.selection import Select
from mijax.methods.views import Pieces
from mijax.training.loop import Trainer
from tests.configs.offered import offered
from tests.methods.planted import member, people
from tests.support import assert_same_trees, call, probabilities, table
from tests.writers import write_edf

CNN = Network("mzurikwao", (("maps", (4, 4)),), epochs=3)
PLANTED, LOUD = [3, 9], 6


@pytest.fixture(scope="module")
def data():
    """Twelve electrodes, of which two tell the class and another is the loudest."""
    trials, labels = people(count=80, channels=12)
    x = np.random.default_rng(0).normal(size=(80, 12, 120)).astype(np.float32)
    x[np.arange(80), np.array(PLANTED)[labels]] *= 0.4
    x[:, LOUD] *= 3
    trials = dataclasses.replace(trials, x=x)
    return trials, [member(labels, range(60)), member(labels, range(20, 80), fold="1")]


@pytest.fixture(autouse=True)
def forget(monkeypatch):
    monkeypatch.setattr(selection, "_known_weights", {})


def test_only_a_trained_network_finds_the_planted_electrodes(data):
    trials, members = data
    methods = offered("channel_selection", trials.channels, {"model.counts": 2, "train.epochs": 20})
    best, untrained = methods["best-2"], methods["untrained-2"]
    fitted = best.fit(trials, members, Trainer())
    for params in fitted:
        assert best.uses(params).tolist() == PLANTED
        chosen = best.patterns(params)["chosen electrodes"]
        assert np.flatnonzero(np.isfinite(chosen)).tolist() == PLANTED
    assert np.mean(best.predict(fitted[0], trials.x[60:]).argmax(1) == np.arange(20) % 2) > 0.9
    for params in untrained.fit(trials, members, Trainer()):
        assert untrained.uses(params).tolist() != PLANTED


def test_forward_selection_is_least_squares_and_takes_a_reference_before_a_neighbour():
    source, hum, *noise = np.random.default_rng(0).normal(size=(6, 2000))
    x = np.stack([source + hum, source + hum, hum, 0 * hum]) + 0.1 * np.array(noise)
    x[3], filters = 0, np.array([[1.1, 0.9, -1.5, 3]])  # the last electrode is flat
    weights = ranking.forward_selection(np.cov(x), filters.T @ filters)
    assert weights.argsort()[::-1].tolist() == [0, 2, 1, 3]
    root = np.linalg.cholesky(covariance.shrink(np.cov(x), 0.2)).T  # data with that covariance
    output = root @ filters[0]
    rest = np.linalg.lstsq(root[:, [0, 2]], output)[1].item()
    assert weights[1] == pytest.approx(rest / (output @ output))


@pytest.mark.parametrize("name", ["sum", "contrast"])
def test_the_maps_are_those_of_the_trained_layer(data, name):
    trials, (first, _) = data
    (whole,) = Select(CNN, 0, name, "none").fit(trials, [first], Trainer())
    (untrained,) = Select(CNN, 2, name, "none", trained=False).fit(trials, [first], Trainer())
    rows, labels = first.train
    own = ranking.map_weights(name, whole["inner"]["params"], trials.x[rows], labels, rows)
    np.testing.assert_allclose(whole["weights"], own, rtol=1e-6)
    assert not np.allclose(untrained["weights"], own, rtol=1e-3, atol=0)


def test_the_contrast_needs_no_training_to_find_a_difference_in_power(data):
    for params in Select(CNN, 2, trained=False).fit(*data, Trainer()):
        assert params["picked"].tolist() == PLANTED


def test_a_network_that_failed_says_that_its_choice_is_void(data, caplog):
    trials, (first, _) = data
    diverging = dataclasses.replace(first, settings={"learning_rate": 1e30})
    (params,) = Select(CNN, 2, "gradient").fit(trials, [diverging], Trainer())
    assert not params["weights"].any() and "choice of electrodes is void" in caplog.text


def test_an_untrained_network_is_never_the_one_that_predicts():
    with pytest.raises(InputError, match="only ranks"):
        Select(CNN, trained=False)


def test_the_papers_sum_finds_the_loudest_electrodes_neighbourhood_instead(data):
    for params in Select(CNN, 2, "sum").fit(*data, Trainer()):
        assert abs(params["picked"] - LOUD).max() <= 2


def test_the_sum_is_the_papers_equation(data):
    rng, x = np.random.default_rng(0), data[0].x[:3]
    kernel, bias = (rng.normal(size=size).astype(np.float32) for size in ((5, 5, 1, 4), 4))
    maps = [
        signal.correlate2d(image, kernel[:, :, 0, k], "same") + bias[k]
        for image in x
        for k in range(4)
    ]
    layer, rows = {"kernel_1": kernel, "bias_1": bias}, np.arange(3)
    ours = ranking.map_weights("sum", layer, x, rows % 2, rows)
    np.testing.assert_allclose(ours, np.maximum(maps, 0).sum(axis=(0, 2)) / 3, rtol=1e-5)


def test_all_counts_share_one_ranking_which_changes_nothing(data, monkeypatch):
    alone = Select(CNN, 2).fit(*data, Trainer())
    selection._known_weights.clear()
    Select(CNN).fit(*data, Trainer())
    widths, fit = [], Network.fit

    def counted(self, trials, members, trainer):
        widths.append(trials.x.shape[1])
        return fit(self, trials, members, trainer)

    monkeypatch.setattr(Network, "fit", counted)
    for first, second in zip(alone, Select(CNN, 2).fit(*data, Trainer())):
        assert_same_trees(first, second)
    assert widths == [2]
    mirrored = dataclasses.replace(data[0], x=data[0].x[:, ::-1])
    assert Select(CNN, 2).fit(mirrored, data[1], Trainer())[0]["picked"].tolist() == [2, 8]


def test_each_fold_draws_its_own_random_electrodes(data):
    first, second = Select(CNN, 2, "random").fit(*data, Trainer())
    assert (first["weights"].argsort() != second["weights"].argsort()).any()
    assert first["picked"].tolist() == sorted(first["weights"].argsort()[-2:])


def test_the_decoder_needs_only_the_chosen_electrodes(data, tmp_path):
    (trials, members), method = data, Pieces(Select(CNN, 2), 1.5)
    params = method.fit(trials, members, Trainer())[0]
    decoder = Decoder(("a", "b"), Prep(trials.channels, 80.0, (0, 1.5)), method, params, {})
    storage.save_decoder(tmp_path / "decoder", decoder)
    x, cues = 10 * trials.x[60:], [(1.5 * i, "a") for i in range(20)]
    write_edf(tmp_path / "two.edf", np.hstack(x[:, PLANTED]), 80, ["E3", "E9"], cues, limit=100.0)
    call("predict", tmp_path / "decoder", tmp_path / "two.edf", f"--out={tmp_path / 'out.csv'}")
    found = probabilities(table(tmp_path / "out.csv"))
    np.testing.assert_allclose(found, method.predict(params, x), atol=1e-3)

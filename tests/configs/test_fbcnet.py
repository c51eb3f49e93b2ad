import dataclasses
import json

import numpy as np
import pytest

from mijax.evaluation.rhythms import mean_potentials
from mijax.methods.classical.csp import CSP
from mijax.training.loop import Trainer
from mijax.training.state import size_of
from tests.configs.offered import blank, offered
from tests.methods.planted import TRAINER, member, people
from tests.methods.two_sides import two_sides
from tests.support import call, table

THREE = ("C3", "Cz", "C4")


def accuracy(method, trials, labels, taught, trainer=TRAINER):
    (params,) = method.fit(trials, [taught], trainer)
    tested = np.setdiff1d(np.arange(len(labels)), taught.train.rows)
    return np.mean(method.predict(params, trials.x[tested]).argmax(axis=1) == labels[tested])


def test_the_default_tells_left_from_right_under_a_loud_common_source():
    trials, labels = two_sides()
    method = offered("fbcnet", trials.channels, {"prep.band": "(8,30)"})["fbcnet"]
    taught = dataclasses.replace(member(labels, range(30)), classes=("left", "right"))
    assert accuracy(method, trials, labels, taught, Trainer()) > 0.9


def test_on_many_channels_the_default_fbcsp_overfits_less_than_the_papers():
    scores = []
    for seed in range(4):
        trials, labels = people(1, 130, 48, effect=0.6, seed=seed)
        both = (offered("fbcnet", THREE, {"model.published": p})["fbcsp"] for p in (False, True))
        scores.append([accuracy(m, trials, labels, member(labels, range(30))) for m in both])
    ours, papers = np.mean(scores, axis=0)
    assert ours > papers + 0.03


@pytest.mark.parametrize(
    ("keys", "maps", "features"),
    [({}, 9 * 4, 36), ({"prep.band": "(8,18)"}, 3 * 4, 12), ({"model.original": True}, 288, 1152)],
)
def test_the_papers_networks_have_their_number_of_weights(keys, maps, features):
    """For each map a spatial filter, its bias and batch norm; then one linear layer."""
    (network,) = offered("fbcnet", THREE, {"paper": True} | keys)["fbcnet"].options
    weights = size_of(network.recipe(blank(THREE, 250, 4), 2).shapes.params) // 4
    assert weights == maps * (3 + 1 + 2) + (features + 1) * 2


def test_the_papers_protocol_keeps_one_of_ten_folds_models_as_it_is(monkeypatch):
    (trials, labels), taught, fit = people(), [], CSP.fit
    monkeypatch.setattr(CSP, "fit", lambda *given: taught.extend(given[2]) or fit(*given))
    method = offered("fbcnet", THREE, {"split.scheme": "paper"})["csp"]
    method.fit(trials, [member(labels, range(20))], TRAINER)
    left_out = [sorted(set(range(20)) - set(own.train.rows)) for own in taught]
    assert len(left_out) == 10 and sorted(np.ravel(left_out)) == list(range(20))


def test_the_mean_potential_keeps_only_the_mu_wave_that_is_tied_to_the_cue():
    trials, labels = people(count=40, channels=3)
    turn = 2 * np.pi * np.arange(120) / 80
    drifting = np.sin(10 * turn + np.linspace(0, 2 * np.pi, 40, endpoint=False)[:, None])
    x = np.zeros_like(trials.x)
    x[:, 0] = np.where(labels[:, None], 3 * np.sin(10 * turn), drifting) + 5 * np.sin(25 * turn)
    trials = dataclasses.replace(trials, x=x, channels=THREE)
    waves = np.array(mean_potentials(trials, labels, ["0"])["potentials"]["0"]["waves"])
    np.testing.assert_allclose(
        waves[:, 30:70], [0 * turn[30:70], 3 * np.sin(10 * turn[30:70])], atol=0.15
    )
    assert not mean_potentials(dataclasses.replace(trials, band=(13, 30)), labels, ["0"])


@pytest.mark.slow
def test_the_papers_protocol_tests_the_second_half(tmp_path):
    keys = ("split.scheme=paper", "data.subjects=1", "data.trials=20", "train.epochs=2")
    call("train", "--config=fbcnet", f"--workdir={tmp_path}", *(f"--config.{key}" for key in keys))
    runs = [row["run"] for row in table(tmp_path / "predictions.csv") if row["method"] == "fbcnet"]
    assert runs == ["3"] * 4 + ["4"] * 8 + ["5"] * 8
    fits = json.loads((tmp_path / "evidence.json").read_text())["fits"]
    curves = next(fit["curves"][""] for fit in fits if fit["method"] == "fbcnet")
    assert len(curves["valid_accuracy"]) == len(curves["train_loss"]) > 2  # it has restarted
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert 'id="learning-accuracy"' in page and 'id="mu-potential"' in page

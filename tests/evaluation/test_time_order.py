import dataclasses

import numpy as np
import pytest
from scipy import stats

from mijax.data.splits import Split, make_folds
from mijax.decoding.predictions import Prediction
from mijax.evaluation import outcome, results, shared, time_order
from mijax.report import answer
from tests import made_up
from tests.support import planted


def _design(*runs):
    """Labels and run numbers, from a text such as "aabb" for each run."""
    labels = np.array([ord(letter) - ord("a") for letter in "".join(runs)])
    return labels, np.repeat(range(len(runs)), [*map(len, runs)])


@pytest.mark.parametrize(
    ("runs", "kind"),
    [
        (["a" * 14 + "b" * 14], "trend"),
        (["aaabbb"], "trend"),
        (["a" * 10, "b" * 10, "c" * 10], "trend"),
        (["aaaaabbbbb"] * 6, "trend"),
        (["aaaab" * 8, "abbbb" * 8], "trend"),
        (["a" * 7 + "b" * 14 + "a" * 7], "blocks"),
        (["a" * 10, "b" * 10] * 4, "blocks"),
        (["aaaabbbb" * 10], "blocks"),
        (["ab" * 20], ""),
        (list("abbabaabbaababab"), ""),  # a file for each trial
        (["abbabaabbaab", "cdcddcdccddc"] * 3, ""),  # left to run_confound
    ],
)
def test_designs(runs, kind):
    assert time_order.kinds({"1": _design(*runs)}) == {"1": kind}


@pytest.mark.parametrize(("classes", "each", "runs"), [(2, 8, 1), (2, 60, 1), (5, 4, 6)])
def test_a_random_order_is_rarely_taken_for_a_tie(classes, each, runs):
    rng, run = np.random.default_rng(0), np.arange(runs).repeat(classes * each)
    orders = rng.permuted(np.tile(np.arange(classes), (1000, runs, each)), axis=2)
    fired = [time_order.kinds({"1": (order.ravel(), run)})["1"] for order in orders]
    assert sum(map(bool, fired)) <= 10  # 5 are allowed for


def test_a_tie_too_weak_for_one_subject_shows_in_a_group_and_spares_the_others():
    weak, mixed = _design("aaaabbbbbbbbaaaa"), _design("abbabaabbaababab")
    assert time_order.kinds({"1": weak}) == {"1": ""}
    found = time_order.kinds(dict.fromkeys("12345", weak) | {"6": mixed})
    assert found == dict.fromkeys("12345", "blocks") | {"6": ""}


def test_the_trend_is_kruskal_and_wallis():
    labels, time = np.random.default_rng(0).integers(3, size=40), np.arange(40.0)
    expected = stats.kruskal(*(time[labels == k] for k in range(3))).pvalue
    assert time_order._trend(labels, time).p == pytest.approx(expected)


def _reported(folder, runs, scheme, wrong=()):
    """The answer for a decoder that is right but in the `wrong` runs."""
    labels, run = _design(*runs)
    trials = dataclasses.replace(planted(len(labels))[0], run=run.astype(str))
    folds, rows = make_folds(Split(scheme), trials, labels, ["1"], "ab"), np.arange(len(labels))
    guesses = np.where(np.isin(run, wrong), 1 - labels, labels)
    table = [
        Prediction("csp", "1", "1", str(r), onset, "0", "ab"[k], "ab"[guess], np.eye(2)[guess])
        for r, onset, k, guess in zip(run, trials.onset, labels, guesses)
    ]
    evidence = {key: {} for key in ("eyes", "edge", "emg", "before_cue", "runs", "twins")}
    evidence["time_order"] = {"1": time_order.sequence(trials, labels, rows, folds)}
    found = results.derive(outcome.read(made_up.workdir(folder, table, "ab", (), evidence)))
    assert found["controls"]["time_order"]["flagged"]
    return answer.as_json(found), found["methods"]["csp"]["subjects"]["1"]["p_above_chance"]


@pytest.mark.parametrize(
    ("runs", "scheme"),
    [
        (["a" * 14 + "b" * 14], "auto"),
        (["a" * 10, "b" * 10] * 3, "runs"),  # too few blocks
        (["a" * 10, "b" * 10] * 5, "trials"),  # each block is on both sides
        (["aaaaabbbbb"] * 6, "runs"),  # the time within a run gives the class
    ],
)
def test_a_perfect_score_cannot_be_told_from_time(tmp_path, runs, scheme):
    said, p = _reported(tmp_path, runs, scheme)
    assert (said["subjects"]["1"]["answer"], p) == ("Cannot tell", 1)
    assert said["headline"].startswith("Cannot tell")


@pytest.mark.parametrize(
    ("wrong", "expected", "p"), [((), "Yes", 1 / 1024), ((0, 3), "Not shown", 56 / 1024)]
)
def test_held_out_blocks_count_as_one_trial_each(tmp_path, wrong, expected, p):
    said, found = _reported(tmp_path, ["a" * 10, "b" * 10] * 5, "runs", wrong)
    assert (said["subjects"]["1"]["answer"], found) == (expected, pytest.approx(p))
    assert "doubt" in said["headline"] and "time" in said["headline"]


def test_a_comparison_trusts_only_blocks_that_no_run_saw(tmp_path):
    runs = {}
    for scheme in ("runs", "trials"):
        _reported(tmp_path / scheme, ["a" * 10, "b" * 10] * 5, scheme)
        runs[scheme] = outcome.read(tmp_path / scheme)
    methods = shared.compare(runs)[1]["methods"]
    assert methods["trials: csp"]["subjects"]["1"]["p_above_chance"] == 1


def test_a_slight_tie_is_let_pass_however_many_trials_show_it():
    rng = np.random.default_rng(0)
    for change, kind in ((0.47, ""), (0.4, "blocks")):  # the chance that the class changes
        labels = np.cumsum(rng.random(20_000) < change) % 2
        assert time_order.kinds({"1": (labels, 0 * labels)}) == {"1": kind}

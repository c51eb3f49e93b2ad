"""Whole runs: planted confounds, replays, sliding windows, and what release 1's runs keep."""

import dataclasses
import json
import types
from pathlib import Path

import numpy as np
import pytest

import mijax
from mijax.data.splits import deal
from mijax.errors import InputError
from mijax.evaluation import ablation, online, time_order
from mijax.experiment import checks, decoders, jobs
from mijax.experiment.configure import load_experiment
from mijax.experiment.study import open_data, prepare
from mijax.training.hosts import Hosts
from tests import writers
from tests.support import call, probabilities, table

SMALL = {"data.task": "qiu", "data.subjects": "1", "data.trials": 25, "methods": "tangent"}


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("mijax.report.page.charts", lambda *_: {})


def _results(folder, keys, config="baselines"):
    call(
        f"--config={config}", f"--workdir={folder}", *(f"--config.{k}={v}" for k, v in keys.items())
    )
    return json.loads((folder / "results.json").read_text())


def _planned(keys, release=2, config="baselines:recordings"):
    experiment = load_experiment(config, keys, release)
    study = prepare(experiment, open_data(experiment.config), Hosts(Path()))
    return study, jobs.plans_for(experiment.config, study, "m", mijax.Tangent(), lead=True)[0]


def _recorded(folder, **subjects):
    """A file of noise for each text of labels, with a trial every 4 s."""
    for place, (subject, runs) in enumerate(subjects.items()):
        (folder / subject).mkdir()
        for n, labels in enumerate(runs):
            x = writers.noise(2, 80 * (4 * len(labels) + 2), 100 * place + n)
            events = [(1 + 4 * i, label) for i, label in enumerate(labels)]
            writers.write_edf(folder / subject / f"run{n}.edf", x, 80, ("C3", "C4"), events)
    return {"data.path": folder, "data.events": "a,b", "prep.rate": 80, "methods": "tangent"}


@pytest.mark.parametrize(
    ("keys", "flagged", "admitted", "motor"),
    [
        ({}, False, False, "yes"),
        ({"data.confound": "jaw"}, True, True, "unclear"),
        ({"data.confound": "jaw", "prep.band": "(8,12)"}, True, False, "yes"),
    ],
)
def test_a_clenched_jaw_is_doubted_where_it_gets_in(tmp_path, keys, flagged, admitted, motor):
    found = _results(tmp_path, SMALL | {"data.task": "ghimire", "data.trials": 45} | keys)
    muscle = found["controls"]["muscle"]
    assert (muscle["flagged"], muscle["admitted"]) == (flagged, admitted)
    assert list(muscle["probes"]) == ["edge"]
    assert ("doubt (muscle)" in found["answer"]["headline"]) == admitted
    assert found["answer"]["subjects"]["1"]["motor_cortex"] == motor
    assert found["answer"]["headline"] in (tmp_path / "report.html").read_text()


def test_one_class_after_another_is_not_vouched_for(tmp_path):
    keys = {"data.confound": "time_order", "checks.permutations": 3}
    found = _results(tmp_path, SMALL | keys)
    assert found["methods"]["tangent"]["accuracy"] > 0.7
    assert found["methods"]["tangent"]["permutation"]["p"] == 1
    assert found["controls"]["time_order"]["flagged"]
    assert "<h1>Cannot tell" in (page := (tmp_path / "report.html").read_text())
    assert "Cannot tell: see time order" in page and 'class="yes"' not in page


def test_permutations_move_whole_blocks(tmp_path):
    keys = _recorded(tmp_path, anna=["a" * 6, "b" * 6] * 4) | {"checks.permutations": 10}
    study, plan = _planned(keys)
    draws = set()
    for draw in range(10):
        labels = np.zeros(48, int)
        for job in (job for job in plan.jobs if job.check == f"permutation-{draw}"):
            labels[job.test.rows] = job.test.labels
        assert not np.ptp(labels.reshape(8, 6), axis=1).any() and labels.sum() == 24
        draws.add(labels.tobytes())
    assert len(draws - {study.labels.tobytes()}) > 5


def test_a_run_of_release_1_keeps_its_folds_and_permutations(tmp_path):
    keys = _recorded(tmp_path, anna=["a" * 10 + "b" * 10]) | {"checks.permutations": 1}
    assert _planned(keys)[0].schemes == {"anna": "contiguous"}
    study, plan = _planned(keys, release=1)
    dealt = deal(study.labels, 5, np.random.default_rng(0))
    assert [list(f.test) for f in study.folds] == [list(np.where(dealt == k)[0]) for k in range(5)]
    last = plan.jobs[-1]
    assert last.check and time_order.blocks(last.member.train.labels)[-1] > 3


def test_a_subject_without_a_class_does_not_stop_the_others(tmp_path, caplog):
    keys = _recorded(tmp_path, anna=["abba" * 2] * 2, ben=["aaaa"] * 2)
    assert _planned(keys)[0].targets == ["anna"]
    assert "ben has too few usable trials of class 'b' (0). So this subject is not" in caplog.text
    with pytest.raises(InputError, match="ben has too few"):
        _planned(keys | {"split.targets": "ben"})


@pytest.mark.parametrize("scheme", ["runs", "contiguous"])
def test_no_replayed_signal_was_trained_on_and_no_test_trial_sets_the_threshold(
    tmp_path, monkeypatch, scheme
):
    keys = _recorded(tmp_path, anna=["abba" * 4] * 2)
    study, plan = _planned(keys | {"checks.online": True, "split.scheme": scheme})
    examiner, spans = checks.Examiner(study, plan), []
    monkeypatch.setattr(online, "replay", lambda _, r, *span: spans.append((r.run, *span)) or ())
    tests = {fold.name: set(fold.test) for fold in study.folds}
    replays = [job for job in plan.jobs if len(job.replayed)]
    assert len(replays) == 3 * len(tests)
    for job in replays:
        trained, decoder = job.member.train.rows, types.SimpleNamespace(window=(0.5, 3.5))
        spans.clear()
        list(examiner._replay(decoder, "anna", job.replayed))
        runs, cues = study.trials.run, study.trials.onset
        inside = [
            (runs == run) & (cues + 3.5 > start) & (cues < stop) for run, start, stop in spans
        ]
        assert set(np.flatnonzero(np.any(inside, axis=0))) == set(job.replayed)
        assert not set(trained) & set(job.replayed)
        assert not (job.check and tests[job.member.place["fold"]] & {*trained, *job.replayed})


def test_a_decoder_of_sliding_windows_is_replayed_and_predicts_as_it_was_scored(tmp_path):
    rng, events = np.random.default_rng(0), [(3 + 8 * i, "ab"[i % 2]) for i in range(8)]
    (tmp_path / "anna").mkdir()
    for run in (1, 2, 3):
        x = rng.normal(0, 20, (2, 80 * 66))
        for onset, name in events:
            x[int(name == "a"), 80 * onset : 80 * onset + 280] *= 0.3
        writers.write_edf(tmp_path / f"anna/{run}.edf", x, 80, ("C3", "C4"), events)
    keys = {"data.path": tmp_path / "anna", "data.events": "a,b", "prep.rate": 80}
    keys |= {"methods": "tangent", "prep.slide": 1, "checks.online": True}
    found = _results(tmp_path / "work", keys, "baselines:recordings")
    assert (found["online"]["tasks"], found["online"]["by_second"][1:3]) == (24, [1, 1])
    assert found["online"]["suggested"]["detection_rate"] > 0.9
    assert found["online"]["suggested"]["delay"] < 1.5
    assert "Does it work without cues?" in (tmp_path / "work/report.html").read_text()
    decoder = mijax.load_decoder(tmp_path / "work/decoders/tangent/anna")
    assert decoder.window == (0.5, 1.5)
    fold = mijax.load_run(tmp_path / "work").parameters("tangent", "anna", 2)
    cues = np.stack([x[:, 80 * onset - 160 : 80 * onset + 160] for onset, _ in events])
    np.testing.assert_allclose(
        dataclasses.replace(decoder, params=fold).predict_proba(cues, start=-2),
        probabilities(table(tmp_path / "work/predictions.csv")[-8:]),
        atol=1e-3,
    )


def test_sliding_windows_cover_the_training_trials_and_no_others(tmp_path):
    keys = _recorded(tmp_path, anna=["abba" * 2] * 2)
    whole, (_, plan) = _planned(keys)[0], _planned(keys | {"prep.slide": 1})
    job, fold = plan.jobs[0], whole.folds[0]
    expected = [whole.trials.x[r, :, at : at + 80] for r in fold.train for at in range(0, 161, 40)]
    np.testing.assert_array_equal(plan.trials.x[job.member.train.rows], expected)
    np.testing.assert_array_equal(job.member.train.labels, whole.labels[fold.train].repeat(5))
    np.testing.assert_array_equal(plan.trials.x[job.test.rows], whole.trials.x[fold.test, :, :80])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"checks.online": True, "prep.causal": False}, "needs prep.causal=True"),
        ({"checks.online": True, "split.scheme": "trials"}, "held-out stretches"),
        ({"prep.slide": 3}, "shorter than the 3 s"),
        ({"prep.slide": 0}, "give the length"),
    ],
)
def test_mistakes_are_named(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        _planned(_recorded(tmp_path, anna=["abba" * 2] * 2) | keys)


def test_stand_ins_are_fitted_on_training_trials_and_every_fold_counts(tmp_path, monkeypatch):
    study, plan = _planned(_recorded(tmp_path, anna=["abba" * 2] * 2))
    examiner, samples = checks.Examiner(study, plan, ["others"]), []

    def losses(decoder, groups, sample, x, rows, *_):
        samples.append({trial.tobytes() for trial in sample})
        return {"trials": len(rows)}

    monkeypatch.setattr(ablation, "losses", losses)
    for job in plan.jobs[:2]:
        examiner(job, decoders.blank(study, plan, {}), {"": np.eye(2)[job.test.labels]})
    assert samples == [{x.tobytes() for x in study.trials.x[fold.train]} for fold in study.folds]
    assert examiner.evidence == {"without": {"anna": {"trials": 16}}}


def test_permutations_keep_a_tie_that_only_the_group_shows(tmp_path):
    keys = _recorded(tmp_path, **{subject: ["aaaabbbbbbbbaaaa"] for subject in "vwxyz"})
    plan = _planned(keys | {"checks.permutations": 3})[1]
    for draw in range(3):
        labels = np.zeros(80, int)
        for job in (job for job in plan.jobs if job.check == f"permutation-{draw}"):
            labels[job.test.rows] = job.test.labels
        assert not np.ptp(labels.reshape(20, 4), axis=1).any() and labels.any()

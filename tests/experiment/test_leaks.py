"""No test trial reaches anything fitted."""

import dataclasses

import numpy as np
import pytest

import mijax
from mijax.experiment import run as running
from tests.support import TINY, assert_same_trees, call, table


@pytest.mark.parametrize(
    "flags",
    [
        ["--config.split.scheme=paper"],
        ["--config.train.patience=1", "--config.sweep.seed=(0,1)", "--config.data.trials=12"],
    ],
    ids=["paper", "early-stopping-and-selection"],
)
def test_changing_the_test_trials_changes_no_fitted_parameter(flags, tmp_path, monkeypatch):
    prepare = running.prepare

    def tampered(*arguments):
        study = prepare(*arguments)
        test, labels = study.folds[0].test, study.labels.copy()
        study.trials.x[test] = np.random.default_rng(0).normal(5, 9, study.trials.x[test].shape)
        labels[test] = np.roll(labels[test], 1)
        return dataclasses.replace(study, labels=labels)

    command = [*TINY, "--config.split.targets=1", *flags]
    call(*command, f"--workdir={tmp_path / 'a'}")
    monkeypatch.setattr(running, "prepare", tampered)
    call(*command, f"--workdir={tmp_path / 'b'}")
    a, b = (mijax.load_run(tmp_path / name) for name in "ab")
    assert_same_trees(a.parameters("pairwise-4", 1, 0), b.parameters("pairwise-4", 1, 0))
    with pytest.raises(AssertionError):  # the decoder trains on those trials, and must change
        assert_same_trees(
            a.parameters("pairwise-4", 1, "all"), b.parameters("pairwise-4", 1, "all")
        )


@pytest.mark.slow
def test_shuffled_labels_fall_to_chance(tmp_path):
    def accuracy(shuffle):
        flags = ["data.subjects=1-2", "methods=pairwise-19", f"split.shuffle_labels={shuffle}"]
        call(
            "--config=pairwise",
            *(f"--config.{f}" for f in flags),
            f"--workdir={tmp_path / str(shuffle)}",
        )
        rows = table(tmp_path / str(shuffle) / "predictions.csv")
        return np.mean([row["label"] == row["predicted"] for row in rows])

    margin = 3 * np.sqrt(0.2 * 0.8 / 500)
    assert abs(accuracy(True) - 0.2) < margin < accuracy(False) - 0.2


def test_nobody_borrows_their_own_trials(tmp_path, capsys):
    def scored(name, *flags):
        data = ["data.task=qiu", "data.subjects=1-2", "prep.channels=C3,Cz,C4", "methods=transfer"]
        flags = [*data, "split.scheme=subjects", "checks.controls=False", *flags]
        call("--config=transfer", *(f"--config.{f}" for f in flags), f"--workdir={tmp_path / name}")
        return table(tmp_path / name / "predictions.csv")

    borrow = ["borrow.name=simulated", "borrow.task=qiu"]
    alone = scored("alone")
    assert scored("themselves", *borrow, "borrow.subjects=1-2") == alone
    assert "subjects 1, 2: their recordings are in the data" in capsys.readouterr().err
    assert scored("others", *borrow, "borrow.subjects=2-3") != alone

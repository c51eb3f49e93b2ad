"""Work directories and decoders that a release stored must open whole in every later one.

tests/kept/ holds them, fitted on the noise of `write_recordings`. Never make them again: add a
folder for a new format version, and keep the old ones.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import mijax
from tests import writers
from tests.support import assert_same_trees, call, probabilities, table

KEPT = Path(__file__).parent / "kept/format-1"
CHANNELS = ("C3", "C4", "O1", "O2")
COMMAND = [
    "--config=pairwise:recordings",
    "--config.methods=pairwise-4",
    "--config.data.events=T1=left,T2=right",
    "--config.prep.window=(0,0.5)",
    "--config.train.epochs=2",
]


def write_recording(path, seed):
    """Noise from a generator that NumPy has frozen; each marker weakens one side."""
    x = np.random.RandomState(seed).normal(0, 20, (4, 34 * 160))
    events = [(2 + 4 * i, ("T1", "T2")[i % 2]) for i in range(8)]
    for onset, name in events:
        x[int(name == "T1"), onset * 160 : (onset + 4) * 160] *= 0.9
    path.parent.mkdir(parents=True, exist_ok=True)
    return writers.write_edf(path, x, 160, CHANNELS, events)


def write_recordings(folder):
    for run in (1, 2):
        write_recording(folder / f"anna/run{run}.edf", run)


@pytest.mark.parametrize("name", sorted(path.stem for path in KEPT.glob("decoders/*.csv")))
def test_a_kept_decoder_predicts_what_it_did(name, tmp_path):
    recording = write_recording(tmp_path / "tomorrow.edf", 3)
    call("predict", KEPT / "decoders" / name, recording, f"--out={tmp_path / 'now.csv'}")
    now, then = table(tmp_path / "now.csv"), table(KEPT / f"decoders/{name}.csv")
    np.testing.assert_allclose(probabilities(now), probabilities(then), atol=1e-4)


def test_a_kept_work_directory_loads_reports_and_resumes(tmp_path, monkeypatch):
    work, then = (
        shutil.copytree(KEPT / "work", tmp_path / "work"),
        table(KEPT / "work/predictions.csv"),
    )
    run = mijax.load_run(work)
    assert (len(run.predictions), len(run.members), run.results["format"]) == (16, 3, 1)
    decoder = mijax.load_decoder(work / "decoders/pairwise-4/anna")
    network = run.parameters("pairwise-4", "anna", "all", ("left", "right"))
    assert_same_trees(network, decoder.params["inner"]["pair-0-1"])
    call("report", work)
    assert "anna" in (work / "report.html").read_text()
    write_recordings(tmp_path / "eeg")
    monkeypatch.setattr("mijax.training.loop.Trainer.train", None)
    call(*COMMAND, f"--config.data.path={tmp_path / 'eeg'}", f"--workdir={work}")
    np.testing.assert_allclose(
        probabilities(table(work / "predictions.csv")), probabilities(then), atol=1e-4
    )

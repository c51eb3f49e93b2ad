import json
import re
import shlex
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest
from scipy import signal
from sklearn.model_selection import cross_val_score

import mijax
from tests import writers
from tests.support import call, probabilities, refusal, table

CHANNELS = ("C3", "Cz", "C4", "Pz")
EVENTS = [(2 + 5 * i, ("T1", "T2")[i % 2]) for i in range(10)]
TRAIN = [
    "--config=baselines:recordings",
    "--config.methods=tangent",
    "--config.checks.controls=False",
]


def eeg(seed):
    """54 s at 160 Hz; each marker weakens the signal on one side."""
    x = signal.sosfilt(signal.butter(6, 40, fs=160, output="sos"), writers.noise(4, 54 * 160, seed))
    for onset, name in EVENTS:
        x[2 * (name == "T1"), onset * 160 : (onset + 4) * 160] *= 0.8
    return x


def write_runs(folder, seeds):
    folder.mkdir(parents=True)
    for seed in seeds:
        writers.write_edf(folder / f"run{seed}.edf", eeg(seed), 160, CHANNELS, EVENTS)


def train(source, workdir, *flags, events="T1=left,T2=right"):
    call(
        *TRAIN,
        f"--config.data.path={source}",
        f"--config.data.events={events}",
        f"--workdir={workdir}",
        *flags,
    )


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A decoder that has been moved away from everything else."""
    home = tmp_path_factory.mktemp("home")
    write_runs(home / "eeg/anna", (1, 2))
    train(home / "eeg", home / "work")
    (home / "work/decoders/tangent/anna").rename(home / "decoder")
    shutil.rmtree(home / "work")
    return home / "decoder"


def predicted(saved, recording, *flags):
    call("predict", saved, recording, f"--out={recording.parent / 'out.csv'}", *flags)
    return table(recording.parent / "out.csv")


@pytest.mark.parametrize("causal", [True, False])
def test_predict_gives_the_probabilities_of_the_evaluation(tmp_path, causal):
    flags = [
        f"--config.prep.{f}"
        for f in (f"causal={causal}", "notch=50", "reference=average", "rate=100")
    ]
    write_runs(tmp_path / "three/anna", (1, 2, 3))
    write_runs(tmp_path / "two/anna", (1, 2))
    for name in ("three", "two"):
        train(tmp_path / name, tmp_path / f"work-{name}", *flags)
    fold = [row for row in table(tmp_path / "work-three/predictions.csv") if row["fold"] == "2"]
    rows = predicted(tmp_path / "work-two/decoders/tangent/anna", tmp_path / "three/anna/run3.edf")
    assert list(rows[0]) == ["onset", "label", "predicted", "p_left", "p_right"]
    assert [(r["onset"], r["label"]) for r in rows] == [(r["onset"], r["label"]) for r in fold]
    np.testing.assert_allclose(probabilities(rows), probabilities(fold), atol=1e-6)


def test_raw_epochs_and_arrays_agree(saved):
    decoder, x = mijax.load_decoder(saved), eeg(5)
    raw = writers.mne_raw(
        x[::-1], 160, [f"EEG {name.upper()}-REF" for name in CHANNELS[::-1]], EVENTS
    )
    expected = decoder.predict_proba(raw)
    assert list(expected.argmax(axis=1)) == [0, 1] * 5
    epochs = mne.Epochs(raw, tmin=-1, tmax=4, baseline=None, verbose=False)
    from_cue = np.stack([x[:, onset * 160 : (onset + 4) * 160] for onset, _ in EVENTS])
    np.testing.assert_allclose(decoder.predict_proba(epochs), expected, atol=1e-4)
    np.testing.assert_allclose(
        decoder.predict_proba(from_cue, channels=CHANNELS), expected, atol=1e-3
    )
    np.testing.assert_allclose(decoder.predict_proba(from_cue * 1e-6), expected, atol=1e-3)
    faster = writers.mne_raw(signal.resample_poly(x, 25, 8, axis=1), 500, CHANNELS, EVENTS)
    np.testing.assert_allclose(decoder.predict_proba(faster), expected, atol=0.02)
    with pytest.raises(mijax.InputError, match=r"needs 0\.5 to 3\.5 s"):
        decoder.predict_proba(from_cue[:, :, :300])


def test_predict_proba_warns_as_predict_does(saved, caplog):
    x = eeg(5)[:, ::4] * [[0], [1], [1], [1]]
    mijax.load_decoder(saved).predict_proba(x, rate=40)
    assert "flat channel(s): 'C3'" in caplog.text
    assert "At 40 Hz the signal lacks" in caplog.text


def test_shuffled_labels_leave_no_decoder_and_odd_orders_are_named(tmp_path, capsys):
    write_runs(tmp_path / "eeg/anna/pre", (1,))
    write_runs(tmp_path / "eeg/anna/post", (2,))
    flags = ["--config.split.shuffle_labels=True", "--config.split.scheme=chronological"]
    train(tmp_path / "eeg", tmp_path / "work", *flags, events="T1=failed,T2=option")
    assert "order in time to be post, pre" in capsys.readouterr().err
    assert not (tmp_path / "work/decoders").exists()


def test_without_markers_a_window_slides(saved, tmp_path):
    rows = predicted(saved, writers.write_edf(tmp_path / "bare.edf", eeg(5), 160, CHANNELS))
    assert [float(row["onset"]) for row in rows] == list(np.arange(-0.5, 50.6, 0.5))
    assert [rows[2 * onset + 1]["predicted"] for onset, _ in EVENTS] == ["left", "right"] * 5


def test_a_trial_that_overruns_keeps_an_empty_row(saved, tmp_path, capsys):
    path = writers.write_edf(tmp_path / "late.edf", eeg(5), 160, CHANNELS, [(2, "go"), (52, "go")])
    assert [row["predicted"] for row in predicted(saved, path, "--events=go=left")] == ["left", ""]
    assert "No prediction for 1 of 2" in capsys.readouterr().err


def test_predict_refuses(saved, tmp_path, capsys):
    fewer = writers.write_edf(tmp_path / "fewer.edf", eeg(5)[:2], 160, CHANNELS[:2], EVENTS)
    whole = writers.write_edf(tmp_path / "whole.edf", eeg(5), 160, CHANNELS, EVENTS)
    assert "no channel C4, Pz" in refusal(capsys, "predict", saved, fewer)
    assert "would overwrite" in refusal(capsys, "predict", saved, whole, f"--out={whole}")
    assert "would overwrite" in refusal(capsys, "predict", saved, whole, f"--out={fewer}")
    assert "would overwrite" in refusal(capsys, "predict", saved, whole, "--out=.")
    assert "is not a decoder" in refusal(capsys, "predict", tmp_path, whole)
    copy = shutil.copytree(saved, tmp_path / "copy")
    (copy / "params.npz").write_bytes((saved / "params.npz").read_bytes()[:-9])
    assert "damaged" in refusal(capsys, "predict", copy, whole)
    (copy / "decoder.json").write_text(json.dumps({"format": 99}))
    assert "later mijax" in refusal(capsys, "predict", copy, whole)


def test_names_stay_text(tmp_path):
    name = "=1+1 <img src=x onerror=a()> $\\é"
    write_runs(tmp_path / "eeg" / name, (1, 2))
    train(tmp_path / "eeg", tmp_path / "work", events="T1=@SUM(A1),T2=../<b>")
    rows = table(tmp_path / "work/predictions.csv")
    assert (rows[0]["subject"], rows[0]["label"]) == ("'" + name, "'@SUM(A1)")
    assert mijax.load_run(tmp_path / "work").predictions[0]["subject"] == name
    page = (tmp_path / "work/report.html").read_text()
    assert "<img src=x" not in page
    assert "../<b>" not in page
    (folder,) = (tmp_path / "work/decoders/tangent").iterdir()
    assert mijax.load_decoder(folder).classes == ("@SUM(A1)", "../<b>")


def test_changed_source_files_do_not_resume_an_old_run(tmp_path, capsys):
    write_runs(tmp_path / "eeg/anna", (1, 2))
    train(tmp_path / "eeg", tmp_path / "work")
    (tmp_path / "eeg").rename(tmp_path / "moved")
    train(tmp_path / "moved", tmp_path / "work")
    writers.write_edf(tmp_path / "moved/anna/run2.edf", eeg(9), 160, CHANNELS, EVENTS)
    flags = [f"--config.data.path={tmp_path / 'moved'}", "--config.data.events=T1=left,T2=right"]
    assert "other data" in refusal(capsys, *TRAIN, *flags, f"--workdir={tmp_path / 'work'}")


def test_runs_at_other_rates_and_in_other_orders_are_reconciled(tmp_path, capsys):
    write_runs(tmp_path / "eeg/anna", (1, 2))
    faster = np.vstack(
        [signal.resample_poly(eeg(3), 2, 1, axis=1)[::-1], writers.noise(1, 54 * 320)]
    )
    writers.write_edf(tmp_path / "eeg/anna/run3.edf", faster, 320, (*CHANNELS[::-1], "Oz"), EVENTS)
    train(tmp_path / "eeg", tmp_path / "work")
    rows = table(tmp_path / "work/predictions.csv")
    assert len(rows) == sum(row["label"] == row["predicted"] for row in rows) == 30
    notes = capsys.readouterr().err
    assert "160, 320 Hz" in notes
    assert "some recordings lack: Oz" in notes


def test_the_estimator_cross_validates_arrays_and_epochs():
    events = [(54 * run + onset, name) for run in (0, 1) for onset, name in EVENTS]
    raw = writers.mne_raw(np.hstack([eeg(1), eeg(2)]), 160, CHANNELS, events)
    epochs = mne.Epochs(raw, tmin=0, tmax=3, baseline=None, preload=True, verbose=False)
    y = np.array(["left", "right"] * 10)
    assert cross_val_score(mijax.Classifier(), epochs, y, cv=2, error_score="raise").mean() == 1
    pairwise = mijax.Classifier("csp", rate=160, overrides={"model.pairwise": True})
    assert cross_val_score(pairwise, epochs.get_data(), y, cv=5, error_score="raise").mean() >= 0.8
    with pytest.raises(mijax.InputError, match="rate"):
        mijax.Classifier().fit(epochs.get_data(), y)


def test_the_walkthrough(tmp_path, monkeypatch, capsys):
    text = (Path(__file__).parents[2] / "docs/walkthrough.md").read_text()
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    write_runs(tmp_path / "eeg/anna", (1, 2, 3))
    writers.write_edf(tmp_path / "tomorrow.edf", eeg(4), 160, CHANNELS, EVENTS)
    for command in re.findall(r"```sh\nmijax (.*?)```", text, re.DOTALL):
        call(*shlex.split(command.replace("\\\n", "")))
    exec(re.findall(r"```python\n(.*?)```", text, re.DOTALL)[0])
    assert [row["predicted"] for row in table(tmp_path / "tomorrow.csv")] == ["left", "right"] * 5
    assert "('left', 'right') (10, 2)" in capsys.readouterr().out


@pytest.mark.real
def test_run_12_of_a_real_subject(physionet_dir, tmp_path):
    (tmp_path / "eeg/S1").mkdir(parents=True)
    for run in ("04", "08"):
        shutil.copy(physionet_dir / f"S001/S001R{run}.edf", tmp_path / "eeg/S1")
    train(tmp_path / "eeg", tmp_path / "own")
    flags = [
        f"--config.data.{f}" for f in (f"path={physionet_dir}", "subjects=1", "task=left_right")
    ]
    call(*TRAIN, "--config=baselines:physionet", *flags, f"--workdir={tmp_path / 'public'}")
    fold = [row for row in table(tmp_path / "public/predictions.csv") if row["run"] == "12"]
    last = Path(shutil.copy(physionet_dir / "S001/S001R12.edf", tmp_path))
    rows = predicted(tmp_path / "own/decoders/tangent/S1", last)
    assert len(rows) == 15
    np.testing.assert_allclose(probabilities(rows), probabilities(fold), atol=1e-6)


@pytest.mark.real
@pytest.mark.slow
def test_a_real_subject_saved_in_other_formats(physionet_dir, tmp_path):
    writing = {"bdf": writers.write_edf, "csv": writers.write_table}
    suffixes, found = ("edf", "vhdr", "set", "bdf", "fif", "csv"), {}
    for suffix in suffixes:
        (tmp_path / suffix / "S1").mkdir(parents=True)
        for run in (4, 8, 12):
            source, target = (
                physionet_dir / f"S001/S001R{run:02}.edf",
                tmp_path / suffix / f"S1/{run}.{suffix}",
            )
            if suffix == "edf":
                shutil.copy(source, target)
                continue
            raw = mne.io.read_raw(source, verbose="error")
            order = np.random.default_rng(run).permutation(64)
            names = [raw.ch_names[i].strip(".").swapcase() for i in order]
            events = list(zip(raw.annotations.onset.tolist(), raw.annotations.description))
            writing.get(suffix, writers.write_with_mne)(
                target, raw.get_data()[order] * 1e6, 160, names, events
            )
        train(tmp_path / suffix, tmp_path / f"work-{suffix}")
        found[suffix] = table(tmp_path / f"work-{suffix}/predictions.csv")
    assert len(found["edf"]) == 45
    for suffix in suffixes[1:]:
        np.testing.assert_allclose(
            probabilities(found[suffix]), probabilities(found["edf"]), atol=1e-3
        )
        assert [row["predicted"] for row in found[suffix]] == [
            row["predicted"] for row in found["edf"]
        ]

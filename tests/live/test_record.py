import collections
import dataclasses
import io
import re
import sys

import mne
import numpy as np
import pytest

from mijax import flags, readers
from mijax.eeg import markers
from mijax.errors import InputError
from mijax.live import cues, lsl
from mijax.live.record import record
from mijax.live.writer import Writer
from mijax.readers import folders
from tests.live import rig

SOURCE = rig.recording(trials=40)


@pytest.fixture
def run(bench, tmp_path, said):
    def run(*more):
        words = ["record", str(tmp_path / "anna"), "--source=amp", "--timeout=8", "--trials=2"]
        record(**flags.parse([*words, *more])[1])
        return readers.read(folders.find(tmp_path / "anna")[-1].path)

    return run


def trials(recording):
    return markers.relabel(recording.events, {"left": "left", "right": "right"})


def test_it_saves_the_samples_and_a_marker_where_each_task_was_shown(bench, run, monkeypatch):
    shown, start = [], cues.Screen.start

    def watched(self, phase, name):
        shown.extend([(pytest.approx(bench.now - rig.START, abs=0.01), 4.0, name)] * phase.task)
        start(self, phase, name)

    monkeypatch.setattr(cues.Screen, "start", watched)
    bench.play(SOURCE)
    saved = run()
    np.testing.assert_array_equal(saved.signal, SOURCE.signal[:, : saved.signal.shape[1]])
    assert (saved.rate, saved.channels, saved.notes) == (160, SOURCE.channels, ())
    assert [tuple(trial) for trial in trials(saved)] == shown
    assert sorted(trial.name for trial in trials(saved)) == ["left", "left", "right", "right"]
    np.testing.assert_allclose(np.diff([trial.onset for trial in trials(saved)]), 7.5, atol=0.16)


def test_igasakis_timeline_at_a_scale_and_the_train_command(bench, run, capsys):
    bench.play(SOURCE)
    found = trials(run("--timeline=igasaki", "--time-scale=0.2"))
    assert found[0].duration == 2 and found[1].onset - found[0].onset == pytest.approx(12, abs=0.3)
    command = capsys.readouterr().out.splitlines()[-1]
    assert command.startswith("mijax train") and command.endswith("=left,right --window=0.1,0.7")


def test_a_second_run_leaves_the_first_alone(bench, run, tmp_path):
    bench.play(SOURCE)
    run("--trials=1")
    before = {path: path.read_bytes() for path in (tmp_path / "anna").iterdir()}
    run("--trials=1")
    assert [source.run for source in folders.find(tmp_path)] == ["run-1", "run-2"]
    assert all(path.read_bytes() == content for path, content in before.items())


@pytest.mark.parametrize("fault", ["drop", "stall", "return"])
def test_a_trial_that_loses_its_signal_is_given_again(bench, run, said, fault):
    if fault == "return":
        bench.play(dataclasses.replace(SOURCE, signal=SOURCE.signal[:, :1120]), leave=True)
        bench.play(SOURCE, at=10)
    else:
        bench.play(SOURCE, **{"lose": (7, 7.15)} if fault == "drop" else {"hold": (7, 10)})
    saved = run()
    assert saved.breaks == (() if fault == "stall" else (1120,))
    assert sorted(trial.name for trial in trials(saved)) == ["left", "left", "right", "right"]
    assert trials(saved)[0].onset > 7 and "given again" in said.text


def test_a_short_loss_is_bridged_and_costs_no_trial(bench, run, said):
    bench.play(SOURCE, lose=(7, 7.05))
    saved = run()
    assert not saved.breaks and "given again" not in said.text and "8 lost sample(s)" in said.text
    np.testing.assert_array_equal(saved.signal[:, 1128:2000], SOURCE.signal[:, 1128:2000])


def test_a_source_that_ends_early_leaves_the_finished_trials(bench, run, said):
    bench.play(dataclasses.replace(SOURCE, signal=SOURCE.signal[:, :3600]), leave=True)
    assert len(trials(run())) == 2 and "Saved 2 of 4 trials" in said.text


def test_a_flat_channel_is_reported_before_the_first_trial(bench, run, said):
    bench.play(rig.spoiled(SOURCE, 1, 0, 100, 0.0))
    run("--trials=1")
    assert said.text.index("flat channel(s): 'Cz'") < said.text.index("Look at the centre")


def test_types_and_units_survive_and_mne_reads_the_file(tmp_path):
    labels, types = ("C3", "C4", "EX 1, left", "ACC_X"), ("eeg", "", "eog", "misc")
    writer = Writer(tmp_path, lsl.StreamHeader(512.0, labels, types, ("V", "V", "V", "g")), None)
    writer.append(SOURCE.signal.astype(float) * 1e-6)
    writer.mark_trial(512, 1024, "left hand")
    writer.close()
    saved = readers.read(writer.path)
    assert (saved.rate, saved.kinds) == (512, ("eeg", "eeg", "eog"))
    assert saved.events == ((1.0, 2.0, "Stimulus/left hand"),)
    np.testing.assert_allclose(saved.signal, SOURCE.signal[:3], rtol=1e-6)
    raw = mne.io.read_raw_brainvision(writer.path, verbose="error")
    np.testing.assert_allclose(raw.get_data("C3")[0] * 1e6, SOURCE.signal[0], rtol=1e-6)
    assert list(raw.annotations.onset) == [1.0]


def test_the_order_is_random_and_balanced_all_along():
    orders = [cues.order("abc", 21, np.random.default_rng(seed)) for seed in (0, 1)]
    assert orders[0] != orders[1] and collections.Counter(orders[0]) == dict.fromkeys("abc", 21)
    assert collections.Counter(orders[0][:24]) == dict.fromkeys("abc", 8)


@pytest.mark.parametrize("name", ["left", "right", "elbow extension"])
def test_every_cue_is_in_the_centre(monkeypatch, name):
    monkeypatch.setattr(sys, "stdout", terminal := io.StringIO())
    monkeypatch.setattr(terminal, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "101")
    monkeypatch.setenv("LINES", "31")
    cues.Screen().start(cues.TIMELINES["qiu"][1], name)
    row, column = re.search(rf"(\d+);(\d+)H\S*?m{name}", terminal.getvalue()).groups()
    assert int(row) == 16 and abs(int(column) + (len(name) - 1) / 2 - 51) <= 0.5


@pytest.mark.parametrize("classes", ["left", "left,Left", "a,,b", "a=1,b", "a/b,c"])
def test_unusable_classes_are_refused(run, classes):
    with pytest.raises(InputError, match="two or more different names"):
        run(f"--classes={classes}")


def test_a_folder_that_is_a_file_is_refused(run, tmp_path):
    (tmp_path / "anna").write_text("notes")
    with pytest.raises(InputError, match="not a folder"):
        run()

import collections
import os
import shutil

import numpy as np
import pytest

from mijax import readers
from mijax.errors import InputError
from tests.writers import noise, write_edf
from tfds_builders.dataset import open_dataset

# As in the real runs: rest at 0, 2, 4... and a task after each.
MARKERS = [(time, "T0" if time % 2 == 0 else f"T{1 + time // 2 % 2}") for time in range(30)]


def write_runs(folder, runs, subject=1, rate=160):
    folder.mkdir(parents=True, exist_ok=True)
    for run in runs:
        signal = noise(2, 31 * rate, seed=100 * subject + run)
        signal[0] = 50 * np.sin(2 * np.pi * 10 * np.arange(31 * rate) / rate)
        write_edf(folder / f"S{subject:03}R{run:02}.edf", signal, rate, ["C3..", "Fc5."], MARKERS)
    return folder


def counts(dataset, subject="1"):
    return {
        r.run: dict(collections.Counter(e.name for e in r.events))
        for r in dataset.recordings(subject)
    }


def test_the_tasks(tmp_path):
    write_runs(tmp_path, (3, 4, 6, 7, 8, 10, 11, 12, 14))
    five = open_dataset("physionet", path=tmp_path)
    assert five.classes == ("rest", "move_left", "move_right", "imagine_left", "imagine_right")
    found = counts(five)
    assert list(found) == ["3", "4", "7", "8", "11", "12"]
    assert found["7"] == {"rest": 4, "move_left": 8, "move_right": 7}
    assert found["8"] == {"rest": 4, "imagine_left": 8, "imagine_right": 7}
    first = next(five.recordings("1"))
    assert (first.subject, first.session, first.channels) == ("1", "1", ("C3", "FC5"))
    assert [event.onset for event in first.events if event.name == "rest"] == [2, 10, 18, 26]

    one_fist = dict.fromkeys(("4", "8", "12"), {"left": 8, "right": 7})  # noqa: RUF024
    for task, both in [
        ("left_right", None),
        ("left_right_feet", {"feet": 7}),
        ("four_classes", {"fists": 8, "feet": 7}),
    ]:
        dataset = open_dataset("physionet", path=tmp_path, task=task)
        assert dataset.classes == ("left", "right", *(both or ()))
        assert counts(dataset) == one_fist | (
            dict.fromkeys(("6", "10", "14"), both) if both else {}
        )


def test_the_nine_labels_keep_every_rest(tmp_path):
    nine = open_dataset("physionet", path=write_runs(tmp_path, range(3, 15)), task="nine_labels")
    found = counts(nine)
    assert len(nine.classes) == 9 and len(found) == 12
    assert found["9"] == {"rest": 15, "move_fists": 8, "move_feet": 7}
    assert found["10"] == {"rest": 15, "imagine_fists": 8, "imagine_feet": 7}
    moved = counts(open_dataset("physionet", path=tmp_path, task="left_right_executed"))
    assert moved == {run: {"left": 8, "right": 7} for run in ("3", "7", "11")}


@pytest.mark.parametrize("layout", ["", "S002", "MNE-eegbci-data/files/eegmmidb/1.0.0/S002"])
def test_layouts_and_the_subjects_that_are_there(tmp_path, layout):
    write_runs(tmp_path / layout, (4, 8, 12), subject=2)
    write_runs(tmp_path, (10,), subject=88)
    dataset = open_dataset("physionet", path=tmp_path, task="left_right")
    assert dataset.subjects == ("2",)
    assert len(counts(dataset, "2")) == 3


def test_only_a_change_of_content_rebuilds(tmp_path, monkeypatch):
    monkeypatch.setenv("TFDS_DATA_DIR", str(tmp_path / "shards"))
    folder = write_runs(tmp_path / "eeg", (3, 4, 7, 8, 11, 12))
    write_runs(folder, (4, 8, 12), subject=2)
    read, real_read = [], readers.read
    monkeypatch.setattr(readers, "read", lambda path: read.append(path.stem) or real_read(path))

    def use(**options):
        read.clear()
        dataset = open_dataset("physionet", path=folder, **options)
        counts(dataset)
        return dataset.fingerprint("1"), list(read)

    before, files = use(task="left_right")
    assert files == ["S001R04", "S001R08", "S001R12"]
    assert use(subjects="1")[1] == ["S001R03", "S001R07", "S001R11"]
    os.utime(folder / "S001R04.edf", (0, 0))
    folder = folder.rename(tmp_path / "moved")
    assert use(task="left_right", subjects="1") == (before, [])
    (folder / "S001R08.edf").write_bytes((folder / "S002R08.edf").read_bytes())
    after, files = use(task="left_right")
    assert after != before
    assert files == ["S001R08"]


def test_128_hz_is_resampled(tmp_path):
    write_runs(tmp_path, (4, 8, 12), subject=88, rate=128)
    found = next(open_dataset("physionet", path=tmp_path, task="left_right").recordings("88"))
    assert (found.rate, found.events[0].onset) == (160, 1)
    sine = 50 * np.sin(2 * np.pi * 10 * np.arange(31 * 160) / 160)
    np.testing.assert_allclose(found.signal[0, 20:-20], sine[20:-20], atol=0.2)
    assert "128 Hz" in found.notes[-1]


def test_missing_and_truncated_files(tmp_path):
    with pytest.raises(InputError, match="is not a folder"):
        open_dataset("physionet", path=tmp_path / "nowhere")
    with pytest.raises(InputError, match=r"no file .* such as S001R03\.edf"):
        open_dataset("physionet", path=tmp_path)
    write_runs(tmp_path, (4, 8, 12))
    with pytest.raises(InputError, match=r"Subject 1 lacks S001R03\.edf, S001R07\.edf"):
        open_dataset("physionet", path=tmp_path)
    os.truncate(tmp_path / "S001R08.edf", 9000)
    with pytest.raises(InputError, match=r"S001R08\.edf.*truncated"):
        counts(open_dataset("physionet", path=tmp_path, task="left_right"))


@pytest.mark.real
def test_a_real_subject_agrees_with_mne(physionet_dir):
    import mne

    found = list(open_dataset("physionet", path=physionet_dir, subjects="1").recordings("1"))
    assert sum(len(recording.events) for recording in found) == 114
    raw = mne.io.read_raw_edf(physionet_dir / "S001/S001R04.edf", verbose="error")
    np.testing.assert_allclose(found[1].signal, raw.get_data() * 1e6, atol=1e-3)
    left = raw.annotations.onset[raw.annotations.description == "T1"]
    np.testing.assert_allclose([e.onset for e in found[1].events if e.name == "imagine_left"], left)


@pytest.mark.real
def test_each_state_has_its_own_duration(physionet_dir, tmp_path):
    for run in (3, 4, 7, 8, 11, 12):  # the one file of subject 88 that is at hand
        shutil.copy(physionet_dir / "S088/S088R10.edf", tmp_path / f"S088R{run:02}.edf")
    events = next(open_dataset("physionet", path=tmp_path).recordings("88")).events
    assert {(e.name == "rest", e.duration) for e in events} == {(True, 1.375), (False, 5.125)}

"""PhysioNet's EEG Motor Movement/Imagery Dataset (Schalk et al., 2004): 109 people, 64 channels."""

import collections
import dataclasses
import functools
from fractions import Fraction
from importlib import resources
from pathlib import Path

import numpy as np

from mijax import readers
from mijax.eeg.recording import Event, Recording
from mijax.eeg.subjects import numbered
from tfds_builders import published, shards
from tfds_builders.dataset import Dataset, DatasetBuilder, choose, configs

VERSION = "1.0.0"
URL = "https://physionet.org/files/eegmmidb/1.0.0/"
RATE = 160.0
_SECONDS = 4.1  # as a rule; each marker says how long its own state lasts
_BALANCING = slice(1, 14, 4)  # the 2nd, 6th, 10th and 14th rest keep the classes balanced

_MOVED_FIST, _IMAGINED_FIST = (3, 7, 11), (4, 8, 12)
_MOVED_BOTH, _IMAGINED_BOTH = (5, 9, 13), (6, 10, 14)
_LEFT_RIGHT = {run: {"T1": "left", "T2": "right"} for run in _IMAGINED_FIST}
_FIVE_STATES = {
    **{run: {"T0": "rest", "T1": "move_left", "T2": "move_right"} for run in _MOVED_FIST},
    **{run: {"T0": "rest", "T1": "imagine_left", "T2": "imagine_right"} for run in _IMAGINED_FIST},
}

# task -> run -> marker -> class. Classes are ordered as they first appear here.
TASKS = {
    "five_states": _FIVE_STATES,
    "left_right": _LEFT_RIGHT,
    "left_right_feet": _LEFT_RIGHT | {run: {"T2": "feet"} for run in _IMAGINED_BOTH},
    "four_classes": _LEFT_RIGHT | {run: {"T1": "fists", "T2": "feet"} for run in _IMAGINED_BOTH},
    "left_right_executed": {run: {"T1": "left", "T2": "right"} for run in _MOVED_FIST},
    "nine_labels": {
        **_FIVE_STATES,
        **{run: {"T0": "rest", "T1": "move_fists", "T2": "move_feet"} for run in _MOVED_BOTH},
        **{r: {"T0": "rest", "T1": "imagine_fists", "T2": "imagine_feet"} for r in _IMAGINED_BOTH},
    },
}


def dataset(
    path: Path | None = None, subjects: str | None = None, task: str = "five_states"
) -> Dataset:
    runs = TASKS[choose("physionet task", task, tuple(TASKS))]
    names = {subject: [_name(subject, run) for run in sorted(runs)] for subject in numbered(109)}
    chosen, find = published.locate("physionet", path, subjects, names, _fetch)
    kept = slice(None) if task == "nine_labels" else _BALANCING
    return Dataset(
        name="physionet",
        version=VERSION,
        task=task,
        classes=tuple(dict.fromkeys(name for run in runs.values() for name in run.values())),
        subjects=chosen,
        trial_seconds=_SECONDS,
        shards_of=lambda subject: [
            shards.of_file(VERSION, find(_name(subject, run)), _read, 1, run)
            for run in sorted(runs)
        ],
        mark_trials=lambda recording: _mark(recording, runs[int(recording.run)], kept),
        markers=_markers(runs),
    )


class Physionet(DatasetBuilder):
    """PhysioNet's EEG Motor Movement/Imagery Dataset: 109 people move their fists and feet, and
    imagine it. 64 channels at 160 Hz."""

    dataset = staticmethod(dataset)
    VERSION = VERSION
    BUILDER_CONFIGS = configs(TASKS)
    CITATION = """Schalk et al. (2004). BCI2000: a general-purpose brain-computer interface (BCI)
    system. IEEE Transactions on Biomedical Engineering 51(6), 1034-1043.
    Goldberger et al. (2000). PhysioBank, PhysioToolkit, and PhysioNet. Circulation 101(23)."""
    LICENSE = "Open Data Commons Attribution License v1.0"
    HOMEPAGE = "https://physionet.org/content/eegmmidb/1.0.0/"


def _markers(runs: dict[int, dict[str, str]]) -> dict[str, str]:
    """A marker whose class depends on the run keeps its own name: a lone file does not tell."""
    meanings = {pair for run in runs.values() for pair in run.items()}
    counts = collections.Counter(marker for marker, _ in meanings)
    return {marker: name if counts[marker] == 1 else marker for marker, name in sorted(meanings)}


def _name(subject: str, run: int) -> str:
    return f"S{int(subject):03}R{run:02}.edf"


def _fetch(name: str) -> Path:
    relative = f"{name[:4]}/{name}"
    return published.fetch(
        "physionet", relative, URL + relative, f"sha256:{_checksums()[relative]}"
    )


@functools.cache
def _checksums() -> dict[str, str]:
    """PhysioNet's own list, which MNE ships."""
    lines = (resources.files("mne") / "data" / "eegbci_checksums.txt").read_text().splitlines()
    return dict(line.split() for line in lines if line.strip())


def _read(path: Path) -> list[Recording]:
    return [_at_common_rate(readers.read(path))]


def _at_common_rate(recording: Recording) -> Recording:
    """Subjects 88, 92 and 100 were recorded at 128 Hz."""
    if recording.rate == RATE:
        return recording
    from scipy.signal import resample_poly

    up, down = Fraction(RATE / recording.rate).limit_denominator(1000).as_integer_ratio()
    signal = resample_poly(recording.signal, up, down, axis=1, padtype="line")
    return dataclasses.replace(
        recording,
        signal=signal.astype(np.float32),
        rate=RATE,
        breaks=tuple(round(sample * up / down) for sample in recording.breaks),
        notes=(*recording.notes, f"Recorded at {recording.rate:g} Hz; resampled to {RATE:g} Hz."),
    )


def _mark(recording: Recording, classes: dict[str, str], kept: slice) -> Recording:
    """Rest precedes every trial; only the `kept` periods of it are trials."""
    rests = [event for event in recording.events if event.name == "T0"][kept]
    trials = tuple(
        Event(event.onset, event.duration or _SECONDS, classes[event.name])
        for event in recording.events
        if event.name in classes and (event.name != "T0" or event in rests)
    )
    return dataclasses.replace(recording, events=trials)

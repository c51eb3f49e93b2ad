"""The controls and checks.online on PhysioNet's recordings: untouched, relabelled, or with noise.

python benchmarks/real_controls.py FOLDER [CASE ...] [--subjects=1-23] [--set=KEY=VALUE]
"""

import argparse
import collections
import contextlib
import io
import json
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np
from scipy import signal, stats

from mijax import main as command
from mijax import readers
from mijax.eeg.channels import positions
from mijax.eeg.recording import Event, Recording
from mijax.eeg.subjects import numbered, parse_subjects
from mijax.report import words

Change = Callable[[Recording, int], tuple[np.ndarray, list[Event]]]  # of a subject's nth run
CENTRAL = "prep.channels=FC3,FC4,C3,C1,C2,C4,CP3,CP4"
EYES = "prep.channels=Fp1,Fp2,AF7,AF8,F7,F8,PO7,PO3,POz,PO4,PO8,O1,Oz,O2"
IMAGINED, HANDS, UNSEEN = (4, 8, 12), "data.events=T1=left,T2=right", "split.scheme=subjects"
LIVE = ("data.events=T0=rest,T1=left,T2=right", "checks.online=True", "checks.controls=False")


def untouched(recording: Recording, _: int) -> tuple[np.ndarray, list[Event]]:
    return recording.signal, list(recording.events)


def in_blocks(length: int) -> Change:
    """28 windows a run, whose meaningless label changes after every `length`."""
    return lambda recording, n: (
        recording.signal,
        [Event(2 + 4.25 * i, 0, "ab"[(28 * n + i) // length % 2]) for i in range(28)],
    )


def clenched(microvolts: float, reach: float) -> Change:
    """Noise from 20 Hz up at T7 and T8 in the left trials. It falls to 1/e over `reach` metres."""

    def change(recording: Recording, n: int) -> tuple[np.ndarray, list[Event]]:
        x, rate, rng = recording.signal.copy(), recording.rate, np.random.default_rng(n)
        away = positions(recording.channels)[:, None] - positions(["T7", "T8"])
        gains = microvolts * np.exp(-np.linalg.norm(away, axis=2) / reach)
        high = signal.butter(4, 20, "high", fs=rate, output="sos")
        for onset, duration, _ in (event for event in recording.events if event.name == "T1"):
            part = x[:, round(onset * rate) : round((onset + duration) * rate)]
            part += gains @ signal.sosfilt(high, rng.normal(size=(2, part.shape[1])))
        return x, list(recording.events)

    return change


BLOCKED = ("data.events=a,b", CENTRAL, "methods=tangent")
CASES: dict[str, tuple[tuple[int, ...], Change, tuple[str, ...]]] = {
    "untouched": (IMAGINED, untouched, (HANDS,)),
    "unseen": (IMAGINED, untouched, (HANDS, UNSEEN)),
    "eye-sites": (IMAGINED, untouched, (HANDS, UNSEEN, EYES)),
    "halves": ((4,), in_blocks(14), BLOCKED),
    "quarters": ((4,), in_blocks(7), BLOCKED),
    "class-a-run": ((3, 4, 7, 8), in_blocks(28), BLOCKED),
    "jaw": (IMAGINED, clenched(20, 0.01), (HANDS, "methods=tangent")),
    "jaw-avoided": (IMAGINED, clenched(20, 0.01), (HANDS, "methods=tangent", CENTRAL)),
    "jaw-spread": (IMAGINED, clenched(40, 0.04), (HANDS, "methods=tangent", CENTRAL)),
    "live": (IMAGINED, untouched, LIVE),
    "live-adapting": (IMAGINED, untouched, (*LIVE, "adapt=True")),
    "live-slide": (IMAGINED, untouched, (*LIVE, "prep.slide=1")),
}


def write(source: Path, target: Path, change: Change, n: int) -> None:
    recording = readers.read(source)
    x, events = change(recording, n)
    raw = mne.io.RawArray(x * 1e-6, mne.create_info(recording.channels, recording.rate, "eeg"))
    target.parent.mkdir(parents=True, exist_ok=True)
    raw.set_annotations(mne.Annotations(*zip(*events))).save(target)


def run(name: str, options: argparse.Namespace, scratch: Path) -> None:
    runs, change, keys = CASES[name]
    for subject in parse_subjects(options.subjects, numbered(109)):
        for n, number in enumerate(runs):
            source = next(options.folder.rglob(f"S{int(subject):03}R{number:02}.edf"))
            write(source, scratch / "eeg" / f"s{subject}" / f"run{number}_raw.fif", change, n)
    workdir, start = (options.keep or scratch) / name, time.process_time()
    keys = (
        f"data.path={scratch / 'eeg'}",
        "methods=transfer",
        "checks.curve=()",
        "borrow.population=None",
        *keys,
        *options.set,
    )
    flags = [f"--config.{k}={v}" for k, v in dict(key.split("=", 1) for key in keys).items()]
    with contextlib.redirect_stdout(io.StringIO()):
        command.main(["--config=transfer:recordings", f"--workdir={workdir}", *flags])
    found = json.loads((workdir / "results.json").read_text())
    lead, answers = found["methods"][found["lead"]], found["answer"]["subjects"].values()
    score = f"{words.percent(lead['accuracy'])} % ({words.span(lead['interval'])})"
    print(f"\n{name}: {score}, {time.process_time() - start:.0f} s of CPU")
    print(found["answer"]["headline"])
    print("Motor cortex:", dict(collections.Counter(own["motor_cortex"] for own in answers)))
    for kind, control in found["controls"].items():
        if control["flagged"]:
            print(f"{kind}, admitted {control.get('admitted')}: {control['verdict']}")
    print(words.online(found) if found["online"] else words.sites(found), flush=True)
    for rate in ("detection_rate", "wrong_rate", "false_per_minute") if found["online"] else ():
        own = [subject["suggested"][rate] for subject in found["online"]["subjects"].values()]
        margin = stats.t.ppf(0.975, len(own) - 1) * stats.sem(own)
        print(f"{rate}: {np.mean(own):.3f} ± {margin:.3f} over subjects", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="PhysioNet's EDF files")
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; by default all")
    parser.add_argument("--subjects", default="1-23")
    parser.add_argument("--set", action="append", default=[], help="a further KEY=VALUE")
    parser.add_argument("--keep", type=Path, help="a folder for the work directories")
    options = parser.parse_args()
    mne.set_log_level("error")
    for name in options.cases or CASES:
        with tempfile.TemporaryDirectory() as scratch:
            os.environ["TFDS_DATA_DIR"] = f"{scratch}/shards"
            run(name, options, Path(scratch))


if __name__ == "__main__":
    main()

"""Fit the population that comes with mijax, from PhysioNet's EDF files.

python -m mijax.experiment.shipping FOLDER [--out=FILE.npz]
"""

import argparse
import collections
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import threadpoolctl

from mijax import readers
from mijax.data.prep import Prep, cut
from mijax.decoding import pretrained
from mijax.eeg.channels import SITES_64
from mijax.eeg.fingerprints import Fingerprints
from mijax.methods.transfer import spectra
from tfds_builders import physionet

_PREP = Prep(SITES_64, spectra.RATE, spectra.WINDOW, spectra.BAND, causal=True)
_ONE_HAND = {"T0": "rest", "T1": "left", "T2": "right"}
_BOTH = {"T0": "rest", "T1": "hands", "T2": "feet"}


def files_in(folder: Path) -> dict[str, list[Path]]:
    """Each subject's runs 3 to 14, moved and imagined, as far as they are there."""
    found = collections.defaultdict(list)
    for path in sorted(folder.rglob("S*R*.edf"), key=lambda path: path.name):
        if (match := re.fullmatch(r"S(\d{3})R(\d\d)", path.stem)) and int(match[2]) > 2:
            found[str(int(match[1]))].append(path)
    return {name: paths for name, paths in found.items() if any(map(_is_one_hand, paths))}


def _is_one_hand(path: Path) -> bool:
    return int(path.stem[-2:]) % 4 in (0, 3)


def person(paths: Sequence[Path]) -> spectra.Person:
    """Every task, and a third of the rests, so that rest does not dominate the alignment."""
    blocks, labels = [], []
    for path in paths:
        recording, names = readers.read(path), _ONE_HAND if _is_one_hand(path) else _BOTH
        whole = [e for e in recording.events if e.duration >= spectra.WINDOW[1] and e.name in names]
        rests = [event for event in whole if event.name == "T0"][1::3]
        events = [event for event in whole if event.name != "T0" or event in rests]
        windows = cut(_PREP, recording, [event.onset for event in events])
        blocks.append(windows.x[windows.faults == ""])
        kept = (event for event, fault in zip(events, windows.faults) if not fault)
        labels += [spectra.CLASSES.index(names[event.name]) for event in kept]
    return spectra.Person(np.concatenate(blocks), np.array(labels))


def fit(files: Mapping[str, Sequence[Path]]) -> pretrained.Shipped:
    prints = []

    def people() -> Iterator[spectra.Person]:
        for name, paths in files.items():
            own = person(paths)
            who, tasks = f"PhysioNet's subject {name}", own.x[own.labels > 0]
            prints.append(Fingerprints.of(who, tasks, SITES_64, spectra.RATE, physionet.RATE))
            yield own

    return pretrained.Shipped(spectra.fit(people()), Fingerprints.joined(prints))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds files such as S001R03.edf, at any depth")
    parser.add_argument("--out", type=Path, default=pretrained.FILE)
    options = parser.parse_args()
    if len(files := files_in(options.folder)) < 8:
        parser.error(f"{options.folder} has {len(files)} subjects of PhysioNet; give at least 8")
    with threadpoolctl.threadpool_limits(1):
        fit(files).save(options.out)
    print(f"Wrote {options.out}, from the subjects {', '.join(files)}.")


if __name__ == "__main__":
    main()

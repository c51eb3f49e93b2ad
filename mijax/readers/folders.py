"""Find the recordings under a path, and whose they are."""

import collections
import itertools
import logging
import os
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from mijax import readers
from mijax.eeg.channels import natural
from mijax.errors import InputError, listing
from mijax.files import expanded
from mijax.readers import fif, text

_SIDECAR = re.compile(
    r"(^|[_. -])(events|markers|channels|electrodes|scans|sessions|participants)\.[ct]sv$"
    r"|[_-](ica|eve|ave|cov|trans|annot|proj|fwd|inv)\.fif(\.gz)?$",
    re.IGNORECASE,
)
_SESSION = re.compile(r"(day|ses|sess|session|visit|week|block|run)[-_ ]?\d+", re.IGNORECASE)
_ID_COLUMNS = ("participant_id", "participant", "subject_id", "subject")


class Source(NamedTuple):
    path: Path
    subject: str
    session: str  # empty where there are no sessions
    run: str


def find(path: str | Path) -> list[Source]:
    """Every recording of a file, folder or BIDS tree, in natural order."""
    root = Path(os.path.normpath(expanded(path).absolute()))
    if not root.exists():
        raise InputError(f"{root} does not exist. Give the path of a recording or a folder.")
    files = [root] if root.is_file() or readers.format_of(root) else list(_walk(root, frozenset()))
    if not files:
        raise InputError(
            f"There is no recording in {root}. Give a folder with files of these kinds: "
            f"{', '.join(readers.SUFFIXES)}."
        )
    sources = _with_unique_runs(_with_short_runs([_source(file, root) for file in files]), root)
    return sorted(sources, key=lambda source: [natural(part) for part in source[1:]])


def layout_notes(subjects: Collection[str]) -> list[str]:
    """A warning where the folders that were taken for subjects look like one person's sessions."""
    if len(subjects) < 2 or not all(map(_SESSION.fullmatch, subjects)):
        return []
    return [
        f"The folders {listing(subjects)} are taken for different people. If they are one person's "
        "sessions, put them in a folder with that person's name, and give the folder above it."
    ]


def participants(path: str | Path) -> dict[str, dict[str, str]]:
    """The columns of participants.tsv for each subject, named as `find` names them."""
    root = expanded(path)
    names = ("participants.tsv", "participants.csv")
    tables = (
        [file for file in root.iterdir() if file.name.lower() in names] if root.is_dir() else []
    )
    if not tables:
        return {}
    table = max(tables)
    subjects = {_bare(source.subject): source.subject for source in find(root)}
    found: dict[str, dict[str, str]] = {}
    for line, row in text.records(table, _ID_COLUMNS):
        columns = {text.key(column): column for column in row}
        name = row.pop(next(columns[key] for key in _ID_COLUMNS if key in columns))
        subject = (
            name
            if name in subjects.values()
            else subjects.get(_bare(name), name.removeprefix("sub-"))
        )
        values = {
            column: "" if cell.lower() in ("n/a", "#n/a") else cell for column, cell in row.items()
        }
        if not name:
            raise InputError(
                f"Line {line} of {table} names no participant. Name one, or remove it."
            )
        if found.setdefault(subject, values) != values:
            raise InputError(f"Line {line} of {table} lists {name!r} a second time. Keep one row.")
    for note in text.encoding_notes(table, (c for row in found.values() for c in row.values())):
        logging.getLogger(__name__).warning(note)
    return found


def _bare(subject: str) -> str:
    """Without what spreadsheets and BIDS change in a name: case, `sub-` and leading zeros."""
    return subject.casefold().removeprefix("sub-").lstrip("0")


def _walk(folder: Path, above: frozenset[Path]) -> Iterator[Path]:
    if folder.resolve() in above:  # a link to a folder that we are already in
        return
    try:
        entries = {
            e.name: e
            for e in sorted(folder.iterdir())
            if not e.name.startswith((".", "~$", "__MACOSX"))
        }
    except OSError as error:
        raise InputError(
            f"Cannot list {folder}: {error.strerror}. Check its permissions."
        ) from error
    if "config.json" in entries and entries.keys() & {"predictions.csv", "checkpoints", "decoders"}:
        return
    bids = "dataset_description.json" in entries and any(
        name.startswith("sub-") for name in entries
    )
    for name, entry in entries.items():
        if bids and not name.startswith("sub-"):
            continue
        if entry.is_dir() and not readers.format_of(entry):
            if not (
                folder.name.startswith(("sub-", "ses-"))
                and name in ("beh", "anat", "func", "motion")
            ):
                yield from _walk(entry, above | {folder.resolve()})
        elif _is_recording(entry) and not _goes_with_another(entry, entries.values()):
            yield entry


def _goes_with_another(file: Path, beside: Collection[Path]) -> bool:
    """Whether it is read through another file, or is the same recording saved in a second form."""
    if file.name.lower().endswith("evt.bdf"):
        return any(other.name.lower() == f"{file.name.lower()[:-7]}data.bdf" for other in beside)
    if file.name.startswith("BrainFlow-RAW"):  # it begins and ends a little apart from the GUI's
        return any(other.suffix.lower() == ".txt" and _is_recording(other) for other in beside)
    rare = ("vendors", "bci2000")  # an export of the same name is read instead
    namesakes = (other for other in beside if readers.stem(other) == readers.stem(file))
    return readers.format_of(file) in rare and any(
        readers.format_of(other) not in rare and _is_recording(other) for other in namesakes
    )


def _is_recording(file: Path) -> bool:
    suffix = readers.suffix(file)
    if not readers.format_of(file) or _SIDECAR.search(file.name):
        return False
    if suffix.startswith(".fif"):
        return not fif.is_continuation(file)
    if suffix not in (".txt", ".csv", ".tsv"):
        return True
    try:
        first = "".join(itertools.islice(filter(str.strip, text.lines(file)), 1))
    except (OSError, ValueError):
        return suffix != ".txt"  # reading it will say what is wrong
    if suffix == ".txt":
        return "openbci" in first.lower() and first.lstrip().startswith("%")
    return not first.startswith("onset,label,predicted")  # what `mijax predict` writes


def _source(file: Path, root: Path) -> Source:
    stem = text.clean(readers.stem(file))
    if named := re.fullmatch(r"sub-([^_]+)(?:_ses-([^_]+))?_(.*?)_?eeg", stem, re.IGNORECASE):
        return Source(file, named[1], named[2] or "", named[3] or "1")
    if file == root:
        return Source(file, stem, "", stem)
    subject, *session = file.relative_to(root).parts[:-1] or (root.name,)
    return Source(file, text.clean(subject), text.clean("-".join(session)), stem)


def _with_short_runs(sources: list[Source]) -> list[Source]:
    """BIDS runs of a single task go by their numbers."""
    found = [re.fullmatch(r"(task-.*)_run-(\d+)", source.run) for source in sources]
    if all(found) and len({match[1] for match in found if match}) == 1:
        return [source._replace(run=match[2]) for source, match in zip(sources, found) if match]
    return sources


def _with_unique_runs(sources: list[Source], root: Path) -> list[Source]:
    """Files that would share a run, like a.edf and a.csv, go by their paths."""
    counts = collections.Counter(source[1:] for source in sources)
    return [
        source._replace(run="-".join(source.path.relative_to(root).parts))
        if counts[source[1:]] > 1
        else source
        for source in sources
    ]

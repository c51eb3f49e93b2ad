"""The user's own recordings: a file, a folder with a sub-folder per subject, or a BIDS tree."""

import contextlib
import dataclasses
import functools
from pathlib import Path
from typing import Any, NamedTuple

from mijax import readers
from mijax.checksums import file_hash
from mijax.eeg import markers as marking
from mijax.eeg import quality
from mijax.eeg.channels import natural
from mijax.eeg.recording import Recording
from mijax.eeg.subjects import parse_subjects
from mijax.errors import InputError, listing
from mijax.readers import folders
from mijax.readers.folders import Source
from tfds_builders import shards
from tfds_builders.dataset import Config, Dataset, DatasetBuilder, open_dataset

VERSION = "1.0.0"


def dataset(
    path: Path | None = None,
    subjects: str | None = None,
    events: str | None = None,
    rate: float | None = None,
    unit: str | None = None,
    channels: str | None = None,
    markers: str | None = None,
    stream: str | None = None,
    variables: str | None = None,
    raw_markers: bool = False,
) -> Dataset:
    if path is None:
        raise InputError("The dataset recordings needs data.path: a recording, or their folder.")
    sources = folders.find(path)
    chosen = parse_subjects(subjects, tuple(dict.fromkeys(source.subject for source in sources)))
    mapping = marking.parse_events(events) if events else {}
    named = {"channels": channels, "markers": markers, "stream": stream, "variables": variables}
    reading = {"rate": rate and float(rate), "unit": unit} | {k: v for k, v in named.items() if v}
    study = _Study([s for s in sources if s.subject in chosen], mapping, reading)
    if not mapping and not raw_markers:
        raise _no_events(study)
    return Dataset(
        name="recordings",
        version=VERSION,
        task=None,
        classes=tuple(dict.fromkeys(mapping.values())),
        subjects=chosen,
        trial_seconds=None,
        shards_of=study.shards_of,
        mark_trials=study.mark_trials,
        check=study.check_markers,
        markers=mapping,
        participants={s: row for s, row in folders.participants(path).items() if s in chosen},
    )


class Recordings(DatasetBuilder):
    """Your own recordings at `path`. Without the option `events`, every marker is kept as it is."""

    dataset = staticmethod(dataset)
    VERSION = VERSION
    BUILDER_CONFIGS = (Config(name="default"),)
    CITATION = "Cite whoever made the recordings."
    LICENSE = "That of the recordings."

    def _open(self) -> Dataset:
        return open_dataset(self.name, raw_markers=True, **self._options)


class _Survey(NamedTuple):
    """What a first pass over one subject's recordings found."""

    names: set[str]  # of the markers
    notes: list[str]
    copies: dict[tuple[str, str], list[Source]]  # for each (session, run) that is used


class _Study:
    """The chosen files. What is learnt about them is small, and kept; their signal is not."""

    def __init__(
        self, sources: list[Source], mapping: dict[str, str], reading: dict[str, Any]
    ) -> None:
        self._mapping, self._reading = mapping, reading
        self.sources: dict[str, list[Source]] = {}
        for source in sources:
            self.sources.setdefault(source.subject, []).append(source)
        self.survey = functools.cache(self._survey)

    def shards_of(self, subject: str) -> list[shards.Shard]:
        own = [self._shard(source) for source in self.sources[subject] if source in self._originals]
        if not own:
            copy = self.sources[subject][0]
            original = next(first for first, copies in self._originals.items() if copy in copies)
            raise InputError(
                f"Every recording of {subject!r} is a copy of another subject's: {copy.path} is "
                f"{original.path}. Put the right files there, or leave the subject out with "
                "data.subjects."
            )
        return own

    def mark_trials(self, recording: Recording) -> Recording | None:
        copies = self.survey(recording.subject).copies.get((recording.session, recording.run))
        if copies is None:
            return None
        trials, notes = recording.events, list(recording.notes)
        if self._mapping:
            trials = marking.relabel(trials, self._mapping)
        if copies:
            names = listing(
                "/".join(filter(None, (c.subject, c.session, c.path.name))) for c in copies
            )
            notes.append(
                f"{len(copies)} more file(s) hold this same recording: {names}. Used once."
            )
        if self._mapping and not trials:
            notes.append(
                f"None of its {len(recording.events)} marker(s) is in data.events: no trials."
            )
        return dataclasses.replace(recording, events=trials, notes=tuple(notes))

    def _shard(self, source: Source) -> shards.Shard:
        hashes = [file_hash(file) for file in readers.companions(source.path)]
        # Old work directories hold fingerprints of this form, so further options come last.
        (_, rate), (_, unit), *more = self._reading.items()
        fingerprint = shards.fingerprint(VERSION, hashes, rate, unit, *more)
        read = functools.partial(readers.read, source.path, **self._reading)
        return shards.Shard(fingerprint, lambda: [read()], source.session, source.run)

    @functools.cached_property
    def _originals(self) -> dict[Source, list[Source]]:
        """Each distinct file, and its byte-for-byte copies among all the chosen subjects."""
        alike: dict[str, list[Source]] = {}
        for sources in self.sources.values():
            for source in sources:
                alike.setdefault(self._shard(source).key, []).append(source)
        return {first: copies for first, *copies in alike.values()}

    def _survey(self, subject: str) -> _Survey:
        """Within a subject, equal samples are one recording, whatever the files' formats."""
        survey = _Survey(set(), [], {})
        first_with: dict[tuple[str, bool], Source] = {}
        for source in filter(self._originals.__contains__, self.sources[subject]):
            (recording,) = shards.load("recordings", self._shard(source))
            survey.names.update(event.name for event in recording.events)
            survey.notes.extend(f"{source.path}: {note}" for note in recording.notes)
            # A copy that was saved without its markers must not displace the original.
            content = (
                quality.digest(recording),
                bool(marking.relabel(recording.events, self._mapping)),
            )
            del recording  # before the next is read
            first = first_with.setdefault(content, source)
            copies = survey.copies.setdefault((first.session, first.run), [])
            copies += [source] * (source != first) + self._originals[source]
        return survey

    def check_markers(self, subject: str) -> None:
        """A marker that this subject lacks is a mistake only if all the others lack it too."""
        found, notes = set[str](), self.survey(subject).notes
        for other in (subject, *self.sources):
            found |= self.survey(other).names
            with contextlib.suppress(InputError):
                return marking.check_found(self._mapping, found)
        marking.check_found(self._mapping, found, notes)


def _no_events(study: _Study) -> InputError:
    for subject in study.sources:
        if names := sorted(study.survey(subject).names, key=natural):
            return InputError(
                "Say which markers are trials, and their classes, as in --events=T1=left,T2=right "
                "(with --config, the key is data.events). "
                f"The markers of {subject!r} are {listing(names, 60)}."
            )
    notes = (note for subject in study.sources for note in study.survey(subject).notes)
    cause = next((note for note in notes if marking.OTHER_CLOCK in note), marking.ADD)
    return InputError(f"Trials begin at markers, but the recordings have no markers. {cause}")

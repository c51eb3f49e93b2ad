"""`mijax inspect`: what a file or folder holds, what is wrong with it, and how to train on it."""

import collections
import dataclasses
import json
import re
import shlex
import sys
from pathlib import Path
from typing import Any

import numpy as np

from mijax import readers
from mijax.eeg import channels, markers, quality
from mijax.eeg.recording import Recording
from mijax.errors import InputError, listing
from mijax.files import expanded
from mijax.readers import folders

_TRIAL_SECONDS = 3.5  # the usual end of a trial's window, for markers without a duration
_NOT_A_CLASS = (
    r"(?i)bad.*|t0|response/.*|syncstatus/.*"
    r"|(.*[/ _-])?(start(s|ed)?|end(s|ed)?|stop(s|ped)?|begins?|fixation|cross|pause|break"
    r"|baseline|impedance)([ _-].*)?"
    r"|276|277|768|78[1356]|800|1023|1072|3\d{4}"  # GDF's codes for eyes, trial start, beep...
)
_HEARTBEAT = r"(?i)(.*[/ _-])?(ping|pong|heart.?beat|keep.?alive|sync|tick)([ _-].*)?"


@dataclasses.dataclass
class _Summary:
    """A recording without its signal. An unreadable file has no rate, and one problem: why."""

    path: str
    subject: str
    session: str
    run: str
    rate: float | None = None
    seconds: float | None = None
    channels: tuple[str, ...] = ()
    kinds: tuple[str, ...] = ()
    events: dict[str, int] = dataclasses.field(default_factory=dict)
    problems: list[str] = dataclasses.field(default_factory=list)
    heartbeats: list[str] = dataclasses.field(default_factory=list)  # markers that are no cues


def inspect(path: str | Path, *, as_json: bool = False, **reading: Any) -> None:
    """Print a summary of each recording. It is an error only if none of them can be read."""
    summaries, first_with = [], dict[str, str]()
    for source in folders.find(path):
        summaries.append(_summarise(source, reading, first_with))
    readable = [summary for summary in summaries if summary.rate]
    if not readable:
        reasons = list(dict.fromkeys(summary.problems[0] for summary in summaries))
        rest = [f"{len(reasons) - 10} more files cannot be read."] * (len(reasons) > 10)
        raise InputError("\n".join(map(_printable, reasons[:10] + rest)))
    _compare(readable)
    if as_json:
        print(json.dumps([dataclasses.asdict(summary) for summary in summaries], indent=2))
        return
    lines = []
    for before, summary in zip([None, *summaries], summaries):
        lines += _describe(summary, before)
    lines += _conclude(summaries) + _suggest(expanded(path), readable, reading)
    print("\n".join(map(_printable, lines)))


def _summarise(
    source: folders.Source, reading: dict[str, Any], first_with: dict[str, str]
) -> _Summary:
    summary = _Summary(str(source.path), *source[1:])
    try:
        recording = readers.read(source.path, **reading)
    except InputError as error:
        return dataclasses.replace(summary, problems=[str(error)])
    counts = collections.Counter(event.name for event in recording.events)
    heartbeats = [name for name in counts if counts[name] > 1 and _is_heartbeat(name, recording)]
    problems = [*recording.notes, *_late_markers(recording, heartbeats)]
    if (first := first_with.setdefault(quality.digest(recording), summary.path)) != summary.path:
        problems.append(
            f"The same recording is present twice: this is a duplicate of {first}. Remove 1 of "
            "the 2."
        )
    return dataclasses.replace(
        summary,
        rate=recording.rate,
        seconds=recording.seconds,
        channels=recording.channels,
        kinds=recording.kinds,
        events={name: counts[name] for name in sorted(counts, key=channels.natural)},
        problems=problems,
        heartbeats=heartbeats,
    )


def _is_heartbeat(name: str, recording: Recording) -> bool:
    """By its name, or because it comes too often to be a trial, the more so if like clockwork."""
    if re.fullmatch(_HEARTBEAT, name):
        return True
    steps = np.diff([event.onset for event in recording.events if event.name == name])
    if len(steps) < 10 or len(recording.breaks) >= len(steps):  # cut trials lie end to end
        return False
    return bool(steps.mean() < (_TRIAL_SECONDS if steps.std() < 0.1 * steps.mean() else 1))


def _late_markers(recording: Recording, heartbeats: list[str]) -> list[str]:
    late = [
        event.name
        for event in recording.events
        if not event.duration
        and event.name not in heartbeats
        and 0 < recording.seconds - event.onset < _TRIAL_SECONDS
        and not re.fullmatch(_NOT_A_CLASS, event.name)
    ]
    if not late:
        return []
    return [
        f"{len(late)} marker(s) are within {_TRIAL_SECONDS} s of the end: "
        f"{listing(dict.fromkeys(late))}. Trials that overrun it are dropped and counted when cut."
    ]


def _compare(summaries: list[_Summary]) -> None:
    """Note each recording whose rate or channels differ from the others'."""
    usual, count = collections.Counter(summary.rate for summary in summaries).most_common(1)[0]
    everywhere = channels.ordered({name for summary in summaries for name in summary.channels})
    for summary in summaries:
        if summary.rate != usual:
            summary.problems.append(
                f"Its rate of {summary.rate:g} Hz differs from the {usual:g} Hz of {count} other "
                "recording(s). Training resamples them to one rate."
            )
        if lacking := [name for name in everywhere if name not in summary.channels]:
            summary.problems.append(
                f"It lacks {len(lacking)} channel(s) that other recordings have: "
                f"{listing(lacking)}. Training can use only those that all have."
            )


def _describe(summary: _Summary, before: _Summary | None) -> list[str]:
    who = {"subject": summary.subject, "session": summary.session, "run": summary.run}
    lines = [
        summary.path,
        "  " + ", ".join(f"{key} {value}" for key, value in who.items() if value),
    ]
    if not summary.rate:
        return [
            *lines,
            f"  unreadable: {summary.problems[0].removeprefix(f'{summary.path}: ')}",
            "",
        ]
    kinds = ", ".join(
        f"{count} {kind.upper()}" for kind, count in collections.Counter(summary.kinds).items()
    )
    names = (
        "as above"
        if before and before.channels == summary.channels
        else ", ".join(summary.channels)
    )
    markers = ", ".join(f"{name[:60]} ({count})" for name, count in summary.events.items())
    return [
        *lines,
        f"  {summary.rate:g} Hz, {summary.seconds:.1f} s",
        f"  channels ({kinds}): {names}",
        f"  markers: {markers or 'none'}",
        *(f"  problem: {problem}" for problem in summary.problems),
        "",
    ]


def _conclude(summaries: list[_Summary]) -> list[str]:
    unreadable = sum(not summary.rate for summary in summaries)
    problems = sum(len(summary.problems) for summary in summaries if summary.rate)
    subjects = dict.fromkeys(summary.subject for summary in summaries)
    lines = [
        f"{len(summaries)} recording(s) of {len(subjects)} subject(s), with {problems} problem(s).",
        *folders.layout_notes(subjects),
    ]
    return lines + [f"{unreadable} file(s) cannot be read. Mend or move them before training."] * (
        unreadable > 0
    )


def _suggest(path: Path, summaries: list[_Summary], reading: dict[str, Any]) -> list[str]:
    """Offer the markers that recur, less those that by custom mark something other than a cue."""
    counts = sum(
        (collections.Counter(summary.events) for summary in summaries), collections.Counter()
    )
    heartbeats = {name for summary in summaries for name in summary.heartbeats}
    typable = [name for name in counts if name.isprintable() and name not in heartbeats]
    recurring = [name for name in typable if counts[name] > 1]
    likely = [name for name in recurring if not re.fullmatch(_NOT_A_CLASS, name)]
    chosen = next((names for names in (likely, recurring, typable) if len(names) > 1), [])
    chosen = sorted(sorted(chosen, key=lambda name: -counts[name])[:8], key=channels.natural)
    full = [re.sub("[,=]", "_", name) for name in chosen]
    short = [re.sub(r"^\w+/|\s", "", name) for name in full]
    classes = short if all(short) and len(set(short)) == len(chosen) else full
    events = ",".join(f"{markers.quoted(name)}={label}" for name, label in zip(chosen, classes))
    keys = {"events": events or "MARKER1=left,MARKER2=right", **reading}
    flags = [f"--{key}={shlex.quote(str(value))}" for key, value in keys.items() if value]
    advice = "To train, keep the markers that are cues, and name each one's class after its '=':"
    if not chosen:
        advice = f"Training needs markers of two classes. {markers.ADD} Then:"
    unnamed = not any(map(channels.is_site, summaries[0].channels))
    hint = "The channels have no sites, which some methods and figures need: --channels names them."
    return [
        *[hint] * unnamed,
        advice,
        *["Classes named left, right, rest, hands or feet start from the pretrained decoder."]
        * (not unnamed),
        "",
        "  " + " ".join(["mijax train", shlex.quote(str(path)), *flags]),
    ]


def _printable(line: str) -> str:
    """Names come from files, and must not steer the terminal."""
    line = "".join(c if c.isprintable() else repr(c)[1:-1] for c in line)
    encoding = sys.stdout.encoding or "utf-8"
    return line.encode(encoding, "backslashreplace").decode(encoding)

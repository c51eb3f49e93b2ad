"""CSV and TSV: a column per channel, and perhaps a time column and a marker column."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from tfds_builders import channels, limits, text
from tfds_builders.errors import InputError
from tfds_builders.readers import openbci, timing, units
from tfds_builders.readers.contents import Channel, Contents, changes
from tfds_builders.recording import Event

_TIME_NAMES = ("time", "times", "t", "seconds", "timestamp", "timestamps", "time_stamp")
_SECONDS = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3}
_MARKER_NAMES = ("marker", "markers")
_LOWEST_RATE = 10  # Hz; below it, a time column counts milliseconds or samples
_BLOCK = 4096  # rows held as text at once
_GIVE_RATE = "give the rate in Hz with data.rate (train) or --rate"


class _Column(NamedTuple):
    name: str
    unit: str


def load(path: Path, rate: float | None) -> Contents:
    limits.check_bytes(path.stat().st_size)
    if openbci.recognises(path):
        return openbci.load(path, rate)
    if path.suffix.lower() == ".txt":
        raise InputError(
            "It does not begin with %OpenBCI. If it is a plain table, name it .csv or .tsv."
        )
    columns, rows = _header(path)
    keys = [text.key(column.name) for column in columns]
    time = next((keys.index(name) for name in _TIME_NAMES if name in keys), None)
    marked = [i for i, key in enumerate(keys) if key in _MARKER_NAMES]
    marked = marked or [i for i, column in enumerate(columns) if channels.is_trigger(column.name)]
    signals = [i for i, column in enumerate(columns) if channels.kind(column.name) and i != time]
    used = signals if time is None else [*signals, time]
    read = [i for i, key in enumerate(keys) if i in used or i in marked or key in _TIME_NAMES]
    text.check_unique([channels.canonical(columns[i].name) for i in read], path)
    values, words, lines = _body(path, rows, columns, used, marked)
    found = [
        Channel(
            column.name,
            values.get(i, np.zeros(len(lines), np.float32)),
            units.scale_of(column.unit),
        )
        for i, column in enumerate(columns)
        if column.name and i != time and i not in marked
    ]
    contents = Contents(found, rate or 0.0, use_triggers=False)
    if time is not None:
        _set_timing(contents, values[time], columns[time], lines)
    elif rate is None:
        raise InputError(
            f"It has no 'time' column, so its rate is unknown. Add one in seconds, or {_GIVE_RATE}."
        )
    for i in marked:
        contents.events += _events(words[i], contents.rate)
    names = [column.name for column in columns] + [event.name for event in contents.events]
    contents.notes += text.encoding_notes(path, names)
    return contents


def _header(path: Path) -> tuple[list[_Column], Iterator[text.Row]]:
    """The header is the last row of words before the numbers start; a row of units may follow it."""
    rows = text.rows(path)
    start = list(itertools.islice(rows, 200))
    numeric = [sum(map(text.is_number, row.cells)) for row in start]
    usual = max(np.median(numeric[len(numeric) // 2 :] or [0]), 1)
    first = next((i for i, count in enumerate(numeric) if count >= usual), len(start))
    words = [i for i in range(first) if not numeric[i]]
    if first == len(start):
        raise InputError(
            "It has no rows of numbers. If it is not a recording, move it out of the folder."
        )
    if not words:
        raise InputError(
            "It has no header of words. Add a first row of names, such as time,C3,C4,marker."
        )
    cells = [text.clean(cell) for cell in start[words[-1]].cells]
    columns = [_column(cell) for cell in cells]
    if len(words) > 1 and any(units.scale_of(cell.strip("()[]")) for cell in cells):
        names = [_column(text.clean(cell)).name for cell in start[words[-2]].cells]
        columns = [
            _Column(name, unit.strip("()[]"))
            for name, unit in zip(names, cells + [""] * len(names))
        ]
    limits.check_size(sum(bool(column.name) for column in columns), 1)
    return columns, itertools.chain(start[words[-1] + 1 :], rows)


def _column(cell: str) -> _Column:
    """`C3 (uV)`, `C3 [mV]` and `time_ms` carry their units."""
    cell = cell.lstrip("#% ") or cell
    found = re.fullmatch(r"(.+?)\s*[(\[_ /]\s*(\w+)\s*[)\]]?", cell)
    if found and (
        units.scale_of(found[2])
        or (found[2].lower() in _SECONDS and text.key(found[1]) in _TIME_NAMES)
    ):
        if not re.fullmatch(r"EOG[ _]V", cell, re.IGNORECASE):  # vertical, not volts
            return _Column(found[1], found[2])
    return _Column(cell, "")


def _body(
    path: Path, rows: Iterator[text.Row], columns: list[_Column], used: list[int], marked: list[int]
) -> tuple[dict[int, Float[np.ndarray, " row"]], dict[int, list[str]], list[int]]:
    """The numbers of the `used` columns, the text of the `marked` ones, and each row's line."""
    numbers, lines = text.Numbers(path), list[int]()
    blocks: dict[int, list[np.ndarray]] = {i: [] for i in used}
    words: dict[int, list[str]] = {i: [] for i in marked}
    needed = max(used, default=0) + 1
    rows = (
        row for row in rows if not row.cells[0].startswith("#") or row.cells[0].upper() == "#N/A"
    )
    while block := list(itertools.islice(rows, _BLOCK)):
        at = [row.line for row in block]
        cells = list(zip(*(text.fitted(row, len(columns), needed, path) for row in block)))
        for i, column in enumerate(columns):
            if i in blocks:
                blocks[i].append(numbers.parse(cells[i], at, column.name))
            elif i in words:
                words[i] += cells[i]
            elif i and not column.name and any(map(str.strip, cells[i])):
                raise InputError(
                    f"Column {i + 1} has values but no name. Name it in the header, or remove it."
                )
        lines += at
        limits.check_size(max(len(used), 1), len(lines))
    numbers.finish()
    return {i: np.concatenate(parts) for i, parts in blocks.items()}, words, lines


def _set_timing(
    contents: Contents, times: Float[np.ndarray, " row"], column: _Column, lines: list[int]
) -> None:
    """The time column gives the rate, unless it is not in seconds and the user gave one."""
    times = times * _SECONDS.get(column.unit.lower(), 1.0)
    faulty = ~np.isfinite(times) | (np.diff(times, prepend=times[0]) < 0)
    if faulty.any():
        raise InputError(
            f"The time on line {lines[faulty.argmax()]} is missing or earlier than the one before. "
            "Save each run as one file, in time order."
        )
    if len(times) > 1 and np.median(np.diff(times)) > 1.01 / _LOWEST_RATE and not contents.rate:
        raise InputError(
            f"Its column {column.name!r} rises by {np.median(np.diff(times)):g} a row, so it is not in "
            f"seconds. Name it 'time (ms)' if it is in milliseconds, or {_GIVE_RATE}."
        )
    found = timing.from_stamps(times)
    if found.rate >= 0.99 * _LOWEST_RATE or not contents.rate:
        if contents.rate and abs(found.rate / contents.rate - 1) > 0.01:
            contents.notes.append(
                f"Its {len(times)} times show {found.rate:g} Hz. The given rate of {contents.rate:g} Hz was not used."
            )
        contents.rate, contents.clock = found.rate, found.clock
    else:
        found = timing.from_stamps(times * found.rate / contents.rate)
    contents.breaks = found.breaks
    contents.notes += found.notes


def _events(cells: list[str], rate: float) -> list[Event]:
    """Blank, 0 and NaN mean no marker. A marker held over many rows is one event."""
    names = {cell: re.sub(r"^([-+]?\d+)[.,]0*$", r"\1", text.clean(cell)) for cell in set(cells)}
    names = {
        cell: "" if name.casefold() in {*text.MISSING, "0"} else name
        for cell, name in names.items()
    }
    return changes(np.array([names[cell] for cell in cells], object), rate, idle="")

"""What is wrong with a signal. The checks report; they change nothing."""

import hashlib

import numpy as np
from jaxtyping import Float

from tfds_builders.recording import Recording
from tfds_builders.text import listing

PLAUSIBLE = (0.5, 5000.0)  # microvolts: the range of `amplitude` for a scalp electrode
_CLIPPED_SAMPLES = 5  # in a row at a channel's extreme; a smooth peak is shorter


def problems(recording: Recording) -> list[str]:
    """A sentence for each kind of problem, with its count and what is done about it."""
    checks = (_flat, _missing, _clipped, _implausible, _overruns, _marked_bad)
    return [note for check in checks if (note := check(recording))]


def amplitude(channel: Float[np.ndarray, " time"], rate: float) -> float:
    """The median standard deviation of one-second pieces: blind to offset, drift and artefacts."""
    values = channel[np.isfinite(channel)]
    length = min(len(values), max(round(rate), 8))
    if length == 0:
        return 0.0
    pieces = values[: len(values) // length * length].reshape(-1, length)
    spreads = pieces[:: max(len(pieces) // 100, 1)].std(axis=1, dtype=np.float64)
    return float(np.median(spreads[spreads > 0])) if spreads.any() else 0.0


def digest(recording: Recording) -> str:
    """Equal for equal EEG samples, whatever the channels' names and order or the markers."""
    rows = (row for row, kind in zip(recording.signal, recording.kinds) if kind == "eeg")
    hashes = sorted(hashlib.sha256(np.nan_to_num(row) + np.float32(0)).digest() for row in rows)
    return hashlib.sha256(b"".join(hashes)).hexdigest()


def _flat(recording: Recording) -> str | None:
    rows = zip(recording.channels, recording.signal)
    flat = [name for name, row in rows if np.fmin.reduce(row) == np.fmax.reduce(row)]
    if not flat:
        return None
    return f"{len(flat)} flat channel(s): {listing(flat)}. Kept; prep.channels can leave them out."


def _missing(recording: Recording) -> str | None:
    missing = np.isnan(recording.signal)
    times = missing.any(axis=0)
    if not times.any():
        return None
    names = [name for name, row in zip(recording.channels, missing) if row.any()]
    stretches = np.count_nonzero(np.diff(times, prepend=False) & times)
    return (
        f"{stretches} stretch(es) of NaN, {times.sum()} samples in all, in {len(names)} channel(s): "
        f"{listing(names)}. Kept as NaN; trials that touch them are dropped and counted when cut."
    )


def _clipped(recording: Recording) -> str | None:
    counts = {}
    for name, row in zip(recording.channels, recording.signal):
        low, high = np.fmin.reduce(row), np.fmax.reduce(row)
        if low < high:
            at_limit = np.flatnonzero((row == low) | (row == high))
            if len(at_limit) < _CLIPPED_SAMPLES:
                continue
            span = _CLIPPED_SAMPLES - 1
            held = (at_limit[span:] - at_limit[:-span] == span).any()
            if held or len(at_limit) > max(20, 0.005 * len(row)):
                counts[name] = len(at_limit)
    if not counts:
        return None
    return (
        f"{sum(counts.values())} clipped samples in {len(counts)} channel(s): {listing(counts)}. "
        "Kept as they are."
    )


def _implausible(recording: Recording) -> str | None:
    rows = zip(recording.channels, recording.kinds, recording.signal)
    sizes = {name: amplitude(row, recording.rate) for name, kind, row in rows if kind == "eeg"}
    odd = {
        name: size
        for name, size in sizes.items()
        if size and not PLAUSIBLE[0] <= size <= PLAUSIBLE[1]
    }
    if not odd:
        return None
    return (
        f"{len(odd)} of {len(sizes)} EEG channel(s) have an implausible amplitude, about "
        f"{np.median(list(odd.values())):.2g} microvolts: {listing(odd)}. Kept; if the unit is "
        "wrong, give the right one with data.unit (train) or --unit."
    )


def _overruns(recording: Recording) -> str | None:
    end = recording.seconds
    late = [
        event.name
        for event in recording.events
        if event.onset >= end
        or event.onset + event.duration > end + 1.5 / recording.rate
        or (event.onset + event.duration < 0 and not recording.breaks)
    ]
    if not late:
        return None
    return (
        f"{len(late)} marker(s) overrun the end of the signal or lie outside it: "
        f"{listing(sorted(set(late)))}. Trials whose window does not fit are dropped and counted "
        "when cut."
    )


def _marked_bad(recording: Recording) -> str | None:
    count = sum(event.name.upper().startswith("BAD") for event in recording.events)
    return f"{count} stretch(es) are annotated as bad. Their signal is kept." if count else None

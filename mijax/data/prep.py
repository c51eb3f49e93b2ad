"""The one preprocessing path, from a recording to the windows that a method sees."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float, Shaped

from mijax.data import filters
from mijax.eeg.recording import Recording
from mijax.errors import InputError

SCALES = ("none", "channel", "trial", "minmax")
_FURTHEST = 300  # seconds between a cue and an end of its window
OUTSIDE = "reach beyond the recording or across a pause in it"
MISSING = "hold missing values (NaN)"
_GROUP_VALUES = 4_000_000

Rows: TypeAlias = Float[np.ndarray, "input time"] | Sequence[Float[np.ndarray, " time"]]


@dataclasses.dataclass(frozen=True)
class Prep:
    """Re-reference, filter, resample, cut, scale. Nothing in it is fitted to data."""

    channels: tuple[str, ...]
    rate: float
    window: tuple[float, float]
    band: filters.Band = (None, None)
    family: str = "butterworth"
    notch: float | None = None
    causal: bool = False
    reference: tuple[str, ...] = ()  # the mean of these channels is subtracted
    scale: str = "none"
    reject_amplitude: float | None = None  # microvolts, peak to peak
    reject_emg: float | None = None  # microvolts, RMS above 20 Hz
    moving: tuple[str, ...] = ()  # classes in which muscle activity is expected

    def __post_init__(self) -> None:
        low, high = self.band
        if self.rate <= 0:
            raise InputError(f"prep.rate is {self.rate:g}; give a positive rate in Hz.")
        if max(map(abs, self.window)) > _FURTHEST:
            raise InputError(f"prep.window is in seconds, and within {_FURTHEST} of the cue.")
        if self.samples < 2:
            raise InputError(f"prep.window {self.window} is empty; give (start,end) in seconds.")
        if not 0 <= (low or 0) < min(np.inf if high is None else high, self.rate / 2):
            raise InputError(
                f"prep.band {self.band} passes nothing at {self.rate:g} Hz; give (low,high) with "
                f"0 <= low < high and low below {self.rate / 2:g} Hz."
            )
        if self.notch is not None and self.notch <= 0:
            raise InputError(f"prep.notch is {self.notch:g}; give the mains frequency, or None.")
        if self.scale not in SCALES:
            raise InputError(f"Unknown prep.scale '{self.scale}'; use one of {', '.join(SCALES)}.")
        if self.family not in filters.FAMILIES:
            known = ", ".join(filters.FAMILIES)
            raise InputError(f"Unknown prep.family '{self.family}'; use one of {known}.")

    @property
    def samples(self) -> int:
        return round((self.window[1] - self.window[0]) * self.rate)

    @property
    def inputs(self) -> tuple[str, ...]:
        """The channels to read: those to decode, then the rest of the reference."""
        return tuple(dict.fromkeys(self.channels + self.reference))

    def rereference(self, x: Float[np.ndarray, "input time"]) -> Float[np.ndarray, "channel time"]:
        return x[: len(self.channels)] - self._reference(x)

    def _reference(self, rows: Rows) -> Float[np.ndarray, " time"]:
        total = np.zeros(len(rows[0]))
        for name in self.reference:
            total += rows[self.inputs.index(name)]
        return total / max(len(self.reference), 1)

    def causal_filter(self, source_rate: float, channels: int = 0) -> filters.CausalFilter:
        sections = filters.design(source_rate, self.band, self.notch, self.family)
        step = filters.ratio(source_rate, self.rate)
        return filters.CausalFilter(sections, step, channels or len(self.channels))

    def condition(
        self, rows: Rows, source_rate: float
    ) -> Iterator[tuple[slice, Float[np.ndarray, "group resampled"]]]:
        """Re-reference, filter and resample one unbroken stretch, a group of channels at a time.

        Filtering takes several copies in float64, too much for all of a long recording at once.
        """
        reference, count = self._reference(rows), len(self.channels)
        size = max(_GROUP_VALUES // len(reference), 1)
        sections = filters.design(source_rate, self.band, self.notch, self.family)
        for group in (slice(first, min(first + size, count)) for first in range(0, count, size)):
            x = np.subtract(rows[group], reference)
            if self.causal:
                yield group, self.causal_filter(source_rate, len(x))(x)
            else:
                yield group, filters.zero_phase(x, sections, filters.ratio(source_rate, self.rate))

    def missing(self, x: Float[np.ndarray, "input time"], spare: int) -> list[str]:
        """The channels whose NaN spoil this window; none if `spare` or fewer are all NaN."""
        finite = np.isfinite(x)
        names = [self.inputs[i] for i in np.flatnonzero(~finite.all(axis=1))]
        dead = len(names) == np.count_nonzero(~finite.any(axis=1)) <= spare
        return [] if dead and not set(names) & set(self.reference) else names

    def first_sample(self, cue: float, source_rate: float) -> int:
        """Where a window starts in a conditioned stretch, for a cue this many seconds into it."""
        step = filters.ratio(source_rate, self.rate)
        return round((cue + self.window[0]) * source_rate * step + 1e-6)

    def source_span(self, first: int, source_rate: float) -> slice:
        """The source's samples, up to the last one that is needed, for the window at `first`."""
        step = filters.ratio(source_rate, self.rate)
        return slice(first // step, (first + self.samples - 1) // step + 1)


class Windows(NamedTuple):
    """A window per cue, not yet scaled. One with a fault (the reason, as text) is all zeros."""

    x: Float[np.ndarray, "trial channel time"]
    faults: Shaped[np.ndarray, " trial"]


def require(wanted: Sequence[str], present: Sequence[str], where: str) -> None:
    """Refuse, by name, channels that are not there."""
    if missing := [name for name in wanted if name not in present]:
        raise InputError(
            f"{where} has no channel {', '.join(missing)}. It has: {', '.join(present)}."
        )


def cut(prep: Prep, recording: Recording, cues: Sequence[float], spare: int = 0) -> Windows:
    """The window at each cue (seconds). Each unbroken stretch is filtered as a whole.

    Up to `spare` channels may be NaN throughout a window. They come out flat.
    """
    require(prep.inputs, recording.channels, "The recording")
    rows = [recording.channels.index(name) for name in prep.inputs]
    step = filters.ratio(recording.rate, prep.rate)
    x = np.zeros((len(cues), len(prep.channels), prep.samples), np.float32)
    faults = np.full(len(cues), OUTSIDE, object)
    for start, stop in itertools.pairwise((0, *recording.breaks, recording.signal.shape[1])):
        raw, firsts = recording.signal[:, start:stop], {}
        for i, cue in enumerate(cues):
            first = prep.first_sample(cue - start / recording.rate, recording.rate)
            if first < 0 or first + prep.samples > -(-(stop - start) * step // 1):
                continue
            if not prep.missing(raw[rows, prep.source_span(first, recording.rate)], spare):
                firsts[i], faults[i] = first, ""
            else:
                faults[i] = MISSING
        if firsts:
            for group, stretch in prep.condition([raw[row] for row in rows], recording.rate):
                for i, first in firsts.items():
                    x[i, group] = stretch[:, first : first + prep.samples]
    return Windows(x, faults)


def scale(
    x: Float[np.ndarray, "trial channel time"], how: str
) -> Float[np.ndarray, "trial channel time"]:
    """Scale each trial by its own values: z-scores per channel or trial, or to the range 0-1."""
    if how == "none":
        return x.astype(np.float32, copy=False)
    axes = (2,) if how == "channel" else (1, 2)
    x = x.astype(float)  # only array methods from here, so that it works on JAX's arrays too
    x -= x.min(axes, keepdims=True) if how == "minmax" else x.mean(axes, keepdims=True)
    spread = x.max(axes, keepdims=True) if how == "minmax" else x.std(axes, keepdims=True)
    return (x / spread.clip(1e-6)).astype(np.float32)

"""The recent past of one unbroken stretch of live signal, and the windows in it."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from mijax.data.prep import Prep
from mijax.eeg import quality
from mijax.errors import listing

HISTORY = 30.0  # seconds kept beyond the window, for a marker that arrives after its signal
_FLAT = 0.5  # seconds without any change


class Fault(NamedTuple):
    """Why there is no decision: a word for programs, and a sentence for people."""

    code: str
    reason: str


GAP = Fault("gap", "Samples are missing from the window.")


class _Tail:
    """The end of a growing signal, indexed from the signal's start."""

    def __init__(self, rows: int, keep: int, dtype: type) -> None:
        self._keep = keep
        self._buffer: np.ndarray = np.empty((rows, 2 * keep), dtype)
        self._origin = self.start = self.stop = 0

    def append(self, x: Float[np.ndarray, "row time"]) -> None:
        """Afterwards it holds `x`, and `keep` samples before it."""
        self.start, stop = max(0, self.stop - self._keep), self.stop + x.shape[1]
        if stop - self._origin > self._buffer.shape[1]:
            kept = self[self.start : self.stop]
            if stop - self.start > self._buffer.shape[1]:
                self._buffer = np.empty((len(x), stop - self.start), kept.dtype)
            self._buffer[:, : kept.shape[1]], self._origin = kept, self.start
        self[self.stop : stop][:] = x
        self.stop = stop

    def __getitem__(self, span: slice) -> Float[np.ndarray, "row time"]:
        return self._buffer[:, span.start - self._origin : span.stop - self._origin]


class Stretch:
    """Takes `prep.inputs` in microvolts. Cues are in seconds from its first sample."""

    def __init__(self, prep: Prep, rate: float, spare: int = 0) -> None:
        self._spare = spare  # so many channels may be dead
        self.dead: list[str] = []  # in the last window
        self._prep, self._rate, self._filter = prep, rate, prep.causal_filter(rate)
        seconds = HISTORY + max(prep.window[1], 0) - min(prep.window[0], 0)
        self._raw = _Tail(len(prep.inputs), round(seconds * rate), np.float32)
        self._stamps = _Tail(1, round(seconds * rate), np.float64)
        self._filtered = _Tail(len(prep.channels), round((seconds + 1) * prep.rate), np.float32)
        self.newest = -np.inf

    @property
    def seconds(self) -> float:
        return self._raw.stop / self._rate

    def append(
        self, x: Float[np.ndarray, "input time"], stamps: Float[np.ndarray, " time"]
    ) -> None:
        rising = np.maximum.accumulate(np.maximum(stamps, self.newest))
        self.newest = float(rising[-1])
        self._stamps.append(rising[None])
        self._raw.append(x)
        self._filtered.append(self._filter(self._prep.rereference(x)))

    def cue_at(self, stamp: float) -> float | None:
        """The cue for a time stamp up to `newest`; None if it is earlier than the signal."""
        stamps = self._stamps[self._stamps.start : self._stamps.stop][0]
        if stamp < stamps[0] - 1 / self._rate:
            return None
        before = max(int(np.searchsorted(stamps, stamp, "right")) - 1, 0)
        late = min(stamp - float(stamps[before]), 1 / self._rate)
        return (self._stamps.start + before) / self._rate + late

    def _span(self, cue: float) -> slice:
        return self._prep.source_span(self._prep.first_sample(cue, self._rate), self._rate)

    def reaches(self, cue: float) -> bool:
        """Whether the last sample of the cue's window has arrived."""
        return self._span(cue).stop <= self._raw.stop

    def time(self, cue: float) -> float:
        """The stamp of that sample."""
        last = max(self._span(cue).stop - 1, self._stamps.start)
        return float(self._stamps[last : last + 1][0, 0])

    def window(self, cue: float) -> Float[np.ndarray, "channel time"] | Fault:
        span, first = self._span(cue), self._prep.first_sample(cue, self._rate)
        if span.start < self._raw.start:
            return GAP
        fault, self.dead = _judged(self._raw[span], self._prep, self._rate, self._spare)
        return fault or self._filtered[first : first + self._prep.samples]


def _judged(
    x: Float[np.ndarray, "input time"], prep: Prep, rate: float, spare: int
) -> tuple[Fault | None, list[str]]:
    """What makes this unfiltered signal unfit for a decision, and the channels that are dead."""
    if missing := prep.missing(x, spare):
        return Fault("nan", f"Missing values (NaN) in {listing(missing)}."), []
    x = x if np.isfinite(x[:, 0]).all() else np.nan_to_num(x)  # what is left is NaN throughout
    same, run = x[:, 1:] == x[:, :-1], min(round(_FLAT * rate), x.shape[1] - 1)
    suspects = np.flatnonzero(same.sum(axis=1) >= run)
    flat = [prep.inputs[i] for i in suspects if b"\1" * run in same[i].tobytes()]
    if len(flat) > spare:
        remedy = "Check the electrodes, or train without them (prep.channels)."
        return Fault("flat", f"Flat signal in {listing(flat)}. {remedy}"), []
    size = float(np.median(x[:, -round(rate) :].std(axis=1)))
    if not quality.PLAUSIBLE[0] <= size <= quality.PLAUSIBLE[1]:
        return Fault(
            "amplitude",
            f"An amplitude of {size:.2g} microvolts is implausible for EEG. Check the electrodes, "
            "or give the stream's unit with --unit.",
        ), []
    return None, flat

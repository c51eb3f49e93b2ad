"""Chunks and markers in, decisions out. It knows neither LSL nor the time of day."""

import bisect
import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from mijax.decoding.decoder import Decoder
from mijax.eeg.recording import Event
from mijax.errors import listing
from mijax.live.stamps import Gaps
from mijax.live.stretch import GAP, Fault, Stretch

_NO_SIGNAL = Fault("gap", "There is no signal for the time of the cue.")
_NO_NUMBER = Fault("nan", "The decoder gave no number for this window.")


@dataclasses.dataclass(frozen=True)
class Settings:
    step: float = 0.1  # seconds between sliding windows
    smooth: float = 0.0  # seconds: the time constant of their moving average
    threshold: float = 0.0  # abstain if no class has this probability


class Decision(NamedTuple):
    time: float  # the stamp of the window's last sample
    onset: float | None  # the cue in seconds of received signal, as `predict` counts
    label: str | None  # the cue's class; None for a sliding window
    p: Float[np.ndarray, " class"] | None  # None where the window is bad
    fault: Fault | None  # None unless it abstains


class Decider:
    """Decides as `Decoder.apply` would on the same samples, a gap being a break in them."""

    def __init__(self, decoder: Decoder, rate: float, settings: Settings) -> None:
        self.decoder = decoder  # one that adapts is replaced after every cue
        self.news: list[str] = []  # for the user; whoever reads them clears them
        self._sliding: Decoder | None = decoder  # until a cue comes, it adapts to sliding windows
        self._learnt, self._dead = -math.inf, list[str]()
        self._rate, self._settings, self._gaps = rate, settings, Gaps(rate)
        self._stretch, self._start = Stretch(decoder.reading, rate, decoder.spare), 0.0
        self._markers: list[tuple[float, str]] = []  # by stamp, until the signal gets that far
        self._cues: list[tuple[float, str]] = []  # by onset, until their windows are complete
        self._slid = 0
        self._average: tuple[float, Float[np.ndarray, " class"]] | None = None

    def mark(self, stamp: float, name: str) -> bool:
        """Take a marker, before or after its signal. False if it is not a trial."""
        trials = self.decoder.trials_among([Event(stamp, 0.0, name)])
        for trial in trials:
            bisect.insort(self._markers, (stamp, trial.name))
        return bool(trials)

    def feed(
        self,
        x: Float[np.ndarray, "input time"],
        stamps: Float[np.ndarray, " time"],
        skip: Callable[[float], bool] = lambda time: False,
    ) -> Iterator[Decision]:
        """The decisions that these microvolts of `decoder.channels` complete, oldest first.

        `skip` is asked about each sliding window's time, just before that window would be decoded.
        """
        gaps = self._gaps(stamps).tolist()
        for i, (start, stop) in enumerate(itertools.pairwise([0, *gaps, len(stamps)])):
            if i:
                yield from self._give_up_cues(GAP)
                self._start += self._stretch.seconds
                self._stretch = Stretch(self.decoder.reading, self._rate, self.decoder.spare)
                self._average = None
            if start < stop:
                self._stretch.append(x[:, start:stop], stamps[start:stop])
                yield from self._place_markers()
                yield from self._due(skip)

    def pause(self, fault: Fault) -> Decision:
        """The abstention that withdraws the last decision when no samples come."""
        self._average = None
        return Decision(self._stretch.newest + 0.5 / self._rate, None, None, None, fault)

    def end(self, fault: Fault) -> Iterator[Decision]:
        """No more samples will come: abstain for the cues that still wait, and in general."""
        yield from self._give_up_cues(fault)
        yield self.pause(fault)

    def _give_up_cues(self, fault: Fault) -> Iterator[Decision]:
        cues, self._cues = self._cues, []
        return (Decision(self._stretch.newest, onset, label, None, fault) for onset, label in cues)

    def _place_markers(self) -> Iterator[Decision]:
        while self._markers and self._markers[0][0] <= self._stretch.newest:
            stamp, label = self._markers.pop(0)
            if (cue := self._stretch.cue_at(stamp)) is None:
                yield Decision(stamp, None, label, None, _NO_SIGNAL)
            else:
                bisect.insort(self._cues, (self._start + cue, label))

    def _due(self, skip: Callable[[float], bool]) -> Iterator[Decision]:
        while True:
            sliding = self._slid * self._settings.step - self.decoder.window[0]
            cued = bool(self._cues) and self._cues[0][0] <= sliding + 1e-6
            if not self._stretch.reaches((self._cues[0][0] if cued else sliding) - self._start):
                return
            if cued:
                yield from self._decide(*self._cues.pop(0))
                continue
            self._slid += 1
            if not skip(self._stretch.time(sliding - self._start)):
                yield from self._decide(sliding, None)

    def _decide(self, onset: float, label: str | None) -> Iterator[Decision]:
        time = self._stretch.time(onset - self._start)
        window = self._stretch.window(onset - self._start)
        if isinstance(window, Fault):
            self._average = None
            yield Decision(time, onset, label, None, window)
            return
        if (dead := self._stretch.dead) != self._dead:
            self._dead, names = dead, listing(dead)
            self.news.append(
                f"No signal in {names}: carrying on without it."
                if dead
                else "All channels are back."
            )
        decoder = (label is None and self._sliding) or self.decoder
        found, after = decoder.step(decoder.as_trials(window[None]))
        if not np.isfinite(p := found[""][0]).all():
            yield Decision(time, onset, label, None, _NO_NUMBER)
            return
        p = self._smoothed(onset, p) if label is None else p
        yield Decision(time, onset, label, p, self._doubt(p))
        # It learns only now, so that the decision does not wait.
        if label is not None:
            self.decoder, self._sliding = after(), None
            self._tell(self.decoder.news(decoder))
        elif self._sliding and decoder.is_due(onset, self._learnt):
            self._sliding, self._learnt = after(), onset
            self._tell(self._sliding.news(decoder))

    def _tell(self, text: str) -> None:
        self.news += [text] if text and not self._dead else []

    def _doubt(self, p: Float[np.ndarray, " class"]) -> Fault | None:
        if p.max() >= self._settings.threshold:
            return None
        return Fault("unsure", f"No class reaches the threshold of {self._settings.threshold:g}.")

    def _smoothed(
        self, onset: float, p: Float[np.ndarray, " class"]
    ) -> Float[np.ndarray, " class"]:
        if self._average and self._settings.smooth:
            then, average = self._average
            p = p + math.exp((then - onset) / self._settings.smooth) * (average - p)
        self._average = onset, p
        return p

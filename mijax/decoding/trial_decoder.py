"""All that prediction needs, for trials that are cut. Evaluation, `predict` and `stream` run it."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np
from jaxtyping import Float

from mijax.data.prep import Prep, scale
from mijax.decoding import dead_channels
from mijax.decoding.adaptation import Adaptation, Readouts
from mijax.eeg import markers as marking
from mijax.eeg.fingerprints import Fingerprints
from mijax.eeg.recording import Event
from mijax.errors import listing
from mijax.methods.base import Method, Params, Probabilities, Signals
from mijax.methods.transfer.release_1 import RunningMean


@dataclasses.dataclass(frozen=True, eq=False)
class TrialDecoder:
    classes: tuple[str, ...]
    prep: Prep
    method: Method
    params: Params
    markers: Mapping[str, str]  # the markers that are trials, and each one's label
    adapts: bool = False  # to each trial, unlabelled, once it has been predicted
    simulated: bool = False
    # How the training's files were read: those of data.channels, markers, stream, variables set.
    read_options: Mapping[str, str] = dataclasses.field(default_factory=dict)
    usual: Params = dataclasses.field(default_factory=dict)  # `adaptation.usual_signal`
    release: int = 2  # whose rule it adapts by
    people: Fingerprints | None = None  # whom a decoder for strangers was fitted on
    adapted: Adaptation | RunningMean | None = None  # what it has learnt since it was loaded
    replaced: tuple[str, ...] = ()  # the dead or noisy channels of the last trial

    @functools.cached_property
    def reading(self) -> Prep:
        """The preprocessing of only those channels that the method uses."""
        used = self.method.uses(self.params)
        if used is None or self.prep.scale in ("trial", "minmax"):
            return self.prep
        return dataclasses.replace(self.prep, channels=tuple(self.prep.channels[i] for i in used))

    @property
    def channels(self) -> tuple[str, ...]:
        """The channels that a recording must have."""
        return self.reading.inputs

    @property
    def rate(self) -> float:
        return self.prep.rate

    @property
    def window(self) -> tuple[float, float]:
        return self.prep.window

    def as_trials(self, windows: Float[np.ndarray, "trial used time"]) -> Signals:
        """Windows of `reading`, scaled, with the unused channels as zeros."""
        x = np.zeros((len(windows), len(self.prep.channels), windows.shape[2]), np.float32)
        used = [self.prep.channels.index(name) for name in self.reading.channels]
        x[:, used] = scale(windows, self.prep.scale)
        return x

    def decide(self, x: Signals) -> tuple[Probabilities, Self]:
        """The probabilities of trials in time order, and the decoder to use for the next ones."""
        variants, decoder = self.variants(x)
        return variants[""], decoder

    def variants(self, x: Signals) -> tuple[Readouts, Self]:
        """`decide`, with the method's further read-outs beside the probabilities."""
        if not self.adapts:
            return self.step(x)[0], self
        decoder, each = self, []
        for trial in x[:, None]:
            found, after = decoder.step(trial)
            each.append(found)
            decoder = after()
        return {name: np.concatenate([one[name] for one in each]) for name in each[0]}, decoder

    def step(self, x: Signals) -> tuple[Readouts, Callable[[], Self]]:
        """A trial's read-outs, and a function that gives the decoder that has learnt from it."""
        state = self.adapted or (self._start() if self.adapts else None)
        usual, gone = state.covariance if state else self.usual.get("covariance"), np.zeros(0, bool)
        if usual is not None:
            x, (*_, gone) = dead_channels.filled(x, usual, noisy=self.adapts)
        if not state:
            return self.method.variants(self.params, x), lambda: self
        found, after = state.step(self.method, x)
        replaced = tuple(itertools.compress(self.prep.channels, gone))
        return found, lambda: dataclasses.replace(self, adapted=after(), replaced=replaced)

    def _start(self) -> Adaptation | RunningMean:
        if self.release == 1:
            return RunningMean(self.params)
        return Adaptation.start(self.params, self.usual, len(self.classes))

    @property
    def spare(self) -> int:
        """How many dead channels it carries on without."""
        able = self.release > 1 and (self.adapts or self.usual)
        return dead_channels.spare(len(self.reading.channels)) if able else 0

    def news(self, before: Self) -> str:
        """What it has noticed in the trial that it has just learnt from; usually nothing."""
        if self.adapted and self.adapted.moved:
            names = listing(self.prep.channels[i] for i in self.adapted.moved)
            return f"The signal's size has changed in {names}. Adapting afresh."
        if new := [name for name in self.replaced if name not in before.replaced]:
            return f"Carrying on without {listing(new)}, which is dead or noisy."
        return ""

    def is_due(self, onset: float, last: float) -> bool:
        """Whether to learn from a sliding window, given the `last` one: they must not overlap."""
        return onset - last > self.prep.samples / self.rate - 1e-6

    def trials_among(self, events: Sequence[Event]) -> tuple[Event, ...]:
        """The events that are trials, under their labels. Failing those, ones named as a class."""
        return marking.relabel(events, self.markers) or tuple(
            event for event in events if event.name in self.classes
        )

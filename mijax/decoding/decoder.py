"""The decoder of whole recordings: at their trials, or in a sliding window."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from mijax.data.prep import Prep, cut, require
from mijax.decoding import inputs
from mijax.decoding.trial_decoder import TrialDecoder
from mijax.eeg.channels import SITES_64
from mijax.eeg.fingerprints import Fingerprints
from mijax.eeg.recording import Event, Recording
from mijax.errors import InputError
from mijax.methods.base import Probabilities

_log = logging.getLogger(__name__)
_AT_ONCE = 2**26  # samples; a long recording's windows are cut a part at a time
_MOST_NEWS = 5


class Decoder(TrialDecoder):
    """Public: `classes`, `channels`, `rate`, `window` and `predict_proba`."""

    def on(self, present: Sequence[str], where: str) -> "Decoder":
        """Itself, for a recording or stream that has these channels; else a refusal."""
        inputs.require_sites(self.channels, present, where)
        return self

    def predict_proba(
        self,
        data: Any,
        *,
        channels: Sequence[str] | None = None,
        rate: float | None = None,
        start: float | None = None,
    ) -> Probabilities:
        """Probabilities of `classes`: a row per epoch, trial marker or sliding window.

        `data` is unfiltered signal: MNE Raw or Epochs, or an array in microvolts, continuous as
        [channel, time] or as [trial, channel, time]. An array has the decoder's `channels` and
        `rate` unless these are given. Its trials begin `start` seconds after the cue: by default at
        the cue, or at the window's start if they are exactly as long as the window.
        """
        recording, cues = inputs.as_recording(
            data, self.reading, channels, rate, start, self.read_options
        )
        return self.apply(recording, cues)[1]

    def apply(
        self, recording: Recording, cues: Sequence[Event] = (), step: float = 0.5
    ) -> tuple[Sequence[Event], Probabilities]:
        """The cues and their probabilities: those given, the trials, or one every `step` s."""
        _warn_about(self, recording)
        cues = cues or self.trials_among(recording.events)
        sliding, cues = not cues, cues or _sliding_cues(self, recording, step)
        require(self.channels, recording.channels, "The recording")
        if self.people:
            _warn_of_leak(self, self.people, recording, cues)
        return cues, _decoded(self, recording, cues, sliding)


def _sliding_cues(decoder: Decoder, recording: Recording, step: float) -> tuple[Event, ...]:
    if recording.events:
        _log.warning(
            "None of the recording's markers (%s) is a trial for this decoder (%s), so a "
            "window slides over it. --events names other markers.",
            ", ".join(sorted({event.name for event in recording.events})),
            ", ".join(decoder.markers or decoder.classes),
        )
    seconds = decoder.prep.samples / decoder.rate
    if recording.seconds < seconds - 1e-9:
        raise InputError(
            f"The recording lasts {recording.seconds:g} s, less than the decoder's window of "
            f"{seconds:g} s."
        )
    starts = np.arange(0, recording.seconds - seconds + 1e-6, step)
    return tuple(Event(float(start) - decoder.window[0], 0.0, "") for start in starts)


def _warn_about(decoder: Decoder, recording: Recording) -> None:
    """Say what should temper trust in this decoder's predictions for this recording."""
    for note in recording.notes:
        _log.warning("%s", note)
    if recording.rate < min(decoder.rate, 2 * (decoder.prep.band[1] or np.inf)):
        _log.warning("At %g Hz the signal lacks frequencies that are decoded.", recording.rate)
    if decoder.simulated:
        _log.warning("This decoder was fitted on simulated data.")
    if decoder.adapts:
        _log.warning("Adaptation is on: each prediction draws on earlier, unlabelled trials.")


def _warn_of_leak(
    decoder: Decoder, people: Fingerprints, recording: Recording, cues: Sequence[Event]
) -> None:
    """It looks at every channel that helps to tell, whichever the decoder reads."""
    sites = tuple(name for name in recording.named("eeg") if name in SITES_64) or decoder.channels
    prep = Prep(sites, decoder.rate, decoder.window, decoder.prep.band, causal=True)
    windows = cut(prep, recording, [cue.onset for cue in cues[:64]], spare=len(sites))
    x = windows.x[windows.faults == ""]
    name, doubt = people.recognise(x, sites, prep.rate, [recording.rate], prep.window[0])
    if name:
        _log.warning(
            "LEAKY: this person is %s, whom the decoder was fitted on. Do not report a score "
            "from these predictions.",
            name,
        )
    elif doubt:
        _log.warning("%s", doubt)


def _decoded(
    decoder: Decoder, recording: Recording, cues: Sequence[Event], sliding: bool
) -> Probabilities:
    """A row per cue; NaN, with a warning, where its window cannot be had."""
    p, last = np.full((len(cues), len(decoder.classes)), np.nan), -np.inf
    count = max(1, _AT_ONCE // (len(decoder.prep.channels) * decoder.prep.samples))
    faults: list[str] = []
    news: dict[str, float] = {}
    for first in range(0, len(cues), count):
        onsets = [cue.onset for cue in cues[first : first + count]]
        windows = cut(decoder.reading, recording, onsets, decoder.spare)
        faults += list(windows.faults)
        good = np.flatnonzero(windows.faults == "")
        x = decoder.as_trials(windows.x[good])
        if len(good) and not decoder.adapts:
            p[first + good] = decoder.decide(x)[0]
        for row, trial in zip(good, x[:, None]) if decoder.adapts else ():
            found, after = decoder.step(trial)
            p[first + row] = found[""]
            if not sliding or decoder.is_due(onsets[row], last):
                before, decoder, last = decoder, after(), onsets[row]
                news.setdefault(decoder.news(before), last)
    for text in list(filter(None, news))[:_MOST_NEWS]:
        _log.warning("At %.0f s: %s", news[text], text)
    for fault in sorted(set(faults) - {""}):
        _log.warning(
            "No prediction for %d of %d windows that %s.", faults.count(fault), len(cues), fault
        )
    return p

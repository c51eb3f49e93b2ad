"""`mijax stream`: a decoder applied to an LSL stream."""

import contextlib
import gc
import itertools
import logging
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from mijax.decoding.decoder import Decoder
from mijax.decoding.pretrained import AnyCap
from mijax.decoding.storage import for_command
from mijax.eeg.channels import canonical
from mijax.errors import InputError
from mijax.live import lsl, outputs, sources
from mijax.live.decider import Decider, Decision, Settings
from mijax.live.stamps import Ages
from mijax.live.stretch import Fault
from mijax.readers import units
from mijax.readers.options import Options

_log = logging.getLogger(__name__)
_OLD = 0.5  # seconds: a sliding window this old is skipped if there is a newer one
_BACKLOG = 20.0  # as is one with this much newer signal behind it, in a fast replay
_LATE = 1.0  # a decision this old is an abstention
_OTHER_CLOCK = 600.0  # a marker this far from the signal is on another clock


class Reading:
    """One connection's chunks as decisions: channels by name, in microvolts, and none stale."""

    def __init__(
        self, chosen: Decoder | AnyCap, settings: Settings, first: lsl.Chunk, scale: float | None
    ) -> None:
        names, rate = [canonical(label) for label in first.header.labels], first.header.rate
        decoder = chosen.on(names, "The stream")
        if decoder is not chosen:
            _warm_up(decoder)
        if twice := [name for name in decoder.channels if names.count(name) > 1]:
            raise InputError(f"The stream has several channels named {twice[0]}. Rename them.")
        if rate < min(decoder.rate, 2 * (decoder.prep.band[1] or np.inf)):
            _log.warning("At %g Hz the stream lacks frequencies that the decoder uses.", rate)
        self.connection, self.decider = first.connection, Decider(decoder, rate, settings)
        self._rows = [names.index(name) for name in decoder.channels]
        self._scales = sources.scales(first.header, scale)[self._rows, None]
        self._step, self._ages = settings.step, Ages(first.stamps[-1], lsl.clock())
        self._newest, self._warned, self._told = -math.inf, -math.inf, set[str]()

    def feed(self, chunk: lsl.Chunk, markers: list[tuple[float, str]]) -> Iterator[Decision]:
        self._newest = chunk.stamps[-1] + chunk.waiting / chunk.header.rate
        self._ages.update(self._newest, lsl.clock())
        for stamp, name in markers:
            if abs(stamp - self._newest) > _OTHER_CLOCK:
                self._once("Markers and EEG are stamped by different clocks. Use LSL's for both.")
            elif not self.decider.mark(stamp, name):
                self._once("Ignoring markers that are no trials, like %r. See --events.", name)
        x = (chunk.values[self._rows] * self._scales).astype(np.float32)
        for decision in self.decider.feed(x, chunk.stamps, self._is_superseded):
            if decision.p is not None and self._ages.of(decision.time, lsl.clock()) > _LATE:
                late = Fault("late", f"The window ended more than {_LATE:g} s ago.")
                decision = decision._replace(fault=late)
            yield decision
        while self.decider.news:
            _log.warning("%s", self.decider.news.pop(0))

    def _is_superseded(self, stamp: float) -> bool:
        behind, now = self._newest - stamp, lsl.clock()
        if behind < self._step or (behind < _BACKLOG and self._ages.of(stamp, now) < _OLD):
            return False
        if now > self._warned + 10:
            _log.warning("Fell %.1f s behind the stream; skipping to newer windows.", behind)
            self._warned = now
        return True

    def _once(self, message: str, *values: str) -> None:
        if message not in self._told:
            _log.warning(message, *values)
        self._told.add(message)


def decisions(
    decoder: Decoder | AnyCap,
    settings: Settings,
    amplifier: sources.Amplifier,
    markers: sources.Markers,
    scale: float | None,
) -> Iterator[Decision | None]:
    """Decisions through every outage, and None between chunks and while waiting."""
    reading, said, marks = None, None, []
    while not amplifier.ended:
        chunk = amplifier.pull()
        marks += markers.pull()
        lost = amplifier.fault is sources.LOST
        if reading and (lost or (chunk and chunk.connection != reading.connection)):
            yield from reading.decider.end(sources.LOST)
            decoder, reading = reading.decider.decoder, None
        if chunk:
            reading = reading or Reading(decoder, settings, chunk, scale)
            yield from reading.feed(chunk, marks)
            marks = []
        elif reading and amplifier.fault and not said:
            yield reading.decider.pause(amplifier.fault)
        said = amplifier.fault
        yield None


def _report(decision: Decision, trouble: str | None) -> str | None:
    """Say when the windows turn bad, and when they are good again. Returns the present trouble."""
    code = decision.fault.code if decision.fault and decision.fault.code != "unsure" else None
    if decision.label is not None or code == trouble:
        return trouble
    if not code:
        _log.info("Decoding again.")
    elif decision.fault and decision.fault not in (sources.LOST, sources.STALLED):
        _log.warning("Abstaining. %s", decision.fault.reason)
    return code


def _warm_up(decoder: Decoder) -> None:
    """Run it once, so that nothing is left to compile."""
    shape = (1, len(decoder.reading.channels), decoder.prep.samples)
    decoder.decide(decoder.as_trials(np.random.default_rng(0).normal(0, 10, shape)))


def _check(decoder: Decoder, path: Path) -> None:
    if not decoder.prep.causal:
        raise InputError(
            f"The decoder {path} was fitted with zero-phase filters, which need future samples. "
            "Train it again with --config.prep.causal=True."
        )
    if decoder.simulated:
        _log.warning("This decoder was fitted on simulated data.")
    _warm_up(decoder)


def stream(
    decoder_path: Path,
    source: str,
    *,
    config: Path | None = None,
    as_json: bool = False,
    markers: str | None = None,
    channels: str | None = None,
    events: str | None = None,
    classes: tuple[str, ...] | None = None,
    window: tuple[float, float] | None = None,
    unit: str | None = None,
    name: str | None = None,
    step: float = Settings.step,
    smooth: float = 0.0,
    threshold: float = 0.0,
    duration: float | None = None,
    count: int | None = None,
    timeout: float | None = None,
) -> None:
    """Decode until stopped, for `duration` seconds, `count` decisions or `timeout` of silence."""
    scale, name = units.parse(unit) if unit else None, name or f"{source}-decoded"
    decoder = for_command(decoder_path, config, events, channels, classes=classes, window=window)
    if isinstance(decoder, Decoder):
        _check(decoder, decoder_path)
    if isinstance(decoder, AnyCap) or decoder.adapts:
        _log.warning("Adaptation is on: each decision draws on the earlier, unlabelled signal.")
    if step * decoder.rate < 1 or name == source:
        raise InputError(
            f"--step must be at least a sample, {1 / decoder.rate:g} s, and --name must differ "
            "from --source."
        )
    outlets = outputs.Outlets(name, decoder.classes, step)
    _log.info("Publishing probabilities as the LSL streams %r and %r.", name, f"{name}-cues")
    form = outputs.as_json if as_json else outputs.as_text
    bars = sys.stdout.isatty() and not as_json
    screen = outputs.Bars(decoder.classes) if bars else outputs.Lines(decoder.classes, form)
    options = Options(channels=channels, markers=markers).over(decoder.read_options)
    cues, amplifier = sources.Markers(source, options), sources.Amplifier(source, timeout, options)
    settings = Settings(step, smooth, threshold)
    gc.freeze()  # a collection that walked all the imported modules would delay a decision
    end, made, trouble = time.monotonic() + (duration or math.inf), itertools.count(1), None
    with threadpool_limits(1), contextlib.closing(screen), contextlib.closing(outlets):
        for decision in decisions(decoder, settings, amplifier, cues, scale):
            if decision:
                outlets.show(decision)
                screen.show(decision)
                trouble = _report(decision, trouble)
            else:
                screen.flush()
            if (decision and next(made) == count) or time.monotonic() > end:
                break
        screen.flush(wait=True)

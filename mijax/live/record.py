"""`mijax record`: a calibration. Its timeline counts samples, so cues and signal cannot part."""

import contextlib
import functools
import logging
import os
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from mijax import readers
from mijax.errors import InputError
from mijax.live import cues, lsl, sources
from mijax.live.stamps import Gaps
from mijax.live.writer import Writer
from mijax.readers import units
from mijax.readers.options import Options
from mijax.training.signals import uninterrupted

_log = logging.getLogger(__name__)
_CHECK = 1.0  # seconds of signal that are read back before the first trial
_LEAD_IN = 3.0
_WAITING = cues.Phase(0, "waiting for the signal")


class _Ended(Exception):
    """The source has been silent for longer than the user would wait."""


class _Recorder:
    """Saves all that the amplifier sends, with a break wherever too many samples are missing."""

    def __init__(self, amplifier: sources.Amplifier, folder: Path, scale: float | None) -> None:
        self._amplifier, self.troubles = amplifier, 0
        while not (chunk := amplifier.pull()):
            pass
        self.writer, self.rate = Writer(folder, chunk.header, scale), chunk.header.rate
        self._connection, self._gaps = chunk.connection, Gaps(self.rate)
        self._save(chunk)

    def take(self, seconds: float, show: Callable[[float], None] = lambda done: None) -> bool:
        """Record this long and then up to the present. False as soon as the signal stops."""
        start, count, waiting = self.writer.samples, max(1, round(seconds * self.rate)), 0
        while self.writer.samples < start + count or waiting:
            if chunk := self._amplifier.pull():
                self._save(chunk)
                show(min(1.0, (self.writer.samples - start) / count))
                waiting = chunk.waiting
            elif self._amplifier.ended:
                raise _Ended
            elif self._amplifier.fault:
                return False
        return True

    def insist(self, seconds: float) -> None:
        while not self.take(seconds):
            pass

    def _save(self, chunk: lsl.Chunk) -> None:
        if chunk.header != self.writer.header:
            raise InputError(
                "The stream came back with other channels or another rate. Record a new run."
            )
        if chunk.connection != self._connection:
            self._connection, self._gaps = chunk.connection, Gaps(self.rate)
            self._break()
        for i, piece in enumerate(np.split(chunk.values, self._gaps(chunk.stamps), axis=1)):
            if i:
                self._break()
            self.writer.append(piece)

    def _break(self) -> None:
        self.troubles += 1
        self.writer.mark_break()


def _trial(
    recorder: _Recorder,
    screen: cues.Screen,
    timeline: Sequence[cues.Phase],
    name: str,
    done: list[str],
) -> bool:
    """Whether the trial counts. Its marker is saved once its task has been recorded whole."""
    whole = False
    for phase in timeline:
        screen.start(phase, name)
        start, troubles = recorder.writer.samples, recorder.troubles
        if not recorder.take(phase.seconds, functools.partial(screen.show, phase, name)):
            screen.start(_WAITING, name)
            recorder.insist(timeline[-1].seconds)
            break
        if phase.task and recorder.troubles == troubles:
            with uninterrupted():
                recorder.writer.mark_trial(start, round(phase.seconds * recorder.rate), name)
                done.append(name)
            whole = True
    return whole


def _read_back(path: Path) -> None:
    """Say what `train` will think of the file: flat channels, NaN, an implausible unit."""
    for note in readers.read(path).notes:
        _log.warning("%s: %s", path.name, note)


def train_command(folder: Path, classes: Sequence[str], time_scale: float) -> str:
    words = ["mijax", "train", str(folder), f"--events={','.join(classes)}"]
    if time_scale != 1:
        words.append(f"--window={0.5 * time_scale:g},{3.5 * time_scale:g}")
    return shlex.join(words)


def _make(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{folder} is not a folder that can be written to. Choose another.")


def record(
    folder: Path,
    source: str,
    *,
    classes: str = "left,right",
    trials: int = 20,
    timeline: str = "qiu",
    time_scale: float = 1.0,
    seed: int | None = None,
    unit: str | None = None,
    channels: str | None = None,
    timeout: float | None = None,
) -> None:
    """Record `trials` of each class. A trial that loses samples is given again at the end."""
    names, scale = cues.parse_classes(classes), units.parse(unit) if unit else None
    phases = [p._replace(seconds=p.seconds * time_scale) for p in cues.TIMELINES[timeline]]
    queue, done = cues.order(names, trials, np.random.default_rng(seed)), list[str]()
    amplifier, total = sources.Amplifier(source, timeout, Options(channels=channels)), len(queue)
    _make(folder)
    recorder = _Recorder(amplifier, folder, scale)
    path = recorder.writer.path
    try:
        with contextlib.closing(recorder.writer), contextlib.suppress(_Ended):
            recorder.insist(_CHECK)
            _read_back(path)
            minutes = total * sum(phase.seconds for phase in phases) / 60
            _log.info(
                "%d trials in %.1f minutes. Look at the centre of the screen.", total, minutes
            )
            recorder.insist(_LEAD_IN * time_scale)
            with contextlib.closing(cues.Screen()) as screen:
                for name in queue:
                    if not _trial(recorder, screen, phases, name, done):
                        _log.warning("Samples were lost, so that trial will be given again.")
                        queue.append(name)
        _read_back(path)
    finally:
        counts = ", ".join(f"{done.count(name)} {name}" for name in names)
        _log.info("Saved %d of %d trials (%s) in %s.", len(done), total, counts, path)
        if amplifier.bridged:
            _log.warning("%d lost sample(s) were bridged with straight lines.", amplifier.bridged)
        if done:
            print(f"To train a decoder:\n{train_command(folder, names, time_scale)}", flush=True)

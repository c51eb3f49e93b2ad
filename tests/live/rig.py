"""A planted recording, decoders for it, and a scripted amplifier with a clock of its own."""

import dataclasses
import functools
from types import SimpleNamespace

import numpy as np

from mijax.data.prep import Prep, cut, scale
from mijax.decoding.decoder import Decoder
from mijax.eeg.recording import Event, Recording
from mijax.live import lsl, sources
from mijax.methods.classical.tangent import Tangent
from tests.methods import planted

CHANNELS = ("C3", "Cz", "C4", "Pz")
PREP = Prep(CHANNELS, 80.0, (0.25, 1.25), band=(8, 30), causal=True)
START = 5000.123  # the first stamp


def recording(rate=160.0, trials=6, seed=0):
    """A cue every 2 s or so: T1 weakens the rhythm at C4, T2 at C3. Each channel has an offset."""
    rng = np.random.default_rng(seed)
    times = np.arange(round((2 * trials + 1) * rate)) / rate
    rhythm = 12 * np.sin(2 * np.pi * rng.uniform(10, 13, (4, 1)) * times)
    onsets = 0.5 + 2 * np.arange(trials) + rng.integers(0, 40, trials) / (2 * rate)
    events = [Event(float(onset), 0.0, f"T{1 + i % 2}") for i, onset in enumerate(onsets)]
    for onset, _, name in events:
        rhythm[2 if name == "T1" else 0, (times > onset) & (times < onset + 1.5)] *= 0.6
    x = rhythm + rng.normal(0, 8, rhythm.shape) + rng.uniform(-500, 500, (4, 1))
    return Recording(x.astype(np.float32), rate, CHANNELS, ("eeg",) * 4, tuple(events))


@functools.cache
def decoder(prep=PREP, adapts=False):
    source = recording(trials=20, seed=99)
    x = scale(cut(prep, source, [event.onset for event in source.events]).x, prep.scale)
    method, member = Tangent(), planted.member(np.arange(20) % 2, range(20))
    (params,) = method.fit(SimpleNamespace(x=x), [member], planted.TRAINER)
    return Decoder(("left", "right"), prep, method, params, {"T1": "left", "T2": "right"}, adapts)


def offline(model, source):
    return model.apply(source)[1]


def spoiled(source, row, start, stop, value):
    x = source.signal.copy()
    x[row, round(start * source.rate) : round(stop * source.rate)] = value
    return dataclasses.replace(source, signal=x)


def header(source, unit="microvolts"):
    count = len(source.channels)
    return lsl.StreamHeader(source.rate, source.channels, ("eeg",) * count, (unit,) * count)


class Bench:
    """Stands in for LSL. Chunks are handed over at their set times; waiting only moves `now`."""

    def __init__(self, monkeypatch):
        self.now, self.inlets = START, {}
        monkeypatch.setattr(lsl, "Inlet", self.inlet)
        monkeypatch.setattr(lsl, "clock", lambda: self.now)
        monkeypatch.setattr(sources, "time", SimpleNamespace(monotonic=lambda: self.now))

    def inlet(self, name, pick=None):
        return self.inlets.setdefault(name, _Inlet(self, name))

    def play(self, source, at=0.0, *, lose=(0, 0), hold=(0, 0), leave=False, described=None):
        """Send from second `at`. What is in `lose` never arrives, what is in `hold` at its end."""
        times, begin = np.arange(source.signal.shape[1]) / source.rate, START + at
        kept = np.flatnonzero((times < lose[0]) | (times >= lose[1]))
        eeg, marks = self.inlet("amp").queue, self.inlet("amp-markers").queue
        for part in np.array_split(kept, len(kept) // 8):
            due = hold[1] if hold[0] <= times[part[-1]] < hold[1] else times[part[-1]]
            about = described or header(source)
            chunk = lsl.Chunk(source.signal[:, part], begin + times[part], about, str(at), 0)
            eeg.append((begin + due, chunk))
        text = lsl.StreamHeader(0.0, ("marker",), ("",), ("",), text=True)
        for onset, _, name in source.events:
            chunk = lsl.Chunk(np.array([[name]]), np.array([begin + onset]), text, "markers", 0)
            marks.append((begin + onset, chunk))
        if leave:
            eeg.append((begin + source.seconds, None))


class _Inlet:
    def __init__(self, bench, name):
        self.bench, self.name, self.queue = bench, name, []
        self.connected, self.others = False, ["another"]

    def pull(self, timeout, doubt=False):
        if not self.queue or self.queue[0][0] > self.bench.now + timeout:
            self.bench.now += timeout
            return None
        due, chunk = self.queue.pop(0)
        self.bench.now, self.connected = max(self.bench.now, due), chunk is not None
        while chunk and self.queue and self.queue[0][0] <= self.bench.now and self.queue[0][1]:
            more = self.queue.pop(0)[1]
            values, stamps = (
                np.hstack([chunk.values, more.values]),
                np.r_[chunk.stamps, more.stamps],
            )
            chunk = chunk._replace(values=values, stamps=stamps)
        return chunk

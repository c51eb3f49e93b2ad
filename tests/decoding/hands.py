"""A person whose mu rhythm weakens over the hemisphere opposite the imagined hand."""

import numpy as np
from scipy import signal

from mijax.eeg.channels import positions
from mijax.eeg.recording import Event, Recording
from tests.writers import write_edf

EIGHT = ("FC3", "FC4", "C3", "C1", "C2", "C4", "CP3", "CP4")


def person(sites=EIGHT, rate=128.0, trials=40, seed=0, labels=None, effect=0.55):
    """A trial every 5 s, marked T1 for the left hand and T2 for the right; and their labels."""
    rng = np.random.default_rng(seed)
    labels = (
        rng.permuted(np.tile([0, 1], (trials // 2, 1)), axis=1).ravel()
        if labels is None
        else labels
    )
    times = np.arange(round((5 * len(labels) + 1) * rate)) / rate
    mu = signal.sosfilt(
        signal.butter(2, (9, 13), "band", fs=rate, output="sos"), rng.normal(size=(2, len(times)))
    )
    mu *= 10 / mu.std()
    events = [Event(1.0 + 5 * i, 4.0, f"T{1 + label}") for i, label in enumerate(labels)]
    for event, label in zip(events, labels):
        mu[label, (times > event.onset) & (times < event.onset + 4)] *= 1 - effect
    places = positions(sites)[:, None] - positions(("C4", "C3"))
    x = np.exp(-(places**2).sum(axis=2) / 0.05**2) @ mu
    x += (rng.normal(size=(len(sites), len(times))) + rng.normal(size=len(times))) * (
        rate / 8
    ) ** 0.5
    kinds = ("eeg",) * len(sites)
    return Recording(x.astype(np.float32), rate, tuple(sites), kinds, tuple(events)), np.array(
        labels
    )


def write(path, recording, names=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    events = [(event.onset, event.name) for event in recording.events]
    return write_edf(
        path, recording.signal, int(recording.rate), names or recording.channels, events
    )

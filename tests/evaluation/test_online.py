import dataclasses

import numpy as np
import pytest

import mijax
from mijax.data.prep import Prep
from mijax.decoding.decoder import Decoder
from mijax.eeg.recording import Event, Recording
from mijax.evaluation import online

CLASSES = ("rest", "left", "right")
EVENTS = [Event(10, 4, "left"), Event(14, 6, "rest"), Event(20, 4, "right"), Event(36, 4, "left")]


def _tally(*outputs):
    """38 s of rest at 0.97, but for each (start, stop, class, probability). 28 s are rest."""
    times = np.arange(1, 153) * online.STEP
    p = np.tile([0.97, 0.015, 0.015], (len(times), 1))
    for start, stop, name, top in outputs:
        row = np.where(np.array(CLASSES) == name, top, (1 - top) / 2)
        p[(start <= times) & (times <= stop)] = row
    return online.tally(times, p, EVENTS, CLASSES)


def test_the_rates_of_a_known_output():
    test = _tally(
        (2, 3, "left", 0.65),  # false
        (11.5, 15, "left", 0.92),  # in time, and lasts a second too long
        (20.5, 21, "left", 0.75),  # wrong
        (23, 24, "right", 0.65),
    )
    found = online.judge({"online": {"1": {"0": {"test": [test], "training": []}}}})
    assert (found["tasks"], found["suggested"]) == (2, None)  # the last task is cut off
    assert found["rest_minutes"] == pytest.approx(28 / 60)
    assert found["by_second"] == [0, 3 / 8, 5 / 8, 1]
    rows = {row.pop("threshold"): list(row.values()) for row in found["thresholds"]}
    assert rows[0.6] == pytest.approx([1, 0.5, 60 / 28, 9 / 112, 2.25])
    assert rows[0.8] == pytest.approx([0.5, 0, 0, 4 / 112, 1.5])
    assert rows[0.95] == [0, 0, 0, 0, None]


def test_the_threshold_comes_from_the_training_runs_alone():
    training = _tally((2, 3, "left", 0.65), (12, 13, "left", 0.99))
    test = _tally((2, 3, "left", 0.93), (12, 13, "left", 0.75))
    found = online.judge({"online": {"1": {"0": {"test": [test], "training": [training]}}}})
    chosen = found["subjects"]["1"]["suggested"]
    assert (chosen["threshold"], chosen["detection_rate"]) == (0.7, 0.5)
    assert chosen["false_per_minute"] == pytest.approx(60 / 28)


def test_a_replay_decides_as_predict_does_and_never_looks_outside_its_stretch():
    rng = np.random.default_rng(0)
    params = {"whiten": np.eye(2) / 10, "weights": rng.normal(size=(3, 3)), "bias": np.zeros(3)}
    prep = Prep(("C3", "C4"), 100, (0.5, 1.5), (8, 30), causal=True)
    decoder = Decoder(CLASSES, prep, mijax.Tangent(), params, {})
    signal = rng.normal(0, 20, (3, 2000)).astype(np.float32)
    whole = Recording(signal, 100.0, ("C4", "Cz", "C3"), ("eeg",) * 3, breaks=(1000,))
    stretches = list(online.replay(decoder, whole, 4, 13))
    np.testing.assert_allclose([t[[0, -1]] for t, _ in stretches], [(4.99, 9.99), (10.99, 12.99)])
    part = dataclasses.replace(whole, signal=signal[:, 400:1000], breaks=())
    expected = decoder.apply(part, step=online.STEP)[1]
    np.testing.assert_allclose(stretches[0][1], expected, atol=1e-4)

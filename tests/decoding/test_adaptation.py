"""Adaptation follows drift, and nothing else."""

import dataclasses

import numpy as np
import pytest

from mijax.data.prep import cut
from mijax.decoding.pretrained import AnyCap
from tests.decoding import hands
from tests.live.test_decider import live, table

DECODER = AnyCap(markers={"T1": "left", "T2": "right"}).on(hands.EIGHT, "A test")


def trials(**options):
    recording, labels = hands.person(**options)
    return cut(DECODER.prep, recording, [event.onset for event in recording.events]).x, labels


def hits(x, labels):
    return DECODER.decide(x)[0].argmax(axis=1) == labels


def test_no_prediction_draws_on_a_later_trial():
    x, _ = trials(trials=20)
    changed = np.concatenate([x[:10], 3 * x[:9:-1]])
    first, second = (DECODER.decide(own)[0] for own in (x, changed))
    np.testing.assert_array_equal(first[:10], second[:10])
    assert abs(first[10:] - second[10:]).max() > 0.1


def test_a_long_stretch_of_one_class_is_not_taken_for_drift():
    x, labels = trials(labels=[0, 1] * 15 + [0] * 60 + [1, 0] * 10)
    right = hits(x, labels)
    assert right[70:90].mean() >= 0.85 and right[90:].mean() >= 0.85


@pytest.mark.parametrize("fault", ["gain", "all gains", "dead", "noisy"])
def test_it_survives_an_electrode_over_the_hand_area(fault):
    x, labels = trials(trials=60)
    spoilt, c3 = x.copy(), DECODER.channels.index("C3")
    if fault == "noisy":
        spoilt[20:, c3] += np.random.default_rng(0).normal(0, 100, x[20:, c3].shape)
    else:
        spoilt[20:, slice(None) if fault == "all gains" else c3] *= 0 if fault == "dead" else 0.25
    assert hits(spoilt, labels)[24:].mean() >= hits(x, labels)[24:].mean() - 0.06


@pytest.mark.parametrize("value", [0.0, np.nan])
@pytest.mark.parametrize("cued", [True, False])
def test_live_decisions_go_on_without_a_channel_and_equal_the_offline_ones(value, cued, caplog):
    recording, _ = hands.person(trials=10)
    recording.signal[2, round(25.2 * recording.rate) :] = value
    recording = recording if cued else dataclasses.replace(recording, events=())
    found, offline = table(live(DECODER, recording), cued=cued), DECODER.apply(recording)[1]
    np.testing.assert_allclose(found, offline, atol=1e-4)
    assert np.isfinite(found[-4:]).all() and "Carrying on without 'C3'" in caplog.text

import dataclasses
import itertools
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mijax.live.decider import Decider, Settings
from mijax.live.replay import packets
from mijax.live.stamps import Gaps
from tests.live import rig

PREPS = (
    rig.PREP,
    dataclasses.replace(rig.PREP, window=(-0.25, 0.8), notch=50, scale="channel"),
    dataclasses.replace(rig.PREP, channels=("C4", "C3"), reference=("Pz", "C3"), rate=125.0),
)


def live(model, source, sizes=(16,), delay=0.0, **options):
    """Every decision, for chunks of these sizes in turn and markers that come `delay` late."""
    played = list(packets(source, 10**9))
    stamps = rig.START + np.concatenate([packet.times for packet in played])
    markers = [(rig.START + time, name) for packet in played for time, name in packet.markers]
    x = source.signal[[source.channels.index(name) for name in model.channels]]
    decider = Decider(model, source.rate, Settings(**{"step": 0.5} | options))
    found, start = [], 0
    for size in itertools.cycle(sizes):
        stop = min(start + size, len(stamps))
        while markers and (markers[0][0] + delay <= stamps[stop - 1] or stop == len(stamps)):
            decider.mark(*markers.pop(0))
        found += decider.feed(x[:, start:stop], stamps[start:stop])
        if (start := stop) == len(stamps):
            return found


def table(decisions, *, cued):
    rows = [d.p for d in decisions if (d.label is not None) == cued]
    return np.array([[np.nan] * 2 if p is None else p for p in rows])


@settings(max_examples=40)
@given(
    sizes=st.lists(st.integers(1, 9) | st.integers(10, 3000), min_size=1, max_size=6).filter(
        lambda sizes: np.mean(sizes) > 4
    ),
    rate=st.sampled_from([64.0, 80.0, 125.0, 160.0, 250.0, 256.0, 512.0]),
    prep=st.sampled_from(PREPS),
    adapts=st.booleans(),
    delay=st.sampled_from([-3.0, 0.0, 0.3, 4.0]),
    missing=st.none() | st.floats(0, 8),
    seed=st.integers(0, 1000),
)
def test_live_equals_offline_for_any_chunks(sizes, rate, prep, adapts, delay, missing, seed):
    model, source = rig.decoder(prep, adapts), rig.recording(rate, trials=4, seed=seed)
    if missing is not None:
        source = rig.spoiled(source, 0, missing, missing + 0.1, np.nan)
    found = live(model, source, sizes, delay)
    np.testing.assert_allclose(table(found, cued=True), rig.offline(model, source), atol=1e-4)
    cues = [(d.onset, d.label) for d in found if d.label]
    assert cues == [
        (pytest.approx(cue.onset), cue.name) for cue in model.trials_among(source.events)
    ]
    if not adapts:
        expected = rig.offline(model, dataclasses.replace(source, events=()))
        np.testing.assert_allclose(table(found, cued=False), expected, atol=1e-4)


def test_one_sample_at_a_time_decides_on_the_windows_last_sample():
    model, source = rig.decoder(), rig.recording(250.0, trials=1)
    decider, count = Decider(model, 250.0, Settings(step=0.5)), 0
    for i, stamp in enumerate(rig.START + np.arange(750) / 250):
        for decision in decider.feed(source.signal[:, i : i + 1], np.array([stamp])):
            assert decision.time == stamp
            assert stamp - rig.START == pytest.approx(decision.onset + 1.25, abs=0.02)
            count += 1
    assert count == 5


def test_the_planted_classes_are_found_and_adaptation_shows():
    source = rig.recording(trials=8)
    p = table(live(rig.decoder(), source), cued=True)
    assert p.argmax(axis=1).tolist() == [0, 1] * 4
    adapted = table(live(rig.decoder(adapts=True), source), cued=True)
    assert adapted.argmax(axis=1).tolist() == [0, 1] * 4 and abs(adapted[1:] - p[1:]).max() > 0.05


def test_history_is_bounded_and_still_right_after_it_wraps():
    model, source = rig.decoder(), rig.recording(trials=100)
    found = live(model, source, sizes=(700, 33), delay=20, step=5)
    np.testing.assert_allclose(table(found, cued=True), rig.offline(model, source), atol=1e-4)
    decider, held = Decider(model, 160.0, Settings(step=5)), []
    tracemalloc.start()
    for second in range(0, 1000, 10):
        list(decider.feed(source.signal[:, :1600], rig.START + second + np.arange(1600) / 160))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] - held[20] < 200_000  # the 800 s between them are 4 MB


def test_a_break_is_the_same_live_and_offline():
    source = dataclasses.replace(rig.recording(), breaks=(850,))
    expected = rig.offline(rig.decoder(), source)
    assert np.isnan(expected[:, 0]).tolist() == [False, False, True, False, False, False]
    for sizes in ((7,), (850,), (5000,)):
        found = live(rig.decoder(), source, sizes)
        np.testing.assert_allclose(table(found, cued=True), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("value", "code", "first"), [(np.nan, "nan", 4.1), (np.inf, "nan", 4.1), (7.0, "flat", 4.6)]
)
def test_a_bad_channel_abstains_by_name_while_it_is_in_the_window(value, code, first):
    source = rig.spoiled(dataclasses.replace(rig.recording(), events=()), 2, 4.05, 6.05, value)
    found = live(rig.decoder(), source, step=0.1)
    bad = [d for d in found if d.fault]
    last = 7.0 if code == "nan" else 6.5
    assert [round(d.time - rig.START, 1) for d in bad] == pytest.approx(
        np.arange(first, last + 0.01, 0.1)
    )
    assert all(d.p is None and d.fault.code == code and "'C4'" in d.fault.reason for d in bad)
    np.testing.assert_allclose(found[-1].p, live(rig.decoder(), rig.recording())[-1].p, atol=1e-4)


def test_smoothing_is_an_exponential_average_of_sliding_decisions_alone():
    source = rig.recording()
    plain, smooth = live(rig.decoder(), source), live(rig.decoder(), source, smooth=1.0)
    keep = np.exp(-0.5)
    average = itertools.accumulate(table(plain, cued=False), lambda a, p: keep * a + (1 - keep) * p)
    np.testing.assert_allclose(table(smooth, cued=False), list(average))
    np.testing.assert_array_equal(table(smooth, cued=True), table(plain, cued=True))


def test_smoothing_carries_nothing_across_a_fault():
    source = rig.spoiled(rig.recording(), 0, 4, 4.1, np.nan)
    plain, smooth = (table(live(rig.decoder(), source, smooth=s), cued=False) for s in (0, 100))
    after = np.flatnonzero(np.isnan(plain[:, 0]))[-1] + 1
    np.testing.assert_array_equal(smooth[after], plain[after])


def test_below_the_threshold_it_abstains_but_keeps_the_probabilities():
    found = live(rig.decoder(), rig.recording(), threshold=0.7)
    assert {d.fault and d.fault.code for d in found} == {None, "unsure"}
    assert all((d.p.max() < 0.7) == bool(d.fault) for d in found)


def test_a_cue_from_before_the_signal_is_an_abstention():
    decider = Decider(rig.decoder(), 160.0, Settings())
    assert decider.mark(rig.START - 2, "T1") and not decider.mark(rig.START, "T0")
    (decision,) = decider.feed(rig.recording().signal[:, :8], rig.START + np.arange(8) / 160)
    assert (decision.label, decision.p, decision.fault.code) == ("left", None, "gap")


def test_counted_stamps_show_one_lost_sample_and_jittery_ones_only_a_long_loss():
    counted = rig.START + np.arange(2000) / 500
    assert Gaps(500)(np.delete(counted, 700)).tolist() == [700]
    jittery = counted + np.repeat(np.random.default_rng(0).uniform(0, 0.1, 100), 20)
    assert Gaps(500)(jittery).tolist() == []
    assert Gaps(500)(np.delete(jittery, np.s_[700:900])).tolist() == [700]

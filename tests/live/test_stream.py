"""The whole command on a scripted amplifier, with every fault that it must survive."""

import dataclasses
import io
import json
import os
import re
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from mijax import flags
from mijax.decoding.storage import save_decoder
from mijax.errors import InputError
from mijax.live import lsl, outputs, sources
from mijax.live.decider import Decision
from mijax.live.stamps import Gaps, Steadier
from mijax.live.stream import stream
from mijax.methods.classical.tangent import Tangent
from mijax.readers.options import Options
from tests.decoding import hands
from tests.live import rig

SOURCE = rig.recording()


@pytest.fixture
def published(monkeypatch):
    found = {}

    def outlet(name, kind, header):
        push = lambda p, time: found.setdefault(name, []).append([time, *p])  # noqa: E731
        return SimpleNamespace(push_sample=push, has_consumers=True)

    monkeypatch.setattr(lsl, "outlet", outlet)
    return found


@pytest.fixture
def run(bench, published, tmp_path, capsys, said):
    def run(*more, model=None, as_json=True):
        save_decoder(tmp_path / "decoder", model or rig.decoder())
        words = ["stream", str(tmp_path / "decoder"), "--source=amp", "--timeout=8", *more]
        stream(**flags.parse(words + ["--json"] * as_json)[1])
        lines = capsys.readouterr().out.splitlines()
        return [json.loads(line) for line in lines] if as_json else lines

    return run


def cued(lines):
    return np.array([[d["p_left"], d["p_right"]] for d in lines if d["kind"] == "cue"], float)


def story(lines):
    """Each change in why sliding decisions abstain, and its second."""
    sliding = [(d["abstained"], d["time"] - rig.START) for d in lines if d["kind"] == "sliding"]
    assert all(a[1] <= b[1] for a, b in zip(sliding, sliding[1:]))  # noqa: RUF007
    changes = [now for i, now in enumerate(sliding) if not i or now[0] != sliding[i - 1][0]]
    return [(code, round(second, 1)) for code, second in changes]


def test_lines_and_outlets_carry_the_same_decisions(bench, run, published):
    bench.play(SOURCE, leave=True)
    lines = run("--step=0.5")
    np.testing.assert_allclose(cued(lines), rig.offline(rig.decoder(), SOURCE), atol=1e-6)
    assert [d["predicted"] for d in lines if d["kind"] == "cue"] == ["left", "right"] * 3
    for name, kind in (("amp-decoded", "sliding"), ("amp-decoded-cues", "cue")):
        rows = [[d["time"], d["p_left"], d["p_right"]] for d in lines if d["kind"] == kind]
        np.testing.assert_allclose(published[name][: len(rows)], np.array(rows, float), atol=1e-6)
    assert lines[-1]["predicted"] is None and lines[-1]["abstained"] == "lost"


def test_it_ends_after_a_count_and_withdraws_its_last_decision(bench, run, published):
    bench.play(SOURCE)
    lines = run("--count=3", as_json=False)
    assert len(lines) == 3 and re.search(r"s  (left|right) \(\d+%\)", lines[-1])
    assert np.isnan(published["amp-decoded"])[:, 1].tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    ("unit", "factor", "more"),
    [("volts", 1e-6, []), ("0", 1e-6, []), ("", 1, []), ("uV", 1e-3, ["--unit=mV"])],
)
def test_channels_match_by_name_and_units_convert(bench, run, unit, factor, more):
    signal = np.vstack([SOURCE.signal[::-1], np.zeros_like(SOURCE.signal[:1])]) * np.float64(factor)
    names = ("EEG PZ-REF", "c4.", "CZ", "C3", "ACC_X")
    other = dataclasses.replace(SOURCE, signal=signal, channels=names)
    bench.play(other, described=rig.header(other, unit))
    expected = rig.offline(rig.decoder(), SOURCE)
    np.testing.assert_allclose(cued(run("--step=2", *more)), expected, atol=1e-4)


def test_an_implausible_unit_is_reported_and_decides_nothing(bench, run, said):
    bench.play(dataclasses.replace(SOURCE, signal=SOURCE.signal * 1e-6))
    assert not any(d["predicted"] for d in run())
    assert said.text.count("implausible") == 1 and "--unit" in said.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"labels": ("C3", "Cz", "C5", "Pz", "Oz")}, "no channel C4. It has: C3, Cz, C5"),
        ({"labels": ("C3", "Cz", "C4", "Pz", "c3")}, "several channels named C3"),
        ({"rate": 0.0}, "is not EEG"),
    ],
)
def test_an_unfit_stream_is_refused(bench, run, change, message):
    wider = dataclasses.replace(SOURCE, signal=SOURCE.signal[[0, 1, 2, 3, 0]], channels="abcde")
    bench.play(wider, described=rig.header(wider)._replace(**change))
    with pytest.raises(InputError, match=message):
        run()


def test_a_zero_phase_decoder_is_refused_with_the_setting(run):
    with pytest.raises(InputError, match=r"--config\.prep\.causal=True"):
        run(model=rig.decoder(dataclasses.replace(rig.PREP, causal=False)))


def test_an_absent_stream_is_awaited(bench, run, said):
    bench.play(SOURCE, at=5)
    assert story(run())[0] == (None, 6.0)
    assert said.text.count("no LSL stream named 'amp'. Streams found: 'another'") == 1


def test_a_stream_that_never_comes_is_an_error_after_the_timeout(run):
    with pytest.raises(InputError, match="no LSL stream named 'amp'"):
        run()


def test_after_a_stall_the_delayed_windows_are_not_passed_off_as_new(bench, run, said):
    bench.play(SOURCE, hold=(4, 8))
    lines = run()
    assert story(lines)[:3] == [(None, 1.0), ("stalled", 4.0), (None, 7.6)]
    assert [d["abstained"] for d in lines if d["kind"] == "cue"] == [None] * 2 + ["late"] + [
        None
    ] * 3
    assert all(d["predicted"] is None for d in lines if d["abstained"])
    assert "sent nothing" in said.text and "sending again" in said.text


@pytest.mark.parametrize("stop", [5.2, 5.5])
def test_dropped_samples_abstain_for_one_window(bench, run, said, stop):
    bench.play(SOURCE, lose=(5, stop))
    lines = run()
    assert story(lines)[1:3] == [("gap", round(stop + 0.1, 1)), (None, round(stop + 1, 1))]
    assert np.isnan(cued(lines)[:, 0]).tolist() == [False, False, True, False, False, False]
    rest = dataclasses.replace(SOURCE, signal=SOURCE.signal[:, round(stop * 160) :])
    later = [cue._replace(onset=cue.onset - round(stop * 160) / 160) for cue in SOURCE.events[3:]]
    np.testing.assert_allclose(cued(lines)[3:], rig.decoder().apply(rest, later)[1], atol=1e-4)
    assert said.text.count("Samples are missing") == 1 == said.text.count("Decoding again")


def test_a_short_loss_is_bridged_and_counted(bench, run, said):
    bench.play(SOURCE, lose=(5, 5.006))
    lines = run()
    assert story(lines)[1][0] == "stalled" and "1 lost sample(s) have been bridged" in said.text
    np.testing.assert_allclose(cued(lines), rig.offline(rig.decoder(), SOURCE), atol=0.02)


def test_stamps_that_come_in_long_bursts_are_spread_out_and_a_loss_still_shows():
    index = np.delete(np.arange(5000), np.s_[2500:2750])
    stamps = rig.START + (index // 125 * 125 + 124) / 250 + index % 125 * 1e-5
    steadier = Steadier(250)
    steady = np.hstack([steadier(part[None], part)[1] for part in np.array_split(stamps, 700)])
    assert Gaps(250)(steady).tolist() == [2500]
    later = np.r_[125:2500, 2625:4750]  # nothing dates the first burst of a stretch
    np.testing.assert_allclose(steady[later], rig.START + index[later] / 250, atol=0.03)


def test_unnamed_channels_take_the_decoders_names_or_given_ones(bench, run):
    unnamed = rig.header(SOURCE)._replace(labels=("CH1", "CH2", "CH3", "CH4"))
    model = dataclasses.replace(rig.decoder(), read_options={"channels": "C4,Cz,C3,Pz"})
    swapped = dataclasses.replace(SOURCE, signal=SOURCE.signal[[2, 1, 0, 3]])
    for at, (source, described, more) in enumerate(
        [(swapped, unnamed, []), (SOURCE, unnamed, ["--channels=C3,Cz,C4,Pz"]), (SOURCE, None, [])]
    ):
        bench.now = rig.START + 100 * at
        bench.play(source, at=100 * at, described=described)
        found = cued(run("--step=2", *more, model=model))
        np.testing.assert_allclose(found, rig.offline(model, SOURCE), atol=1e-6)
    bench.play(SOURCE, at=bench.now - rig.START, described=unnamed)
    with pytest.raises(InputError, match="with --channels"):
        run()


def test_markers_on_another_clock_are_said_to_be(bench, run, said):
    bench.play(SOURCE)
    queue = bench.inlet("amp-markers").queue
    queue[:] = [(due, chunk._replace(stamps=chunk.stamps - rig.START)) for due, chunk in queue]
    assert not len(cued(run("--step=2"))) and said.text.count("different clocks") == 1


@pytest.mark.parametrize(("value", "words"), [(np.nan, "(NaN) in 'Cz'"), (0, "signal in 'Cz'")])
def test_a_bad_channel_is_reported_once_and_recovers(bench, run, said, value, words):
    bench.play(rig.spoiled(SOURCE, 1, 4, 6, value))
    assert [code for code, _ in story(run())][:3] == [None, "flat" if value == 0 else "nan", None]
    assert said.text.count(words) == 1 == said.text.count("Decoding again")


@pytest.mark.parametrize("leave", [True, False])
def test_a_stream_that_comes_back_is_read_afresh(bench, run, said, leave):
    cut_short = dataclasses.replace(SOURCE, signal=SOURCE.signal[:, :800], events=SOURCE.events[:3])
    again = rig.recording(250.0, seed=1)
    bench.play(cut_short, leave=leave)
    bench.play(again, at=10)
    lines = run("--step=0.5")
    assert story(lines)[-3:-1] == [("lost", 5.0), (None, 11.0)]
    assert [d["abstained"] for d in lines if d["kind"] == "cue"][:3] == [None, None, "lost"]
    np.testing.assert_allclose(cued(lines)[3:], rig.offline(rig.decoder(), again), atol=1e-6)
    assert "at 250 Hz" in said.text


def test_a_decoder_slower_than_the_stream_skips_ahead(bench, run, said, monkeypatch):
    ages, predict, show = [], Tangent.predict, outputs.Outlets.show

    def slow(*arguments):
        bench.now += 0.25
        return predict(*arguments)

    def timed(self, decision):
        ages.extend([] if decision.fault else [bench.now - decision.time])
        show(self, decision)

    monkeypatch.setattr(Tangent, "predict", slow)
    monkeypatch.setattr(outputs.Outlets, "show", timed)
    bench.play(SOURCE)
    lines = run()
    assert len(cued(lines)) == 6 and len(ages) > 35 and max(ages) < 1.05
    assert "skipping to newer windows" in said.text


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot tell that a pipe is full")
def test_a_slow_reader_holds_nothing_up_and_gets_every_cue_and_the_newest(monkeypatch, said):
    read, write = os.pipe()
    os.set_blocking(read, False)
    with os.fdopen(read, "rb") as reader, os.fdopen(write, "w") as writer:
        monkeypatch.setattr(sys, "stdout", writer)
        lines = outputs.Lines(("a", "b"), outputs.as_json)
        for i in range(10_000):
            lines.show(Decision(i, i, None if i % 500 else "a", np.array([0.6, 0.4]), None))
        text = reader.read()
        lines.flush()
        times = [json.loads(line)["time"] for line in (text + reader.read()).splitlines()]
    assert len(times) < 9000 and {*range(0, 10_000, 500), 9999} <= set(times)
    assert times == sorted(times) and said.text.count("reader is slow") == 1


def test_bars_show_the_decision_and_empty_on_abstaining(monkeypatch):
    monkeypatch.setattr(sys, "stdout", screen := io.StringIO())
    monkeypatch.setenv("COLUMNS", "80")
    bars = outputs.Bars(("left", "right"))
    for p, fault in ((np.array([0.25, 0.75]), None), (None, sources.LOST)):
        bars.show(Decision(1.0, 0.0, None, p, fault))
        bars.flush()
    bars.close()
    decided, abstaining, last = screen.getvalue().split("\x1b[J")
    assert f"> right  {'#' * 30}{'.' * 10}  75%" in decided
    assert "has gone" in abstaining and not {"#", ">"} & set(abstaining) and not last


LINE = np.zeros(400)
LINE[[*range(50, 70), 199, *range(200, 220)]] = [2] * 20 + [1] + [3] * 20


@pytest.mark.parametrize(
    ("times", "codes", "expected"),
    [
        (np.arange(400) / 100, LINE, [(0.5, "2"), (1.99, "3")]),
        (np.arange(4.0), [0, 0, 1, 1], [(0, "0"), (1, "0"), (2, "1"), (3, "1")]),
    ],
    ids=["a trigger line with a glitch", "lone cues"],
)
def test_numbers_at_a_declared_rate_give_one_marker_for_each_cue(bench, times, codes, expected):
    header, found = lsl.StreamHeader(100.0, ("trigger",), ("",), ("",)), []
    for time, code in zip(rig.START + times, codes):
        chunk = lsl.Chunk(np.array([[code]]), np.array([time]), header, "", 0)
        bench.inlet("line").queue.append((time, chunk))
    markers = sources.Markers("amp", Options(markers="line"))
    for bench.now in rig.START + np.arange(0, 5, 0.01):
        found += markers.pull()
    assert [(round(stamp - rig.START, 2), name) for stamp, name in found] == expected


@pytest.mark.parametrize(
    ("others", "options", "picked"),
    [
        (["amp-Markers", "psychopy"], Options(), ["amp-Markers"]),
        (["psychopy", "b-markers", "far away"], Options(), ["psychopy"]),
        (["psychopy", "unity"], Options(), []),
        (["amp-markers", "unity"], Options().over({"markers": "unity"}), ["unity"]),
        (["amp-markers"], Options().over({"markers": "Direction"}), ["amp-markers"]),
        (["amp-markers"], Options(markers="unity"), []),
    ],
)
def test_which_stream_gives_the_cues(bench, said, others, options, picked):
    seen = [
        SimpleNamespace(
            name=name,
            uid=name,
            source_id="",
            stype="Markers" if name in others else "EEG",
            hostname="elsewhere" if name == "far away" else "lab",
        )
        for name in ("amp", "b", *others)
    ]
    assert [info.name for info in sources.Markers("amp", options)._pick(seen)] == picked
    assert ("'psychopy', 'unity'" in said.text) == (others == ["psychopy", "unity"])


def test_the_pretrained_decoder_names_its_channels_and_says_when_one_dies(
    bench, published, capsys, said
):
    source, labels = hands.person(trials=8, effect=0.8)
    bench.play(rig.spoiled(source, 3, 20.5, 99, 0), leave=True)
    words = "stream pretrained --source=amp --timeout=8 --json --step=2 --events=T1=left,T2=right"
    stream(**flags.parse([*words.split(), "--channels=C3,C1,C4"])[1])
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert cued(lines)[2:].argmax(axis=1).tolist() == labels[2:].tolist()
    assert "uses 3 channels: C3, C1, C4" in said.text
    assert "No signal in 'C1': carrying on without it" in said.text

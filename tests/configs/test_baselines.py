import dataclasses

import numpy as np
import pytest

from mijax.errors import InputError
from mijax.training.loop import Trainer
from tests.configs.offered import offered
from tests.support import call, member, planted, table
from tests.writers import write_edf

THREE = ("C3", "Cz", "C4")
FOUR = ("C3", "C4", "O1", "O2")


def test_what_cannot_run_is_left_out_with_a_note(caplog):
    found = offered(
        "baselines",
        THREE,
        {"prep.window": "(0.5,2)", "model.published": True, "prep.band": "(0.3,4)"},
    )
    assert list(found) == ["tangent", "csp", "eegnet", "shallow"]
    fbcsp, erd, deep = caplog.messages
    assert "'fbcsp'" in fbcsp and "prep.band" in fbcsp
    assert "'erd'" in erd and "O1, O2" in erd
    assert "'deep'" in deep and "window" in deep


def test_asking_for_it_by_name_says_what_is_missing():
    with pytest.raises(InputError, match=r"'erd' cannot run.*no channel O1, O2"):
        offered("baselines", THREE, {"methods": "csp,erd"})


def _noise(gains):
    """Trials of 4 s, with the amplitudes `gains[trial, channel, second]`."""
    trials, _ = planted(len(gains), channels=4, samples=640, strength=0)
    x = (trials.x * gains.repeat(160, 2)).astype(np.float32)
    return dataclasses.replace(trials, x=x, rate=160.0, channels=FOUR)


def _tested(method, trials, labels):
    """The method's read-outs on the second half of the trials, after a fit on the first."""
    half = len(labels) // 2
    (params,) = method.fit(trials, [member(range(half), labels)], Trainer())
    return method.variants(params, trials.x[half:]), labels[half:]


@pytest.mark.parametrize(("start", "decodes"), [(-1, True), (-0.1, False), (0.5, False)])
def test_erd_refers_to_the_time_before_the_cue_if_there_is_enough(start, decodes):
    """The amplitude varies so much between trials that only its change tells the class."""
    labels = np.arange(120) % 2
    gains = np.exp(np.random.default_rng(0).uniform(0, 5, (120, 4, 1))).repeat(4, 2)
    gains[labels == 1, 0, 1:] /= 4
    keys = {"methods": "erd", "prep.window": f"({start},{start + 4})"}
    found, labels = _tested(offered("baselines", FOUR, keys)["erd"], _noise(gains), labels)
    accuracy = np.mean(found[""].argmax(1) == labels)
    assert accuracy > 0.95 if decodes else accuracy < 0.75


def test_any_method_can_be_fitted_by_pairs_that_vote():
    labels = np.arange(60) % 3
    gains = np.ones((60, 4, 4))
    gains[np.arange(60), labels] = 0.3
    keys = {"methods": "tangent,fbcsp", "model.pairwise": True, "model.rule": "vote"}
    for method in offered("baselines", FOUR, keys).values():
        found, tested = _tested(method, _noise(gains), labels)
        np.testing.assert_array_equal(found[""].argmax(1), tested)
        assert not found["pair-0-1"][:, 2].any()
        # The true class wins both of its pairs, and one of the others wins the third.
        np.testing.assert_allclose(np.sort(found[""]), [[0, 1 / 3, 2 / 3]] * 30, atol=0.05)


@pytest.mark.parametrize("rate", [125, 2048])
def test_three_channels_of_ones_own_are_decoded(rate, tmp_path):
    rng, time = np.random.default_rng(0), np.arange(150 * rate) / rate
    signal = 10 * np.sin(2 * np.pi * 11 * time + rng.uniform(0, 6, (3, 1)))
    cues = [(2.0 + 4 * i, ("left", "right")[i % 2]) for i in range(36)]
    for onset, name in cues:
        signal[2 * (name == "left"), (onset < time) & (time < onset + 4)] *= 0.5
    write_edf(tmp_path / "me.edf", signal + 5 * rng.normal(size=signal.shape), rate, THREE, cues)
    call(
        *("train", "--config=baselines:recordings", f"--workdir={tmp_path / 'work'}"),
        *(f"--config.data.path={tmp_path / 'me.edf'}", "--config.methods=csp,fbcsp"),
        *("--config.data.events=left=left,right=right", "--config.checks.controls=False"),
    )
    rows = table(tmp_path / "work/predictions.csv")
    assert len(rows) == 72 and np.mean([row["label"] == row["predicted"] for row in rows]) > 0.9

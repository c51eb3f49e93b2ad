import dataclasses

import jax
import mne
import numpy as np
import pytest

import mijax
from mijax.training.loop import Trainer
from tests import writers
from tests.configs.offered import offered
from tests.methods.two_sides import two_sides
from tests.support import call, member, planted, probabilities, refusal, table

EVENTS = [(2 + 4 * i, ("T1", "T2")[i % 2]) for i in range(8)]


def flags(folder, *people):
    for seed, name in enumerate(people):
        (folder / "eeg" / name).mkdir(parents=True)
        signal = writers.noise(3, 36 * 128, seed)
        writers.write_edf(
            folder / "eeg" / name / "run.edf", signal, 128, ("C3", "Cz", "C4"), EVENTS
        )
    keys = [f"data.path={folder / 'eeg'}", "data.events=T1=left,T2=right", "train.epochs=1"]
    words = ["--config=multiview:recordings", f"--workdir={folder / 'work'}"]
    return words + [f"--config.{key}" for key in (*keys, "checks.controls=False")]


def test_channels_without_a_cell_are_noted(caplog, monkeypatch):
    names = ("C3", "Cz", "C4", "Iz", "A1")
    trials, labels = planted(channels=5)
    monkeypatch.setattr("mijax.training.loop.Trainer.train", None)  # the note comes before it
    with pytest.raises(TypeError):
        offered("multiview", names)["multiview"].fit(
            dataclasses.replace(trials, channels=names), [member(range(40), labels)], Trainer()
        )
    assert "no cell for Iz, A1" in caplog.messages[-1]


@pytest.mark.slow
def test_the_default_tells_left_from_right_under_a_loud_common_source():
    trials, labels = two_sides()
    method = offered("multiview", trials.channels, rate=trials.rate)["multiview"]
    taught = dataclasses.replace(member(range(30), labels, "0"), classes=("left", "right"))
    (params,) = method.fit(trials, [taught], Trainer())
    x, turned = trials.x[30:], trials.x[30:, [1, 0, 2, 3, 4]]
    assert np.mean(method.predict(params, x).argmax(axis=1) == labels[30:]) > 0.9
    module, variables = method.inner.network(params["inner"], None)
    logits = jax.jit(lambda x: module.apply(variables, x, False))(turned)
    p = method.inner.predict(params["inner"], x)
    np.testing.assert_allclose(jax.nn.softmax(logits)[:, ::-1], p, atol=1e-4)


def test_one_person_is_told_what_to_set(tmp_path, capsys):
    assert "set split.scheme=auto" in refusal(capsys, *flags(tmp_path, "anna"))


@pytest.mark.slow
def test_the_papers_protocol_scores_eight_modules_on_the_first_and_last_people(tmp_path):
    call(*flags(tmp_path, "anna", "ben", "cleo"), "--config.split.scheme=paper")
    rows = table(tmp_path / "work/predictions.csv")
    assert [row["subject"] for row in rows] == ["anna"] * 8 + ["cleo"] * 8
    modules = {row["method"].partition("/")[2] for row in table(tmp_path / "work/variants.csv")}
    assert modules == {"mf1", "mf2", "mf3", "mp1", "mp2", "mp3", "mt", "mst"}
    stranger = mijax.load_decoder(tmp_path / "work/decoders/multiview/@strangers-fold-0")
    p = stranger.predict_proba(mne.io.read_raw(next(tmp_path.rglob("anna/*.*")), verbose="error"))
    np.testing.assert_allclose(p, probabilities(rows[:8]), atol=1e-3)

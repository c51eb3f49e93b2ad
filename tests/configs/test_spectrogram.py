import dataclasses
import json
from fractions import Fraction

import numpy as np
import pytest

import mijax
from mijax.data import filters
from mijax.errors import InputError
from mijax.evaluation.spectrograms import by_class
from mijax.experiment.configure import load_config
from mijax.training.loop import Trainer
from tests import writers
from tests.configs.offered import offered
from tests.methods.planted import member, people
from tests.methods.two_sides import two_sides
from tests.methods.vgg_file import write_vgg
from tests.support import call, probabilities, table


def test_only_a_network_that_runs_without_weights_says_so(tmp_path, caplog):
    keys = {"model.vgg16_weights": write_vgg(tmp_path / "vgg"), "model.width": 2}
    offered("spectrogram", ("C3",), keys)
    said = {message[:5]: "random first weights" in message for message in caplog.messages}
    assert said == {"vgg16": False, "vgg19": True}


def test_the_default_tells_left_from_right_under_a_loud_common_source():
    trials, labels = two_sides()
    method = offered("spectrogram", trials.channels, rate=trials.rate)["vgg"]
    taught = dataclasses.replace(member(labels, range(30)), classes=("left", "right"))
    (params,) = method.fit(trials, [taught], Trainer())
    p = method.predict(params, trials.x[30:])
    assert np.mean(p.argmax(axis=1) == labels[30:]) > 0.9


def test_table_2s_comparators_fit_the_papers_trials():
    keys = {"paper": True, "methods": "csp,eegnet,shallow,deep,shallow-transfer"}
    methods = offered("spectrogram", ("C3", "Cz", "C4"), keys, 512.0)  # refuses what cannot run
    assert len(methods) == 5 and methods["eegnet"].inner.optimiser == "adam"


def test_the_spectrograms_show_each_classs_own_rhythm():
    trials, labels = people(2, 20, 2, effect=0.8)
    trials = dataclasses.replace(trials, channels=("C4", "FC1"), band=(8, 30))
    found = by_class(trials, labels, ["1"])["spectrograms"]["1"]
    kept, weakened = np.mean(found["mean"], axis=2)
    hertz = np.linspace(*found["hertz"], len(kept))
    assert 8 <= hertz[0] < 8.5 and 29.5 < hertz[-1] <= 30
    assert 9.5 < hertz[(kept - weakened).argmax()] < 12.5 and (kept - weakened).max() > 8


def test_a_wrong_file_is_refused_before_anything_trains(tmp_path):
    with pytest.raises(InputError, match="no VGG-19"):
        offered("spectrogram", ("C3",), {"model.vgg19_weights": write_vgg(tmp_path / "vgg")})


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize("rate", [160, 512])
def test_the_filters_are_sound_down_to_a_hundredth_of_a_hertz(rate, causal):
    """An offset of 5 mV and the mains go; 10 Hz stays, within the ripple; nothing runs away."""
    prep = load_config("spectrogram", {"paper": True}).prep
    sections, same = filters.design(rate, prep.band, prep.notch, prep.family), Fraction(1)
    turn = 2 * np.pi * np.arange(120 * rate)[None] / rate
    x = 5000 + 20 * np.cos(10 * turn) + 20 * np.cos(50 * turn)
    live = filters.CausalFilter(sections, same, 1)
    seconds = (live(x) if causal else filters.zero_phase(x, sections, same)).reshape(-1, rate)
    amplitudes = np.abs(np.fft.rfft(seconds[2:-2])) * 2 / rate
    assert np.abs(seconds.mean(1)).max() < 100
    assert amplitudes[:, 10].min() > 17.5 and amplitudes[:, 10].max() < 20.5
    assert amplitudes[:, 50].max() < 0.1


@pytest.mark.slow
def test_the_papers_split_on_a_recording_and_a_decoder_without_the_weights_file(tmp_path):
    events = [(2 + 3 * i, ("T1", "T2")[i % 2]) for i in range(20)]
    signal = writers.noise(3, 64 * 128)
    writers.write_edf(tmp_path / "anna.edf", signal, 128, ("C3", "Cz", "C4"), events)
    keys = ["methods=vgg16", "split.scheme=paper", "train.epochs=2", "checks.controls=False"]
    keys += [f"data.path={tmp_path / 'anna.edf'}", "data.events=T1=left,T2=right"]
    keys += [f"model.vgg16_weights={write_vgg(tmp_path / 'vgg')}", "model.width=2"]
    work = tmp_path / "work"
    call("--config=spectrogram:recordings", f"--workdir={work}", *(f"--config.{k}" for k in keys))
    rows = table(work / "predictions.csv")
    assert [row["method"] for row in rows] == ["vgg16"] * 4 + ["vgg16-leaky"] * 12
    assert not any(
        fit["failed"] for fit in json.loads((work / "evidence.json").read_text())["fits"]
    )
    assert '<figure id="spectrograms">' in (work / "report.html").read_text(encoding="utf-8")
    (tmp_path / "vgg").unlink()
    (folder,) = (work / "decoders/vgg16").iterdir()
    p = mijax.load_decoder(folder).predict_proba(signal[None, :, :400], rate=128)
    assert p.shape == (1, 2) and p.sum() == pytest.approx(1) and p[0, 0] != 0.5
    assert np.ptp(probabilities(rows), axis=0).min() > 0

"""The shipped population: any cap, any names, and never a flattering score."""

import dataclasses
import json
import shutil

import mne
import numpy as np
import pytest
from scipy import signal

import mijax
from mijax import readers
from mijax.decoding import pretrained
from mijax.eeg.channels import SITES_10_20, SITES_64
from mijax.experiment import shipping
from tests.decoding import hands
from tests.support import call, probabilities, refusal, table
from tests.writers import mne_raw

EVENTS = "--events=T1=left,T2=right"
MARKERS = {"T1": "left", "T2": "right"}


def accuracy(rows):
    return np.mean([row["label"] == row["predicted"] for row in rows])


def epochs_of(raw):
    events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2}, verbose="error")
    raw = raw.copy().load_data(verbose="error").filter(8, 32, verbose="error")
    names = {"left_hand": 1, "right_hand": 2}
    return mne.Epochs(raw, events, names, 0, 3, None, preload=True, verbose="error")


@pytest.mark.parametrize(
    ("sites", "rate", "window"),
    [
        (("C4", "C3"), 100, (0.5, 2.5)),
        (hands.EIGHT, 500, (0, 4)),
        ((*SITES_10_20, "PO9"), 256, (0.5, 3.5)),
        (SITES_64, 128, (0.5, 3.5)),
    ],
)
def test_it_finds_the_opposite_hemisphere_on_any_cap(sites, rate, window):
    recording, labels = hands.person(sites, rate, trials=24, effect=0.7)
    x = recording.signal - recording.signal.mean(axis=0) * (len(sites) > 8)
    raw = mne_raw(x, rate, sites, [(event.onset, event.name) for event in recording.events])
    p = mijax.load_decoder("pretrained", markers=MARKERS, window=window).predict_proba(raw)
    assert np.mean(p.argmax(axis=1) == labels) > 0.85


def test_names_match_loosely_and_the_columns_follow_them(tmp_path, capsys):
    path = hands.write(tmp_path / "a.edf", hands.person(trials=12)[0])
    call("predict", "pretrained", path, EVENTS, f"--out={tmp_path / 'a.csv'}")
    assert "uses 8 channels: FC3" in capsys.readouterr().err
    other = "--events=T2=Right,T1=left_hand"
    call("predict", "pretrained", path, other, f"--out={tmp_path / 'b.csv'}")
    first, second = table(tmp_path / "a.csv"), table(tmp_path / "b.csv")
    assert list(second[0])[3:] == ["p_Right", "p_left_hand"]
    np.testing.assert_allclose(probabilities(second)[:, ::-1], probabilities(first), atol=1e-4)
    names = ("NMI", "imagine_left", "Right Hand", "both fists", "feet", "tongue", "left_foot")
    assert list(map(pretrained.class_of, names)) == [0, 1, 2, 3, 4, None, None]


@pytest.mark.parametrize(
    ("names", "flags", "words"),
    [
        (("C3", "Cz", "Pz"), [EVENTS], "needs C4, or a neighbour"),
        (("CH1", "CH2", "CH3"), [EVENTS], "with --channels"),
        (("C3", "Cz", "C4"), ["--events=T1=left,T2=tongue"], "and not 'left', 'tongue'"),
        (("C3", "Cz", "C4"), [EVENTS, "--window=0.5,1.5"], "must last 2 to 4 s"),
    ],
)
def test_refusals_name_the_cause(names, flags, words, tmp_path, capsys):
    path = hands.write(tmp_path / "a.edf", hands.person(("C3", "Cz", "C4"), trials=2)[0], names)
    assert words in refusal(capsys, "predict", "pretrained", path, *flags)


def test_the_short_command_starts_from_it_and_scores_named_sessions(tmp_path, capsys):
    for day, trials in ((1, 6), (2, 20), (3, 20)):
        recording = hands.person(trials=trials, seed=day)[0]
        gains = np.random.default_rng(day).lognormal(0, 0.5, (8, 1))
        path = tmp_path / f"eeg/anna/day{day}/run.edf"
        hands.write(path, dataclasses.replace(recording, signal=recording.signal * gains))
    words = ["train", tmp_path / "eeg", EVENTS, "--config.checks.controls=False"]
    call(*words, "--config.split.test=day2,Day3", f"--workdir={tmp_path / 'w'}")
    assert "frozen" in capsys.readouterr().out
    assert {row["session"] for row in table(tmp_path / "w/predictions.csv")} == {"day2", "day3"}
    methods = json.loads((tmp_path / "w/results.json").read_text())["methods"]
    assert methods["transfer"]["calibration"]["0"]["accuracy"] > 0.85
    assert methods["transfer"]["accuracy"] > 0.85
    assert methods["tangent"]["accuracy"] > methods["tangent"]["frozen"]["accuracy"]
    wrong = refusal(capsys, *words, "--config.split.test=day4", f"--workdir={tmp_path / 'x'}")
    assert "'day4'" in wrong and "day1, day2, day3" in wrong


def test_a_study_saves_the_decoder_for_strangers_that_it_scored(tmp_path, capsys):
    for seed, name in enumerate(("a", "b", "c", "new")):
        folder = tmp_path / ("later" if name == "new" else "eeg")
        hands.write(folder / name / "run.edf", hands.person(trials=16, seed=seed)[0])
    keys = [
        "checks.controls=False",
        "checks.curve=()",
        "methods=transfer",
        "borrow.population=None",
    ]
    flags = [EVENTS, *(f"--config.{key}" for key in keys)]
    call(
        "train",
        tmp_path / "eeg",
        *flags,
        "--config.split.scheme=subjects",
        f"--workdir={tmp_path / 'w'}",
    )
    saved, out = tmp_path / "w/decoders/transfer", tmp_path / "out.csv"

    def predicted(decoder, path):
        capsys.readouterr()
        call("predict", saved / decoder, tmp_path / path / "run.edf", f"--out={out}")
        return table(out), "LEAKY" in capsys.readouterr().err

    rows, leaky = predicted("@strangers-fold-0", "eeg/a")
    scored = [row for row in table(tmp_path / "w/predictions.csv") if row["subject"] == "a"]
    np.testing.assert_allclose(probabilities(rows), probabilities(scored), atol=1e-4)
    assert not leaky and predicted("@strangers", "eeg/a")[1]
    rows, leaky = predicted("@strangers", "later/new")
    assert not leaky and accuracy(rows) > 0.8
    own = f"--config.borrow.population={saved / '@strangers'}"
    call(
        "train",
        tmp_path / "later",
        *flags,
        own,
        "--config.checks.curve=(2,)",
        f"--workdir={tmp_path / 'v'}",
    )
    results = json.loads((tmp_path / "v/results.json").read_text())
    assert results["methods"]["transfer"]["calibration"]["0"]["accuracy"] > 0.7


def test_the_classifier_takes_the_names_from_epochs_and_needs_few_trials():
    recording, labels = hands.person(trials=44, effect=0.45)
    events = [(event.onset, event.name) for event in recording.events]
    epochs = epochs_of(mne_raw(recording.signal, recording.rate, recording.channels, events))
    scores = [
        mijax.Classifier("transfer", overrides=given)
        .fit(epochs[:4], labels[:4])
        .score(epochs[4:], labels[4:])
        for given in ({}, {"borrow.population": None})
    ]
    assert scores[0] > max(0.8, scores[1])
    array = mijax.Classifier("transfer", rate=recording.rate, channels=recording.channels)
    for y, used in ((labels, True), (1 - labels, False)):  # numbered, as MOABB gives them
        fitted = array.fit(epochs.get_data()[:10], y[:10])
        assert ("pretrained" in fitted.params_["readouts"]) == used


@pytest.mark.real
@pytest.mark.parametrize("sites", [["C3", "C4"], list(SITES_10_20)])
def test_a_copy_of_someone_in_it_is_marked_and_refused(sites, physionet_dir, tmp_path, capsys):
    recording = readers.read(next(physionet_dir.rglob("S007R04.edf")))
    x = 3 * recording.signal[[recording.channels.index(name) for name in sites]]
    events = [(event.onset, event.name) for event in recording.events]
    raw = mne_raw(x - x.mean(axis=0), 160, sites, events).resample(250, verbose="error")
    (tmp_path / "eeg").mkdir()
    raw.save(tmp_path / "eeg/anna_raw.fif", verbose="error")
    call("predict", "pretrained", tmp_path / "eeg/anna_raw.fif", EVENTS)
    assert "LEAKY: this person is PhysioNet's subject 7" in capsys.readouterr().err
    epochs = epochs_of(raw)
    with pytest.warns(UserWarning, match="subject 7.*refused"):
        fitted = mijax.Classifier("transfer").fit(epochs, epochs.events[:, 2])
    assert list(fitted.params_["readouts"]) == ["personal"]


@pytest.mark.real
def test_training_withholds_it_from_someone_in_it(physionet_dir, tmp_path):
    (tmp_path / "anna").mkdir()
    for run in ("04", "08"):
        shutil.copy(next(physionet_dir.rglob(f"S007R{run}.edf")), tmp_path / f"anna/{run}.edf")
    keys = [
        "prep.channels=C3,Cz,C4",
        "checks.controls=False",
        "checks.curve=()",
        "methods=transfer",
    ]
    call(
        "train",
        tmp_path / "anna",
        EVENTS,
        *(f"--config.{key}" for key in keys),
        f"--workdir={tmp_path / 'w'}",
    )
    run = mijax.load_run(tmp_path / "w")
    assert any("subject 7" in note and "leaky" in note for note in run.results["notes"])
    assert all(list(run.parameters(*member)["readouts"]) == ["personal"] for member in run.members)


@pytest.mark.real
@pytest.mark.slow
def test_a_rebuilt_population_decodes_a_real_stranger_and_does_not_claim_them(
    physionet_dir, caplog
):
    files = shipping.files_in(physionet_dir)
    source = shipping.fit({name: files[name][:2] for name in ("1", "3", "4", "5", "10", "15")})
    raw = mne.io.read_raw(next(physionet_dir.rglob("S007R04.edf")), verbose="error")
    p = pretrained.AnyCap(markers=MARKERS, source=source).predict_proba(raw)
    labels = [name == "T2" for name in raw.annotations.description if name != "T0"]
    assert np.mean(p.argmax(axis=1) == labels) >= 0.8 and "LEAKY" not in caplog.text


@pytest.mark.real
def test_a_stranger_from_the_same_lab_is_not_claimed(physionet_dir, capsys):
    call("predict", "pretrained", next(physionet_dir.rglob("S088R10.edf")), EVENTS)
    assert "LEAKY" not in capsys.readouterr().err


def test_each_session_is_scored_as_predict_would_meet_it(tmp_path):
    for seed, place in enumerate(("a/day1", "a/day2", "b/day1")):
        hands.write(tmp_path / "eeg" / place / "run.edf", hands.person(trials=8, seed=seed)[0])
    keys = ("split.scheme=subjects", "split.targets=a", "methods=transfer", "checks.controls=False")
    work, out = tmp_path / "w", tmp_path / "out.csv"
    call("train", tmp_path / "eeg", EVENTS, *(f"--config.{k}" for k in keys), f"--workdir={work}")
    decoder = work / "decoders/transfer/@strangers-fold-0"
    call("predict", decoder, tmp_path / "eeg/a/day2/run.edf", f"--out={out}")
    scored = [row for row in table(work / "predictions.csv") if row["session"] == "day2"]
    np.testing.assert_allclose(probabilities(table(out)), probabilities(scored), atol=1e-4)


MOTOR = [row + place for row in ("FC", "C", "CP") for place in "31z24"] + ["C5", "C6"]


@pytest.mark.real
@pytest.mark.parametrize(
    ("file", "sites", "faulty", "factor", "words"),
    [
        ("S007R04", SITES_64, "Iz", np.nan, "LEAKY"),
        ("S007R04", SITES_64, "C4", 0, "LEAKY"),
        ("S007R04", SITES_10_20, "C4", 30, "LEAKY"),
        ("S007R04", hands.EIGHT, "C3", 0, "cannot rule out"),
        ("S088R10", MOTOR, "C3", 1, ""),
    ],
)
def test_a_faulty_channel_hides_nobody_and_a_dense_cap_claims_no_stranger(
    file, sites, faulty, factor, words, physionet_dir, caplog
):
    recording = readers.read(next(physionet_dir.rglob(f"{file}.edf")))
    x = signal.resample_poly(recording.signal[[*map(recording.channels.index, sites)]], 3, 2, 1)
    x[sites.index(faulty)] *= factor
    events = [(event.onset, event.name) for event in recording.events]
    raw = mne_raw(x, recording.rate * 1.5, list(sites), events)
    mijax.load_decoder("pretrained", markers=MARKERS).predict_proba(raw)
    assert words in caplog.text and ("LEAKY" in caplog.text) == (words == "LEAKY")


@pytest.mark.real
def test_trials_that_may_hide_a_copy_get_a_warning(physionet_dir):
    raw = mne.io.read_raw(next(physionet_dir.rglob("S007R04.edf")), verbose="error")
    events = mne.events_from_annotations(raw, {"T1": 1, "T2": 2}, verbose="error")[0]
    x = np.array([raw.get_data()[:, cue + 40 : cue + 520] for cue in events[:, 0]]) * 1e6
    whitened = np.linalg.inv(np.linalg.cholesky(np.mean(x @ x.mT, axis=0))) @ x
    short = signal.resample_poly(x[:, 8:13, :320], 3, 2, axis=2)
    for trials, rate, names in ((whitened, 160, raw.ch_names), (short, 240, raw.ch_names[8:13])):
        fitted = mijax.Classifier("transfer", rate=rate, channels=names, classes=("left", "right"))
        with pytest.warns(UserWarning, match="leaky"):
            fitted.fit(trials, events[:, 2])


def test_python_names_the_classes_as_the_command_line_does():
    recording = hands.person(trials=6)[0]
    events = [(e.onset, {"T1": "left_hand", "T2": "Right"}[e.name]) for e in recording.events]
    raw = mne_raw(recording.signal, recording.rate, recording.channels, events)
    assert mijax.load_decoder("pretrained", window=(2, 6)).predict_proba(raw).shape == (6, 2)
    decoder = mijax.load_decoder("pretrained", markers="T1=hands,T2=feet", channels="c3, C4")
    assert (decoder.classes, decoder.channels) == (("hands", "feet"), ("C3", "C4"))
    decoder = mijax.load_decoder("pretrained", markers=MARKERS, classes="left_hand,right_hand")
    assert decoder.markers == {"T1": "left_hand", "T2": "right_hand"}
    with pytest.raises(mijax.InputError, match="start and end"):
        mijax.load_decoder("pretrained", window=3)


def test_days_that_are_taken_for_people_get_a_hint(tmp_path, capsys):
    for day in (1, 2):
        hands.write(tmp_path / f"anna/day{day}/run.edf", hands.person(trials=4, seed=day)[0])
    for path, hinted in ((tmp_path / "anna", True), (tmp_path, False)):
        call("inspect", path)
        assert ("are taken for different people" in capsys.readouterr().out) == hinted

"""Nobody is in their own population, and the number of populations does not grow with a study."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest

import mijax
from mijax.experiment import jobs, study
from mijax.experiment.configure import load_experiment
from mijax.training.checkpoints import Checkpoints
from mijax.training.hosts import Hosts
from mijax.training.loop import Trainer
from mijax.training.saving import Saver
from tests.configs.offered import offered
from tests.decoding import hands
from tests.support import assert_same_trees, call, probabilities, table

KEYS = {"data.task": "ghimire_three", "data.trials": 9, "prep.channels": "C3,Cz,C4"}
KEYS |= {"prep.rate": 80, "prep.window": "(0.5,1.5)", "checks.curve": (), "split.folds": 3}
NETWORK = mijax.Network("eegnet", {"filters": 2, "first_norm": False}, epochs=2)
TUNED = mijax.FineTune(NETWORK)
METHODS = {
    "transfer": mijax.Transfer(),
    "network": mijax.Align(TUNED),
    "aligned-pairs": mijax.Pairwise(mijax.Align(TUNED)),
    "pairs": mijax.Pick(mijax.Align(mijax.Pairwise(TUNED)), ("C4", "Cz", "C3")),
}


def prepared(**keys):
    keys = KEYS | {key.replace("_", "."): value for key, value in keys.items()}
    experiment = load_experiment("transfer", keys)
    config = experiment.config
    return config, study.prepare(experiment, study.open_data(config), Hosts(Path()))


def jobs_of(config, data, method):
    return jobs.plans_for(config, data, "method", method)[0].jobs


@pytest.mark.parametrize("scheme", ["trials", "subjects"])
@pytest.mark.parametrize("name", METHODS)
def test_a_fit_changes_with_other_people_and_not_with_its_test_trials(name, scheme):
    method, (config, data) = METHODS[name], prepared(data_subjects="1-3", split_scheme=scheme)

    def first_fit(tampered):
        x, labels = data.trials.x.copy(), data.labels.copy()
        x[tampered] = np.random.default_rng(0).normal(5, 9, x[tampered].shape)
        labels[tampered] = np.roll(labels[tampered], 1)
        changed = dataclasses.replace(
            data, trials=dataclasses.replace(data.trials, x=x), labels=labels
        )
        members = [job.member for job in jobs_of(config, changed, method)]  # all, side by side
        return method.fit(changed.trials, members, Trainer())[0]

    untouched = first_fit(np.zeros(0, int))
    assert_same_trees(first_fit(data.folds[0].test), untouched)
    with pytest.raises(AssertionError):
        assert_same_trees(first_fit(np.flatnonzero(data.trials.subject == "2")), untouched)


@pytest.mark.parametrize(
    ("keys", "sizes"),
    [
        ({"data_subjects": "1-2"}, [1, 1]),
        ({"data_subjects": "1-10"}, [7, 7, 8, 8]),
        ({"data_subjects": "1-10", "split_targets": "9-10"}, [8]),
        ({"data_subjects": "1-10", "split_scheme": "subjects", "split_folds": 5}, [6, 8, 8, 8, 10]),
        ({"data_subjects": "1", "borrow_name": "simulated", "borrow_task": "ghimire_three",
          "borrow_subjects": "2-4"}, [3]),
    ],
)  # fmt: skip
def test_targets_share_a_few_populations_that_leave_them_out(keys, sizes):
    (config, data), populations = prepared(**keys), set()
    for job in jobs_of(config, data, TUNED):
        people = frozenset(data.trials.subject[job.member.population.train.rows])
        assert not people & set(job.member.place["subject"].split(","))
        populations.add(people)
    assert sorted(map(len, populations)) == sizes


def test_a_population_is_fitted_once_for_all_methods_and_again_for_other_labels(tmp_path):
    config, data = prepared(data_subjects="1-2", split_scheme="trials", checks_permutations=1)
    trainer = Trainer(saver=Saver(None, Checkpoints(tmp_path)))
    for method in (METHODS["network"], mijax.Align(mijax.Pairwise(TUNED))):
        method.fit(data.trials, [job.member for job in jobs_of(config, data, method)], trainer)
    assert len(list(tmp_path.iterdir())) == 1 and len(Checkpoints(tmp_path).names()) == 2 + 2


def test_a_lone_person_is_told_how_to_borrow(caplog):
    assert "pairwise-3-transfer" not in offered("pairwise", ("C3", "Cz", "C4"), alone=True)
    assert "borrow.name=physionet" in caplog.text
    with pytest.raises(mijax.InputError, match=r"cannot run.*other people"):
        offered("baselines", ("C3", "Cz", "C4"), {"methods": "eegnet-transfer"}, alone=True)
    with pytest.raises(mijax.InputError, match="-transfer is for networks"):
        offered("baselines", ("C3", "Cz", "C4"), {"methods": "csp-transfer"})


@pytest.mark.slow
def test_a_pretrained_networks_decoder_for_strangers_is_the_one_that_was_scored(tmp_path):
    for seed, name in enumerate("abc"):
        hands.write(tmp_path / "eeg" / name / "run.edf", hands.person(trials=8, seed=seed)[0])
    keys = ["methods=shallow-transfer", "pretrain.steps=8", "split.scheme=subjects"]
    keys += ["split.targets=a", "checks.controls=False", "finetune.steps=2"]
    flags = ["--events=T1=left,T2=right", *(f"--config.{key}" for key in keys)]
    call("train", tmp_path / "eeg", *flags, f"--workdir={tmp_path / 'w'}")
    saved, out = tmp_path / "w/decoders/shallow-transfer", tmp_path / "out.csv"
    call("predict", saved / "@strangers-fold-0", tmp_path / "eeg/a/run.edf", f"--out={out}")
    found, scored = (probabilities(table(path)) for path in (out, tmp_path / "w/predictions.csv"))
    np.testing.assert_allclose(found, scored, atol=1e-4)
    assert mijax.load_decoder(saved / "@strangers").classes == ("left", "right")


def test_an_unseen_subject_is_not_borrowed_from_another_task():
    keys = {"borrow_name": "simulated", "borrow_task": "ghimire", "borrow_subjects": "2-3"}
    for scheme, people in (("subjects", {"3"}), ("trials", {"2", "3"})):
        data = prepared(data_subjects="1-2", split_scheme=scheme, **keys)[1]
        assert set(data.trials.subject[data.public]) == {f"simulated:{s}" for s in people}


@pytest.mark.parametrize("name", ["transfer", "network"])
def test_a_borrowed_task_lends_a_target_nothing_of_their_own(name):
    keys = {"borrow_name": "simulated", "borrow_task": "ghimire", "borrow_subjects": "2-3"}
    config, data = prepared(data_subjects="1-2", split_targets="2", **keys)
    for job in jobs_of(config, data, METHODS[name]):
        rows = (job.member.population.train if job.member.population else job.member.others).rows
        assert set(data.trials.subject[rows]) == {"1", "simulated:3"}

"""The accuracy of `transfer` on PhysioNet, with each ingredient taken out in turn.

python benchmarks/ablation.py FOLDER [--tasks=five,unseen] [--variants=all,tangent]
"""

import argparse
import dataclasses
import time
from pathlib import Path

import numpy as np
import threadpoolctl

from mijax.decoding.decoder import Decoder
from mijax.experiment import jobs, study
from mijax.experiment.configure import load_experiment
from mijax.experiment.methods import chosen_methods
from mijax.training.hosts import Hosts
from mijax.training.loop import Trainer

TASKS = {
    "five": {},
    "unseen": {"data.task": "left_right", "split.scheme": "subjects"},
    "three-channels": {"prep.channels": "C3,Cz,C4"},
}
VARIANTS = {
    "all": {},
    "tangent": {"methods": "tangent"},
    "no-population": {"model.population": False},
    "no-whitening": {"model.whiten": False},
    "no-sharpness": {"model.sharpness": 0},
    "no-mirror": {"model.mirror": False},
    "no-rhythms": {"model.rhythms": False},
    "no-symmetry": {"model.symmetric": False},
    "no-calibration": {"model.calibrate": False},
}


def fit(experiment, data):
    """Each tested job of the plan, with its decoder."""
    [(name, method)] = chosen_methods(experiment, data.prep).items()
    plan = jobs.plans_for(experiment.config, data, name, method)[0]
    tested = [job for job in plan.jobs if len(job.test.rows)]
    fitted = method.fit(data.trials, [job.member for job in tested], Trainer())
    classes, adapts = data.dataset.classes, data.adapts
    return [
        (job, Decoder(classes, data.prep, method, params, {}, adapts))
        for job, params in zip(tested, fitted)
    ]


def decode(data, fits, shuffle=False):
    """The subject, label and probabilities of every test trial."""
    found, rng = [], np.random.default_rng(0)
    for job, decoder in fits:
        for subject in np.unique(data.trials.subject[job.test.rows]):
            rows = job.test.rows[data.trials.subject[job.test.rows] == subject]
            rows = rng.permutation(rows) if shuffle else rows
            p = decoder.decide(data.trials.x[rows])[0]
            found.append((np.full(len(rows), int(subject)), data.labels[rows], p))
    return [np.concatenate(column) for column in zip(*found)]


def line(title, subjects, labels, p):
    right = 100 * (p.argmax(axis=1) == labels)
    each = {subject: right[subjects == subject].mean() for subject in np.unique(subjects)}
    halves = [[a for s, a in each.items() if (s <= 12) == first] for first in (True, False)]
    means = [np.mean(part) if part else np.nan for part in (list(each.values()), *halves)]
    loss = -np.log(p[np.arange(len(p)), labels]).mean()
    figures = "".join(f"{value:9.1f}" for value in (*means, 100 * p.max(axis=1).mean()))
    return f"{title:40}{figures}{loss:9.3f}"


def checks(data, fits, subjects, labels, p):
    """Does the score come from the order of the trials, or from telling runs apart?"""
    if fits[0][1].adapts:
        yield line("  test trials shuffled", *decode(data, fits, shuffle=True))
        return
    kinds = np.unique([name.split("_")[-1] for name in data.dataset.classes], return_inverse=True)[
        1
    ]
    yield line("  rest, left or right", subjects, kinds[labels], p @ np.eye(3)[kinds])
    adapting = [(job, dataclasses.replace(decoder, adapts=True)) for job, decoder in fits]
    if fits[0][1].method.borrows:
        yield line("  adapting", *decode(data, adapting))
        yield line("  adapting, test trials shuffled", *decode(data, adapting, shuffle=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="PhysioNet's files")
    parser.add_argument("--subjects", default="1-23")
    parser.add_argument("--targets")
    parser.add_argument("--tasks", default="five,unseen", help=",".join(TASKS))
    parser.add_argument("--variants", default="all,tangent", help=",".join(VARIANTS))
    parser.add_argument("--checks", action="store_true", help=checks.__doc__)
    options = parser.parse_args()
    common = {"data.path": options.folder, "data.subjects": options.subjects}
    common |= {"split.targets": options.targets, "methods": "transfer", "checks.curve": ()}
    columns = ("accuracy", "1-12", "13-", "sureness", "log loss", "CPU s")
    print(" " * 40 + "".join(f"{name:>9}" for name in columns))
    for task in options.tasks.split(","):
        experiment = load_experiment("transfer:physionet", common | TASKS[task])
        data = study.prepare(experiment, study.open_data(experiment.config), Hosts(Path()))
        for variant in options.variants.split(","):
            experiment = load_experiment(
                "transfer:physionet", common | TASKS[task] | VARIANTS[variant]
            )
            if data.split.across_subjects and not experiment.config.model.population:
                continue  # there would be nothing to learn from
            start = time.process_time()
            fits = fit(experiment, data)
            found = decode(data, fits)
            print(f"{line(f'{task}, {variant}', *found)}{time.process_time() - start:9.0f}")
            if options.checks:
                print(*checks(data, fits, *found), sep="\n")


if __name__ == "__main__":
    with threadpoolctl.threadpool_limits(1, "blas"):
        main()

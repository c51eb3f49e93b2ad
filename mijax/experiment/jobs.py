"""The plan: a study's folds as members to fit, each paired with the trials that will test it."""

import dataclasses
import zlib
from typing import NamedTuple

import numpy as np
from ml_collections import ConfigDict

from mijax.data.members import EVERYTHING, NO_EXAMPLES, Examples, Member
from mijax.data.splits import Fold, Labels, Rows, halves, make_folds
from mijax.data.trials import Trials
from mijax.errors import InputError
from mijax.evaluation import time_order
from mijax.experiment.study import Study
from mijax.methods.base import Method, adapts, needs_others, parts
from mijax.methods.transfer.method import Transfer
from mijax.methods.views import Pieces

STRANGERS = "@strangers"  # in place of a subject, for the decoder that is fitted on everyone


class Job(NamedTuple):
    member: Member
    test: Examples  # never shown to `fit`
    check: str = ""  # such as "permutation-3"; empty for the scores proper
    replayed: Rows = NO_EXAMPLES.rows  # the study's trials whose recordings `checks.online` replays


class Plan(NamedTuple):
    """One line of the results: a method, its trials and its jobs."""

    name: str
    method: Method
    trials: Trials
    jobs: list[Job]


def _shuffled(study: Study, labels: Labels, *seed: int) -> Labels:
    """Each subject's labels in a random order.

    They stay within their fold: moving a class out of the test trials would move it into the
    training trials, and the scores would fall below chance.
    """
    labels, blocks = labels.copy(), np.zeros(len(labels), int)
    for fold in () if study.split.kind == "leave_one_out" else study.folds:
        blocks[fold.test], blocks[fold.valid] = 1 + int(fold.name), -1
    for subject in np.unique(study.trials.subject):
        rng = np.random.default_rng([*seed, zlib.crc32(subject.encode())])
        for block in np.unique(blocks[study.trials.subject == subject]):
            rows = (study.trials.subject == subject) & (blocks == block)
            labels[rows] = rng.permutation(labels[rows])
    return labels


def _permuted(study: Study, labels: Labels, *seed: int) -> Labels:
    """Labels for the permutation test. Those that are tied to time stay so, in another way.

    Subjects with the same design get the same change, since they may also drift alike.
    """
    permuted = _shuffled(study, labels, *seed)
    for subject in np.unique(study.trials.subject):
        if not (kind := study.ties.get(subject)):
            continue
        rows, rng = np.flatnonzero(study.trials.subject == subject), np.random.default_rng(seed)
        folds = [fold for fold in study.folds if fold.subject == subject]
        while True:  # the true labels are among the draws, so it ends
            permuted[rows] = time_order.relabelled(labels[rows], kind, rng)
            if all(_can_learn(permuted[fold.train], labels[fold.train]) for fold in folds):
                break
    return permuted


def _can_learn(labels: Labels, true: Labels) -> bool:
    return all((labels == label).sum() >= 2 for label in np.unique(true))


def _earliest(fold: Fold, labels: Labels, fraction: float, most: int | None = None) -> Fold:
    """The fold as if the recording had been shorter: each class's first training trials."""
    by_class = [fold.train[labels[fold.train] == label] for label in np.unique(labels)]
    kept = [rows[: most or max(2, round(fraction * len(rows)))] for rows in by_class]
    return fold._replace(train=np.sort(np.concatenate(kept)))


def adapting(study: Study, method: Method) -> bool:
    """In release 1 only `transfer` could."""
    return study.adapts and (adapts(method) if study.release > 1 else isinstance(method, Transfer))


def _job(
    study: Study, method: Method, labels: Labels, fold: Fold, seed: int, check: str = ""
) -> Job:
    def examples(rows: Rows) -> Examples:
        return Examples(rows, labels[rows])

    train, valid, test = map(examples, (fold.train, fold.valid, fold.test))
    # Igasaki tests the single CNN on the share that the pairs spend on weights.
    if not method.validates:
        valid, test = NO_EXAMPLES, examples(np.union1d(fold.valid, fold.test))
    others, population, classes = NO_EXAMPLES, None, study.dataset.classes
    stranger = study.split.across_subjects and fold.name != EVERYTHING
    tested = np.unique(study.trials.subject[fold.test]) if stranger else [fold.subject]
    peers = study.peers[tested[0]] if len(tested) else ()
    if any(part.borrows for part in parts(method)):
        others = examples(study.besides(list(tested)))
    if any(part.pretrains for part in parts(method)):
        rows = study.besides(peers)
        population = Member({"subject": "others"}, classes, examples(rows), seed=seed)
    if stranger and needs_others(method):
        train = NO_EXAMPLES
    place = {"subject": fold.subject, "fold": fold.name} | ({"check": check} if check else {})
    member = Member(
        *(place, classes, train, valid, others, seed),
        population=population,
        pretrained=study.population_for(tested),
        adapts=study.release > 1 and adapting(study, method),
    )
    return Job(member, test, check)


def _uncalibrated(job: Job) -> Job:
    """The population alone, on the same test trials."""
    alone = job.member.child("check", "calibration-0", train=NO_EXAMPLES, others=NO_EXAMPLES)
    return Job(alone, job.test, "calibration-0")


def _jobs(config: ConfigDict, study: Study, method: Method, extras: bool = True) -> list[Job]:
    seed, labels, checks = config.seed, study.labels, config.checks
    if not 0 < config.split.fraction <= 1:
        raise InputError("split.fraction must be above 0 and at most 1.")
    if config.split.fraction < 1 and study.split.across_subjects:
        raise InputError(
            "split.fraction shortens a subject's own calibration; this split has none."
        )
    if any(count < 2 or count % 1 for count in checks.curve):
        raise InputError("checks.curve takes whole numbers of trials a class, from 2 up.")
    if checks.permutations < 0:
        raise InputError("checks.permutations cannot be negative.")
    if config.split.shuffle_labels:
        labels = _shuffled(study, labels, seed)
    folds = [_earliest(fold, labels, config.split.fraction) for fold in study.folds]
    jobs = [_job(study, method, labels, fold, seed) for fold in folds]
    if not extras:
        return jobs
    for subject in () if config.split.shuffle_labels else study.targets:
        rows = np.flatnonzero(study.trials.subject == subject)
        jobs.append(_job(study, method, labels, Fold(subject, EVERYTHING, rows, rows[:0]), seed))
    if study.split.across_subjects and study.release > 1 and not config.split.shuffle_labels:
        rows = np.arange(len(labels) - len(study.public))
        everyone = Fold(STRANGERS, EVERYTHING + " subjects", rows, rows[:0])
        first = any(fold.name == "0" for fold in folds)  # so that one host fits it
        jobs += [_job(study, method, labels, everyone, seed, STRANGERS)] * first
    elif isinstance(method, Transfer) and method.population and study.adapts and checks.curve:
        jobs += [_uncalibrated(job) for job in jobs[: len(folds)] if job.member.pretrained]
    for count in () if study.split.across_subjects else map(int, checks.curve):
        short = {f.subject for f in study.folds if np.bincount(labels[f.train]).min() < count}
        jobs += [
            _job(
                study,
                method,
                labels,
                _earliest(fold, labels, 1, count),
                seed,
                f"calibration-{count}",
            )
            for fold in study.folds
            if fold.subject not in short
        ]
    for draw in range(checks.permutations):
        permuted = _permuted(study, labels, seed, draw + 1)
        jobs += [_job(study, method, permuted, fold, seed, f"permutation-{draw}") for fold in folds]
    return jobs


def _replays(config: ConfigDict, study: Study, method: Method, jobs: list[Job]) -> list[Job]:
    """The jobs with their test trials to be replayed, and more that choose each one's threshold.

    A decoder is too sure of its own training trials, so those are split again for that.
    """
    if not study.prep.causal or config.split.shuffle_labels:
        raise InputError(
            "checks.online replays the recordings as `stream` would. It needs prep.causal=True, "
            "and the true labels."
        )
    if scattered := set(study.schemes.values()) & {"trials", "leave_one_out", "shares"}:
        raise InputError(
            f"checks.online needs held-out stretches of time, not {min(scattered)}. "
            "Use split.scheme=runs, sessions, contiguous or chronological."
        )
    found = [job if job.check else job._replace(replayed=job.test.rows) for job in jobs]
    for fold in () if study.split.across_subjects else study.folds:
        rows = _earliest(fold, study.labels, config.split.fraction).train
        for inner in halves(study.trials, study.labels, rows):
            check, part = f"threshold-{inner.name}", inner._replace(name=fold.name, test=rows[:0])
            job = _job(study, method, study.labels, part, config.seed, check)
            found.append(job._replace(replayed=inner.test))
    return found


def _on_windows(study: Study, jobs: list[Job]) -> list[Job]:
    """The jobs for `study.windows`. They train on all of a trial's, and test on its first."""
    if study.windows is study.trials:
        return jobs
    each = len(study.windows) // max(len(study.trials), 1)
    return [
        job._replace(
            member=job.member.spread(each), test=job.test._replace(rows=job.test.rows * each)
        )
        for job in jobs
    ]


def _leaky(config: ConfigDict, study: Study, method: Pieces) -> tuple[Trials, list[Job]]:
    """The papers' probable protocol: pieces split at random, whichever trial they came from."""
    pieces = method.shown(study.trials)
    labels = study.labels[pieces.identity]
    folds = make_folds(study.split, pieces, labels, study.targets, study.dataset.classes)
    study = dataclasses.replace(study, trials=pieces, labels=labels, folds=folds)
    return pieces, _jobs(config, study, method.inner, extras=False)


def plans_for(
    config: ConfigDict, study: Study, name: str, method: Method, lead: bool = False
) -> list[Plan]:
    """A method's plan and, where the paper's protocol leaks, the leaky one beside it."""
    jobs = _jobs(config, study, method)
    if lead and config.checks.online:
        jobs = _replays(config, study, method, jobs)
    plans = [Plan(name, method, study.windows, _on_windows(study, jobs))]
    leaks = study.split.scheme == "paper" and study.split.kind == "shares"
    if leaks and isinstance(method, Pieces) and study.targets:
        plans.append(Plan(f"{name}-leaky", method.inner, *_leaky(config, study, method)))
    return plans

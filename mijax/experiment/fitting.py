"""Carrying out a method's plan: fit, checkpoint and predict."""

import dataclasses
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool

from mijax import files, trees
from mijax.data.members import EVERYTHING, Member
from mijax.decoding.adaptation import Readouts, usual_signal
from mijax.decoding.decoder import Decoder
from mijax.decoding.predictions import Prediction
from mijax.experiment.jobs import Job, Plan
from mijax.methods.base import Params, Probabilities
from mijax.training.checkpoints import Checkpoints
from mijax.training.loop import Trainer
from mijax.training.saving import Saver
from mijax.training.state import CURVES

_log = logging.getLogger(__name__)


@dataclasses.dataclass
class Findings:
    """What the fits gave, as JSON values."""

    predictions: list[Prediction] = dataclasses.field(default_factory=list)
    variants: list[Prediction] = dataclasses.field(default_factory=list)
    fits: list[dict[str, Any]] = dataclasses.field(default_factory=list)


def checkpoints_of(workdir: Path, method: str) -> Path:
    return workdir / "checkpoints" / files.as_filename(method)


def _fitted(plan: Plan, trainer: Trainer, workdir: Path) -> Iterator[tuple[Job, Params]]:
    """Each job's parameters: restored if saved, else fitted, a memory's worth at a time."""
    checkpoints = Checkpoints(checkpoints_of(workdir, plan.name) / "fitted")
    progress = Checkpoints(checkpoints_of(workdir, plan.name) / "training")
    trainer.saver = Saver(progress, Checkpoints(workdir / "checkpoints" / "@populations"))
    todo = []
    for job in plan.jobs:
        if (params := checkpoints.load(job.member.name)) is None:
            todo.append(job)
        else:
            yield job, params
    if not todo:
        return
    count = max(
        1, trainer.memory // 4 // plan.method.size(plan.trials, len(todo[0].member.classes))
    )
    for first in range(0, len(todo), count):
        jobs = todo[first : first + count]
        if len(todo) > count:
            trainer.bar.set_postfix_str(f"part {first // count + 1} of {-(-len(todo) // count)}")
        trainer.bar.unit = "fit"
        trainer.bar.reset(len(jobs))
        fitted = plan.method.fit(plan.trials, [job.member for job in jobs], trainer)
        checkpoints.save({job.member.name: params for job, params in zip(jobs, fitted)})
        trainer.saver.discard()
        yield from zip(jobs, fitted)


def _rows(name: str, plan: Plan, job: Job, p: Probabilities) -> list[Prediction]:
    t, classes, fold = plan.trials, job.member.classes, job.member.place["fold"]
    if not np.isfinite(p).all():
        _log.warning("%s, %s: its output is not finite, so it only guesses.", name, job.member)
        p = np.where(np.isfinite(p).all(axis=1, keepdims=True), p, 1 / len(classes))
    return [
        Prediction(
            *(name, str(t.subject[row]), str(t.session[row]), str(t.run[row]), float(t.onset[row])),
            *(fold, classes[label], classes[scores.argmax()], scores.round(8).tolist()),
        )
        for row, label, scores in zip(*job.test, p)
    ]


def met_afresh(plan: Plan, job: Job, decoder: Decoder) -> Iterator[Bool[np.ndarray, " test"]]:
    """The test trials of each subject, or of each session: a decoder is loaded anew for one."""
    places = plan.trials.subject[job.test.rows].astype(str)
    if decoder.adapts and decoder.release > 1:
        places = places + "\n" + plan.trials.session[job.test.rows].astype(str)
    return (places == place for place in dict.fromkeys(places))


def _tested(plan: Plan, job: Job, decoder: Decoder) -> Readouts:
    """The decoder's read-outs of the test trials, which it takes in time order."""
    found: Readouts = {}
    for here in met_afresh(plan, job, decoder):
        x = plan.trials.x[job.test.rows[here]]
        variants = decoder.variants(x)[0]
        if job.member.adapts and not job.check:
            variants["frozen"] = dataclasses.replace(decoder, adapts=False).decide(x)[0]
        for name, p in ({job.check: variants[""]} if job.check else variants).items():
            found.setdefault(name, np.zeros((len(here), p.shape[1])))[here] = p
    return found


def _summary(plan: Plan, job: Job, params: Params) -> dict[str, Any]:
    """What the report shows of one fit: its networks' learning curves, failures and choices."""
    summary: dict[str, Any] = {"method": plan.name, **job.member.place}
    summary |= {"curves": {}, "failed": [], "choices": {}}
    for (*path, key), leaf in trees.leaves(params):
        if "patterns" in path:  # keyed by the user's class names
            continue
        part = "/".join(step for step in path if step != "inner")
        if key in CURVES and leaf.size:
            summary["curves"].setdefault(part, {})[key] = leaf.round(4).tolist()
        elif key in ("option", "setting"):
            summary["choices"]["/".join((*path, key))] = int(leaf)
        elif key == "failed" and leaf:
            summary["failed"].append(part)
            _log.warning(
                "%s, %s%s: the loss turned NaN, so this network only guesses. Lower the"
                " learning rate.",
                *(plan.name, job.member, _spelt_out(part, job.member.classes)),
            )
    if job.member.place["fold"] == EVERYTHING:
        summary["patterns"] = {
            title: [float(v) if np.isfinite(v) else None for v in values]
            for title, values in plan.method.patterns(params).items()
        }
    return summary


def _spelt_out(part: str, classes: tuple[str, ...]) -> str:
    if part.startswith("pair-"):
        return ", pair " + " and ".join(classes[int(i)] for i in part.split("/")[0].split("-")[1:])
    return f", {part}" if part else ""


def _usual(plan: Plan, member: Member) -> Params:
    """Of the person's own training trials."""
    rows = member.train.rows
    rows = rows[plan.trials.subject[rows] == member.place["subject"]]
    return usual_signal(plan.trials.x[rows])


def carry_out(
    plan: Plan, blank: Decoder, trainer: Trainer, workdir: Path, findings: Findings
) -> Iterator[tuple[Job, Decoder, Readouts]]:
    """Fit and test each job, and add that to the findings. `blank` lacks only its parameters."""
    for job, params in _fitted(plan, trainer, workdir):
        usual = _usual(plan, job.member) if blank.release > 1 else {}
        decoder = dataclasses.replace(blank, params=params, usual=usual)
        readouts = _tested(plan, job, decoder)
        for name, p in readouts.items():
            rows = _rows(f"{plan.name}/{name}" if name else plan.name, plan, job, p)
            (findings.variants if name else findings.predictions).extend(rows)
        if not job.check:
            findings.fits.append(_summary(plan, job, params))
        yield job, decoder, readouts

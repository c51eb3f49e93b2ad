"""A paper's full-size command for a few steps, at its true shapes: does it run, and in what memory?

    python benchmarks/full_size.py CONFIG[:DATASET] [KEY=VALUE ...] [--steps=3] [--folds=1]

It sets paper=True, and trains, checkpoints and tests each method as `mijax train` does. The first
`folds` keep all their training trials, but every network stops after `steps`, and two examples a
class validate and test it. Where the paper's protocol leaks, that form of the method is run.
Needs Linux.
"""

import argparse
import dataclasses
import resource
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import threadpoolctl

from mijax.data.members import Examples
from mijax.experiment import decoders, fitting, jobs
from mijax.experiment.configure import load_experiment
from mijax.experiment.methods import chosen_methods
from mijax.experiment.study import open_data, prepare
from mijax.training import hosts
from mijax.training.loop import Start, Trainer
from mijax.training.state import Recipe, size_of


@dataclasses.dataclass
class _BriefTrainer(Trainer):
    steps: int = 3

    def train(self, recipe: Recipe, x: np.ndarray, starts: Sequence[Start]) -> Iterator[Any]:
        print(
            f"  {len(starts)} x {type(recipe.model).__name__}, "
            f"{size_of(recipe.shapes.params) // 4:,} parameters, "
            f"batches of {(recipe.batch, *recipe.trial)}, "
            f"{len(starts[0].member.train.rows):,} examples, "
            f"{self.steps} of {starts[0].settings.steps:,} steps",
            flush=True,
        )
        brief = [s._replace(settings=s.settings._replace(steps=self.steps)) for s in starts]
        return super().train(recipe, x, brief)


def _few(examples: Examples) -> Examples:
    labels = examples.labels
    first = [row for label in set(labels) for row in np.flatnonzero(labels == label)[:2]]
    return examples.where(np.isin(np.arange(len(labels)), first))


def _shortened(job: jobs.Job) -> jobs.Job:
    member = dataclasses.replace(job.member, valid=_few(job.member.valid))
    return job._replace(member=member, test=_few(job.test))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("config")
    parser.add_argument("keys", nargs="*")
    parser.add_argument("--steps", type=int, default=3)
    parser.add_argument("--folds", type=int, default=1)
    options = parser.parse_intermixed_args()
    keys = dict(key.split("=", 1) for key in options.keys)
    experiment = load_experiment(options.config, {"paper": True} | keys)
    config = experiment.config
    hosts.use_cpu_cores(config.run.cpu_devices)
    with tempfile.TemporaryDirectory() as scratch, threadpoolctl.threadpool_limits(1, "blas"):
        study = prepare(experiment, open_data(config), hosts.Hosts(Path(scratch)))
        print(f"Trials: {study.trials.x.shape} at {study.trials.rate:g} Hz")
        for name, method in chosen_methods(experiment, study.prep, study.alone).items():
            plan = jobs.plans_for(config, study, name, method)[-1]
            plan = plan._replace(jobs=[_shortened(job) for job in plan.jobs[: options.folds]])
            print(plan.name)
            trainer = _BriefTrainer(int(config.run.memory_gb * 2**30), steps=options.steps)
            blank = decoders.blank(study, plan, {})
            findings, start = fitting.Findings(), time.process_time()
            list(fitting.carry_out(plan, blank, trainer, Path(scratch), findings))
            if any(fit["failed"] for fit in findings.fits):
                raise SystemExit(f"The loss of {plan.name} turned NaN.")
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
            print(
                f"  {len(findings.predictions)} predictions after {time.process_time() - start:.0f}"
                f" s of processor time; peak memory so far {peak:.1f} GiB"
            )


if __name__ == "__main__":
    main()

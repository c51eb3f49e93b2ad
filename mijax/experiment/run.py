"""One experiment, from its config to its report."""

import contextlib
import dataclasses
import logging
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import threadpoolctl
from ml_collections import ConfigDict
from tqdm import tqdm

from mijax import files, report
from mijax.decoding import predictions
from mijax.errors import InputError
from mijax.evaluation import artefacts, comparisons, evidence, rhythms, spectrograms
from mijax.experiment import checks, decoders, fitting, jobs, releases, workdir
from mijax.experiment.configure import Experiment
from mijax.experiment.methods import chosen_methods, swept
from mijax.experiment.study import Study, open_data, prepare
from mijax.methods.base import describe
from mijax.training import hosts as hosting
from mijax.training.loop import Trainer
from tfds_builders.dataset import Dataset

_READ_OPTIONS = ("channels", "markers", "stream", "variables")
_PAPER_FIGURES = {"fbcnet": rhythms.mean_potentials, "spectrogram": spectrograms.by_class}
_log = logging.getLogger(__name__)


@contextlib.contextmanager
def _collecting_notes() -> Iterator[list[str]]:
    """The warnings about data and methods, for the report. Those about checkpoints are not."""
    notes: list[str] = []
    handler = logging.Handler(logging.WARNING)
    handler.addFilter(lambda record: not record.name.startswith("mijax.training"))
    handler.emit = lambda record: notes.append(record.getMessage())  # type: ignore[method-assign]
    logging.getLogger("mijax").addHandler(handler)
    try:
        yield notes
    finally:
        logging.getLogger("mijax").removeHandler(handler)


def train(experiment: Experiment, folder: Path) -> None:
    """Run the experiment in this work directory, or resume it."""
    config, run = experiment.config, experiment.config.run
    if config.seed < 0 or run.memory_gb <= 0 or (run.cpu_devices or 1) < 1:
        raise InputError(
            "seed cannot be negative; run.memory_gb and run.cpu_devices must be positive."
        )
    workdir.check_owner(folder, experiment)
    dataset = open_data(config)
    hosting.use_cpu_cores(run.cpu_devices)
    hosting.cache_compilations()
    if run.distributed or run.coordinator:
        hosting.join_hosts(run.coordinator, run.hosts, run.host)
    hosts = hosting.Hosts(folder)
    try:
        # The matrices outside JAX are small, and several BLAS threads slow those down.
        with _collecting_notes() as notes, threadpoolctl.threadpool_limits(1, "blas"):
            _train(experiment, dataset, folder, hosts, notes)
    except BaseException as error:
        known = isinstance(error, InputError)
        hosts.give_up(str(error) if known else f"Host {hosts.index} stopped with {error!r}.")
        raise


def _train(
    experiment: Experiment, dataset: Dataset, folder: Path, hosts: hosting.Hosts, notes: list[str]
) -> None:
    config = experiment.config
    simulated = " (simulated data)" if dataset.simulated else ""
    _log.info("Preparing %s%s for %s", dataset.name, simulated, folder)
    if experiment.release < releases.CURRENT:
        _log.info("An earlier mijax began it, so its defaults hold. A new --workdir gets today's.")
    study = prepare(experiment, dataset, hosts)
    methods = chosen_methods(experiment, study.prep, study.alone)
    lead = comparisons.lead(list(methods))
    plans = [
        plan._replace(method=swept(config, plan.method))
        for name, method in methods.items()
        for plan in jobs.plans_for(config, study, name, method, name == lead)
    ]
    known = hosts.exchange([study.fingerprints, study.schemes])
    fingerprint = workdir.digest({k: v for prints, _ in known for k, v in prints.items()})
    schemes = {subject: scheme for _, part in known for subject, scheme in part.items()}
    with workdir.locked(folder) if hosts.index == 0 else contextlib.nullcontext():
        if hosts.index == 0:
            workdir.check_owner(folder, experiment, fingerprint)
            workdir.check_reading(folder, study)
            workdir.write_config(
                folder, experiment, **_resolved(config, study, plans, fingerprint, schemes)
            )
        hosts.exchange("the work directory is ours")
        found = evidence.gather(
            dataset, study.prep, study.trials, study.labels, study.folds, config.checks.controls
        )
        groups = artefacts.suspects(evidence.merge(hosts.exchange(found)))
        examiner = checks.Examiner(study, next(p for p in plans if p.name == lead), groups)
        findings = _fit(config, study, plans, examiner, folder, quiet=hosts.index > 0)
        found |= examiner.evidence
        if figure := _PAPER_FIGURES.get(config.experiment):
            found |= figure(study.trials, study.labels, study.targets)
        shared = hosts.exchange({**vars(findings), "notes": notes, "found": found})
        if hosts.index == 0:
            _write_findings(folder, dataset, [plan.name for plan in plans], shared)
            workdir.tidy(folder)
            report.publish(folder)
    hosts.exchange("done")


def _resolved(
    config: ConfigDict,
    study: Study,
    plans: list[jobs.Plan],
    fingerprint: str,
    schemes: dict[str, str],
) -> dict[str, Any]:
    """What the config came to on this data."""
    path = config.data.path
    shown = ("name", "version", "task", "classes", "subjects", "simulated", "participants")
    return {
        "dataset": {key: getattr(study.dataset, key) for key in shown}
        | {"fingerprint": fingerprint, "path": path and str(files.expanded(path).absolute())},
        "prep": dataclasses.asdict(study.prep),
        "schemes": {s: schemes[s] for s in study.dataset.subjects if s in schemes},
        "methods": {plan.name: describe(plan.method) for plan in plans},
        "adapting": [plan.name for plan in plans if jobs.adapting(study, plan.method)],
    }


def _fit(
    config: ConfigDict,
    study: Study,
    plans: list[jobs.Plan],
    examiner: checks.Examiner,
    folder: Path,
    quiet: bool,
) -> fitting.Findings:
    findings = fitting.Findings()
    options = {key: config.data[key] for key in _READ_OPTIONS if config.data[key]}
    pause = 0.2 if sys.stderr.isatty() else 10  # a log file wants few lines
    for number, plan in enumerate(plans, 1):
        blank = decoders.blank(study, plan, options)
        title = f"{plan.name} ({number} of {len(plans)})"
        with tqdm(desc=title, disable=quiet, mininterval=pause, smoothing=0.1) as bar:
            memory = int(config.run.memory_gb * 2**30)
            trainer = Trainer(memory, save_every=config.run.save_seconds, bar=bar)
            for job, decoder, readouts in fitting.carry_out(plan, blank, trainer, folder, findings):
                if plan is examiner.plan:
                    examiner(job, decoder, readouts)
                if not config.split.shuffle_labels:
                    decoders.save(study, plan, job, decoder, folder / "decoders" / plan.name)
    return findings


def _write_findings(
    folder: Path, dataset: Dataset, methods: list[str], shared: list[dict[str, Any]]
) -> None:
    """All hosts' findings, in an order that does not depend on who fitted what, or when."""
    position = {subject: i for i, subject in enumerate(dataset.subjects)}

    def order(method: str, subject: str, fold: str) -> tuple[Any, ...]:
        place = position.get(subject, len(position))
        return methods.index(method.partition("/")[0]), method, place, len(fold), fold

    for table in ("variants", "predictions"):
        rows = [predictions.Prediction(*row) for part in shared for row in part[table]]
        rows.sort(key=lambda row: order(row.method, row.subject, row.fold))
        predictions.write(folder / f"{table}.csv", dataset.classes, rows)
    fits = [fit for part in shared for fit in part["fits"]]
    stored = {
        "format": workdir.FORMAT,
        "simulated": dataset.simulated,
        "notes": list(dict.fromkeys(note for part in shared for note in part["notes"])),
        "fits": sorted(fits, key=lambda fit: order(fit["method"], fit["subject"], fit["fold"])),
        **evidence.merge([part["found"] for part in shared]),
    }
    files.write_json(folder / "evidence.json", stored, indent=None)

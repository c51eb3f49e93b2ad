"""From a config to the trials and folds of a study."""

import collections
import contextlib
import dataclasses
import functools
import logging
import math
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from ml_collections import ConfigDict

from mijax.data import load, sliding
from mijax.data.prep import Prep, require
from mijax.data.splits import Fold, Labels, Rows, Split, make_folds, scheme_for, shortage
from mijax.data.trials import Trials
from mijax.eeg import channels
from mijax.eeg.fingerprints import Fingerprints
from mijax.errors import InputError
from mijax.evaluation import time_order
from mijax.experiment import borrowing
from mijax.experiment.configure import Experiment, names
from mijax.experiment.methods import chosen_methods
from mijax.methods import base
from mijax.methods.transfer.models import Population
from mijax.readers import folders
from mijax.training.hosts import Hosts
from tfds_builders.dataset import Dataset, open_dataset, parse_subjects

_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True, eq=False)
class Study:
    """This host's part of a study."""

    dataset: Dataset
    prep: Prep
    split: Split
    trials: Trials
    labels: Labels
    folds: list[Fold]
    targets: list[str]  # the subjects whose decoders this host fits
    public: Labels  # the rows that come from a borrowed dataset
    fingerprints: dict[str, str]  # of the subjects that this host has read
    peers: dict[str, tuple[str, ...]]  # by target: the subjects who share its population
    release: int  # whose trials, folds and permutations these are
    span: tuple[float, float]  # the config's window; with prep.slide, the decoder's is shorter
    windows: Trials  # what is trained on: the trials, or with prep.slide several windows of each
    adapts: bool = False  # whether the decoders that can adapt do
    start: borrowing.Start | None = None
    inside: frozenset[str] = frozenset()  # the subjects who may not start from it
    recorded_at: float = 0.0  # the lowest rate among the recordings
    ties: dict[str, str] = dataclasses.field(default_factory=dict)  # that permutations must keep

    @functools.cached_property
    def fingerprinted(self) -> dict[str, Fingerprints]:
        t = self.trials
        return {
            s: Fingerprints.of(
                f"subject {s}", t.x[t.subject == s], t.channels, t.rate, self.recorded_at
            )
            for s in dict.fromkeys(t.subject.tolist())
        }

    def besides(self, subjects: Sequence[str]) -> Rows:
        """Everyone else's trials. A task borrowed from the same dataset has the same people."""
        if self.release > 1 and self.dataset.name != "recordings":
            subjects = [*subjects, *(f"{self.dataset.name}:{s}" for s in subjects)]
        return np.flatnonzero(~np.isin(self.trials.subject, subjects))

    def population_for(self, subjects: Iterable[str]) -> Population | None:
        return self.start.population if self.start and self.inside.isdisjoint(subjects) else None

    @property
    def alone(self) -> bool:
        """Whether there is nobody else to learn from."""
        return len(self.dataset.subjects) < 2 and not len(self.public)

    @property
    def schemes(self) -> dict[str, str]:
        """What the split scheme came to for each target."""
        return {
            subject: scheme_for(
                self.split, self.trials, self.labels, np.flatnonzero(self.trials.subject == subject)
            )
            for subject in self.targets
        }


def open_data(config: ConfigDict) -> Dataset:
    options = config.data.to_dict()
    dataset = open_dataset(options.pop("name"), **options, seed=config.seed)
    if len(dataset.classes) < 2:
        raise InputError("A decoder needs at least two classes; name more in data.events.")
    return dataset


def _pair(key: str, value: Sequence[float] | None) -> tuple[float, float]:
    if value is None or len(value) != 2:
        raise InputError(f'{key} takes two numbers, such as "(0.5,3.5)"; it has {value}.')
    return value[0], value[1]


def _channels(wanted: str | None, infos: Sequence[load.RecordingInfo]) -> tuple[str, ...]:
    """The channels asked for, or else those that every recording has."""
    if chosen := tuple(dict.fromkeys(map(channels.canonical, names(wanted)))):
        for info in infos:
            require(chosen, info.channels, f"The EEG of {info.where}")
        return chosen
    counts = collections.Counter(name for info in infos for name in info.channels)
    if partial := [name for name, count in counts.items() if count < len(infos)]:
        _log.warning(
            "Left out %d channels that some recordings lack: %s.", len(partial), ", ".join(partial)
        )
    if len(partial) == len(counts):
        raise InputError("The recordings have no EEG channel in common; see `mijax inspect`.")
    return channels.ordered([name for name in counts if name not in partial])


def make_prep(config: ConfigDict, infos: Sequence[load.RecordingInfo]) -> Prep:
    """The config's preprocessing, with what it leaves open settled by the recordings."""
    if not infos:
        raise InputError("The recordings hold no trials; check data.events and data.subjects.")
    given = config.prep
    decoded = _channels(given.channels, infos)
    reference: tuple[str, ...] = ()
    if given.reference:
        average = given.reference.lower() == "average"
        reference = decoded if average else _channels(given.reference, infos)
    rates = sorted({info.rate for info in infos})
    rate = rates[0] if given.rate is None else given.rate
    if len(rates) > 1:
        found = ", ".join(f"{r:g}" for r in rates)
        _log.warning("The recordings have rates of %s Hz; all were brought to %g Hz.", found, rate)
    low, high = _pair("prep.band", given.band) if given.band else (None, None)
    if (low or 0) >= rates[0] / 2:
        raise InputError(f"prep.band starts above what a rate of {rates[0]:g} Hz can hold.")
    keys = given.to_dict()
    del keys["slide"]  # a matter of training; `prepare` sees to it
    return Prep(
        **keys
        | {
            "channels": decoded,
            "reference": reference,
            "rate": float(rate),
            "band": (low or None, high),
            "window": _pair("prep.window", given.window),
            "scale": given.scale or "none",  # unset, a config may scale for each method apart
            "moving": names(given.moving),
        }
    )


def _note_order(trials: Trials) -> None:
    """Files carry no reliable date, so time is the order of their names: say so where it is odd."""
    for subject in dict.fromkeys(trials.subject):
        for blocks in (trials.session, trials.run):
            order = list(dict.fromkeys(blocks[trials.subject == subject]))
            if len({re.sub(r"\d+", "", name) for name in order}) > 1:
                _log.warning(
                    "subject %s: taking the order in time to be %s. Number them to change it.",
                    *(subject, ", ".join(order)),
                )


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """For a look ahead. The run itself comes to the same notes."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _reads_everyone(
    experiment: Experiment, dataset: Dataset, mine: list[str], hosts: Hosts
) -> bool:
    """Whether the methods learn from other people, judged on the targets' recordings alone."""
    if experiment.config.experiment == "transfer":  # even for `tangent`: all get the same channels
        return True
    if len(mine) == len(dataset.subjects) and hosts.count == 1:
        return False  # they are all read anyway
    with _quietly():
        parts = hosts.exchange(load.survey(dataset, mine))
        prep = make_prep(experiment.config, [load.RecordingInfo(*r) for p in parts for r in p])
        return any(map(base.needs_others, chosen_methods(experiment, prep).values()))


def _uses_population(experiment: Experiment, prep: Prep) -> bool:
    with _quietly():
        methods = chosen_methods(experiment, prep).values()
    return any(part.borrows for method in methods for part in base.parts(method))


def _peers(
    targets: Sequence[str], folds: Sequence[Fold], people: int, most: int
) -> dict[str, tuple[str, ...]]:
    """Targets in groups, each of which is left out of one population and starts from it.

    There are as few groups as leave out about one in `most` of all the people. Subjects whom one of
    the `folds` tests together stay together.
    """
    if most < 2:
        raise InputError(f"split.populations is {most}; it must be at least 2.")
    units = [[t for t in targets if f",{t}," in f",{fold.subject},"] for fold in folds]
    units += [[t] for t in targets if not any(t in unit for unit in units)]
    count = min(len(units), math.ceil(most * len(targets) / people))
    groups = [tuple(t for unit in units[k::count] for t in unit) for k in range(count)]
    return {subject: group for group in groups for subject in group}


def _scorable(targets: list[str], shortages: list[dict[str, str]]) -> list[str]:
    """The targets who have trials of every class. The others still serve as training data."""
    reasons = {subject: reason for part in shortages for subject, reason in part.items() if reason}
    if len(reasons) == len(targets):
        raise InputError(
            f"{reasons[targets[0]]} Record more, loosen the rejection or the window, or leave "
            "out the class or a faulty channel (prep.channels)."
        )
    for subject in filter(reasons.get, targets):
        _log.warning("%s So this subject is not scored, and gets no decoder.", reasons[subject])
    return [subject for subject in targets if subject not in reasons]


def _ties(trials: Trials, labels: Labels, targets: list[str], hosts: Hosts) -> dict[str, str]:
    """How each subject's class is tied to time. The targets are judged as the report does it."""
    rows = {s: np.flatnonzero(trials.subject == s) for s in dict.fromkeys(trials.subject.tolist())}
    own = {
        s: np.array([labels[r], time_order.run_numbers(trials, r)]).tolist()
        for s, r in rows.items()
    }
    found = {s: tuple(np.array(o)) for part in hosts.exchange(own) for s, o in part.items()}
    return time_order.kinds(found) | time_order.kinds({s: found[s] for s in targets})


def prepare(experiment: Experiment, dataset: Dataset, hosts: Hosts) -> Study:
    """Read this host's subjects. Everyone is read only where a fit needs other people."""
    config, given, release = experiment.config, experiment.config.split, experiment.release
    split = Split(
        given.scheme,
        given.folds,
        given.protocol,
        given.shares,
        config.seed,
        release > 1,
        names(given.test),
    )
    targets = list(parse_subjects(given.targets, dataset.subjects))
    mine = hosts.share(targets)
    everyone = split.across_subjects or _reads_everyone(experiment, dataset, mine, hosts)
    subjects = dataset.subjects if everyone else mine
    public = borrowing.public_dataset(config)
    for note in folders.layout_notes(dataset.subjects):
        _log.warning("%s", note)
    infos = load.survey(dataset, subjects)
    infos += load.survey(public, public.subjects) if public else []
    infos = [load.RecordingInfo(*row) for part in hosts.exchange(infos) for row in part]
    prep = make_prep(config, infos)
    trials, labels = load.load_trials(dataset, subjects, prep, release)
    shortages = {subject: shortage(trials, labels, subject, dataset.classes) for subject in mine}
    targets = _scorable(targets, hosts.exchange(shortages))
    mine = [subject for subject in mine if subject in targets]
    if split.kind == "chronological" or given.fraction < 1 or config.experiment == "transfer":
        _note_order(trials)
    if split.across_subjects:
        across = make_folds(split, trials, labels, targets, dataset.classes)
        folds = hosts.share(across)
    else:
        across, folds = [], make_folds(split, trials, labels, mine, dataset.classes)
    own = len(trials)
    fingerprints = {subject: dataset.fingerprint(subject) for subject in subjects}
    if public:
        twins = public.name == dataset.name != "recordings" and split.across_subjects
        more, their_labels = borrowing.borrowed(
            public, prep, trials, dataset.classes, release, targets if twins and release > 1 else ()
        )
        trials, labels = load.join(trials, more), np.concatenate([labels, their_labels])
        fingerprints |= {f"{public.name}:{s}": public.fingerprint(s) for s in public.subjects}
    borrowed = np.arange(own, len(trials))
    people = len(dataset.subjects) + len(set(trials.subject[own:]))
    peers = _peers(targets, across, people, given.populations)
    span, windows = prep.window, trials
    if config.prep.slide is not None:
        prep = sliding.shortened(prep, config.prep.slide)
        windows = sliding.windows(trials, prep)
        trials = dataclasses.replace(
            trials, x=windows.x[:: len(windows) // max(len(trials), 1) or 1]
        )
    start, inside, rates = None, frozenset[str](), sorted({info.rate for info in infos})
    if config.borrow.population and not public and _uses_population(experiment, prep):
        start = borrowing.start_from(config.borrow.population, prep, dataset.classes)
        inside = borrowing.inside(start, trials, prep, rates) if start else inside
    permutes = config.checks.permutations and release > 1 and not given.shuffle_labels
    return Study(
        *(dataset, prep, split, trials, labels, folds, mine, borrowed, fingerprints, peers),
        *(release, span, windows, config.adapt or split.across_subjects, start, inside, rates[0]),
        ties=_ties(trials, labels, targets, hosts) if permutes else {},
    )

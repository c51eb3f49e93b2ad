"""What a study borrows from other people: a public dataset's trials, or a fitted population."""

import collections
import dataclasses
import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from ml_collections import ConfigDict

from mijax.data import load
from mijax.data.prep import Prep, scale
from mijax.data.splits import Labels
from mijax.data.trials import Trials
from mijax.decoding import pretrained, storage
from mijax.eeg.fingerprints import Fingerprints
from mijax.errors import InputError
from mijax.evaluation.design import copies
from mijax.methods.transfer.method import population_in
from mijax.methods.transfer.models import Population
from tfds_builders.dataset import Dataset, open_dataset

_log = logging.getLogger(__name__)


def public_dataset(config: ConfigDict) -> Dataset | None:
    if not config.borrow.name:
        return None
    options = config.borrow.to_dict()
    del options["population"]
    return open_dataset(options.pop("name"), **options)


def _also_among(theirs: Trials, ours: Trials) -> list[str]:
    """Their subjects who share a trial with ours, and would hand a model its test trials."""
    x = np.concatenate([part.x[:, :4, :129] for part in (ours, theirs)])
    signatures = scale(np.diff(x), "channel").reshape(len(x), -1)
    first, second = copies(np.arange(len(x)) - len(ours), signatures).T
    return list(dict.fromkeys(theirs.subject[second[(first < 0) & (second >= 0)]]))


def borrowed(
    public: Dataset,
    prep: Prep,
    ours: Trials,
    classes: Sequence[str],
    release: int,
    unseen: Sequence[str] = (),
) -> tuple[Trials, Labels]:
    """The trials of other people, and of the classes that the user's data has too.

    Another task of the study's own dataset has the same people, of whom the `unseen` must stay so.
    """
    known = {name.casefold(): label for label, name in enumerate(classes)}
    matches = np.array([known.get(name.casefold(), -1) for name in public.classes])
    if (matches >= 0).sum() < 2:
        raise InputError(
            f"{public.name} has the classes {', '.join(public.classes)}, and the data has "
            f"{', '.join(classes)}. Give at least two the same names (data.events), or change "
            "borrow.task."
        )
    prep = dataclasses.replace(prep, reject_emg=None)
    trials, labels = load.load_trials(public, public.subjects, prep, release)
    barred = {*_also_among(trials, ours), *unseen}
    if same := [subject for subject in public.subjects if subject in barred]:
        _log.warning(
            "Not borrowing from %s's subjects %s: their recordings are in the data itself.",
            *(public.name, ", ".join(same)),
        )
    rows = np.flatnonzero((matches[labels] >= 0) & ~np.isin(trials.subject, same))
    trials = dataclasses.replace(trials, subject=np.char.add(f"{public.name}:", trials.subject))
    return trials.take(rows), matches[labels][rows]


class Start(NamedTuple):
    """The fitted population that `transfer` starts from."""

    population: Population
    people: Fingerprints


def start_from(name: str | None, prep: Prep, classes: Sequence[str]) -> Start | None:
    """What `borrow.population` names. The shipped one is left out where it does not suit."""
    if not name:
        return None
    if storage.is_pretrained(name):
        shipped = pretrained.shipped()
        try:
            start = Start(shipped.population(prep, classes), shipped.people)
        except InputError as error:
            _log.warning("`transfer` does without the pretrained population. %s", error)
            return None
        used = pretrained.usable(prep.channels)
        _log.info("The pretrained population uses %d channels: %s.", len(used), ", ".join(used))
        if new := [own for own in classes if pretrained.class_of(own) is None]:
            _log.warning("The pretrained population does not know the class %s.", ", ".join(new))
        return start
    decoder = storage.read_decoder(name)
    if "moments" not in decoder.params or not decoder.people:
        raise InputError(
            f"{name} is no population. borrow.population takes pretrained, or the folder "
            "decoders/transfer/@strangers of a run with split.scheme=subjects."
        )
    keys = {f"prep.{key}": key for key in ("channels", "rate", "band", "window")}
    pairs = {key: (getattr(decoder.prep, own), getattr(prep, own)) for key, own in keys.items()}
    pairs["the classes of data.events"] = decoder.classes, tuple(classes)
    for key, (theirs, ours) in pairs.items():
        if theirs != ours:
            raise InputError(f"Set {key} to that of the population {name}: {theirs}, not {ours}.")
    return Start(population_in(decoder.params), decoder.people)


def inside(start: Start, trials: Trials, prep: Prep, rates: Sequence[float]) -> frozenset[str]:
    """The subjects whom the population was fitted on. It would leak their test trials."""
    found, doubts = set(), collections.defaultdict(list)
    for subject in dict.fromkeys(trials.subject.tolist()):
        x = trials.x[trials.subject == subject]
        name, doubt = start.people.recognise(x, prep.channels, prep.rate, rates, prep.window[0])
        if doubt:
            doubts[doubt].append(subject)
        if name:
            found.add(subject)
            _log.warning(
                "subject %s is %s, whom the population was fitted on. Their score would be leaky, "
                "so the population is refused for them, and they get a decoder without it.",
                *(subject, name),
            )
    for doubt, subjects in doubts.items():
        who = ", ".join(subjects)
        _log.warning("subject %s: %s borrow.population=None does without it.", who, doubt)
    return frozenset(found)

"""Who may see which trial: the folds of each split scheme."""

import collections
import dataclasses
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Bool, Int

from mijax.data.trials import Trials
from mijax.errors import InputError

Rows: TypeAlias = Int[np.ndarray, " row"]
Labels: TypeAlias = Int[np.ndarray, " trial"]

SCHEMES = (
    "auto", "runs", "sessions", "contiguous", "chronological", "subjects", "trials",
    "leave_one_out", "paper",
)  # fmt: skip
_PROTOCOLS = ("shares", "chronological", "ends")


class Fold(NamedTuple):
    """Rows to train on and rows to test on. A fold across subjects tests several of them."""

    subject: str
    name: str
    train: Rows
    test: Rows
    valid: Rows = np.zeros(0, int)  # a paper's weighting or validation share


@dataclasses.dataclass(frozen=True)
class Split:
    """A scheme with its settings. `paper` stands for `protocol`."""

    scheme: str = "auto"
    folds: int | None = None  # at most this many
    protocol: str = "shares"
    shares: tuple[float, ...] = (0.8, 0.0, 0.2)  # training, validation, test
    seed: int = 0
    contiguous: bool = True  # whether `auto` may choose that scheme; release 1 had none
    test: tuple[str, ...] = ()  # the sessions or runs to hold out, by name

    def __post_init__(self) -> None:
        if self.scheme not in SCHEMES:
            known = ", ".join(SCHEMES)
            raise InputError(f"Unknown split.scheme '{self.scheme}'; use one of {known}.")
        if self.test and self.scheme not in ("auto", "sessions", "runs"):
            raise InputError(
                f"split.test and split.scheme={self.scheme} both say what is held out. Unset one."
            )
        if self.protocol not in _PROTOCOLS:
            known = ", ".join(_PROTOCOLS)
            raise InputError(f"Unknown split.protocol '{self.protocol}'; use one of {known}.")
        if self.folds is not None and self.folds < 2:
            raise InputError(f"split.folds is {self.folds}; cross-validation needs at least 2.")
        shares = self.shares
        if (
            len(shares) != 3
            or abs(sum(shares) - 1) > 1e-6
            or min(shares[::2]) <= 0
            or shares[1] < 0
        ):
            raise InputError("split.shares must be (training,validation,test) and add up to 1.")

    @property
    def kind(self) -> str:
        if self.test:
            return "named"
        return self.protocol if self.scheme == "paper" else self.scheme

    @property
    def across_subjects(self) -> bool:
        return self.kind in ("subjects", "ends")


def deal(labels: Labels, count: int, rng: np.random.Generator) -> Labels:
    """Deal the trials at random to `count` folds, each class as evenly as it goes."""
    order = np.lexsort((rng.random(len(labels)), labels))
    folds = np.empty(len(labels), int)
    folds[order] = np.arange(len(labels)) % count
    return folds


def _by_block(blocks: Sequence[object], labels: Labels, most: int | None) -> Labels:
    """A fold for each run or session. Blocks that hold different classes are held out together."""
    classes = collections.defaultdict(set)
    for block, label in zip(blocks, labels):
        classes[block].add(label)
    seen: collections.Counter[frozenset[int]] = collections.Counter()
    turn = {}
    for block, present in classes.items():
        turn[block] = seen[frozenset(present)]
        seen[frozenset(present)] += 1
    folds = np.array([turn[block] for block in blocks])
    if not _trains_on_all(folds, labels):
        position = {block: i for i, block in enumerate(classes)}
        folds = np.array([position[block] for block in blocks])
    count = folds.max() + 1
    return folds * min(most or count, count) // count


def _trains_on_all(folds: Labels, labels: Labels) -> bool:
    """Whether every fold leaves two trials of every class."""
    return all((labels[folds != k] == c).sum() >= 2 for k in set(folds) for c in set(labels))


def _in_proportion(train: Rows, test: Rows, labels: Labels, shares: Labels) -> Rows:
    """The training rows with the classes as common as in `shares`; those nearest the test go.

    A class that a stretch takes much of would be rare in training, and be predicted too seldom.
    """
    counts = np.bincount(labels[train], minlength=len(shares))
    most = np.ceil(shares * (counts / shares.clip(1))[shares > 0].min() - 1e-9).astype(int)
    furthest = train[np.argsort(-abs(train - test.mean()), kind="stable")]
    return np.sort(np.hstack([furthest[labels[furthest] == c][:n] for c, n in enumerate(most)]))


def _contiguous(
    trials: Trials, labels: Labels, rows: Rows, most: int | None
) -> list[tuple[Rows, Rows]]:
    """Training and test rows, with a stretch of time as each fold; none if the trials are too few.

    A gap keeps the test trials' neighbours out of training: the next trial, and any whose window is
    less than its own length away. Where a stretch would take a whole class, each class is cut up.
    """
    place, own = np.arange(len(rows)), labels[rows]
    near = abs(trials.onset[rows, None] - trials.onset[rows]) < 2 * trials.x.shape[2] / trials.rate
    near |= abs(place[:, None] - place) <= 1
    for where in (trials.session[rows], trials.run[rows]):
        near &= where[:, None] == where
    in_class = np.array([(own[:i] == label).sum() for i, label in enumerate(own)])
    for rank, among in ((place, len(rows)), (in_class, np.bincount(own)[own])):
        fold = rank * (most or 5) // among
        parts = [(rows[~near[fold == k].any(axis=0)], rows[fold == k]) for k in np.unique(fold)]
        parts = [(_in_proportion(*part, labels, np.bincount(own)), part[1]) for part in parts]
        if all((labels[train] == c).sum() >= 2 for train, _ in parts for c in set(own)):
            return parts
    return []


def scheme_for(split: Split, trials: Trials, labels: Labels, rows: Rows) -> str:
    """What `auto` means for one subject: the largest blocks that can be held out."""
    if split.kind != "auto":
        return split.kind
    for scheme in ("sessions", "runs"):
        folds = _by_block(_blocks(scheme, trials, rows), labels[rows], split.folds)
        if _trains_on_all(folds, labels[rows]):
            return scheme
    if split.contiguous and _contiguous(trials, labels, rows, split.folds):
        return "contiguous"
    return "trials"


def _blocks(scheme: str, trials: Trials, rows: Rows) -> list[object]:
    sessions = trials.session[rows]
    return list(sessions if scheme == "sessions" else zip(sessions, trials.run[rows]))


def _shares(split: Split, subject: str, rows: Rows, labels: Labels) -> Fold:
    rng, part = np.random.default_rng(split.seed), np.zeros(len(rows), int)
    for label in np.unique(labels):
        drawn = rng.permutation(np.flatnonzero(labels == label))
        valid, test = (share and max(1, round(share * len(drawn))) for share in split.shares[1:])
        part[drawn[: int(test + valid)]] = 1
        part[drawn[: int(test)]] = 2
    return Fold(subject, "0", rows[part == 0], rows[part == 2], rows[part == 1])


def _named(names: Sequence[str], trials: Trials, rows: Rows) -> Bool[np.ndarray, "name row"]:
    """Which rows each name means: those of a session, of a run, or of a SESSION/RUN."""
    session, run = (np.char.lower(own[rows].astype(str)) for own in (trials.session, trials.run))
    places = np.array([session, run, np.char.add(np.char.add(session, "/"), run)])
    found = np.array([(places == name.lower()).any(axis=0) for name in names])
    if absent := [name for name, own in zip(names, found) if not own.any()]:
        known = dict.fromkeys(own for own in (*trials.session[rows], *trials.run[rows]) if own)
        raise InputError(
            f"Subject {trials.subject[rows[0]]} has no session or run '{absent[0]}'. Set "
            f"split.test to some of {', '.join(known)}, or leave the subject out of split.targets."
        )
    return found


def _within(split: Split, trials: Trials, labels: Labels, subject: str) -> list[Fold]:
    rows = np.flatnonzero(trials.subject == subject)
    scheme = scheme_for(split, trials, labels, rows)
    if scheme == "shares":
        return [_shares(split, subject, rows, labels[rows])]
    if scheme == "named":
        held = _named(split.test, trials, rows).any(axis=0)
        return [Fold(subject, "0", rows[~held], rows[held])]
    if scheme == "chronological":
        return [Fold(subject, "0", rows[: len(rows) // 2], rows[len(rows) // 2 :])]
    if scheme == "contiguous":
        if not (parts := _contiguous(trials, labels, rows, split.folds)):
            raise InputError(
                f"Subject {subject} has too few trials of some class for contiguous folds with a "
                "gap between them. Record more, raise split.folds, or use split.scheme=trials."
            )
        return [Fold(subject, str(k), *part) for k, part in enumerate(parts)]
    if scheme == "leave_one_out":
        fold = np.arange(len(rows))
    elif scheme == "trials":
        fold = deal(labels[rows], split.folds or 5, np.random.default_rng(split.seed))
    else:
        fold = _by_block(_blocks(scheme, trials, rows), labels[rows], split.folds)
        if not fold.any():
            raise InputError(
                f"split.scheme={scheme} needs at least two {scheme}, and subject {subject} has "
                "one. Use split.scheme=auto, contiguous or chronological."
            )
    return [Fold(subject, str(k), rows[fold != k], rows[fold == k]) for k in np.unique(fold)]


def halves(trials: Trials, labels: Labels, rows: Rows) -> list[Fold]:
    """Some of a subject's trials as two folds that are apart in time; none if they are too few."""
    own, split = trials.take(rows, trials.x[rows, :0]), Split(folds=2)
    if scheme_for(split, own, labels[rows], np.arange(len(rows))) == "trials":
        return []
    folds = _within(split, own, labels[rows], str(own.subject[0]))
    return [fold._replace(train=rows[fold.train], test=rows[fold.test]) for fold in folds]


def _across(split: Split, trials: Trials, targets: Sequence[str]) -> list[Fold]:
    if split.kind == "ends":
        tenth = max(1, round(len(targets) / 10))
        groups = list(dict.fromkeys([tuple(targets[:tenth]), tuple(targets[-tenth:])]))
    else:
        count = min(split.folds or len(targets), len(targets))
        groups = [tuple(group) for group in np.array_split(np.array(targets), count)]
    held = [np.isin(trials.subject, group) for group in groups]
    if any(test.all() for test in held):
        raise InputError(
            "Holding out subjects needs at least two; widen data.subjects. To score one person on "
            "their own held-out trials, set split.scheme=auto."
        )
    return [
        Fold(",".join(group), str(k), np.flatnonzero(~test), np.flatnonzero(test))
        for k, (group, test) in enumerate(zip(groups, held))
    ]


def shortage(trials: Trials, labels: Labels, subject: str, classes: Sequence[str]) -> str:
    """Why a subject cannot be scored; empty if they can."""
    counts = np.bincount(labels[trials.subject == subject], minlength=len(classes))
    if counts.min() >= 2:
        return ""
    rarest = classes[int(counts.argmin())]
    return f"Subject {subject} has too few usable trials of class '{rarest}' ({counts.min()})."


def make_folds(
    split: Split, trials: Trials, labels: Labels, targets: Sequence[str], classes: Sequence[str]
) -> list[Fold]:
    """The folds that score the target subjects. Each trains on every class."""
    if split.across_subjects:
        folds = _across(split, trials, targets)
    else:
        folds = [fold for subject in targets for fold in _within(split, trials, labels, subject)]
    for fold in folds:
        counts = np.bincount(labels[fold.train], minlength=len(classes))
        if counts.min() < 2:
            rarest = classes[int(counts.argmin())]
            how = "split.test" if split.test else f"split.scheme={split.scheme}"
            raise InputError(
                f"Class '{rarest}' has too few trials to train on "
                f"({counts.min()}) in fold {fold.name} of subject {fold.subject} under "
                f"{how}. Record more, or hold out less."
            )
    return folds

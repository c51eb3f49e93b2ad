"""Members: the models to fit, each with the trials that it may see."""

import dataclasses
import json
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from mijax.data.splits import deal
from mijax.data.trials import Trials
from mijax.errors import InputError


class Examples(NamedTuple):
    """Rows of the trials, and the label that a member is told for each."""

    rows: Int[np.ndarray, " example"]
    labels: Int[np.ndarray, " example"]

    def where(self, keep: Bool[np.ndarray, " example"]) -> "Examples":
        return Examples(self.rows[keep], self.labels[keep])

    def joined(self, other: "Examples") -> "Examples":
        return Examples(*(np.concatenate(pair) for pair in zip(self, other)))


NO_EXAMPLES = Examples(np.zeros(0, int), np.zeros(0, int))
EVERYTHING = "all"  # the fold of a decoder, which trains on all of its subject's trials


class PaddedExamples(NamedTuple):
    """`Examples` in order of class, padded to a length that many members share."""

    rows: Int[Any, " example"]
    labels: Int[Any, " example"]
    counts: Int[Any, " class"]

    @classmethod
    def of(cls, examples: Examples, classes: int, length: int) -> "PaddedExamples":
        padded = np.zeros((2, length), np.int32)
        order = np.argsort(examples.labels, kind="stable")
        padded[:, : len(order)] = examples.rows[order], examples.labels[order]
        return cls(
            padded[0], padded[1], np.bincount(examples.labels, minlength=classes).astype(np.int32)
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Member:
    """One model to fit. It holds no test trial."""

    place: Mapping[str, str]  # subject and fold; wrappers add pair, option, level and so on
    classes: tuple[str, ...]
    train: Examples
    valid: Examples = NO_EXAMPLES  # held out by a wrapper, for early stopping; usually empty
    others: Examples = NO_EXAMPLES  # other people's trials, for a method that `borrows`
    seed: int = 0
    settings: Mapping[str, float] = dataclasses.field(default_factory=dict)  # a sweep's values
    population: "Member | None" = None  # what a method that `pretrains` fits first; shared
    pretrained: Any = None  # a population that was fitted before the run, for `Transfer`
    adapts: bool = False  # its decoder will re-centre itself, so each session may have its centre

    @property
    def name(self) -> str:
        """Unique within a method's run, and the member's key in checkpoints."""
        return json.dumps(dict(self.place), ensure_ascii=False)

    @property
    def outputs(self) -> list[int]:
        """Where its classes stand among its population's."""
        return [(self.population or self).classes.index(name) for name in self.classes]

    def __str__(self) -> str:
        return ", ".join(f"{axis} {value}" for axis, value in self.place.items())

    def rng(self, *purpose: int) -> np.random.Generator:
        """Randomness that depends on this member alone.

        The subject and fold are left out, so the same trials give the same model under any name.
        """
        role = [pair for pair in self.place.items() if pair[0] not in ("subject", "fold")]
        return np.random.default_rng([self.seed, zlib.crc32(json.dumps(role).encode()), *purpose])

    def child(self, axis: str, value: object, **changes: Any) -> "Member":
        """This member, one axis further down."""
        axis += "'" * sum(known.rstrip("'") == axis for known in self.place)
        return dataclasses.replace(self, place={**self.place, axis: str(value)}, **changes)

    def mapped(self, change: Callable[[Examples], Examples]) -> "Member":
        """This member with `change` applied to each of its sets of examples."""
        changed = {name: change(getattr(self, name)) for name in ("train", "valid", "others")}
        population = self.population and self.population.mapped(change)
        return dataclasses.replace(self, population=population, **changed)  # type: ignore[arg-type]

    def spread(self, each: int) -> "Member":
        """This member, for trials that have each been cut into so many consecutive rows."""

        def pieces(part: Examples) -> Examples:
            rows = part.rows[:, None] * each + np.arange(each)
            return Examples(rows.ravel(), part.labels.repeat(each))

        return self.mapped(pieces)

    def renumbered(self, rows: Int[np.ndarray, " row"]) -> "Member":
        """This member, for the trials that remain when only these sorted rows are kept."""
        return self.mapped(lambda part: Examples(np.searchsorted(rows, part.rows), part.labels))


def sittings(trials: Trials, examples: Examples) -> Iterator[Examples]:
    """What is aligned by itself: a subject's session if each has all their classes, else them."""
    subjects = trials.subject[examples.rows]
    for subject in dict.fromkeys(subjects):
        own = examples.where(subjects == subject)
        sessions = trials.session[own.rows]
        apart = [own.where(sessions == session) for session in dict.fromkeys(sessions)]
        yield from apart if all(set(part.labels) == set(own.labels) for part in apart) else [own]


def inner_folds(trials: Trials, member: Member, count: int) -> list[tuple[Examples, Examples]]:
    """Stratified (train, held-out) parts of a member's training set; a trial stays in one piece."""
    _, first, trial = np.unique(
        trials.identity[member.train.rows], return_index=True, return_inverse=True
    )
    labels = member.train.labels[first]
    counts = np.bincount(labels, minlength=len(member.classes))
    if counts.min() < 2:
        raise InputError(
            f"Class '{member.classes[counts.argmin()]}' has too few training trials "
            f"({counts.min()}) for {member}: this method holds some out, and needs at least 2. "
            "Record more trials, or leave the class out."
        )
    fold = deal(labels, count, member.rng(count))[trial]
    return [(member.train.where(fold != k), member.train.where(fold == k)) for k in np.unique(fold)]


def hold_out(trials: Trials, member: Member, share: float) -> tuple[Examples, Examples]:
    """Split off about `share` of the training set, with at least one trial of each class."""
    counts = [
        len(np.unique(trials.identity[member.train.rows[member.train.labels == label]]))
        for label in range(len(member.classes))
    ]
    return inner_folds(trials, member, max(2, min(round(1 / share), *counts)))[0]


def rows_of(members: Sequence[Member]) -> Int[np.ndarray, " row"]:
    """Every row that one of these members may see, sorted."""
    seen = [part.rows for m in members for part in (m.train, m.valid, m.others)]
    if populations := {member.population for member in members if member.population}:
        seen.append(rows_of(list(populations)))
    return np.unique(np.concatenate([NO_EXAMPLES.rows, *seen]))


def narrowed(trials: Trials, members: Sequence[Member]) -> tuple[Trials, list[Member]]:
    """Only the trials that these members may see, and the members renumbered to match."""
    rows = rows_of(members)
    if len(rows) == len(trials):
        return trials, list(members)
    return trials.take(rows), [member.renumbered(rows) for member in members]


def side_by_side(
    trials: Trials, members: Sequence[Member], inputs: Sequence[Float[np.ndarray, "row ..."]]
) -> tuple[Trials, list[Member]]:
    """One set of trials that holds each member's own version of its rows, and the members to match.

    `inputs` has a version of `rows_of([member])` for each member.
    """
    rows = [rows_of([member]) for member in members]
    firsts = np.cumsum([0, *map(len, rows)])
    moved = [_shifted(m.renumbered(own), first) for m, own, first in zip(members, rows, firsts)]
    return trials.take(np.concatenate(rows), np.concatenate(inputs)), moved


def _shifted(member: Member, by: int) -> Member:
    return member.mapped(lambda part: Examples(part.rows + by, part.labels))

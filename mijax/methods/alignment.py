"""Euclidean alignment (He and Wu, 2020): each person's trials, whitened by their own covariance."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from jaxtyping import Float, Int

from mijax.data.members import NO_EXAMPLES, Examples, Member, rows_of, side_by_side
from mijax.data.trials import Trials
from mijax.methods.base import (
    ALIGNMENT_TRIALS,
    FlaxNetwork,
    Method,
    Pair,
    Params,
    Probabilities,
    Signals,
)
from mijax.methods.classical import covariance

if TYPE_CHECKING:
    from mijax.training.loop import Trainer


@dataclasses.dataclass(frozen=True)
class Align(Method):
    """Runs `inner` on trials whose mean covariance is near the identity, whoever they come from.

    A person is aligned by their training trials, and other people by their own. A stranger starts
    from the other people's mean, and `adapt` moves that to the trials that they have shown.
    """

    adaptive: ClassVar[bool] = True

    inner: Method
    shrinkage: float = 0.2  # toward equal channels, so that the weakest sources are not blown up

    @property
    def validates(self) -> bool:
        return self.inner.validates

    def fit(self, trials: Trials, members: Sequence[Member], trainer: "Trainer") -> list[Params]:
        # Inside `Pairwise` a member's population holds the person's own trials, and only other
        # people's may be aligned by all that they have.
        members = [
            dataclasses.replace(
                m, population=m.population and (m.population.population or m.population)
            )
            for m in members
        ]
        each = max(len(m.train.rows) + len(m.valid.rows) for m in members) * trials.x[0].nbytes
        size = max(1, trainer.memory // 4 // max(each, 1))  # every member has a copy of its trials
        parts = (members[first : first + size] for first in range(0, len(members), size))
        return [params for part in parts for params in self._fit_part(trials, part, trainer)]

    def _fit_part(
        self, trials: Trials, members: Sequence[Member], trainer: "Trainer"
    ) -> list[Params]:
        shared = rows_of(
            [dataclasses.replace(m, train=NO_EXAMPLES, valid=NO_EXAMPLES) for m in members]
        )
        own = [dataclasses.replace(m, others=NO_EXAMPLES, population=None) for m in members]
        fitted, inputs = [], [self._by_person(trials, shared)]
        for member, alone in zip(members, own):
            rows = member.train.rows
            stranger = set(trials.subject[rows]) != {member.place.get("subject")}
            known = rows if len(rows) else rows_of([member])
            known = known[:: -(-len(known) // 128)] if stranger else known
            seen = 0 if stranger else ALIGNMENT_TRIALS
            fitted.append(self._state(_typical(trials.x[known]), seen))
            rows = rows_of([alone])
            inputs.append(
                self._by_person(trials, rows) if stranger else _whitened(fitted[-1], trials.x[rows])
            )
        everyone = Member({}, (), Examples(shared, shared))  # first, so that its rows start at 0
        aligned, (_, *moved) = side_by_side(trials, [everyone, *own], inputs)
        for i, member in enumerate(member.renumbered(shared) for member in members):
            moved[i] = dataclasses.replace(
                moved[i], others=member.others, population=member.population
            )
        return [p | {"inner": q} for p, q in zip(fitted, self.inner.fit(aligned, moved, trainer))]

    def _by_person(self, trials: Trials, rows: Int[np.ndarray, " row"]) -> Signals:
        """The rows, with each subject's session aligned by itself."""
        x, places = trials.x[rows], np.stack([trials.subject[rows], trials.session[rows]], axis=1)
        for place in np.unique(places, axis=0) if len(rows) else ():
            same = (places == place).all(axis=1)
            x[same] = _whitened(self._state(_typical(x[same]), 0), x[same])
        return x

    def _state(self, mean: covariance.Matrices, seen: int) -> Params:
        whitener = covariance.whitener(covariance.shrink(mean, self.shrinkage))
        return {"covariance": mean, "whitener": whitener.astype(np.float32), "seen": np.array(seen)}

    def predict(self, params: Params, x: Signals) -> Probabilities:
        return self.inner.predict(params["inner"], _whitened(params, x))

    def variants(self, params: Params, x: Signals) -> dict[str, Probabilities]:
        return self.inner.variants(params["inner"], _whitened(params, x))

    def adapt(self, params: Params, x: Signals) -> Params:
        seen = int(params["seen"])
        mean = covariance.followed(params["covariance"], _typical(x), seen / (seen + len(x)))
        return params | self._state(mean, seen)

    def network(self, params: Params, pair: Pair) -> FlaxNetwork:
        from mijax.models.wrappers import Aligned, Inner

        module, variables = self.inner.network(params["inner"], pair)
        return Aligned(Inner(module)), variables | {"alignment": {"whitener": params["whitener"]}}

    def patterns(self, params: Params) -> dict[str, Float[np.ndarray, " channel"]]:
        """A whitened channel is mostly what lies under its electrode, so the maps carry over."""
        return self.inner.patterns(params["inner"])

    def size(self, trials: Trials, classes: int) -> int:
        return 12 * len(trials.channels) ** 2 + self.inner.size(trials, classes)


def _typical(x: Signals) -> covariance.Matrices:
    return covariance.typical(covariance.covariances(x))


def _whitened(params: Params, x: Signals) -> Signals:
    return params["whitener"] @ (x - x.mean(axis=2, keepdims=True))

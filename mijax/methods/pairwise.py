"""A model for each pair of classes, and rules to combine them (Igasaki et al.)."""

import collections
import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from jaxtyping import Float

from mijax import cores
from mijax.data.members import NO_EXAMPLES, Examples, Member, hold_out
from mijax.data.trials import Trials
from mijax.errors import InputError
from mijax.methods import coupling
from mijax.methods.base import FlaxNetwork, Method, Pair, Params, Probabilities, Signals

if TYPE_CHECKING:
    from mijax.training.loop import Trainer

RULES = ("paper", "vote", "sum", "coupling", "nearest")


def pair_key(first: int, second: int) -> str:
    return f"pair-{first}-{second}"


def _pair_keys(params: Params) -> list[str]:
    return [pair_key(*pair) for pair in coupling.pairs(params["weights"].shape[1])]


def _of_pair(member: Member, first: int, second: int) -> Member:
    def keep(part: Examples) -> Examples:
        rows, labels = part.where(np.isin(part.labels, (first, second)))
        return Examples(rows, (labels == second).astype(int))

    classes = (member.classes[first], member.classes[second])
    own = {"train": keep(member.train), "valid": NO_EXAMPLES, "others": keep(member.others)}
    start = member.population and member  # a pretrained pair starts from the fit of all classes
    return member.child("pair", f"{first}-{second}", classes=classes, population=start, **own)


@dataclasses.dataclass(frozen=True)
class Pairwise(Method):
    """`rule` gives the prediction; every rule and every pair is reported as a variant.

    The paper's weights come from the member's own weighting set, or else from the `weighting` share
    of its training trials, held out. With a share of 0 they come from the trials trained on.
    """

    inner: Method
    rule: str = "nearest"
    weighting: float = 0.0

    def __post_init__(self) -> None:
        if self.rule not in RULES:
            raise InputError(f"Unknown model.rule '{self.rule}'; use one of {', '.join(RULES)}.")
        if not 0 <= self.weighting <= 0.5:
            raise InputError(f"model.weighting is {self.weighting:g}; give a share from 0 to 0.5.")

    @property
    def validates(self) -> bool:
        return True

    def fit(self, trials: Trials, members: Sequence[Member], trainer: "Trainer") -> list[Params]:
        states = len(members[0].classes)
        pairs = coupling.pairs(states)
        members = [self._with_weighting(trials, member) for member in members]
        children = [_of_pair(member, *pair) for member in members for pair in pairs]
        models = iter(self.inner.fit(trials, children, trainer))
        fitted = []
        for member in members:
            params: Params = {pair_key(*pair): next(models) for pair in pairs}
            fitted.append(params | self._weights(params, trials, member))
        return fitted

    def _weights(self, params: Params, trials: Trials, member: Member) -> Params:
        """The pair models' mean outputs for each class. For a stranger, the ideal ones."""
        seen, states = member.train.joined(member.valid), len(member.classes)
        if not len(seen.rows):
            return dict.fromkeys(("paper_weights", "weights"), coupling.ideal_outputs(states))
        outputs = self._outputs(params, trials.x[seen.rows], states)
        held = slice(-len(member.valid.rows), None)
        return {
            "paper_weights": coupling.mean_outputs(outputs[:, held], seen.labels[held], states),
            "weights": coupling.mean_outputs(outputs, seen.labels, states),
        }

    def _with_weighting(self, trials: Trials, member: Member) -> Member:
        if len(member.valid.rows) or not self.weighting or not len(member.train.rows):
            return member
        train, valid = hold_out(trials, member, self.weighting)
        return dataclasses.replace(member, train=train, valid=valid)

    def _outputs(self, params: Params, x: Signals, states: int) -> coupling.Outputs:
        fits = [params[pair_key(*pair)] for pair in coupling.pairs(states)]
        each = cores.in_parallel if len(x) > 1 else map  # threads would slow a live decision
        return np.stack(list(each(lambda fit: self.inner.predict(fit, x), fits)))

    def predict(self, params: Params, x: Signals) -> Probabilities:
        return self.variants(params, x)[""]

    def variants(self, params: Params, x: Signals) -> dict[str, Probabilities]:
        states = params["weights"].shape[1]
        outputs = self._outputs(params, x, states)
        scores = {
            "paper": coupling.paper_scores(outputs, params["paper_weights"]),
            "vote": coupling.vote_scores(outputs, states),
            "sum": coupling.sum_scores(outputs, states),
            "coupling": coupling.coupled_scores(outputs, states),
            "nearest": coupling.nearest_scores(outputs, params["weights"]),
        }
        for pair, output in zip(coupling.pairs(states), outputs):
            scores[pair_key(*pair)] = output @ np.eye(states)[list(pair)]
        found = {name: s / s.sum(axis=1, keepdims=True) for name, s in scores.items()}
        return {"": found[self.rule], **found}

    def adapt(self, params: Params, x: Signals) -> Params:
        return params | {key: self.inner.adapt(params[key], x) for key in _pair_keys(params)}

    def network(self, params: Params, pair: Pair) -> FlaxNetwork:
        if pair is None and len(_pair_keys(params)) > 1:
            raise InputError(
                "It has a network for each pair of classes: give pair=(FIRST, SECOND)."
            )
        return self.inner.network(params[pair_key(*pair or (0, 1))], None)

    def patterns(self, params: Params) -> dict[str, Float[np.ndarray, " channel"]]:
        """The mean of the pairs' maps that have the same title."""
        maps = collections.defaultdict(list)
        for key in _pair_keys(params):
            for title, values in self.inner.patterns(params[key]).items():
                maps[title].append(values)
        return {title: np.mean(each, axis=0) for title, each in maps.items()}

    def size(self, trials: Trials, classes: int) -> int:
        return len(coupling.pairs(classes)) * self.inner.size(trials, 2)

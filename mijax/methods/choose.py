"""Choosing among alternatives on held-out training trials."""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float, Int

from mijax.data.members import Examples, Member, hold_out, inner_folds
from mijax.data.trials import Trials
from mijax.methods.base import FlaxNetwork, Method, Pair, Params, Probabilities, Signals, failed

if TYPE_CHECKING:
    from mijax.training.loop import Trainer


@dataclasses.dataclass(frozen=True)
class Choose(Method):
    """The best of `options` x `sweep`, by accuracy on held-out trials and then by loss.

    The winner is fitted again on all the training trials. With `folds`, every fold of a
    cross-validation is a candidate too, and the winner is kept as it is (Qiu et al.).
    """

    options: tuple[Method, ...]
    sweep: tuple[tuple[str, tuple[float, ...]], ...] = ()  # seed, learning_rate, weight_decay
    folds: int = 0
    validation: float = 0.2

    @property
    def validates(self) -> bool:
        return not self.folds and all(option.validates for option in self.options)

    def _settings(self) -> list[dict[str, Any]]:
        names = [name for name, _ in self.sweep]
        return [dict(zip(names, v)) for v in itertools.product(*(v for _, v in self.sweep))]

    def _configured(self, member: Member, option: int, setting: int) -> Member:
        settings = {**member.settings, **self._settings()[setting]}
        seed = int(settings.pop("seed", member.seed))
        return member.child("option", f"{option}-{setting}", settings=settings, seed=seed)

    def _candidates(
        self, trials: Trials, member: Member, option: int
    ) -> Iterator[tuple[int, Member, Examples]]:
        if self.folds:
            splits = inner_folds(trials, member, self.folds)
        else:
            splits = [hold_out(trials, member, self.validation)]
        for setting in range(len(self._settings())):
            for k, (train, held) in enumerate(splits):
                valid = held if self.folds else member.valid
                candidate = self._configured(member, option, setting)
                yield setting, candidate.child("part", k, train=train, valid=valid), held

    def fit(self, trials: Trials, members: Sequence[Member], trainer: "Trainer") -> list[Params]:
        best: list[Params] = [{"merit": np.full(2, -np.inf)} for _ in members]
        for option, method in enumerate(self.options):
            tried = [
                (i, *candidate)
                for i, member in enumerate(members)
                for candidate in self._candidates(trials, member, option)
            ]
            fitted = method.fit(trials, [candidate for _, _, candidate, _ in tried], trainer)
            for (i, setting, _, held), params in zip(tried, fitted):
                merit = _merit(method, params, trials.x[held.rows], held.labels, self.folds > 0)
                if tuple(merit) > tuple(best[i]["merit"]):
                    best[i] = {"merit": merit, "inner": params}
                    best[i] |= {"option": np.array(option), "setting": np.array(setting)}
        for option, method in enumerate(() if self.folds else self.options):
            if won := [i for i, params in enumerate(best) if params["option"] == option]:
                again = [self._configured(members[i], option, int(best[i]["setting"])) for i in won]
                for i, params in zip(won, method.fit(trials, again, trainer)):
                    best[i]["inner"] = params
        return best

    def predict(self, params: Params, x: Signals) -> Probabilities:
        return self.options[params["option"]].predict(params["inner"], x)

    def variants(self, params: Params, x: Signals) -> dict[str, Probabilities]:
        return self.options[params["option"]].variants(params["inner"], x)

    def adapt(self, params: Params, x: Signals) -> Params:
        return params | {"inner": self.options[params["option"]].adapt(params["inner"], x)}

    def network(self, params: Params, pair: Pair) -> FlaxNetwork:
        return self.options[params["option"]].network(params["inner"], pair)

    def uses(self, params: Params) -> Int[np.ndarray, " channel"] | None:
        return self.options[params["option"]].uses(params["inner"])

    def patterns(self, params: Params) -> dict[str, Float[np.ndarray, " channel"]]:
        return self.options[params["option"]].patterns(params["inner"])

    def size(self, trials: Trials, classes: int) -> int:
        largest = max(option.size(trials, classes) for option in self.options)
        return largest * (1 + len(self._settings()) * max(self.folds, 1))


def _merit(
    method: Method, params: Params, x: Signals, labels: Int[np.ndarray, " trial"], validated: bool
) -> Float[np.ndarray, " 2"]:
    if failed(params):
        return np.array([-1.0, 0.0])
    if validated and "held_out_loss" in params:  # it has since been trained on these trials
        return np.array([0.0, -params["held_out_loss"]])
    p = method.predict(params, x)
    likelihood = np.log(np.maximum(p[np.arange(len(p)), labels], 1e-12)).mean()
    return np.array([(p.argmax(axis=1) == labels).mean(), likelihood])

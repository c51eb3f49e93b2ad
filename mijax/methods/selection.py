"""Choosing electrodes by what a trained CNN makes of them (Mzurikwao et al., 2018)."""

import dataclasses
import hashlib
import logging
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Int

from mijax.data import prep
from mijax.data.members import Member, rows_of, side_by_side
from mijax.data.trials import Trials
from mijax.errors import InputError
from mijax.methods.base import FlaxNetwork, Method, Pair, Params, Probabilities, Signals, failed
from mijax.methods.ranking import Weights, gradient_weights, map_weights
from mijax.models.wrappers import Inner, Wrapped
from mijax.training.loop import Trainer

Channels: TypeAlias = Int[np.ndarray, " picked"]

RANKINGS = ("gradient", "contrast", "sum", "random")
_NO_TRAINING = {"steps": 1, "learning_rate": 0.0}
_log = logging.getLogger(__name__)

# The electrodes' weights by a digest of all that decides them. Methods that differ only in their
# count therefore train the CNN on all electrodes once between them.
_known_weights: dict[bytes, Weights] = {}


@dataclasses.dataclass(frozen=True)
class Select(Method):
    """Ranks the electrodes on the training trials, and trains `inner` afresh on the best `count`.

    A count of 0 keeps them all. `scale` is applied after the choice, so that the electrodes left
    out have no effect at all. Without `trained`, a network with its first weights ranks them, which
    shows what the training adds.
    """

    inner: Method
    count: int = 0
    ranking: str = "contrast"
    scale: str = "trial"
    trained: bool = True

    def __post_init__(self) -> None:
        if self.ranking not in RANKINGS:
            known = ", ".join(RANKINGS)
            raise InputError(f"Unknown model.ranking '{self.ranking}'; use one of {known}.")
        if self.ranking in ("contrast", "sum") and getattr(self.inner, "model", "") != "mzurikwao":
            raise InputError(
                f"model.ranking={self.ranking} reads the first layer of the paper's CNN. Set "
                "model.published=True, or model.ranking=gradient."
            )
        if not (self.trained or self.count):
            raise InputError("An untrained network only ranks. Give a count of electrodes.")
        if self.scale not in prep.SCALES:
            known = ", ".join(prep.SCALES)
            raise InputError(f"Unknown model.scale '{self.scale}'; use one of {known}.")

    @property
    def validates(self) -> bool:
        return self.inner.validates

    def fit(self, trials: Trials, members: Sequence[Member], trainer: Trainer) -> list[Params]:
        every = np.arange(len(trials.channels))
        keys = [self._digest(trials, member) for member in members]
        models = {}
        if not self.count or self.ranking != "random":
            new = [i for i, key in enumerate(keys) if not self.count or key not in _known_weights]
            idle = {} if self.trained else {"settings": _NO_TRAINING}
            rankers = [(dataclasses.replace(members[i], **idle), every) for i in new]  # type: ignore[arg-type]
            fitted = self._trained(trials, rankers, trainer)
            models = dict(zip(new, fitted))
        for i, key in enumerate(keys):
            if key not in _known_weights:
                _known_weights[key] = self._weights(trials, members[i], models.get(i, {}), key)
        weights = [_known_weights[key] for key in keys]
        picked = [np.sort(np.argsort(-w, kind="stable")[: self.count or None]) for w in weights]
        if self.count:
            again = [member.child("electrodes", self.count) for member in members]
            models = dict(enumerate(self._trained(trials, list(zip(again, picked)), trainer)))
        return [
            {"weights": weights[i], "picked": picked[i], "inner": models[i]}
            for i in range(len(members))
        ]

    def _digest(self, trials: Trials, member: Member) -> bytes:
        recipe = (dataclasses.replace(self, count=1), dict(member.settings), member.classes)
        digest = hashlib.sha256(repr((recipe, trials.x.shape[1:], member.rng().random())).encode())
        for rows, labels in (member.train, member.valid):
            trial = np.unique(trials.identity[rows], return_inverse=True)[1]
            for values in (trials.x[rows], labels, trial):
                digest.update(values.tobytes())
        return digest.digest()

    def _weights(self, trials: Trials, member: Member, model: Params, key: bytes) -> Weights:
        if self.ranking == "random":  # drawn anew for every subject and fold
            return np.random.default_rng(list(key)).random(len(trials.channels))
        if failed(model):
            _log.warning("%s: the loss turned NaN, so the choice of electrodes is void.", member)
            return np.zeros(len(trials.channels))
        rows, labels = member.train
        x = prep.scale(trials.x[rows], self.scale)
        if self.ranking == "gradient":
            return gradient_weights(self.inner.network(model, None), x, len(member.classes))
        layer = {name: model["params"][name] for name in ("kernel_1", "bias_1")}
        return map_weights(self.ranking, layer, x, labels, trials.identity[rows])

    def _trained(
        self, trials: Trials, choices: Sequence[tuple[Member, Channels]], trainer: Trainer
    ) -> list[Params]:
        """Each member gets a copy of its own electrodes, so that all can train side by side."""
        if not choices:
            return []
        each = max(len(rows_of([m])) * len(picked) for m, picked in choices) * trials.x[0, 0].nbytes
        size, fitted = max(1, trainer.memory // 8 // each), []
        for first in range(0, len(choices), size):
            part = choices[first : first + size]
            signals = [prep.scale(trials.x[np.ix_(rows_of([m]), p)], self.scale) for m, p in part]
            fitted += self.inner.fit(*side_by_side(trials, [m for m, _ in part], signals), trainer)
        return fitted

    def predict(self, params: Params, x: Signals) -> Probabilities:
        return self.inner.predict(params["inner"], self._shown(params, x))

    def adapt(self, params: Params, x: Signals) -> Params:
        return params | {"inner": self.inner.adapt(params["inner"], self._shown(params, x))}

    def _shown(self, params: Params, x: Any) -> Any:
        return prep.scale(x[:, params["picked"]], self.scale)

    def network(self, params: Params, pair: Pair) -> FlaxNetwork:
        module, variables = self.inner.network(params["inner"], pair)
        return Wrapped(Inner(module), lambda x: self._shown(params, x)), variables

    def uses(self, params: Params) -> Channels:
        return params["picked"]

    def patterns(self, params: Params) -> dict[str, Weights]:
        if self.ranking == "random" or not self.trained:
            return {}
        kept = np.isin(np.arange(len(params["weights"])), params["picked"])
        chosen = {"chosen electrodes": np.where(kept, params["weights"], np.nan)}
        return {"electrode weights": params["weights"]} | (chosen if self.count else {})

    def size(self, trials: Trials, classes: int) -> int:
        if self.count > len(trials.channels):
            raise InputError(f"It needs {self.count} channels, and has {len(trials.channels)}.")
        return self.inner.size(trials, classes)

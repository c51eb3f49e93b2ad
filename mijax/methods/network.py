"""A Flax module as a method: one of `mijax.models` by its name, or a class of the user's own."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, cast

import flax.linen as nn
import jax
import numpy as np
from jaxtyping import Float

from mijax import models
from mijax.data.members import EVERYTHING, NO_EXAMPLES, Member, hold_out
from mijax.data.trials import Trials
from mijax.errors import InputError
from mijax.methods import inference, own_networks
from mijax.methods.base import FlaxNetwork, Method, Pair, Params, Probabilities, Signals
from mijax.methods.mirror import Mirror, find_mirror
from mijax.models.wrappers import BothSides, Inner, Wrapped
from mijax.training.augmentation import Augmentation
from mijax.training.loop import Start, Trainer
from mijax.training.state import (
    CURVES,
    OPTIMISERS,
    PRECISIONS,
    SCHEDULES,
    Recipe,
    Settings,
    TrainState,
    Weights,
    size_of,
    steps_per_epoch,
)

_CHOICES: dict[str, Any] = {"optimiser": OPTIMISERS, "schedule": SCHEDULES, "precision": PRECISIONS}


@dataclasses.dataclass(frozen=True)
class Network(Method):
    """`options` are the module's further fields. docs/networks.md explains the rest.

    With `patience` it stops early on held-out training trials. `restart` then goes on from the best
    state with those trials added, until their loss is below the first stage's last training loss
    (Mane et al. 2020).
    """

    model: str | type[nn.Module]
    options: Any = ()  # a dict, or its items
    epochs: int = 30
    batch: int = 16
    optimiser: str = "adam"
    learning_rate: float = 1e-3
    weight_decay: float = 0.0
    patience: int = 0
    restart: bool = False
    validation: float = 0.2  # the share held out, unless the member comes with its own
    steps: int = 0  # at most; 0 for as many as the epochs take
    schedule: str = "constant"
    smoothing: float = 0.0
    shift: float = 0.0  # seconds
    splice: float = 0.0
    flip: bool = False
    mirror: bool = False
    precision: str = "float32"

    def __post_init__(self) -> None:
        model, options = own_networks.normalised(self.model, self.options)
        object.__setattr__(self, "model", model)
        object.__setattr__(self, "options", options)
        for key, known in _CHOICES.items():
            if (value := getattr(self, key)) not in known:
                raise InputError(f"Unknown {key} '{value}'; use one of {', '.join(known)}.")
        if min(self.epochs, self.batch, self.learning_rate) <= 0:
            raise InputError("A network's epochs, batch and learning_rate must be positive.")
        if min(self.patience, self.steps, self.shift, self.weight_decay) < 0:
            raise InputError(
                "A network's patience, steps, shift and weight_decay cannot be negative."
            )
        if not (0 <= self.splice <= 1 and 0 <= self.smoothing < 1):
            raise InputError("A network's splice and smoothing are shares, from 0 to 1.")

    @property
    def validates(self) -> bool:
        return self.patience > 0

    def module(self, classes: int, rate: float) -> nn.Module:
        if isinstance(self.model, str):
            return models.build(self.model, classes, rate, **dict(self.options))
        return self.model(classes=classes, rate=rate, **dict(self.options))

    def recipe(self, trials: Trials, outputs: int, classes: Sequence[str] = ()) -> Recipe:
        """For a network with so many outputs, of which members with these classes use theirs."""
        shape = trials.x.shape[1:]
        if not isinstance(self.model, str):
            own_networks.check(cast(Any, self.model), self.options, outputs, trials.rate, shape)
        shift = min(round(self.shift * trials.rate), shape[-1] // 2)
        named = self.mirror and len(trials.channels) == shape[0]
        mirror = map(tuple, (named and find_mirror(trials.channels, classes)) or ())
        augmentation = Augmentation(self.splice, shift, self.flip, *mirror)
        how = self.batch, self.optimiser, self.schedule, self.precision, augmentation
        try:
            recipe = Recipe(self.module(outputs, trials.rate), shape, *how, self.validates)
            _ = recipe.shapes  # traces the network, which checks its input
        except ValueError as error:
            raise InputError(f"The network '{self.model}' cannot be built: {error}") from error
        return recipe

    def initial(self, recipe: Recipe, member: Member) -> Weights:
        return recipe.initial(int(member.rng(2).integers(2**31)))

    def fit(self, trials: Trials, members: Sequence[Member], trainer: Trainer) -> list[Params]:
        return self.fit_from(trials, members, trainer, [None] * len(members))

    def fit_from(
        self,
        trials: Trials,
        members: Sequence[Member],
        trainer: Trainer,
        populations: Sequence[Params | None],
    ) -> list[Params]:
        """`fit`, where each member may start from the fit of its population."""
        if not members:
            return []
        outputs = int(populations[0]["classes"]) if populations[0] else len(members[0].classes)
        # Pairs train side by side, and the mirror image of most is another pair.
        alike = len({m.classes for m in members}) == 1 and "pair" not in members[0].place
        recipe = self.recipe(trials, outputs, members[0].classes if alike else ())
        starts = [
            self._start(recipe, self._with_validation(trials, member), population)
            for member, population in zip(members, populations)
        ]
        fitted = {}
        for member, state in trainer.train(recipe, trials.x, starts):
            weights = state.best or state.weights
            kept = weights if self.restart else weights._replace(opt_state=None)
            fitted[member.name] = kept, self._curves(member, state)
        stages = [fitted[member.name] for member in members]
        if self.restart and self.patience:
            stages = self._restarted(recipe, trials, starts, stages, trainer)
        return [self._params(recipe, trials, s, *stage) for s, stage in zip(starts, stages)]

    def _with_validation(self, trials: Trials, member: Member) -> Member:
        if not self.patience:
            return dataclasses.replace(member, valid=NO_EXAMPLES)
        if len(member.valid.rows):
            return member
        train, valid = hold_out(trials, member, self.validation)
        return dataclasses.replace(member, train=train, valid=valid)

    def _settings(self, member: Member) -> Settings:
        steps = self.epochs * steps_per_epoch(member, self.batch)
        own = Settings(min(steps, self.steps or steps), self.learning_rate, self.weight_decay)
        return own._replace(patience=self.patience, smoothing=self.smoothing, **member.settings)

    def _start(self, recipe: Recipe, member: Member, population: Params | None) -> Start:
        if population is None:
            return Start(member, self._settings(member), lambda: self.initial(recipe, member))
        weights = functools.partial(recipe.starting_from, population)
        return Start(member, self._settings(member), weights, member.outputs)

    def _curves(self, member: Member, state: TrainState) -> Params:
        epochs = -(-int(state.step) // steps_per_epoch(member, self.batch))
        curves = {"failed": np.array(state.failed)}
        for name in CURVES:
            measured = np.isfinite(getattr(state, name.replace("accuracy", "loss"))[:epochs])
            curve = getattr(state, name)[:epochs][measured].astype(float)
            curves[name] = curve[:0] if np.isnan(curve).any() else curve
        return curves

    def _restarted(
        self,
        recipe: Recipe,
        trials: Trials,
        starts: Sequence[Start],
        stages: Sequence[tuple[Weights, Params]],
        trainer: Trainer,
    ) -> list[tuple[Weights, Params]]:
        again, earlier = [], {}
        for start, (weights, curves) in zip(starts, stages):
            member = start.member.child(
                "stage", 2, train=start.member.train.joined(start.member.valid)
            )
            target = curves["train_loss"][-1] if len(curves["train_loss"]) else np.inf
            settings = self._settings(member)._replace(target_loss=target)
            again.append(Start(member, settings, lambda w=weights: w, start.outputs))  # type: ignore[misc]
            earlier[member.name] = curves
        fitted = {}
        recipe = dataclasses.replace(recipe, stops_early=False)
        for member, state in trainer.train(recipe, trials.x, again):
            first, second = earlier[member.name], self._curves(member, state)
            curves = {key: np.append(first[key], second[key]) for key in CURVES}
            curves["failed"] = np.array(first["failed"] | second["failed"])
            # The second stage trains on the validation trials, so only this loss is unbiased.
            curves["held_out_loss"] = np.array(first["valid_loss"].min(initial=np.inf))
            fitted[member.name] = state.weights, curves
        return [fitted[start.member.name] for start in again]

    def _params(
        self, recipe: Recipe, trials: Trials, start: Start, weights: Weights, curves: Params
    ) -> Params:
        variables = {"params": weights.params, "batch_stats": weights.batch_stats}
        params = jax.tree.map(np.nan_to_num, variables) if curves["failed"] else variables
        params = params | {
            "classes": np.array(recipe.model.classes),
            "rate": np.array(trials.rate),
            **curves,
        }
        if channels := recipe.augmentation.mirrored_channels:
            sides = map(np.array, (channels, recipe.augmentation.mirrored_classes))
            params["mirror"] = dict(zip(Mirror._fields, sides))
        if start.outputs:
            params["outputs"] = np.array(start.outputs)
        member = start.member
        if member.place.get("fold") == EVERYTHING and trials.x.shape[1] == len(trials.channels) > 1:
            x = trials.x[member.train.rows]
            maps = inference.patterns(recipe.model, variables, x, _outputs(params))
            params["patterns"] = dict(zip(member.classes, maps))
        return params

    def predict(self, params: Params, x: Signals) -> Probabilities:
        outputs = _outputs(params)
        if params["failed"]:
            return np.full((len(x), len(outputs)), 1 / len(outputs))
        return inference.probabilities(*self._whole(params), x, outputs, self.batch)

    def _whole(self, params: Params) -> FlaxNetwork:
        variables = {name: params[name] for name in ("params", "batch_stats") if params.get(name)}
        module = self.module(int(params["classes"]), float(params["rate"]))
        if sides := params.get("mirror"):
            module = BothSides(
                Inner(module), *(tuple(sides[key].tolist()) for key in Mirror._fields)
            )
        return module, variables

    def network(self, params: Params, pair: Pair) -> FlaxNetwork:
        if pair is not None:
            raise InputError("It is not pairwise; leave `pair` out.")
        if params["failed"]:
            raise InputError("This network's loss turned NaN, and it only guesses.")
        (module, variables), outputs = self._whole(params), _outputs(params)
        if len(outputs) < params["classes"]:
            module = Wrapped(Inner(module), after=lambda logits, _: logits[:, outputs])
        return module, variables

    def patterns(self, params: Params) -> dict[str, Float[np.ndarray, " channel"]]:
        return {f"{name}: power": values for name, values in params.get("patterns", {}).items()}

    def size(self, trials: Trials, classes: int) -> int:
        shapes = self.recipe(trials, classes).shapes
        return size_of(shapes) // (1 if self.restart else 2)


def _outputs(params: Params) -> Any:
    """The logits that are this fit's classes. A fine-tuned pair uses two of its population's."""
    return params.get("outputs", np.arange(params["classes"]))

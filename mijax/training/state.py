"""What the training step works on: a static recipe, and each member's arrays and state."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Bool, Float, Int

from mijax import trees
from mijax.data.members import Member, PaddedExamples
from mijax.training.augmentation import Augmentation

OPTIMISERS: dict[str, Callable[[Any, Any], optax.GradientTransformation]] = {
    "adam": lambda rate, decay: optax.adamw(rate, weight_decay=decay),
    "sgd": lambda rate, decay: optax.chain(
        optax.add_decayed_weights(decay), optax.sgd(rate, momentum=0.9)
    ),
}
_WARM_UP = 0.1  # of the steps
# The learning rate's factor, by the share of the steps that are done.
SCHEDULES: dict[str, Callable[[Array], Any]] = {
    "constant": lambda done: 1.0,
    "cosine": lambda done: jnp.where(
        done < _WARM_UP,
        done / _WARM_UP,
        jnp.cos(jnp.pi / 2 * (done - _WARM_UP) / (1 - _WARM_UP)) ** 2,
    ),
}
# Left unset, a TPU would multiply in bfloat16 and a GPU in TensorFloat-32.
PRECISIONS = {"float32": "highest", "bfloat16": "BF16_BF16_F32"}
CURVES = ("train_loss", "valid_loss", "train_accuracy", "valid_accuracy")  # a value an epoch


class Weights(NamedTuple):
    """All that a step changes."""

    params: Any
    batch_stats: Any
    opt_state: Any


@dataclasses.dataclass(frozen=True)
class Recipe:
    """All that decides what gets compiled. What members may differ in is in `MemberArrays`."""

    model: nn.Module
    trial: tuple[int, ...]  # the shape of one
    batch: int = 16
    optimiser: str = "adam"
    schedule: str = "constant"
    precision: str = "float32"
    augmentation: Augmentation = dataclasses.field(default_factory=Augmentation)
    stops_early: bool = False  # and then returns to the epoch with the best validation loss

    def inputs(self, x: Float[np.ndarray, "trial ..."]) -> Float[np.ndarray, "trial ..."]:
        """Trials as the step reads them. Augmentation needs them plain."""
        return x if self.augmentation else precomputed(self.model, x)

    def initial(self, seed: int) -> Weights:
        return jax.device_get(
            _initial(self.model, self.trial, self.optimiser, jax.device_put(seed))
        )

    @property
    def shapes(self) -> Weights:
        return _shapes(self.model, self.trial, self.optimiser)

    def starting_from(self, variables: dict[str, Any]) -> Weights:
        """These `params` and `batch_stats`, with an optimiser that has taken no step."""
        zeros = jax.tree.map(lambda s: np.zeros(s.shape, s.dtype), self.shapes.opt_state)
        return Weights(variables["params"], variables.get("batch_stats", {}), zeros)


def precomputed(model: nn.Module, x: Float[np.ndarray, "trial ..."]) -> Float[np.ndarray, "..."]:
    """The trials after the network's parameter-free first stage, if it has one."""
    return np.asarray(model.precompute(x) if hasattr(model, "precompute") else x, np.float32)


def _draw(model: nn.Module, trial: tuple[int, ...], optimiser: str, seed: Array) -> Weights:
    variables = model.init(jax.random.key(seed), jnp.zeros((1, *trial)), False)
    opt_state = OPTIMISERS[optimiser](0.0, 0.0).init(variables["params"])
    return Weights(variables["params"], variables.get("batch_stats", {}), opt_state)


# Fully optimising the random draws takes XLA seconds, and they run for a millisecond.
_initial = jax.jit(
    _draw, static_argnums=(0, 1, 2), compiler_options={"xla_backend_optimization_level": 1}
)


@functools.cache
def _shapes(model: nn.Module, trial: tuple[int, ...], optimiser: str) -> Weights:
    return jax.eval_shape(functools.partial(_draw, model, trial, optimiser), 0)


class Settings(NamedTuple):
    """A member's numbers. They change no compiled program."""

    steps: Any
    learning_rate: Any = 1e-3
    weight_decay: Any = 0.0
    smoothing: Any = 0.0  # of the training labels
    patience: Any = 0  # epochs without a new best, for a recipe that `stops_early`
    target_loss: Any = 0.0  # stop once the validation loss is below this


class MemberArrays(NamedTuple):
    """What stays the same while a member trains."""

    train: PaddedExamples
    valid: PaddedExamples
    outputs: Int[Any, " class"]  # the network's logit for each of the member's classes
    seed: Int[Any, ""]
    settings: Settings


class TrainState(NamedTuple):
    """A member in training. It stays on the device, stacked with others along a leading axis."""

    weights: Weights
    best: Weights | None  # under early stopping
    step: Int[Any, ""]
    done: Bool[Any, ""]
    failed: Bool[Any, ""]  # its loss or its weights turned NaN
    train_loss: Float[Any, " epoch"]
    valid_loss: Float[Any, " epoch"]  # infinite until it is measured
    train_accuracy: Float[Any, " epoch"]
    valid_accuracy: Float[Any, " epoch"]

    @classmethod
    def create(cls, weights: Weights, recipe: Recipe, epochs: int) -> "TrainState":
        curves = (np.full(epochs, value, np.float32) for value in (0, np.inf, 0, 0))
        best = weights if recipe.stops_early else None
        return cls(weights, best, np.int32(0), np.False_, np.False_, *curves)

    def as_tree(self) -> dict[str, Any]:
        """As nested dicts, for a checkpoint."""
        leaves = jax.tree.leaves_with_path(self)
        return trees.grow((_names(path), leaf) for path, leaf in leaves)

    def restored(self, tree: dict[str, Any], examples: int) -> "TrainState":
        """A state of this form, with a checkpoint's values."""
        if "state" in tree:
            tree = self._from_format_1(tree, examples)
        found = dict(trees.leaves(tree))
        unknown = np.full(len(found["train_loss",]), np.nan)  # format 1 has no accuracies
        for name in CURVES:  # other members may have made them longer
            curve, saved = getattr(self, name).copy(), found.get((name,), unknown)
            curve[: len(saved)] = saved[: len(curve)]
            found[name,] = curve
        return jax.tree.map_with_path(lambda path, _: found[_names(path)], self)

    def _from_format_1(self, tree: dict[str, Any], examples: int) -> dict[str, Any]:
        """It held the weights as one vector, and the running epoch's summed loss apart."""

        def unflattened(vector: Float[np.ndarray, " value"]) -> Weights:
            like, structure = jax.tree.flatten(self.weights)
            pieces = np.split(vector, np.cumsum([leaf.size for leaf in like])[:-1])
            return jax.tree.unflatten(
                structure, (p.reshape(a.shape).astype(a.dtype) for p, a in zip(pieces, like))
            )

        return TrainState(
            unflattened(tree["state"]),
            self.best and unflattened(tree.get("best", tree["state"])),
            *(np.int32(tree["step"]), tree["done"], tree["failed"]),
            np.append(tree["train_loss"], tree["sum"] / examples),
            *(tree["valid_loss"], None, None),
        ).as_tree()


def _names(path: tuple[Any, ...]) -> tuple[str, ...]:
    return tuple(jax.tree_util.keystr((key,), simple=True) for key in path)


def steps_per_epoch(member: Member, batch: int) -> int:
    return -(-len(member.train.rows) // batch)


def size_of(tree: Any) -> int:
    """In bytes, of arrays or of their shapes."""
    return sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(tree))

"""The training step: written for one member, then mapped over members and sharded over devices."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.flatten_util import ravel_pytree
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Float, Int

OPTIMISERS: dict[str, Callable[[Any, Any], optax.GradientTransformation]] = {
    "adam": lambda rate, decay: optax.adamw(rate, weight_decay=decay),
    "sgd": lambda rate, decay: optax.chain(
        optax.add_decayed_weights(decay), optax.sgd(rate, momentum=0.9)
    ),
}


class State(NamedTuple):
    params: Any
    batch_stats: Any
    optimiser: Any


class Batches(NamedTuple):
    """Indices into the bank of trials. Only the first `count` batches are run."""

    rows: Int[Any, "step batch"]
    labels: Int[Any, "step batch"]
    mask: Float[Any, "step batch"]  # 0 for the trials that only fill a short batch
    count: Int[Any, ""]


class Lesson(NamedTuple):
    """One member's work for one call: some steps, then perhaps a validation."""

    train: Batches
    valid: Batches
    seed: Int[Any, ""]
    first_step: Int[Any, ""]
    learning_rate: Float[Any, ""]
    weight_decay: Float[Any, ""]


class Outcome(NamedTuple):
    state: Float[Any, " value"]
    losses: Float[Any, " step"]  # summed over each batch
    valid_loss: Float[Any, ""]  # summed over the validation trials


@dataclasses.dataclass(frozen=True)
class Learner:
    """A network, its optimiser and its input's shape: all that decides what gets compiled.

    Between calls a member's state is one flat vector, which is cheap to stack, swap and save.
    """

    model: nn.Module
    optimiser: str
    example: tuple[int, ...]

    def _initial(self, seed: Int[Array, ""]) -> State:
        variables = self.model.init(jax.random.key(seed), jnp.zeros((1, *self.example)), False)
        params = variables["params"]
        optimiser = OPTIMISERS[self.optimiser](0.0, 0.0).init(params)
        return State(params, variables.get("batch_stats", {}), optimiser)

    @functools.cached_property
    def shapes(self) -> State:
        return jax.eval_shape(self._initial, 0)

    @property
    def size(self) -> int:
        """The length of a state vector."""
        return sum(leaf.size for leaf in jax.tree.leaves(self.shapes))

    def unflatten(self, vector: Any) -> State:
        shapes, structure = jax.tree.flatten(self.shapes)
        ends = np.cumsum([shape.size for shape in shapes])
        leaves = [
            vector[end - shape.size : end].reshape(shape.shape).astype(shape.dtype)
            for shape, end in zip(shapes, ends)
        ]
        return jax.tree.unflatten(structure, leaves)

    @functools.partial(jax.jit, static_argnums=0)
    def initial(self, seed: Int[Array, ""]) -> Float[Array, " value"]:
        return ravel_pytree(self._initial(seed))[0]

    def _loss(
        self, params: Any, stats: Any, bank: Array, batches: Batches, i: Any, key: Array | None
    ) -> tuple[Float[Array, ""], Any]:
        """The mean loss of batch `i`, and the new batch statistics. No key: evaluation mode."""
        logits, updated = self.model.apply(
            {"params": params, "batch_stats": stats},
            bank[batches.rows[i]],
            key is not None,
            rngs={} if key is None else {"dropout": key},
            mutable=["batch_stats"],
        )
        losses = optax.softmax_cross_entropy_with_integer_labels(logits, batches.labels[i])
        mask = batches.mask[i]
        return (losses * mask).sum() / jnp.maximum(mask.sum(), 1), updated.get("batch_stats", {})

    def _study(self, bank: Array, vector: Float[Array, " value"], lesson: Lesson) -> Outcome:
        optimiser = OPTIMISERS[self.optimiser](lesson.learning_rate, lesson.weight_decay)
        constrain = getattr(self.model, "constrain", lambda params: params)

        def step(i: Array, carry: tuple[State, Array]) -> tuple[State, Array]:
            state, losses = carry
            key = jax.random.fold_in(jax.random.key(lesson.seed), lesson.first_step + i)
            (loss, stats), grads = jax.value_and_grad(self._loss, has_aux=True)(
                state.params, state.batch_stats, bank, lesson.train, i, key
            )
            updates, moments = optimiser.update(grads, state.optimiser, state.params)
            params = constrain(optax.apply_updates(state.params, updates))
            return State(params, stats, moments), losses.at[i].set(
                loss * lesson.train.mask[i].sum()
            )

        start = self.unflatten(vector), jnp.zeros(len(lesson.train.rows))
        state, losses = jax.lax.fori_loop(0, lesson.train.count, step, start)

        def validate(i: Array, total: Array) -> Array:
            loss, _ = self._loss(state.params, state.batch_stats, bank, lesson.valid, i, None)
            return total + loss * lesson.valid.mask[i].sum()

        valid_loss = jnp.zeros(())
        if len(lesson.valid.rows):
            valid_loss = jax.lax.fori_loop(0, lesson.valid.count, validate, valid_loss)
        return Outcome(ravel_pytree(state)[0], losses, valid_loss)

    @functools.partial(jax.jit, static_argnums=(0, 1, 2))
    def advance(
        self,
        mesh: Mesh,
        vectorise: bool,
        bank: Float[Array, "row ..."],
        states: Float[Array, "member value"],
        lessons: Lesson,
    ) -> Outcome:
        """Give every member its lesson.

        An accelerator wants all members at once. A CPU core is fastest on one at a time, which
        stays in its cache, and then a member with nothing to do costs nothing.
        """

        def on_device(bank: Array, states: Array, lessons: Lesson) -> Outcome:
            study = functools.partial(self._study, bank)
            if vectorise:
                return jax.vmap(study)(states, lessons)
            return jax.lax.map(lambda member: study(*member), (states, lessons))

        members = PartitionSpec("member")
        specs = (PartitionSpec(), members, members)
        return jax.shard_map(
            on_device, mesh=mesh, in_specs=specs, out_specs=members, check_vma=False
        )(bank, states, lessons)

    def working_bytes(self, batch: int) -> int:
        """What one member needs on a device: its state, and the activations of a step."""
        bank = jax.ShapeDtypeStruct((1, *self.example), jnp.float32)
        rows = jnp.zeros((1, batch), int)

        def residuals(state: State, bank: Array) -> Any:
            batches, key = Batches(rows, rows, rows + 1.0, 1), jax.random.key(0)
            return jax.vjp(
                lambda p: self._loss(p, state.batch_stats, bank, batches, 0, key)[0], state.params
            )[1]

        kept = jax.tree.leaves(jax.eval_shape(residuals, self.shapes, bank))
        return 4 * (3 * self.size + 2 * sum(leaf.size for leaf in kept))

"""The training step: written for one member, then mapped over members and sharded over devices.

Batches are drawn, validation is run and early stopping is decided here, on the device.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Bool, Float, Int

from mijax.training.state import (
    OPTIMISERS,
    PRECISIONS,
    SCHEDULES,
    MemberArrays,
    Recipe,
    TrainState,
    Weights,
    size_of,
)

Trials = Float[Array, "row ..."]
LossAndHits = Float[Array, "2"]


class Batch(NamedTuple):
    x: Float[Array, "batch ..."]
    labels: Int[Array, " batch"]
    counted: Bool[Array, " batch"]  # a short batch is filled up, for batch norm's sake


def summed_loss(
    recipe: Recipe, weights: Weights, member: MemberArrays, batch: Batch, key: Array | None
) -> tuple[LossAndHits, Any]:
    """The batch's cross-entropy and hits, and the new batch statistics. No key: evaluation mode."""
    logits, updated = recipe.model.apply(
        {"params": weights.params, "batch_stats": weights.batch_stats},
        batch.x,
        key is not None,
        rngs={} if key is None else {"dropout": key},
        mutable=["batch_stats"],
    )
    targets = jax.nn.one_hot(batch.labels, len(member.outputs))
    targets = targets if key is None else optax.smooth_labels(targets, member.settings.smoothing)
    losses = optax.softmax_cross_entropy(logits[:, member.outputs], targets)
    hits = logits[:, member.outputs].argmax(1) == batch.labels
    return (jnp.stack([losses, hits]) * batch.counted).sum(1), updated.get("batch_stats", {})


def train_step(
    recipe: Recipe, member: MemberArrays, weights: Weights, step: Array, batch: Batch, key: Array
) -> tuple[Weights, LossAndHits]:
    """One update, and the batch's summed loss and hits."""

    def mean_loss(params: Any) -> tuple[Array, Any]:
        sums, stats = summed_loss(recipe, weights._replace(params=params), member, batch, key)
        return sums[0] / batch.counted.sum(), (sums, stats)

    grads, (sums, stats) = jax.grad(mean_loss, has_aux=True)(weights.params)
    settings = member.settings
    rate = settings.learning_rate * SCHEDULES[recipe.schedule]((step + 0.5) / settings.steps)
    optimiser = OPTIMISERS[recipe.optimiser](rate, settings.weight_decay)
    updates, opt_state = optimiser.update(grads, weights.opt_state, weights.params)
    constrain = getattr(recipe.model, "constrain", lambda params: params)
    return Weights(constrain(optax.apply_updates(weights.params, updates)), stats, opt_state), sums


def shuffled(member: MemberArrays, epoch: Array) -> Int[Array, " example"]:
    """The order of an epoch's examples. It does not depend on how far they are padded."""
    key = jax.random.fold_in(jax.random.key(member.seed), -1 - epoch)
    with jax.threefry_partitionable(True):  # so that a longer draw begins with the shorter one
        draws = jax.random.uniform(key, member.train.rows.shape)
    return jnp.argsort(jnp.where(jnp.arange(len(draws)) < member.train.counts.sum(), draws, 2))


def _rest_of_epoch(
    recipe: Recipe, trials: Trials, member: MemberArrays, until: Array, state: TrainState
) -> TrainState:
    """Train to the end of the epoch, or to the step `until` if that comes first."""
    count = member.train.counts.sum()
    per_epoch = -(-count // recipe.batch)
    epoch = state.step // per_epoch
    first, order = epoch * per_epoch, shuffled(member, epoch)
    last = jnp.minimum(first + per_epoch, member.settings.steps)
    seen = jnp.minimum((last - first) * recipe.batch, count)

    def step(index: Array, carry: tuple[Weights, Array]) -> tuple[Weights, Array]:
        weights, means = carry
        slots = (index - first) * recipe.batch + jnp.arange(recipe.batch)
        keys = jax.random.split(jax.random.fold_in(jax.random.key(member.seed), index))
        drawn = recipe.augmentation(keys[0], trials, member.train, order[slots % count])
        batch = Batch(*drawn, slots < count)
        weights, sums = train_step(recipe, member, weights, index, batch, keys[1])
        return weights, means + sums / seen

    end = jnp.minimum(last, until)
    so_far = jnp.stack([state.train_loss[epoch], state.train_accuracy[epoch]])
    weights, (loss, accuracy) = jax.lax.fori_loop(state.step, end, step, (state.weights, so_far))
    failed = ~jnp.isfinite(loss + optax.tree.sum(weights.params))
    state = state._replace(
        weights=weights,
        step=end,
        done=failed | (end == member.settings.steps),
        failed=failed,
        train_loss=state.train_loss.at[epoch].set(loss),
        train_accuracy=state.train_accuracy.at[epoch].set(accuracy),
    )
    return _validated(recipe, trials, member, state, epoch, end == last)


def _validated(
    recipe: Recipe,
    trials: Trials,
    member: MemberArrays,
    state: TrainState,
    epoch: Array,
    due: Array,
) -> TrainState:
    """The state with this epoch's validation loss, and what follows from it."""
    if not len(member.valid.rows):
        return state
    count = jnp.where(due, member.valid.counts.sum(), 0)

    def add(index: Array, total: Array) -> Array:
        slots = index * recipe.batch + jnp.arange(recipe.batch)
        rows, labels = member.valid.rows[slots % count], member.valid.labels[slots % count]
        batch = Batch(trials[rows], labels, slots < count)
        return total + summed_loss(recipe, state.weights, member, batch, None)[0]

    total, hits = jax.lax.fori_loop(0, -(-count // recipe.batch), add, jnp.zeros(2))
    accuracies = state.valid_accuracy.at[epoch].set(hits / jnp.maximum(count, 1))
    loss = jnp.where(count > 0, total / count, jnp.inf)
    curve, failed = state.valid_loss.at[epoch].set(loss), state.failed | ~jnp.isfinite(total)
    done = state.done | failed | (loss < member.settings.target_loss)
    state = state._replace(valid_loss=curve, valid_accuracy=accuracies, failed=failed, done=done)
    if not recipe.stops_early:
        return state
    since_best = epoch - curve.argmin()
    return state._replace(
        best=optax.tree.where(due & (since_best == 0), state.weights, state.best),
        done=done | (due & (since_best >= member.settings.patience)),
    )


@functools.partial(jax.jit, static_argnums=(0, 1, 2), donate_argnames="states")
def advance(
    recipe: Recipe,
    mesh: Mesh,
    vectorise: bool,
    trials: Trials,
    members: MemberArrays,
    states: TrainState,
    steps: Int[Array, ""],
) -> TrainState:
    """Train every member for up to `steps` more. How the steps are divided changes no result.

    An accelerator wants all members at once. A CPU core is fastest on one at a time, which stays in
    its cache, and then a member that is done costs nothing.
    """

    def on_device(trials: Trials, members: Any, states: Any, steps: Array) -> TrainState:
        def train(member: MemberArrays, state: TrainState) -> TrainState:
            until = state.step + steps
            go_on = functools.partial(_rest_of_epoch, recipe, trials, member, until)
            return jax.lax.while_loop(lambda s: ~s.done & (s.step < until), go_on, state)

        if vectorise:
            return jax.vmap(train)(members, states)
        return jax.lax.map(lambda pair: train(*pair), (members, states))

    whole, split = PartitionSpec(), PartitionSpec("member")
    specs = {"in_specs": (whole, split, split, whole), "out_specs": split}
    with jax.default_matmul_precision(PRECISIONS[recipe.precision]):
        sharded = jax.shard_map(on_device, mesh=mesh, check_vma=False, **specs)  # type: ignore[call-overload]
        return sharded(trials, members, states, steps)


def activation_bytes(recipe: Recipe, example: tuple[int, ...]) -> int:
    """Roughly what one member's step keeps for its gradient, and the gradients of that."""

    def residuals(weights: Weights, x: Array) -> Any:
        def logits(params: Any) -> Any:
            variables = {"params": params, "batch_stats": weights.batch_stats}
            rngs = {"dropout": jax.random.key(0)}
            return recipe.model.apply(variables, x, True, rngs=rngs, mutable=True)[0]

        return jax.vjp(logits, weights.params)[1]

    x = jax.ShapeDtypeStruct((recipe.batch, *example), jnp.float32)
    return 2 * size_of(jax.eval_shape(residuals, recipe.shapes, x))

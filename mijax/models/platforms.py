"""Where a CPU and an accelerator want the same function written differently."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


def by_platform(
    cpu: Callable[..., Array], accelerator: Callable[..., Array], *arrays: Any
) -> Array:
    """One of two forms of the same function, by the platform that the program is compiled for.

    A CPU core is fastest in a loop over parts that fit its cache. A GPU or TPU would idle in it.
    """
    return jax.lax.platform_dependent(*arrays, cpu=cpu, default=accelerator)


def each_trial(function: Callable[[Array], Array], x: Float[Array, "batch ..."]) -> Array:
    """The function of every trial."""
    return by_platform(lambda x: jax.lax.map(function, x), jax.vmap(function), x)


def unfused(function: Callable[..., Array], *arrays: Any) -> Array:
    """`function(*arrays)`, which on a CPU is not fused with what comes before or after it.

    XLA copies whole rows for a gather, a pad or a transposition that stands alone, but single
    numbers once it has fused two of them. It removes barriers before it fuses; a branch stays.
    """

    def in_a_branch(*arrays: Any) -> Array:
        always = jax.lax.optimization_barrier(True)
        return jax.lax.cond(always, function, lambda *a: jnp.zeros_like(function(*a)), *arrays)

    return by_platform(in_a_branch, function, *arrays)

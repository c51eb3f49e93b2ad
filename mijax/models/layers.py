"""Pieces that the networks share. Time is always the last axis.

Convolutions are written as matrix products. `lax.conv` is slow on CPU inside a loop, and mapping it
over members' weights makes a grouped convolution, which is slow everywhere.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float


def samples(seconds: float, rate: float) -> int:
    """The nearest whole number of samples, and at least one."""
    return max(1, round(seconds * rate))


def require_length(network: str, time: int, needed: int, rate: float) -> None:
    """Refuse a window of `time` samples if the network needs more."""
    if time < needed:
        raise ValueError(
            f"{network} needs a window of at least {math.ceil(100 * needed / rate) / 100:g} s "
            f"({needed} samples at {rate:g} Hz), but this one has {time / rate:.3g} s. "
            "Use a longer window."
        )


def pad_same(x: Float[Array, "*lead time"], length: int) -> Float[Array, "*lead padded"]:
    """Add the zeros with which a kernel of this length keeps the number of samples."""
    return jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [((length - 1) // 2, length // 2)])


def shifts(x: Float[Array, "*lead time"], length: int) -> Float[Array, "length *lead out"]:
    """What each tap of a kernel of this length sees as the kernel slides along."""
    out = x.shape[-1] - length + 1
    return jax.vmap(lambda lag: jax.lax.dynamic_slice_in_dim(x, lag, out, -1))(jnp.arange(length))


def mean_pool(x: Float[Array, "*lead time"], length: int, stride: int) -> Float[Array, "*lead out"]:
    """The mean of every whole window."""
    count = (x.shape[-1] - length) // stride + 1
    if length == stride:
        return x[..., : count * length].reshape(*x.shape[:-1], count, length).mean(-1)
    offset = np.arange(x.shape[-1])[:, None] - stride * np.arange(count)
    return x @ (((offset >= 0) & (offset < length)) / length).astype(x.dtype)

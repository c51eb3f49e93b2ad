"""Pieces that the networks share."""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jaxtyping import Array, Float

from mijax.models.convolutions import convolve

glorot = nn.initializers.glorot_uniform()


def samples(seconds: float | int, rate: float) -> int:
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


def pooling(time: int, length: int, stride: int) -> Float[np.ndarray, "out time"]:
    """The matrix that takes the mean of every whole window."""
    offset = np.arange(time) - np.arange(0, time - length + 1, stride)[:, None]
    return ((offset >= 0) & (offset < length)).astype(np.float32) / length


def mean_pool(x: Float[Array, "*lead time"], length: int, stride: int) -> Float[Array, "*lead out"]:
    """The mean of every whole window along the last axis."""
    *lead, time = x.shape
    if length == stride <= 8:  # XLA is slow to reduce so short an axis
        x = x[..., : time - time % length].reshape(*lead, -1, length)
        return functools.reduce(jnp.add, jnp.unstack(x, axis=-1)) / length
    return x @ pooling(time, length, stride).T


def max_norm(weights: Float[Array, "*shape"], limit: float, axis: int) -> Float[Array, "*shape"]:
    """Shorten the vectors along `axis` that are longer than `limit`."""
    norm = jnp.linalg.norm(weights, axis=axis, keepdims=True)
    return weights * (limit / jnp.maximum(norm, limit))


def dropout(x: Float[Array, "*shape"], rate: float | int, train: bool) -> Float[Array, "*shape"]:
    """Flax's dropout, on one long axis: its random bits then compile in a fraction of the time."""
    return nn.Dropout(rate)(x.ravel(), not train).reshape(x.shape)


class BatchNorm(nn.Module):
    """Batch normalisation of `x + offset`, for maps that lie along `axis`.

    The offset is the bias of the layer before. Training subtracts it again, so it only ever reaches
    the running mean. Its gradient is then zero, and not rounding noise that Adam would amplify.
    """

    axis: int = -1
    epsilon: float = 1e-5
    momentum: float = 0.9

    def __call__(
        self, x: Float[Array, "*shape"], train: bool, offset: Any = 0.0
    ) -> Float[Array, "*shape"]:
        others = tuple(axis for axis in range(x.ndim) if axis != self.axis % x.ndim)
        scale, shift = self.affine(x.mean(others), (x * x).mean(others), train, offset)
        return x * jnp.expand_dims(scale, others) + jnp.expand_dims(shift, others)

    @nn.compact
    def affine(
        self,
        mean: Float[Array, " map"],
        power: Float[Array, " map"],
        train: bool,
        offset: Any = 0.0,
    ) -> tuple[Float[Array, " map"], Float[Array, " map"]]:
        """The scale and shift that normalise maps with this mean and mean square."""
        running_mean = self.variable("batch_stats", "mean", jnp.zeros, mean.shape)
        running_var = self.variable("batch_stats", "var", jnp.ones, mean.shape)
        if train:
            var = jnp.maximum(power - mean**2, 0)
            if not self.is_initializing():
                running_mean.value += (1 - self.momentum) * (mean + offset - running_mean.value)
                running_var.value += (1 - self.momentum) * (var - running_var.value)
        else:
            mean, var = running_mean.value - offset, running_var.value
        scale = self.param("scale", nn.initializers.ones, mean.shape)
        scale *= jax.lax.rsqrt(var + self.epsilon)
        return scale, self.param("bias", nn.initializers.zeros, mean.shape) - mean * scale


class TemporalSpatial(nn.Module):
    """A temporal convolution, a spatial one and batch norm: how Shallow and Deep begin.

    Nothing lies between the two convolutions, so their kernels are multiplied into one.
    """

    maps: int
    length: int

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch channel time"], train: bool
    ) -> Float[Array, "out map batch"]:
        temporal = self.param("temporal", glorot, (self.length, 1, self.maps))
        bias = self.param("temporal_bias", nn.initializers.zeros, (self.maps,))
        spatial = self.param("spatial", glorot, (x.shape[1], self.maps, self.maps))
        x = convolve(x.T, jnp.einsum("kf,cfm->kcm", temporal[:, 0], spatial))
        return BatchNorm(1, name="norm")(x, train, bias @ spatial.sum(0))

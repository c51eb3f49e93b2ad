"""The CNN of Mzurikwao et al. (2018), which takes a window as an image of electrodes by time."""

import functools
from typing import Any, TypeAlias

import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float

from mijax.models.images import max_pool
from mijax.models.layers import glorot

# With the maps last, a shift by whole rows is a slice of contiguous memory.
Maps: TypeAlias = Float[Array, "_row _column _batch _map"]

SIZE = 5  # of a kernel, in electrodes and in samples


def _activations(x: Maps, kernel: Float[Array, "5 5 source map"], bias: Any) -> Maps:
    """A convolution that keeps the image's size, and ReLU."""
    rows, columns, batch, sources = x.shape
    x = jnp.pad(x, [(SIZE // 2, SIZE // 2)] * 2 + [(0, 0)] * 2)
    x = jnp.concatenate([x[:, j : j + columns] for j in range(SIZE)], -1)
    taps = [x[i : i + rows].reshape(-1, SIZE * sources) for i in range(SIZE)]
    kernel = kernel.reshape(SIZE, SIZE * sources, -1)
    if sources == 1:  # five products this thin would cost more than joining them
        x = jnp.concatenate(taps, -1) @ kernel.reshape(SIZE**2, -1)
    else:
        x = functools.reduce(jnp.add, map(jnp.matmul, taps, kernel))
    return nn.relu(x + bias).reshape(rows, columns, batch, -1)


def _pooled(x: Maps) -> Maps:
    """2 x 2 max pooling that keeps an odd last row or column. No activation is below zero."""
    rows, columns, batch, maps = x.shape
    x = jnp.pad(x, [(0, rows % 2), (0, columns % 2), (0, 0), (0, 0)])
    x = max_pool(x.reshape(1, *x.shape[:2], batch * maps))[0]
    return x.reshape(*x.shape[:2], batch, maps)


def first_maps(
    params: Any, x: Float[Array, "batch channel time"]
) -> Float[Array, "channel time batch map"]:
    """The first layer's feature maps."""
    return _activations(x.transpose(1, 2, 0)[..., None], params["kernel_1"], params["bias_1"])


class Mzurikwao(nn.Module):
    """Two 5 x 5 convolutions with ReLU and max pooling, then a hidden layer."""

    classes: int
    rate: float
    maps: tuple[int, ...] = (32, 64)
    hidden: int = 64
    dropout: float = 0.5

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch channel time"], train: bool
    ) -> Float[Array, "batch classes"]:
        if len(self.maps) != 2 or not all(isinstance(n, int) and n > 0 for n in self.maps):
            raise ValueError(f"It takes two whole numbers of maps, such as (32,64): {self.maps}.")
        image = x.transpose(1, 2, 0)[..., None]
        for layer, maps in enumerate(self.maps, 1):
            kernel = self.param(f"kernel_{layer}", glorot, (SIZE, SIZE, image.shape[-1], maps))
            bias = self.param(f"bias_{layer}", nn.initializers.zeros, (maps,))
            image = _pooled(_activations(image, kernel, bias))
        x = image.transpose(2, 0, 1, 3).reshape(len(x), -1)
        x = nn.relu(nn.Dense(self.hidden, kernel_init=glorot, name="dense")(x))
        x = nn.Dropout(self.dropout)(x, not train)
        return nn.Dense(self.classes, kernel_init=glorot, name="classifier")(x)

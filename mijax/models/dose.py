"""The CNN of Dose et al. (2018), with the pooling of Igasaki et al. by default.

The first layer's output is `maps` times the size of the input, and moving it through memory would
cost more than the arithmetic. So on a CPU both convolutions run on one short piece of a trial at a
time, which stays in the cache, and the gradient computes the first layer again.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float

from mijax.models.convolutions import pad_time, windows
from mijax.models.layers import dropout, glorot, mean_pool, require_length, samples
from mijax.models.platforms import by_platform, unfused

_PIECE = 3200  # samples of all channels in a piece; with 40 maps that fills half a megabyte


class Dose(nn.Module):
    """Temporal convolution, spatial convolution, mean pool and a hidden layer, with ReLUs."""

    classes: int
    rate: float
    kernels: tuple[float, ...] = (30 / 160,)  # seconds; several are banks that share the maps
    maps: int = 40
    pool: int = 15  # samples; Dose has 30
    stride: int = 15  # samples
    hidden: int = 80
    dropout: float = 0.0  # of the pooled maps
    linear_start: bool = False  # the first ReLU starts out as the identity; see `_paired`

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch channel time"], train: bool
    ) -> Float[Array, "batch classes"]:
        batch, channels, time = x.shape
        require_length("The Dose CNN", time, self.pool, self.rate)
        temporal = self._temporal()
        first_bias = self.param("temporal_bias", nn.initializers.zeros, (self.maps,))
        spatial = self.param(
            "spatial", _paired(1) if self.linear_start else glorot, (channels, self.maps, self.maps)
        )
        bias = self.param("spatial_bias", nn.initializers.zeros, (self.maps,))
        spatial = jnp.swapaxes(spatial, 0, 1).reshape(-1, self.maps)
        x = by_platform(_in_pieces, _at_once, x, _Layers(temporal, first_bias[:, None], spatial))
        x = mean_pool(nn.relu(x + bias[:, None]), self.pool, self.stride).reshape(batch, -1)
        x = dropout(x, self.dropout, train)
        x = nn.relu(nn.Dense(self.hidden, kernel_init=glorot, name="dense")(x))
        return nn.Dense(self.classes, kernel_init=glorot, name="classifier")(x)

    def _temporal(self) -> Float[Array, "map tap"]:
        """Every bank's kernels, centred in the longest."""
        if len(self.kernels) > self.maps:
            raise ValueError(f"The Dose CNN needs a map for each of the kernels {self.kernels}.")
        if self.linear_start and self.maps % (2 * len(self.kernels)):
            raise ValueError("A linear start needs an even number of maps for each kernel.")
        lengths = [samples(seconds, self.rate) for seconds in self.kernels]
        longest, banks = max(lengths), []
        for bank, length in enumerate(lengths):
            shape = (length, 1, len(range(bank, self.maps, len(lengths))))
            kernel = self.param(
                f"temporal_{bank}", _paired(2) if self.linear_start else glorot, shape
            )
            before = (longest - 1) // 2 - (length - 1) // 2
            banks.append(jnp.pad(kernel[:, 0].T, ((0, 0), (before, longest - length - before))))
        return jnp.concatenate(banks)


def _paired(axis: int) -> nn.initializers.Initializer:
    """Random weights, with every second one along `axis` the negative of its neighbour.

    relu(a) - relu(-a) is a, so the two convolutions begin as one linear filter in time and space
    (Balduzzi et al., 2017). Otherwise each electrode is rectified before any are combined, and the
    network is slow to find a source that lies between them.
    """

    def initialise(
        key: Array, shape: Any, dtype: Any = jnp.float32, out_sharding: Any = None
    ) -> Array:
        half = glorot(key, shape, dtype).take(jnp.arange(shape[axis]) // 2, axis)
        signs = 1 - 2 * (jnp.arange(shape[axis]) % 2)
        return half * signs.reshape(-1, *[1] * (len(shape) - 1 - axis))

    return initialise


class _Layers(NamedTuple):
    """The two convolutions. A source is one of the first's maps, at one channel."""

    temporal: Float[Array, "map tap"]
    bias: Float[Array, "map 1"]
    spatial: Float[Array, "source map"]


def _at_once(
    x: Float[Array, "batch channel time"], layers: _Layers
) -> Float[Array, "batch map time"]:
    """The temporal convolution, its ReLU and the spatial convolution, as two large products."""
    (batch, _, time), length = x.shape, layers.temporal.shape[1]
    x = pad_time(x, (length - 1) // 2, length // 2)
    taps = jnp.stack([x[..., tap : tap + time] for tap in range(length)])
    x = jnp.einsum("fk,kbct->bfct", layers.temporal, taps) + layers.bias[..., None]
    return jnp.einsum("bst,sm->bmt", nn.relu(x).reshape(batch, -1, time), layers.spatial)


def _in_pieces(
    x: Float[Array, "batch channel time"], layers: _Layers
) -> Float[Array, "batch map time"]:
    """Pad the trials, cut them into overlapping pieces, convolve those, and join the results."""
    batch, channels, time = x.shape
    count = math.ceil(channels * time / _PIECE)
    size, overlap = math.ceil(time / count), layers.temporal.shape[1] - 1
    x = pad_time(x, overlap // 2, overlap - overlap // 2 + count * size - time)
    pieces = windows(x, size + overlap, size).reshape(count * batch, channels, -1)
    x = _convolve(pieces, layers).reshape(count, batch, -1, size)
    x = unfused(lambda x: x.transpose(1, 2, 0, 3).reshape(batch, -1, count * size), x)
    return x[..., :time]


def _first_layer(
    piece: Float[Array, "channel padded"], layers: _Layers
) -> tuple[Float[Array, "tap sample"], Float[Array, "source time"]]:
    """What each tap sees, and the output."""
    time = piece.shape[1] - layers.temporal.shape[1] + 1
    taps = unfused(lambda piece: windows(piece, time), piece).reshape(-1, len(piece) * time)
    return taps, nn.relu(layers.temporal @ taps + layers.bias).reshape(-1, time)


@jax.custom_vjp
def _convolve(
    pieces: Float[Array, "piece channel padded"], layers: _Layers
) -> Float[Array, "piece map time"]:
    """The temporal convolution, its ReLU and the spatial convolution."""
    rows = layers.spatial.T
    return jax.lax.map(lambda piece: rows @ _first_layer(piece, layers)[1], pieces)


def _gradients(inputs: tuple[Array, _Layers], upstream: Array) -> tuple[Array, _Layers]:
    """Written out so that each product runs the way round that is fastest."""
    pieces, layers = inputs

    def add(sums: _Layers, pair: tuple[Array, Array]) -> tuple[_Layers, Array]:
        piece, of_output = pair
        taps, pull, hidden = jax.vjp(lambda x: _first_layer(x, layers), piece, has_aux=True)
        of_hidden = jnp.where(hidden > 0, layers.spatial @ of_output, 0).reshape(-1, taps.shape[1])
        own = _Layers(of_hidden @ taps.T, of_hidden.sum(1, keepdims=True), hidden @ of_output.T)
        return jax.tree.map(jnp.add, sums, own), pull(layers.temporal.T @ of_hidden)[0]

    zeros = jax.tree.map(jnp.zeros_like, layers)
    of_layers, of_pieces = jax.lax.scan(add, zeros, (pieces, upstream))
    return of_pieces, of_layers


_convolve.defvjp(lambda *inputs: (_convolve(*inputs), inputs), _gradients)

"""DeepConvNet (Schirrmeister et al., 2017): four blocks of convolution and max pooling."""

import functools

import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float

from mijax.models.convolutions import convolve
from mijax.models.layers import BatchNorm, TemporalSpatial, dropout, glorot, require_length, samples
from mijax.models.platforms import unfused


class Deep(nn.Module):
    """Every block's kernel has as many taps as the first, so each spans the published time."""

    classes: int
    rate: float
    maps: tuple[int, ...] = (25, 50, 100, 200)  # one number a block
    kernel: float = 0.04  # seconds; the published 10 samples at 250 Hz
    pool: int = 3  # the factor by which each block shortens the signal
    dropout: float = 0.5

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch channel time"], train: bool
    ) -> Float[Array, "batch classes"]:
        length, needed = samples(self.kernel, self.rate), 1
        for _ in self.maps:
            needed = needed * self.pool + length - 1
        require_length("DeepConvNet", x.shape[-1], needed, self.rate)
        x = self._pooled(TemporalSpatial(self.maps[0], length, name="first")(x, train))
        for block, maps in enumerate(self.maps[1:], 2):
            kernel = self.param(f"kernel_{block}", glorot, (length, x.shape[1], maps))
            x = convolve(dropout(x, self.dropout, train), kernel)
            x = self._pooled(BatchNorm(1, name=f"norm_{block}")(x, train))
        x = x.T.reshape(x.shape[-1], -1)
        return nn.Dense(self.classes, kernel_init=glorot, name="classifier")(x)

    def _pooled(self, x: Float[Array, "time map batch"]) -> Float[Array, "out map batch"]:
        """ELU and max pool. ELU keeps the order of its inputs, so it can come second."""
        return nn.elu(unfused(self._maxima, x))

    @nn.nowrap
    def _maxima(self, x: Float[Array, "time map batch"]) -> Float[Array, "out map batch"]:
        rows = x[: len(x) - len(x) % self.pool].reshape(-1, self.pool, x[0].size)
        # The gradient of `maximum` looks for the input that equals the output, and finds none if
        # the compiler has computed that input twice with different rounding.
        rows = functools.reduce(lambda a, b: jnp.where(b > a, b, a), jnp.unstack(rows, axis=1))
        return rows.reshape(-1, *x.shape[1:])

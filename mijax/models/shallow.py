"""ShallowConvNet (Schirrmeister et al., 2017): learnt filters, then their log power."""

import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float

from mijax.models.convolutions import along_first
from mijax.models.layers import TemporalSpatial, dropout, glorot, pooling, require_length, samples


class Shallow(nn.Module):
    """Times are in seconds; the defaults are the published 25, 75 and 15 samples at 250 Hz."""

    classes: int
    rate: float
    maps: int = 40
    kernel: float = 0.1
    pool: float = 0.3
    stride: float = 0.06
    dropout: float = 0.5

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch channel time"], train: bool
    ) -> Float[Array, "batch classes"]:
        kernel, pool, stride = (
            samples(s, self.rate) for s in (self.kernel, self.pool, self.stride)
        )
        require_length("ShallowConvNet", x.shape[-1], kernel + pool - 1, self.rate)
        x = TemporalSpatial(self.maps, kernel, name="first")(x, train)
        x = jnp.log(jnp.maximum(along_first(pooling(len(x), pool, stride), x**2), 1e-6))
        x = dropout(x.T.reshape(x.shape[-1], -1), self.dropout, train)
        return nn.Dense(self.classes, kernel_init=glorot, name="classifier")(x)

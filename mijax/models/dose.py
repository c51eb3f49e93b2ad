"""The CNN of Dose et al. (2018), with the pooling of Igasaki et al. by default."""

import jax
import jax.numpy as jnp
from flax import linen as nn
from jaxtyping import Array, Float

from mijax.models.convolutions import pad_time, windows
from mijax.models.layers import glorot, mean_pool, require_length, samples


class Dose(nn.Module):
    """Temporal convolution, spatial convolution, mean pool and a hidden layer, with ReLUs."""

    classes: int
    rate: float
    kernels: tuple[float, ...] = (30 / 160,)  # seconds; several are banks that share the maps
    maps: int = 40
    pool: int = 15  # samples; Dose has 30
    stride: int = 15  # samples
    hidden: int = 80

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch channel time"], train: bool
    ) -> Float[Array, "batch classes"]:
        batch, channels, time = x.shape
        require_length("The Dose CNN", time, self.pool, self.rate)
        temporal = self._temporal()
        length = temporal.shape[1] - 1
        spatial = self.param("spatial", glorot, (channels, self.maps, self.maps))
        spatial = spatial.transpose(2, 1, 0).reshape(self.maps, -1)
        bias = self.param("spatial_bias", nn.initializers.zeros, (self.maps,))

        # The first layer's output is `maps` times the input. Taking one trial at a time, and
        # computing it again for the gradient, keeps it in the cache.
        @jax.checkpoint
        def convolve(trial: Float[Array, "channel padded"]) -> Float[Array, "map time"]:
            taps = windows(trial, time).reshape(-1, channels * time)
            taps = jnp.pad(taps, ((0, 1), (0, 0)), constant_values=1)
            return spatial @ nn.relu(temporal @ taps).reshape(-1, time)

        x = jax.lax.map(convolve, pad_time(x, (length - 1) // 2, length // 2))
        x = mean_pool(nn.relu(x + bias[:, None]), self.pool, self.stride).reshape(batch, -1)
        x = nn.relu(nn.Dense(self.hidden, kernel_init=glorot, name="dense")(x))
        return nn.Dense(self.classes, kernel_init=glorot, name="classifier")(x)

    def _temporal(self) -> Float[Array, "map tap"]:
        """Every bank's kernels, centred in the longest, with the bias as a last tap."""
        if len(self.kernels) > self.maps:
            raise ValueError(f"The Dose CNN needs a map for each of the kernels {self.kernels}.")
        lengths = [samples(seconds, self.rate) for seconds in self.kernels]
        longest, banks = max(lengths), []
        for bank, length in enumerate(lengths):
            shape = (length, 1, len(range(bank, self.maps, len(lengths))))
            kernel = self.param(f"temporal_{bank}", glorot, shape)
            before = (longest - 1) // 2 - (length - 1) // 2
            banks.append(jnp.pad(kernel[:, 0].T, ((0, 0), (before, longest - length - before))))
        bias = self.param("temporal_bias", nn.initializers.zeros, (self.maps,))
        return jnp.column_stack([jnp.concatenate(banks), bias])

"""EEGNet (Lawhern et al., 2018), padded as in braindecode.

The paper filters every channel in time, normalises, and then mixes the channels. All three steps
are linear, so here the channels are mixed first, which leaves far fewer signals to filter. The
batch norm still needs the mean and power of the filtered channels. Those follow from the kernels
and each trial's autocorrelation.

That first batch norm only scales and shifts what the second normalises again, so the network can do
without it.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jaxtyping import Array, Float
from scipy import fft

from mijax.models.convolutions import depthwise_convolve, pad_time, windows
from mijax.models.layers import (
    BatchNorm,
    dropout,
    glorot,
    max_norm,
    mean_pool,
    require_length,
    samples,
)
from mijax.models.platforms import each_trial


class EEGNet(nn.Module):
    """Times are in seconds; the defaults are those of EEGNet-8,2 at 128 Hz."""

    classes: int
    rate: float
    filters: int = 8  # temporal filters
    depth: int = 2  # spatial filters for each of them
    kernel: float = 0.5
    separable: float = 0.5  # the second kernel
    pools: tuple[float | int, float | int] = (1 / 32, 1 / 4)
    dropout: float = 0.25
    first_norm: bool = True
    max_norm: float = 0.25  # of each class's weights in the last layer; 0 for no limit

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch *signal_or_precomputed"], train: bool
    ) -> Float[Array, "batch classes"]:
        if len(self.pools) != 2:
            raise ValueError(f"EEGNet pools twice, so it needs two lengths, not {self.pools}.")
        maps, first = self.filters * self.depth, samples(self.pools[0], self.rate)
        length, second = (samples(s, self.rate / first) for s in (self.separable, self.pools[1]))
        require_length("EEGNet", x.shape[-1], first * second, self.rate)
        x = self._pooled(self._filtered(x, train), first, train)
        kernel = self.param("depthwise", glorot, (length, 1, maps))[:, 0].T
        x = depthwise_convolve(x, kernel, length // 2)
        x = jnp.einsum("bmt,mn->bnt", x, self.param("pointwise", glorot, (maps, maps)))
        x = self._pooled(BatchNorm(1, 1e-3, name="norm_3")(x, train), second, train)
        x = x.reshape(len(x), -1)
        return nn.Dense(self.classes, kernel_init=glorot, name="classifier")(x)

    def _filtered(
        self, x: Float[Array, "batch *signal_or_precomputed"], train: bool
    ) -> Float[Array, "batch map out"]:
        """Temporal filters, batch norm, spatial filters and batch norm."""
        rows = x  # the channels, and any precomputed rows below them
        if self.first_norm:
            rows = (x if x.ndim == 4 else _with_moments(x))[:, 0]
            x = rows[:, :-2]
        length, channels = samples(self.kernel, self.rate), x.shape[1]
        temporal = self.param("temporal", glorot, (length, 1, self.filters))[:, 0].T
        spatial = self.param("spatial", glorot, (channels, 1, self.filters * self.depth))[:, 0].T
        offset: Any = 0.0
        if self.first_norm:
            mean, autocorrelation = rows[:, -2:].mean(0)
            moments = _filtered_moments(x, mean, autocorrelation, temporal)
            scale, shift = BatchNorm(1, 1e-3, name="norm_1").affine(*moments, train)
            temporal, offset = scale[:, None] * temporal, shift.repeat(self.depth) * spatial.sum(1)
        spatial = jnp.pad(spatial, ((0, 0), (0, rows.shape[1] - channels)))  # x would be a copy
        x = each_trial(lambda trial: spatial @ trial, rows)
        x = depthwise_convolve(x, temporal.repeat(self.depth, 0), length // 2)
        return BatchNorm(1, 1e-3, name="norm_2")(x, train, offset)

    def _pooled(
        self, x: Float[Array, "batch map time"], length: int, train: bool
    ) -> Float[Array, "batch map out"]:
        return dropout(mean_pool(nn.elu(x), length, length), self.dropout, train)

    @nn.nowrap
    def precompute(self, x: Float[np.ndarray, "trial channel time"]) -> Float[np.ndarray, "..."]:
        return _with_moments(x) if self.first_norm else x

    @nn.nowrap
    def constrain(self, params: Any) -> Any:
        """Keep each spatial filter's norm at 1 or less, and a class's weights' at `max_norm`."""
        last = params["classifier"]
        if self.max_norm:
            last = {**last, "kernel": max_norm(last["kernel"], self.max_norm, 0)}
        return {**params, "spatial": max_norm(params["spatial"], 1.0, 0), "classifier": last}


def _with_moments(x: Float[Any, "trial channel time"]) -> Float[Any, "trial 1 row time"]:
    """Each trial's channels, and below them their mean and mean autocorrelation. NumPy or JAX."""
    xp, time = x.__array_namespace__(), x.shape[-1]
    size = fft.next_fast_len(2 * time, real=True)
    spectra = xp.fft.rfft(x, size)
    lags = xp.fft.irfft((spectra.real**2 + spectra.imag**2).mean(1, keepdims=True), size)
    return xp.concatenate([x, x.mean(1, keepdims=True), lags[..., :time]], 1)[:, None]


def _filtered_moments(
    x: Float[Array, "batch channel time"],
    mean: Float[Array, " time"],
    autocorrelation: Float[Array, " time"],
    kernels: Float[Array, "filter tap"],
) -> tuple[Float[Array, " filter"], Float[Array, " filter"]]:
    """The mean and mean square that each kernel would give on the padded channels."""
    length, time = kernels.shape[1], x.shape[-1]
    taps = windows(pad_time(mean, length // 2, length // 2), length)
    lag = np.abs(np.arange(length)[:, None] - np.arange(length))
    products = pad_time(autocorrelation, 0, length)[lag]
    # The autocorrelation counts every overlap of kernel and signal, but the padding is too short
    # for the outermost ones at each end.
    lost = length - 1 - length // 2
    start = pad_time(x[..., :lost], 0, max(0, lost - time))
    end = pad_time(x[..., max(0, time - lost) :], max(0, lost - time), 0)
    energy = ((kernels @ products) * kernels).sum(1)
    energy -= _edge_energy(start, kernels) + _edge_energy(end[..., ::-1], kernels[:, ::-1])
    return kernels @ taps.mean(0), energy / len(taps)


def _edge_energy(
    edge: Float[Array, "batch channel lost"], kernels: Float[Array, "filter tap"]
) -> Float[Array, " filter"]:
    """The energy of the outputs while a kernel slides onto a signal that begins with `edge`."""
    (batch, channels, lost), length = edge.shape, kernels.shape[1]
    edge = edge.reshape(batch * channels, lost)
    step, sample = np.indices((lost, lost))
    weights = kernels[:, length - 1 - np.abs(step - sample)] * (sample <= step)
    return ((weights @ (edge.T @ edge / len(edge))) * weights).sum((1, 2))

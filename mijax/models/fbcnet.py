"""FBCNet (Mane et al., 2021): a filter bank, spatial filters for each band, and their variance.

All that has no parameters can be done once per trial, by `precompute`: the filter bank, and the
means and second moments of each band's channels. Batch norm follows from those moments and folds
into the spatial filters. On a CPU the trials then go through one by one, each staying in the cache.
Augmented trials are new at every step. Their channels are mixed first, which leaves few to filter.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from flax import linen as nn
from jaxtyping import Array, Complex, Float
from scipy import fft, signal

from mijax.models.convolutions import pad_time
from mijax.models.layers import BatchNorm, glorot, max_norm, require_length
from mijax.models.platforms import each_trial

BANDS = tuple((float(low), low + 4.0) for low in range(4, 40, 4))  # Hz
# The options that turn the reduced network into the original.
ORIGINAL = {"filters": 32, "activation": "swish", "pieces": 4, "log": True}

_ACTIVATIONS = {"elu": nn.elu, "swish": nn.swish}


class FBCNet(nn.Module):
    """The defaults are the reduced network of Qiu et al."""

    classes: int
    rate: float
    bands: tuple[tuple[float | int, float | int], ...] = BANDS
    design: str = "chebyshev"  # the authors' causal filters; "fir" is braindecode's zero-phase bank
    filters: int = 4  # spatial filters for each band
    activation: str = "elu"
    pieces: int = 1  # the variance is taken over this many equal parts of the window
    log: bool = False

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch *signal_or_precomputed"], train: bool
    ) -> Float[Array, "batch classes"]:
        plain, bands, (channels, columns) = x.ndim == 3, len(self.bands), x.shape[-2:]
        time, maps = columns if plain else columns - 1 - channels, bands * self.filters
        require_length("FBCNet", time, 2 * self.pieces, self.rate)
        if self.activation not in _ACTIVATIONS:
            raise ValueError(f"FBCNet's activation is elu or swish, not '{self.activation}'.")
        spatial = self.param("spatial", glorot, (channels, 1, maps)).T.reshape(bands, -1, channels)
        bias = self.param("spatial_bias", nn.initializers.zeros, (maps,))
        if plain:
            size = fft.next_fast_len(2 * time, real=True)
            bank = _bank(self.design, self.bands, self.rate, time, size).repeat(self.filters, 0)
            x = each_trial(lambda trial: spatial.reshape(maps, channels) @ trial, x)
            x = jnp.fft.irfft(bank * jnp.fft.rfft(x, size), size)[..., :time]
            mean, power = x.mean((0, 2)), (x * x).mean((0, 2))
        else:
            moments = spatial @ x[..., time:].mean(0)
            mean, power = moments[..., 0], (moments[..., 1:] * spatial).sum(-1)
        scale, shift = BatchNorm(name="norm").affine(mean.ravel(), power.ravel(), train, bias)
        scale, shift = (values.reshape(bands, 1, -1, 1) for values in (scale, shift))
        variances = functools.partial(_variances, activation=self.activation, time=time)
        if plain:
            x = variances(scale * self._cut(x.reshape(len(x), bands, -1, time)) + shift)
        else:
            spatial = (scale * spatial[:, None]).repeat(self.pieces, 1)
            x = each_trial(lambda x: _mixed(variances, spatial, shift, self._cut(x[..., :time])), x)
        x = x.mT.reshape(len(x), -1)
        x = jnp.log(jnp.clip(x, 1e-6, 1e6)) if self.log else x
        return nn.Dense(self.classes, kernel_init=glorot, name="classifier")(x)

    @nn.nowrap
    def _cut(self, x: Float[Array, "*lead row time"]) -> Float[Array, "*lead piece row sample"]:
        x = pad_time(x, 0, -x.shape[-1] % self.pieces)
        return x.reshape(*x.shape[:-1], self.pieces, -1).swapaxes(-2, -3)

    @nn.nowrap
    def precompute(
        self, x: Float[Any, "trial channel time"]
    ) -> Float[Any, "trial band channel time+1+channel"]:
        """Each band's channels; after the samples, a channel's mean and its products with all.

        A trial is filtered as if silence came before and after it. For NumPy and JAX alike.
        """
        xp, time = x.__array_namespace__(), x.shape[-1]
        transforms = fft if xp is np else xp.fft  # SciPy's are faster than NumPy's
        size = fft.next_fast_len(2 * time, real=True)
        spectra, rows = transforms.rfft(x.astype(np.float32), size), []
        for response in _bank(self.design, self.bands, self.rate, time, size):
            band = transforms.irfft(response * spectra, size)[..., :time]
            rows.append(xp.dstack([band, band.mean(2, keepdims=True), band @ band.mT / time]))
        return xp.stack(rows, 1)

    @nn.nowrap
    def constrain(self, params: Any) -> Any:
        """Keep the norm of a spatial filter at 2 or less, and of a class's weights at 0.5."""
        last = {**params["classifier"], "kernel": max_norm(params["classifier"]["kernel"], 0.5, 0)}
        return {**params, "spatial": max_norm(params["spatial"], 2.0, 0), "classifier": last}


def _variances(
    x: Float[Array, "*lead piece filter sample"], activation: str, time: int
) -> Float[Array, "*lead piece filter"]:
    """Of the activation in each piece. Samples beyond `time` count as zeros."""
    pieces, _, samples = x.shape[-3:]
    x = _ACTIVATIONS[activation](x) * (np.arange(pieces * samples) < time).reshape(pieces, 1, -1)
    x -= jax.lax.stop_gradient(x.mean(-1, keepdims=True))  # its gradient sums to zero
    return (x * x).sum(-1) / (samples - 1)


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _mixed(
    variances: Callable[[Array], Array],
    spatial: Float[Array, "band piece filter channel"],
    shift: Float[Array, "band 1 filter 1"],
    trial: Float[Array, "band piece channel sample"],
) -> Float[Array, "band piece filter"]:
    """The variances under the spatial filters. The precomputed trial counts as a constant."""
    return variances(spatial @ trial + shift)


@_mixed.defjvp
def _mixed_and_change(variances: Any, inputs: tuple, changes: tuple) -> tuple[Array, Array]:
    """A variance depends on one filter only, so one backward pass gives every derivative.

    They are few, and are taken while the trial is in the cache, so that it is read only once.
    """
    spatial, shift, trial = inputs
    values, pull = jax.vjp(variances, spatial @ trial + shift)
    (slopes,) = pull(jnp.ones_like(values))
    by_weight = jnp.einsum("bpcs,bpfs->bpcf", trial, slopes)
    return values, (by_weight * changes[0].mT).sum(-2) + slopes.sum(-1) * changes[1][..., 0]


@functools.lru_cache(maxsize=8)
def _bank(
    design: str, bands: tuple, rate: float, time: int, size: int
) -> Complex[np.ndarray, "band frequency"]:
    """The spectrum of each band's impulse response, at all the lags that a window can show."""
    if design not in ("chebyshev", "fir"):
        raise ValueError(f"FBCNet's design is chebyshev or fir, not '{design}'.")
    if not bands or not all(0 < low < high < rate / 2 for low, high in bands):
        raise ValueError(f"FBCNet needs bands between 0 and {rate / 2:g} Hz, but has {bands}.")
    impulse = signal.unit_impulse(size, time)
    band_pass = _chebyshev if design == "chebyshev" else _fir
    responses = [band_pass(impulse, float(low), float(high), rate) for low, high in bands]
    return fft.rfft(np.roll(responses, -time, -1)).astype(np.complex64)


def _chebyshev(
    x: Float[np.ndarray, " time"], low: float, high: float, rate: float
) -> Float[np.ndarray, " time"]:
    """Type II, 3 dB down at the band's edges and 30 dB at 2 Hz beyond, where there is room."""
    stop = max(low - 2, low / 2), min(high + 2, (high + rate / 2) / 2)
    order, _ = signal.cheb2ord((low, high), stop, 3, 30, fs=rate)
    return signal.sosfilt(signal.cheby2(order, 30, stop, "bandpass", output="sos", fs=rate), x)


def _fir(
    x: Float[np.ndarray, " time"], low: float, high: float, rate: float
) -> Float[np.ndarray, " time"]:
    """MNE's default band-pass."""
    from mne.filter import create_filter

    return signal.convolve(x, create_filter(None, rate, low, high, verbose="error"), "same")

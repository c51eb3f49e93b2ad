"""Three views of a trial, in coordinates that mean the same for every person.

- `space`: how the channels vary together over the whole trial, in the tangent space.
- `rhythms`: cross-spectra, by band and stretch of time, along a few spatial axes.
- `slow`: the waveform below 4 Hz, if the run's band lets it in.
"""

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from jaxtyping import Complex, Float, Int
from scipy.fft import dct, idct

from mijax.data.filters import Band
from mijax.methods.base import Params, Signals
from mijax.methods.classical import covariance

Views: TypeAlias = dict[str, np.ndarray]  # each view's array has a row per trial

_EDGES = (4, 7, 9.5, 11.5, 14, 19, 24, 31, 40)  # Hz; narrow where mu rhythms differ by person
_STRETCHES = 5
AXES = 12
_SHRINKAGE = 0.02  # of a person's mean covariance, before it is inverted
_FLOOR = 0.2  # of a typical variance, added before a logarithm
_KNEE = 2.0  # the power, relative to its band's usual level, at which the rhythms begin to saturate
_TINY = 1e-12


@dataclasses.dataclass(frozen=True)
class Frequencies:
    """Which cosine components of a window go to which view. `low` and `high` are the run's band."""

    samples: int
    rate: float
    low: float
    high: float

    @classmethod
    def of(cls, samples: int, rate: float, band: Band) -> "Frequencies":
        return cls(samples, rate, band[0] or 0.0, band[1] or rate / 2)

    @property
    def hertz(self) -> Float[np.ndarray, " component"]:
        return np.arange(self.samples) * self.rate / (2 * self.samples)

    def _admitted(self, low: float, high: float) -> Int[np.ndarray, " component"]:
        hertz = self.hertz
        return np.flatnonzero((hertz >= max(low, self.low)) & (hertz <= min(high, self.high)))

    @property
    def fast(self) -> Int[np.ndarray, " component"]:
        """4-40 Hz; failing that the run's band; failing that, in a very short window, all."""
        options = (self._admitted(_EDGES[0], _EDGES[-1]), self._admitted(0, np.inf))
        return next((option for option in options if len(option) > 1), np.arange(self.samples))

    @property
    def slow(self) -> Int[np.ndarray, " component"]:
        """Below 4 Hz, with the window's mean, provided that the run's band starts below 3 Hz."""
        return np.flatnonzero((self.hertz < min(_EDGES[0], self.high)) & (self.low < 3))


def components(x: Signals, frequencies: Frequencies) -> Views:
    """Cosine components, which unlike Fourier's do not turn a drift into a jump."""
    spectrum = dct(np.asarray(x, np.float32), norm="ortho")
    flatten = np.sqrt(
        frequencies.hertz[frequencies.fast], dtype=np.float32
    )  # EEG's power falls as 1/f
    parts = {
        "rhythms": spectrum[..., frequencies.fast] * flatten,
        "slow": spectrum[..., frequencies.slow],
    }
    return {name: np.ascontiguousarray(part) for name, part in parts.items() if part.shape[-1]}


def alignment(
    parts: Views,
    frequencies: Frequencies,
    whiten: bool,
    before: Params | None = None,
    seen: int = 0,
) -> Params:
    """What re-centres one person (He and Wu, 2020). An alignment from `before` counts as `seen`."""
    result, share = {}, seen / (seen + len(parts["rhythms"]))
    for name, part in parts.items():
        mean = covariance.typical((part @ part.mT).astype(float) / part.shape[-1])
        shrunk = covariance.shrink(mean, _SHRINKAGE if whiten else 1)
        if before:
            shrunk = covariance.followed(covariance.whitened_by(before[name]), shrunk, share)
        result[name] = covariance.whitener(shrunk).astype(np.float32)
    spectra = np.mean((result["rhythms"] @ parts["rhythms"]) ** 2, axis=1)
    levels = np.median(spectra @ _bands(frequencies) ** 2, axis=0) + _TINY
    return result | {"levels": levels + share * (before["levels"] - levels) if before else levels}


def aligned(parts: Views, frame: Params, frequencies: Frequencies) -> Views:
    """All that can be computed of trials, given their person's `alignment`, without any label."""
    fast = frame["rhythms"] @ parts["rhythms"]
    floor = _FLOOR * np.eye(fast.shape[1], dtype=np.float32)
    views = {
        "space": covariance.logarithm(fast @ fast.mT / fast.shape[-1] + floor),
        "rhythms": fast,
        "levels": np.tile(frame["levels"], (len(fast), 1)),
    }
    if "slow" in parts:  # tanh, so that a blink saturates
        views["slow"] = np.tanh(idct(frame["slow"] @ parts["slow"], norm="ortho"))
    return views


def features(views: Views, prior: Params, frequencies: Frequencies, names: Sequence[str]) -> Views:
    """A vector per trial for each named view, with its axes turned and weighted by `prior`."""
    scaled = {name: part["gains"][:, None] * part["axes"] for name, part in prior.items()}
    result = {"space": covariance.to_vectors(scaled["space"] @ views["space"] @ scaled["space"].T)}
    if "rhythms" in names:
        used = int(prior["space"].get("used", AXES))
        axes, gains = prior["space"]["axes"][:used], prior["space"]["gains"][:used]
        spectra = cross_spectra(axes @ views["rhythms"], frequencies)
        spectra /= views["levels"][:, :, None, None, None]
        # This rises like the matrix logarithm, but is bounded and needs no eigendecomposition.
        bent = -np.linalg.inv(spectra + _KNEE * np.eye(len(axes), dtype=np.float32))
        # The real part is symmetric and the imaginary part antisymmetric: their sum holds both.
        both = (bent.real + bent.imag) * np.outer(gains, gains)
        result["rhythms"] = both + both.mean(axis=2, keepdims=True)  # what lasts counts double
    if "slow" in names:
        result["slow"] = scaled["slow"] @ views["slow"] @ scaled["time"].T
    return {
        name: part.reshape(len(part), math.prod(part.shape[1:])) for name, part in result.items()
    }


def centres(frequencies: Frequencies) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each band's middle in Hz, each stretch's in seconds, and each band's number of components."""
    gains, seconds = _bands(frequencies), frequencies.samples / frequencies.rate
    hertz = frequencies.hertz[frequencies.fast] @ gains / gains.sum(axis=0)
    return hertz, (np.arange(_STRETCHES) + 0.5) * seconds / _STRETCHES, gains.sum(axis=0)


def cross_spectra(
    fast: Float[np.ndarray, "trial axis component"], frequencies: Frequencies
) -> Complex[np.ndarray, "trial band stretch axis axis"]:
    bank, windows = _bank(frequencies)
    waves = (fast @ bank.view(np.float32)).view(np.complex64)
    waves = waves.reshape(*fast.shape[:2], _bands(frequencies).shape[1], 1, windows.shape[-1])
    waves = np.moveaxis(waves, 1, 3)
    return (waves * windows[:, None]) @ waves.conj().mT


@functools.lru_cache(maxsize=8)
def _bands(frequencies: Frequencies) -> Float[np.ndarray, "component band"]:
    """Each band's gain. Neighbours cross over within 2 Hz."""
    hertz = frequencies.hertz[frequencies.fast, None]
    edges = np.array([-np.inf, *(e for e in _EDGES if hertz[0] + 1 < e < hertz[-1] - 1), np.inf])
    rising, falling = (hertz - edges[:-1] + 1) / 2, (edges[1:] - hertz + 1) / 2
    return (rising.clip(0, 1) * falling.clip(0, 1)).astype(np.float32)


@functools.lru_cache(maxsize=8)
def _bank(
    frequencies: Frequencies,
) -> tuple[Complex[np.ndarray, "component band*moment"], Float[np.ndarray, "stretch moment"]]:
    """From components to each band's analytic signal, and the stretches' overlapping weights."""
    count = max(2 * _STRETCHES, round(8 * frequencies.samples / frequencies.rate))
    times = (np.arange(count) + 0.5) / count
    bank = _bands(frequencies)[:, :, None] * np.exp(
        1j * np.pi * frequencies.fast[:, None, None] * times
    )
    distance = times * _STRETCHES - np.arange(_STRETCHES)[:, None] - 0.5
    windows = np.exp(-((distance / 0.4) ** 2) / 2)
    windows /= windows.sum(axis=1, keepdims=True)
    return bank.reshape(len(bank), -1).astype(np.complex64), windows.astype(np.float32)

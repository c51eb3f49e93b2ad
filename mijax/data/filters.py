"""Filtering and resampling of continuous signal, zero-phase or chunk by chunk."""

import functools
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from jaxtyping import Float
from scipy import signal

Band: TypeAlias = tuple[float | None, float | None]
Sections: TypeAlias = Float[np.ndarray, "section 6"]

FAMILIES = {
    "butterworth": functools.partial(signal.butter, 4),
    "chebyshev": functools.partial(signal.cheby1, 8, 0.5),
}
_PASS_ALL = np.array([[1.0, 0, 0, 1, 0, 0]])


@functools.lru_cache
def design(rate: float, band: Band, notch: float | None, family: str = "butterworth") -> Sections:
    """Notch and band-pass as second-order sections. An edge beyond Nyquist has nothing to cut."""
    sections = []
    if notch and notch < rate / 2:
        sections.append(signal.tf2sos(*signal.iirnotch(notch, 30, fs=rate)))
    low, high = band[0], band[1] if band[1] and band[1] < rate / 2 else None
    if low or high:
        kind = "bandpass" if low and high else "highpass" if low else "lowpass"
        edges = (low, high) if low and high else low or high
        sections.append(FAMILIES[family](edges, kind, fs=rate, output="sos"))
    return np.concatenate(sections or [_PASS_ALL])


@functools.lru_cache
def ratio(source_rate: float, rate: float) -> Fraction:
    """Output samples per input sample."""
    return Fraction(rate / source_rate).limit_denominator(1000)


def _bridge_gaps(
    x: Float[np.ndarray, "channel time"], last: Float[np.ndarray, "channel 1"]
) -> Float[np.ndarray, "channel time"]:
    """Hold the last value through NaN, which would otherwise stay in a filter for ever."""
    if np.isfinite(x).all():
        return x
    x = np.concatenate([last, x], axis=1)
    latest = np.maximum.accumulate(np.where(np.isfinite(x), np.arange(x.shape[1]), 0), axis=1)
    return np.take_along_axis(x, latest, axis=1)[:, 1:]


def _first_values(x: Float[np.ndarray, "channel time"]) -> Float[np.ndarray, "channel 1"]:
    """Each channel's first finite value; NaN where there is none."""
    first = np.take_along_axis(x, np.isfinite(x).argmax(axis=1, keepdims=True), axis=1)
    return np.where(np.isfinite(first), first, np.nan)


def _dc_gain(sections: Sections) -> float:
    return float(np.prod(sections[:, :3].sum(axis=1) / sections[:, 3:].sum(axis=1)))


def zero_phase(
    x: Float[np.ndarray, "channel time"], sections: Sections, step: Fraction
) -> Float[np.ndarray, "channel resampled"]:
    """Filter forward and backward, then resample."""
    offset = np.nan_to_num(_first_values(x))
    x = _bridge_gaps(x - offset, np.zeros_like(offset))
    if not np.array_equal(sections, _PASS_ALL):
        x = signal.sosfiltfilt(sections, x, padlen=min(x.shape[1] - 1, 1000))
    if step != 1:
        x = signal.resample_poly(x, step.numerator, step.denominator, axis=1, padtype="edge")
    return x + offset * _dc_gain(sections) ** 2


@functools.cache
def _causal_taps(up: int, down: int) -> Float[np.ndarray, " tap"]:
    """SciPy's anti-aliasing filter in minimum-phase form, which delays by about two samples."""
    most = max(up, down)
    linear = signal.firwin(20 * most + 1, 1 / most, window=("kaiser", 5.0))
    return up * signal.minimum_phase(linear, half=False)


class CausalFilter:
    """Filters and resamples with carried state: the output is the same for any chunking."""

    def __init__(self, sections: Sections, step: Fraction, channels: int) -> None:
        self._sections, self._up, self._down = sections, step.numerator, step.denominator
        self._state = np.zeros((len(sections), channels, 2))
        # Filtering the change from the first value spares the filter an amplifier's offset.
        self._offset = np.full((channels, 1), np.nan)
        self._last = np.zeros((channels, 1))
        self._history = np.zeros((channels, 0))
        self._emitted = 0  # outputs already given, counted from the start of the history

    def __call__(
        self, chunk: Float[np.ndarray, "channel time"]
    ) -> Float[np.ndarray, "channel resampled"]:
        if not chunk.shape[1]:
            return chunk
        if np.isnan(self._offset).any():
            self._offset = np.where(np.isnan(self._offset), _first_values(chunk), self._offset)
        x = _bridge_gaps(chunk - self._offset, self._last)
        self._last = x[:, -1:]
        x, self._state = signal.sosfilt(self._sections, x, zi=self._state)
        if self._up != self._down:
            x = self._resample(x)
        return x + np.nan_to_num(self._offset) * _dc_gain(self._sections)

    def _resample(
        self, x: Float[np.ndarray, "channel time"]
    ) -> Float[np.ndarray, "channel resampled"]:
        up, down, taps = self._up, self._down, _causal_taps(self._up, self._down)
        x = np.concatenate([self._history, x], axis=1)
        ready = -(-x.shape[1] * up // down)
        out = signal.upfirdn(taps, x, up, down)[:, self._emitted : ready]
        # Forgetting whole periods of `down` inputs keeps the output grid in place.
        periods = max(0, x.shape[1] - len(taps) // up - 1) // down
        self._history, self._emitted = x[:, periods * down :], ready - periods * up
        return out

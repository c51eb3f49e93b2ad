"""The log spectrogram of Khan et al., and a small one of a band, for NumPy and JAX arrays alike."""

import functools
from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Float

Edges: TypeAlias = tuple[float | int, float | int]  # Hz

SIDE = 224  # frequencies, and frames
SAMPLES, _WINDOW, _POINTS = 788, 565, 447
WINDOW_SHARE = _WINDOW / SAMPLES
_FLOOR = 1e-10  # keeps the logarithm of a flat channel finite
_SECONDS, _FREQUENCIES = 0.5, 16  # of a band image: its window, and the frequencies behind its rows
ROWS = (1, 2, 4, 8, 16)  # that it can have
RHYTHMS = (4.0, 40.0)  # Hz; it shows no more of a wider band


def spectrogram(x: Float[Any, "*lead time"], side: int = SIDE) -> Float[Any, "*lead side side"]:
    """Log power by frequency, from 0 to half the rate, and by time.

    788 samples give the paper's image: a Blackman window of 565 samples that moves by one, and a
    447-point DFT. At another length the window covers the same share, and the 224 frames are spread
    evenly. With a smaller `side`, each pixel has the mean power of a square of that image.
    """
    xp, lead, time = x.__array_namespace__(), x.shape[:-1], x.shape[-1]
    length = round(time * _WINDOW / SAMPLES)
    starts = np.linspace(0, time - length, SIDE).round().astype(int)
    frames = x[..., starts[:, None] + np.arange(length)] * np.blackman(length).astype(x.dtype)
    # A DFT shorter than the window would cut it off. Wrapping it around first loses nothing.
    frames = xp.pad(frames, [(0, 0)] * x.ndim + [(0, -length % _POINTS)])
    spectra = xp.fft.rfft(frames.reshape(*lead, SIDE, -1, _POINTS).sum(-2))
    power = (spectra.real**2 + spectra.imag**2).reshape(*lead, side, SIDE // side, side, -1)
    return xp.log(power.mean(-3).mean(-1).swapaxes(-1, -2) + _FLOOR)


def frequencies(rate: float, side: int = SIDE) -> Float[np.ndarray, " side"]:
    """Of the spectrogram's rows, in Hz."""
    return (np.arange(SIDE) * rate / _POINTS).reshape(side, -1).mean(1)


def band_image(
    x: Float[Any, "*lead time"], rate: float | int, band: Edges, rows: int, columns: int
) -> Float[Any, "*lead rows columns"]:
    """A small log spectrogram of one band, whose rows are equally many to the octave.

    A pixel is the mean power of several frequencies and frames. Each column covers a third of the
    trial. White noise of variance 1 gives about 0.
    """
    transform, by_row, by_column = _band_matrices(x.shape[-1], rate, band, rows, columns)
    power = (x.reshape(-1, x.shape[-1]) @ transform) ** 2
    image = power @ np.kron(by_row, by_column)
    return x.__array_namespace__().log(image + _FLOOR).reshape(*x.shape[:-1], rows, columns)


@functools.lru_cache(maxsize=4)
def _band_matrices(
    time: int, rate: float | int, band: Edges, rows: int, columns: int
) -> list[Float[np.ndarray, "_ _"]]:
    """The short-time Fourier transform, and the means that take its squares to rows and columns."""
    low, high = max(band[0], RHYTHMS[0]), min(band[1], RHYTHMS[1])
    low, high = (low, high) if low < high else band
    high = min(high, 0.45 * rate)
    low = low if low < high else high / 2
    hertz = np.geomspace(low, high, 2 * _FREQUENCIES + 1)[1::2]
    length = min(round(_SECONDS * rate), time)
    starts = np.linspace(0, time - length, 2 * time // length - 1).round()
    lag = np.arange(time)[:, None] - starts
    taper = np.sin(np.pi * (lag + 0.5) / length) * ((lag >= 0) & (lag < length))
    phase = 2 * np.pi * (hertz[:, None, None] * lag[:, None, None] / rate + [[0], [0.25]])
    transform = (np.cos(phase) * taper[:, None, None] * 2 / length**0.5).reshape(time, -1)
    by_row = np.eye(rows).repeat(2 * _FREQUENCIES // rows, axis=0)
    away = abs((starts[:, None] + length / 2) / time - np.linspace(1 / 6, 5 / 6, columns))
    by_column = away <= np.maximum(1 / 6, away.min(axis=0)) + 1e-9
    return [m.astype(np.float32) for m in (transform, *(m / m.sum(0) for m in (by_row, by_column)))]

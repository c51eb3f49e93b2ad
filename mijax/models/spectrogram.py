"""The log spectrogram of Khan et al., for NumPy and JAX arrays alike."""

from typing import Any

import numpy as np
from jaxtyping import Float

SIDE = 224  # frequencies, and frames
SAMPLES, _WINDOW, _POINTS = 788, 565, 447
_FLOOR = 1e-10  # keeps the logarithm of a flat channel finite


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

"""Carrying on when an electrode dies or turns noisy: the others say what it would show."""

import numpy as np
from jaxtyping import Bool, Float

from mijax.methods.base import Signals
from mijax.methods.classical import covariance

_DEAD, _NOISY = 1e-3, 10.0  # of a channel's usual power, relative to the other channels'


def spare(channels: int) -> int:
    """How many of so many channels a decoder can do without."""
    return max(channels // 4, int(channels > 2))


def filled(
    x: Signals, usual: Float[np.ndarray, "channel channel"], noisy: bool = False
) -> tuple[Signals, Bool[np.ndarray, "trial channel"]]:
    """The trials with dead channels, or `noisy` ones too, replaced; and which those were.

    A channel becomes its regression on the others, plus a residual, without which the covariance
    would be singular. The others, played backward, make one with the spectrum of EEG.
    """
    power = np.diag(usual)
    read = power > _DEAD * np.median(power)
    ratios = np.divide(x.var(axis=2), power, out=np.zeros(x.shape[:2]), where=read)
    gains = np.median(ratios[:, read], axis=1, keepdims=True) if read.any() else ratios[:, :1]
    dead = read & ((ratios < _DEAD * gains) | (noisy & (ratios > _NOISY * gains)))
    dead[dead.sum(axis=1) > spare(read.sum())] = False
    if not dead.any():
        return x, dead
    x, usual = x.copy(), covariance.shrink(usual, 1e-4)
    for trial, gone, gain in zip(x, dead, gains):
        if gone.any():
            live = read & ~gone
            among, between = usual[np.ix_(live, live)], usual[np.ix_(live, gone)]
            weights = np.linalg.solve(among, between).T
            sources = covariance.whitener(among) @ trial[live, ::-1]
            sources = sources[np.linspace(0, len(sources) - 1, gone.sum()).astype(int)]
            sources *= np.sqrt(gain) / (sources.std(axis=1, keepdims=True) + 1e-12)
            residual = np.linalg.cholesky(usual[np.ix_(gone, gone)] - weights @ between)
            trial[gone] = weights @ trial[live] + residual @ sources
    return x, dead

"""Recognising people whom a population was fitted on, under any name, format, filter or rate.

A trial is known by a hash of the fine structure of its spectrum, and a person by their covariance.
Neither gives back any signal.
"""

import dataclasses
import functools
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int, Shaped, UInt8
from scipy import fft, linalg, ndimage

from mijax.eeg.channels import SITES_64

_SECONDS, _HERTZ = 2.0, np.arange(9, 28, 0.5)
_KEPT_EVERY, _TRIED_EVERY = 0.5, 0.1  # seconds between the starts of a trial's hashed pieces
_BITS, _SAME_PIECE = 256, 0.8  # a copy's hash correlates by 0.94; the likest stranger's by 0.6
_ENOUGH_SITES = 16
# By the number of sites, and times its root: halfway from a person's own runs to a stranger's.
_SAME_PERSON = (19, 32, 64), (0.13, 0.125, 0.11)
_ALONE = 0.7  # of the next person's distance; a stranger is about as near to several
_FURTHEST = 1.5  # times `_SAME_PERSON`: nobody's own runs were further
_FAULTY = 1e-3, 10.0  # a channel's power, relative to the others'
_MOST_TRIED = 48  # trials
_DOUBT = (
    "{} mijax cannot rule out that this person is among those whom the population was fitted on. "
    "If they are, the score is leaky."
)


class Recognition(NamedTuple):
    name: str = ""  # of the person, if they were recognised
    doubt: str = ""  # what to say if they were not, but may have been missed


def _sound(x: Float[np.ndarray, "trial channel time"], channels: Sequence[str]) -> set[str]:
    """The channels that are neither flat nor far noisier than the rest."""
    power = np.median(np.diff(x).var(axis=2), axis=0)
    least, most = np.multiply(_FAULTY, np.median(power))
    return {name for name, own in zip(channels, power) if least < own < most}


def _hashes(
    x: Float[np.ndarray, "trial channel time"], channels: Sequence[str], rate: float, step: float
) -> Float[np.ndarray, "trial piece bit"]:
    """Signs of random projections (Charikar, 2002), of C3 - C4, which no reference changes."""
    length = round(_SECONDS * rate)
    if not {"C3", "C4"} <= set(channels) or x.shape[2] < length or rate < 2 * _HERTZ[-1]:
        return np.zeros((len(x), 0, _BITS), np.float32)
    signal = x[:, channels.index("C3")] - x[:, channels.index("C4")]
    starts = np.arange(0, x.shape[2] - length + 0.5, step * rate).round().astype(int)
    pieces = signal[:, starts[:, None] + np.arange(length)]
    waves = np.exp(-2j * np.pi * np.arange(length)[:, None] * _HERTZ / rate)
    sizes = abs((pieces - pieces.mean(axis=2, keepdims=True)) * np.hanning(length) @ waves)
    detail = sizes / (ndimage.uniform_filter1d(sizes, 7) + 1e-12) - 1
    directions = np.random.RandomState(0).normal(size=(len(_HERTZ), _BITS))  # a frozen generator
    return np.sign(detail @ directions).astype(np.float32)


def _covariance(
    x: Float[np.ndarray, "trial channel time"], channels: Sequence[str], rate: float
) -> Float[np.ndarray, "site site"]:
    """Of `SITES_64` in 10-25 Hz, with zeros for those that are absent."""
    hertz = np.arange(x.shape[2]) * rate / (2 * x.shape[2])
    picks = np.equal.outer(SITES_64, channels).astype(np.float32)
    parts = picks @ fft.dct(x)[..., (hertz >= 10) & (hertz <= 25)]
    parts -= (
        parts.sum(axis=1, keepdims=True) * picks.sum(axis=1, keepdims=True) / max(picks.sum(), 1)
    )
    parts /= np.linalg.norm(parts, axis=(1, 2), keepdims=True) + 1e-12
    return np.mean(parts @ parts.mT, axis=0)


def _distance(first: np.ndarray, second: np.ndarray) -> float:
    """Riemannian, for each dimension, whatever the reference and the gain."""
    basis = linalg.null_space(np.ones((1, len(first))))
    a, b = (basis.T @ matrix @ basis / np.trace(matrix) for matrix in (first, second))
    floor = 1e-3 * np.eye(len(a)) / len(a)
    return float(np.log(linalg.eigvalsh(a + floor, b + floor)).std())


def _spread(covariance: Float[np.ndarray, "site site"]) -> float:
    """How far the strongest source stands out, as it does where electrodes share their signal."""
    return float(np.linalg.eigvalsh(covariance)[-1] / np.trace(covariance))


@dataclasses.dataclass(frozen=True, eq=False)
class Fingerprints:
    names: Shaped[np.ndarray, " person"]
    rates: Float[np.ndarray, " person"]  # of their recordings
    covariances: Float[np.ndarray, "person site site"]
    hashes: UInt8[np.ndarray, "piece byte"]
    owners: Int[np.ndarray, " piece"]

    @classmethod
    def of(
        cls,
        name: str,
        x: Float[np.ndarray, "trial channel time"],
        channels: Sequence[str],
        rate: float,
        recorded_at: float,
    ) -> "Fingerprints":
        signs = _hashes(x, channels, rate, _KEPT_EVERY).reshape(-1, _BITS)
        covariance = _covariance(x, channels, rate).astype(np.float32)
        owners = np.zeros(len(signs), np.int16)
        hashes = np.packbits(signs > 0, axis=1)
        return cls(np.array([name]), np.array([recorded_at]), covariance[None], hashes, owners)

    @classmethod
    def joined(cls, each: Sequence["Fingerprints"]) -> "Fingerprints":
        firsts = np.cumsum([0, *(len(own.names) for own in each)], dtype=np.int16)
        parts = (
            (own.names, own.rates, own.covariances, own.hashes, own.owners + first)
            for own, first in zip(each, firsts)
        )
        return cls(*map(np.concatenate, zip(*parts)))

    @functools.cached_property
    def _signs(self) -> Float[np.ndarray, "piece bit"]:
        return np.unpackbits(self.hashes, axis=1).astype(np.float32) * 2 - 1

    def recognise(
        self,
        x: Float[np.ndarray, "trial channel time"],
        channels: Sequence[str],
        rate: float,
        recorded_at: Collection[float],
        start: float | None = None,
    ) -> Recognition:
        """Whose trials these are. They begin `start` s after the cue, if that is known."""
        if not len(x):
            return Recognition(doubt=_DOUBT.format("Without a whole trial"))
        x = x[:: -(-len(x) // _MOST_TRIED)]
        if name := self._copied(x, channels, rate):
            return Recognition(name)
        sound = _sound(x, channels)
        name, nearest, second = self._nearest(x, channels, rate, sound)
        if nearest < min(1, _ALONE * second):
            return Recognition(name)
        if nearest < max(1, min(_FURTHEST, _ALONE * second)):
            return Recognition(doubt=_DOUBT.format(f"The signal resembles that of {name}, so"))
        # A person's other runs hold no copy, but have the rate that the population was recorded at.
        slack = x.shape[2] / rate - _SECONDS + 1e-9
        wait = _KEPT_EVERY if start is None else -start % _KEPT_EVERY  # for the first hashed piece
        finds_copies = {"C3", "C4"} <= sound and slack >= wait
        if nearest < np.inf or (finds_copies and not np.isin(self.rates, [*recorded_at]).any()):
            return Recognition()
        return Recognition(doubt=_DOUBT.format("From these channels"))

    def _copied(
        self, x: Float[np.ndarray, "trial channel time"], channels: Sequence[str], rate: float
    ) -> str:
        """The name of someone whose very trials are among these."""
        votes = np.zeros(len(self.names))
        for pieces in _hashes(x, channels, rate, _TRIED_EVERY) if len(self.hashes) else ():
            alike = (pieces @ self._signs.T).max(axis=0, initial=0) / _BITS
            votes[self.owners[alike.argmax()]] += alike.max() > _SAME_PIECE
        return str(self.names[votes.argmax()]) if votes.max() >= min(len(x), 3) else ""

    def _nearest(
        self,
        x: Float[np.ndarray, "trial channel time"],
        channels: Sequence[str],
        rate: float,
        sound: set[str],
    ) -> tuple[str, float, float]:
        """Whose covariance is nearest, and the two least distances in units of `_SAME_PERSON`.

        They are infinite where a covariance cannot tell.
        """
        shared = np.isin(SITES_64, [*sound]) & self.covariances.any(axis=2).all(axis=0)
        sites, rows = np.ix_(shared, shared), np.isin(channels, [*sound])
        own = _covariance(x[:, rows], np.array(channels)[rows].tolist(), rate)[sites]
        if len(own) < _ENOUGH_SITES or not own.any():
            return "", np.inf, np.inf
        if 2 * _spread(own) < min(_spread(other[sites]) for other in self.covariances):
            return "", np.inf, np.inf  # it was whitened
        unit = np.interp(len(own), *_SAME_PERSON) * len(own) ** 0.5
        distances = [_distance(own, other[sites]) / unit for other in self.covariances]
        nearest, second = sorted([*distances, np.inf])[:2]
        return str(self.names[np.argmin(distances)]), nearest, second

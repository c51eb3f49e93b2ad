"""Covariance matrices and their geometry (Barachant et al., 2012)."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from jaxtyping import Float

from mijax.methods.base import Signals

Matrices: TypeAlias = Float[np.ndarray, "*batch channel channel"]

_SILENCE = 1e-20  # added to every variance, so that a trial of zeros has a logarithm
_CHUNK = 64  # trials converted to double precision at a time


def covariances(x: Signals) -> Matrices:
    """Each trial's sample covariance about its own mean, in double precision."""
    result = np.empty((len(x), x.shape[1], x.shape[1]))
    for start in range(0, len(x), _CHUNK):
        chunk = np.array(x[start : start + _CHUNK], dtype=float)
        chunk -= chunk.mean(axis=-1, keepdims=True)
        result[start : start + _CHUNK] = chunk @ chunk.mT / x.shape[-1]
    return result


def mean_variance(matrices: Matrices) -> Float[np.ndarray, "*batch 1 1"]:
    return np.trace(matrices, axis1=-2, axis2=-1)[..., None, None] / matrices.shape[-1]


def shrink(matrices: Matrices, amount: float | Float[np.ndarray, "*batch 1 1"]) -> Matrices:
    """Move toward equal, independent channels; any positive amount removes singularity."""
    variance = amount * mean_variance(matrices) + _SILENCE
    return (1 - amount) * matrices + variance * np.eye(matrices.shape[-1])


def oas(x: Signals) -> Matrices:
    """Covariances with oracle approximating shrinkage (Chen et al., 2010)."""
    sample = covariances(x)
    square = np.mean(sample**2, axis=(-2, -1), keepdims=True)
    level = mean_variance(sample) ** 2
    above, below = square + level, (x.shape[-1] + 1) * (square - level / x.shape[1])
    return shrink(sample, np.divide(above, below, out=np.ones_like(above), where=below > above))


def typical(matrices: Float[np.ndarray, "trial channel channel"]) -> Matrices:
    """The mean shape of trials' covariances, at their median power. No one trial dominates it."""
    matrices = shrink(matrices, 0)
    power = mean_variance(matrices)
    return np.mean(matrices / power, axis=0) * np.median(power)


def followed(before: Matrices, now: Matrices, share: float) -> Matrices:
    """`now`, steadied by a share of the correlations `before`, which outlast a change of gain."""
    gains = np.sqrt(np.diag(now) / (np.diag(before) + _SILENCE))
    return (1 - share) * now + share * before * np.outer(gains, gains)


def map_eigenvalues(function: Callable[[np.ndarray], np.ndarray], matrices: Matrices) -> Matrices:
    """A function of symmetric matrices: `np.log` gives the matrix logarithm."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.mT


def logarithm(matrices: Matrices) -> Matrices:
    """The matrix logarithm. Eigenvalues lost to rounding are raised to the rounding error."""
    precision = np.finfo(matrices.dtype).eps
    return map_eigenvalues(lambda v: np.log(np.maximum(v, precision * v[..., -1:])), matrices)


def whitener(matrices: Matrices) -> Matrices:
    """The inverse square root: of all whitenings, the one that stays closest to the electrodes."""
    return map_eigenvalues(lambda values: values**-0.5, matrices)


def whitened_by(whiten: Matrices) -> Matrices:
    """The inverse of `whitener`."""
    return map_eigenvalues(lambda values: values**-2.0, whiten.astype(float))


def to_vectors(matrices: Matrices) -> Float[np.ndarray, "*batch entry"]:
    """The upper triangle, weighted so that the vector is as long as the matrix."""
    row, column = np.triu_indices(matrices.shape[-1])
    return matrices[..., row, column] * np.where(row == column, 1, 2**0.5).astype(matrices.dtype)


def to_matrices(vectors: Float[np.ndarray, "*batch entry"]) -> Matrices:
    """The inverse of `to_vectors`."""
    size = int(np.sqrt(2 * vectors.shape[-1]))
    row, column = np.triu_indices(size)
    matrices = np.empty((*vectors.shape[:-1], size, size), vectors.dtype)
    entries = vectors * np.where(row == column, 1, 0.5**0.5)
    matrices[..., row, column] = matrices[..., column, row] = entries
    return matrices


def tangent_vectors(matrices: Matrices, whiten: Matrices) -> Float[np.ndarray, "*batch entry"]:
    """Coordinates in the tangent space at the matrix whose `whitener` is `whiten`."""
    return to_vectors(logarithm(whiten @ matrices @ whiten))

"""Applying a trained module: its probabilities, and scalp maps of what it responds to."""

import functools
from typing import Any

import flax.errors
import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy import special

from mijax.errors import InputError
from mijax.methods.base import Probabilities, Signals
from mijax.training.state import precomputed

_CHUNK = 16  # trials at a time, at least; a fixed size compiles once


@functools.partial(jax.jit, static_argnums=0)
def _logits(module: nn.Module, variables: Any, x: Array) -> Any:
    with jax.default_matmul_precision("highest"):
        return module.apply(variables, x, False)


def probabilities(
    module: nn.Module, variables: Any, x: Signals, outputs: Int[np.ndarray, " class"], batch: int
) -> Probabilities:
    """Of the classes that have these `outputs`."""
    size = 1 if len(x) == 1 else max(_CHUNK, batch)
    variables = jax.device_put(variables) if len(x) > size else variables  # copied only once
    logits = np.zeros((len(x), len(outputs)))
    for first in range(0, len(x), size):
        chunk = precomputed(module, x[first : first + size])
        try:
            found = _logits(module, variables, np.resize(chunk, (size, *chunk.shape[1:])))
        except flax.errors.FlaxError as error:
            raise InputError(
                f"The stored weights do not fit the network {type(module).__name__}: "
                f"{str(error).partition(' (https://')[0]} Give the config file as it was then."
            ) from error
        logits[first : first + size] = np.asarray(found)[: len(chunk), outputs]
    return special.softmax(logits, axis=1)


@functools.partial(jax.jit, static_argnums=0)
def gradient(module: nn.Module, variables: Any, x: Array, contrast: Array) -> Array:
    """Of a weighted sum of the logits, by the trials."""
    return jax.grad(lambda x: jnp.sum(_logits(module, variables, x) @ contrast))(x)


def patterns(
    module: nn.Module, variables: Any, x: Signals, outputs: Int[np.ndarray, " class"]
) -> Float[np.ndarray, "class channel"]:
    """How each channel's power goes with the evidence for each class, on a sample of trials.

    The gradient times the input gives the network's filter for covariances. Multiplied by the
    covariance, that becomes a pattern, which can be read as a source (Haufe et al., 2014).
    """
    x = x[np.linspace(0, len(x) - 1, _CHUNK).round().astype(int)]
    centred = np.hstack(list(x - x.mean(axis=2, keepdims=True))).astype(float)
    covariance = centred @ centred.T
    own = np.eye(module.classes, dtype=np.float32)[outputs]
    maps = []
    for contrast in (own - own.mean(axis=0))[: 1 if len(own) == 2 else None]:
        found = np.hstack(list(np.asarray(gradient(module, variables, x, contrast))))
        maps.append(np.diag(covariance @ (found @ centred.T)) / (np.diag(covariance) + 1e-20))
    return np.array(maps if len(own) > 2 else [maps[0], -maps[0]]) / len(x)

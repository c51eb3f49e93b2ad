"""What each electrode is worth to a trained CNN: from its first feature maps, or its gradients."""

from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from mijax.methods import inference
from mijax.methods.base import FlaxNetwork, Params, Signals
from mijax.methods.classical import covariance
from mijax.models import mzurikwao

Weights: TypeAlias = Float[np.ndarray, " channel"]
Matrix: TypeAlias = Float[np.ndarray, "channel channel"]

_CHUNK = 512  # samples of signal whose feature maps are held at a time
_TRIALS = 16  # whose gradients are held at a time
_OWN_NOISE = 0.2  # of the mean power: no difference between neighbours is known more exactly


@jax.jit
def _summed(layer: Any, x: Float[Array, "piece channel time"]) -> Float[Array, "piece channel map"]:
    return mzurikwao.first_maps(layer, x).sum(axis=1).swapaxes(0, 1)


@jax.jit
def _alone(layer: Any, x: Float[Array, "piece channel time"]) -> Float[Array, "piece channel map"]:
    """The same for each electrode with the others silent, in all five rows that it reaches."""
    rows = layer["kernel_1"].transpose(1, 2, 0, 3).reshape(1, mzurikwao.SIZE, 1, -1)
    reach = mzurikwao.SIZE // 2
    kernel = jnp.pad(rows, [(reach, reach), (0, 0), (0, 0), (0, 0)])
    return _summed({"kernel_1": kernel, "bias_1": jnp.tile(layer["bias_1"], len(kernel))}, x)


def map_weights(
    ranking: str,
    layer: Params,
    x: Signals,
    labels: Int[np.ndarray, " piece"],
    identity: Int[np.ndarray, " piece"],
) -> Weights:
    """`sum` is the paper's equation 2: each electrode's row of the feature maps, added up.

    That never looks at the labels, and a row mixes five electrodes. `contrast` is the share of the
    variance between trials, in an electrode's own summed maps, that the classes explain.
    """
    _, first, trial = np.unique(identity, return_index=True, return_inverse=True)
    respond, size = _summed if ranking == "sum" else _alone, max(1, _CHUNK // x.shape[2])
    totals = np.zeros((len(first), *jax.eval_shape(respond, layer, x[:1]).shape[1:]))
    for start in range(0, len(x), size):
        own = trial[start : start + size]
        padded = np.resize(x[start : start + size], (size, *x.shape[1:]))  # one shape to compile
        np.add.at(totals, own, np.asarray(respond(layer, padded))[: len(own)])
    means, labels = totals / np.bincount(trial)[:, None, None], labels[first]
    if ranking == "sum":
        return means.mean(axis=0).sum(axis=1)
    means -= means.mean(axis=0)
    between = sum(np.mean(labels == k) * means[labels == k].mean(0) ** 2 for k in np.unique(labels))
    return np.mean(between / (means.var(axis=0) + 1e-12), axis=1)


def gradient_weights(network: FlaxNetwork, x: Signals, classes: int) -> Weights:
    """The electrodes that best stand in for all, in the sources that the network decides by.

    At any moment the gradient of a class's logit is a spatial filter: those of the first layer,
    each as far as the logit depends on its feature map.
    """
    filters = np.zeros((x.shape[1], x.shape[1]))
    for start in range(0, len(x), _TRIALS):
        padded = np.resize(x[start : start + _TRIALS], (_TRIALS, *x.shape[1:]))
        for contrast in np.eye(classes, dtype=np.float32) - np.float32(1 / classes):
            found = np.asarray(inference.gradient(*network, padded, contrast))[: len(x) - start]
            filters += (found @ found.mT).sum(axis=0)
    return forward_selection(covariance.typical(covariance.covariances(x)), filters)


def forward_selection(signal: Matrix, filters: Matrix) -> Weights:
    """Adds, one by one, the electrode that explains the most of what the filters put out.

    `signal` is the electrodes' covariance, and `filters` the sum of the filters' outer products. An
    electrode's weight is the share of that output which is still unexplained when it is added.
    """
    rest = covariance.shrink(signal, _OWN_NOISE)
    live = np.diag(signal) / np.diag(rest)  # a flat electrode has only the noise that it was lent
    weights, left = np.zeros(len(signal)), np.arange(len(signal))
    while len(left):
        gain = live[left] * ((rest @ filters) * rest).sum(axis=1)[left] / np.diag(rest)[left]
        best = left[gain.argmax()]
        weights[best], left = (rest * filters).sum(), left[left != best]
        rest = rest - np.outer(rest[best], rest[best]) / rest[best, best]
    return weights / (weights.max() or 1)

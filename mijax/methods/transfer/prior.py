"""The prior: where on the scalp, and when in the trial, the classes have been seen to differ.

The linear models' weights may be large only along the same axes.
"""

from collections.abc import Sequence

import numpy as np

from mijax.methods.base import Params
from mijax.methods.classical import covariance
from mijax.methods.mirror import Mirror
from mijax.methods.transfer.ridge import AlignedTrials, ridge
from mijax.methods.transfer.views import Views


def contrasts(person: AlignedTrials) -> Views:
    """The weights `[class, channel, ...]` of a person's linear models, fitted without a prior."""
    space = ridge(covariance.to_vectors(person.views["space"]), person)[0]
    result = {"space": covariance.to_matrices(space.T)}
    if (slow := person.views.get("slow")) is not None:
        weights = ridge(slow.reshape(len(slow), -1), person)[0]
        result["slow"] = weights.T.reshape(-1, *slow.shape[1:])
    return result


def moments(people: Sequence[Views], mirror: Mirror | None = None) -> Params:
    """The squares of these people's mean `contrasts`. A mirror image counts as further people."""
    sides = {name: np.mean([one[name] for one in people], 0, float) for name in people[0]}
    if mirror:
        sides["space"] += sides["space"][np.ix_(mirror.classes, mirror.channels, mirror.channels)]
    if "slow" in sides:
        sides["time"] = sides["slow"].mT
    squares = {name: covariance.shrink(np.sum(w @ w.mT, axis=0), 0.05) for name, w in sides.items()}
    return {name: square / covariance.mean_variance(square) for name, square in squares.items()}


def prior_of(sources: Sequence[Params], power: float) -> Params:
    """The axes of the summed `moments`, strongest first, and how much each one counts."""
    result = {}
    for name in sources[0]:
        values, axes = np.linalg.eigh(sum(source[name] for source in sources if name in source))
        gains = (values[::-1] / values[-1]) ** power
        result[name] = {"axes": axes.T[::-1].astype(np.float32), "gains": gains.astype(np.float32)}
    return result

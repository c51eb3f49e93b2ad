"""Closed-form linear models of one person's trials, and the weights that calibrate them."""

import dataclasses
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.optimize import minimize
from scipy.special import log_softmax

from mijax.methods.transfer.views import Views

Scores: TypeAlias = Float[np.ndarray, "trial class"]

# Prior variances, relative to a trial's own noise. Many features may explain more than a few.
_FEW, _MANY, _HALFWAY = 1.0, 4.0, 1500
_RUN = 0.3  # an offset for each run, so that what merely tells runs apart counts for little
# The calibration's prior: each view's usual weight, and the variances of its multiples.
# `space` drifts most between runs, which trials held out of the same runs cannot show.
USUAL = {"space": 0.3, "rhythms": 0.9, "slow": 0.9}
_TOGETHER, _APART = 0.25, 0.1


@dataclasses.dataclass(frozen=True, eq=False)
class AlignedTrials:
    """One person's aligned trials, with their labels."""

    views: Views
    labels: Int[np.ndarray, " trial"]
    runs: Int[np.ndarray, " trial"]
    classes: int

    def where(self, keep: Bool[np.ndarray, " trial"]) -> "AlignedTrials":
        views = {name: view[keep] for name, view in self.views.items()}
        return AlignedTrials(views, self.labels[keep], self.runs[keep], self.classes)

    @property
    def targets(self) -> Scores:
        """By what fraction a trial's label raises each class's probability; 0 for an absent one."""
        hits = np.eye(self.classes)[self.labels]
        shares = hits.mean(axis=0)
        return np.divide(hits - shares, shares, out=np.zeros_like(hits), where=shares > 0)


def _centred(values: Float[np.ndarray, "trial ..."]) -> Float[np.ndarray, "trial ..."]:
    return values - values.mean(axis=0)


def ridge(
    features: Float[np.ndarray, "trial feature"], person: AlignedTrials, guess: Scores | None = None
) -> tuple[Float[np.ndarray, "feature class"], float]:
    """Weights for what `gain * guess` leaves of the targets, and that gain.

    This is a Gaussian process whose mean is another model's `guess`. The gain starts from 1 and
    moves as far as these trials warrant, so a model that does not suit this person fades out.
    """
    features = _centred(features)
    products = (features @ features.T).astype(float)
    signal = _FEW + (_MANY - _FEW) * features.shape[1] / (features.shape[1] + _HALFWAY)
    scale = signal / (products.diagonal().mean() + 1e-12)
    kernel = scale * products + _RUN * np.equal.outer(person.runs, person.runs)
    targets = person.targets
    guess = np.zeros_like(targets) if guess is None else _centred(guess)
    solved = np.linalg.solve(kernel + np.eye(len(kernel)), np.hstack([targets, guess]))
    of_targets, of_guess = np.hsplit(solved, 2)
    firmness = 2 * np.mean(targets * of_targets) + 1e-12  # the noise, over a prior variance of 1/2
    gain = (firmness + np.sum(guess * of_targets)) / (firmness + np.sum(guess * of_guess))
    return features.T @ (scale * (of_targets - gain * of_guess)).astype(np.float32), float(gain)


def view_weights(
    held_out: Sequence[tuple[Float[np.ndarray, "view trial class"], AlignedTrials]],
    names: Sequence[str],
) -> Float[np.ndarray, " view"]:
    """The positive weights under which held-out scores give the truest probabilities.

    Each trial's run is taken as known, so scores that only tell runs apart earn no trust.
    """
    usual = np.array([USUAL[name] for name in names])
    if not held_out:
        return usual
    scores = np.concatenate([found for found, _ in held_out], axis=1)
    labels = np.concatenate([person.labels for _, person in held_out])
    runs = np.unique(np.concatenate([p.runs for _, p in held_out]), return_inverse=True)[1]
    hits = np.eye(scores.shape[-1])[labels]
    counts = np.full((runs.max() + 1, hits.shape[1]), 0.01)
    np.add.at(counts, runs, hits)
    precision = np.linalg.inv(_TOGETHER + _APART * np.eye(len(names)))

    def loss(factors: np.ndarray) -> tuple[float, np.ndarray]:
        log_p = log_softmax(np.log(counts[runs]) + np.tensordot(usual * factors, scores, 1), axis=1)
        pull = precision @ (factors - 1)
        slope = usual * np.tensordot(scores, np.exp(log_p) - hits, 2)
        return (factors - 1) @ pull / 2 - np.sum(hits * log_p), pull + slope

    bounds = [(0.05, None)] * len(names)
    return usual * minimize(loss, np.ones(len(names)), jac=True, bounds=bounds).x

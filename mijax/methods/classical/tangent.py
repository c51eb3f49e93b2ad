"""Logistic regression in the tangent space of covariance matrices (Barachant et al., 2012)."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from jaxtyping import Float
from scipy.special import softmax

from mijax.data.members import Member, sittings
from mijax.data.trials import Trials
from mijax.methods.base import ALIGNMENT_TRIALS, Method, Params, Probabilities, Signals
from mijax.methods.classical import covariance
from mijax.methods.classical.logistic import fit_logistic

if TYPE_CHECKING:
    from mijax.training.loop import Trainer


@dataclasses.dataclass(frozen=True)
class Tangent(Method):
    """OAS covariances, mapped to the tangent space at the training trials' log-Euclidean mean.

    That mean needs no iteration, and each trial's logarithm serves every member. If it is to
    adapt, each person's session is re-centred on its own mean (Zanini et al., 2018).
    """

    adaptive: ClassVar[bool] = True

    penalty: float = 1.0

    def fit(self, trials: Trials, members: Sequence[Member], trainer: "Trainer") -> list[Params]:
        if not members:
            return []
        rows = np.unique(np.concatenate([member.train.rows for member in members]))
        matrices = covariance.oas(trials.x[rows])
        logarithms = covariance.logarithm(matrices)
        fitted = []
        for member in members:
            own = np.searchsorted(rows, member.train.rows)
            whiten = _whitener(logarithms[own])
            features = np.zeros((len(own), len(whiten) * (len(whiten) + 1) // 2))
            for part in sittings(trials, member.train) if member.adapts else [member.train]:
                here = np.isin(member.train.rows, part.rows)
                centre = _whitener(logarithms[own[here]])
                features[here] = covariance.tangent_vectors(matrices[own[here]], centre)
            fitted.append({"whiten": whiten, **self._classifier(features, member)})
            if member.adapts and member.place["subject"] in trials.subject[member.train.rows]:
                fitted[-1]["seen"] = np.array(ALIGNMENT_TRIALS)
            trainer.progress(1)
        return fitted

    def _classifier(self, features: Float[np.ndarray, "trial entry"], member: Member) -> Params:
        weights, bias = fit_logistic(
            features, member.train.labels, len(member.classes), self.penalty
        )
        # A pattern is how the features vary with a class's score (Haufe et al., 2014).
        centred = features - features.mean(axis=0)
        scores = centred @ (weights - weights.mean(axis=1, keepdims=True))
        patterns = covariance.to_matrices(scores.T @ centred / len(centred))
        maps = {name: np.diag(pattern).copy() for name, pattern in zip(member.classes, patterns)}
        return {"weights": weights, "bias": bias, "patterns": maps}

    def predict(self, params: Params, x: Signals) -> Probabilities:
        features = covariance.tangent_vectors(covariance.oas(x), params["whiten"])
        return softmax(features @ params["weights"] + params["bias"], axis=1)

    def adapt(self, params: Params, x: Signals) -> Params:
        before, seen = covariance.whitened_by(params["whiten"]), int(params.get("seen", 0))
        now = covariance.whitened_by(_whitener(covariance.logarithm(covariance.oas(x))))
        mean = covariance.followed(before, now, seen / (seen + len(x)))
        return params | {"whiten": covariance.whitener(mean)}

    def patterns(self, params: Params) -> dict[str, Float[np.ndarray, " channel"]]:
        return {f"{name}: power": values for name, values in params["patterns"].items()}

    def size(self, trials: Trials, classes: int) -> int:
        return 4 * (classes + 2) * (len(trials.channels) + 1) ** 2


def _whitener(logarithms: Float[np.ndarray, "trial channel channel"]) -> covariance.Matrices:
    return covariance.map_eigenvalues(lambda values: np.exp(-values / 2), logarithms.mean(axis=0))

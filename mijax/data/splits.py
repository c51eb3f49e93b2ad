"""Who may see which trial: the folds of each split scheme."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int


class Fold(NamedTuple):
    """Rows to train on and rows to test on. A fold across subjects tests several of them."""

    subject: str
    name: str
    train: Int[np.ndarray, " train"]
    test: Int[np.ndarray, " test"]


def deal(
    labels: Int[np.ndarray, " trial"], count: int, rng: np.random.Generator
) -> Int[np.ndarray, " trial"]:
    """Deal the trials at random to `count` folds, each class as evenly as it goes."""
    order = np.lexsort((rng.random(len(labels)), labels))
    folds = np.empty(len(labels), int)
    folds[order] = np.arange(len(labels)) % count
    return folds

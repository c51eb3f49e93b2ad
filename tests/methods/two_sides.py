"""Left against right, in a form that only a method with alignment finds."""

import dataclasses

import numpy as np

from tests.methods.planted import people


def two_sides(subjects=1, count=130):
    """The classes weaken C4's and C3's rhythm. Under all channels lies a far louder source."""
    trials, labels = people(subjects, count, 5, effect=0.8)
    rng, x = np.random.default_rng(0), trials.x / trials.x.std(axis=(0, 2), keepdims=True)
    x += 4 * rng.normal(size=(len(x), 1, x.shape[2])).astype(np.float32)
    sites = ("C4", "C3", "Cz", "FCz", "CPz")
    return dataclasses.replace(trials, x=x, channels=sites, band=(8, 30)), labels

"""One channel's spectrogram in each class, as in Fig. 2 of Khan et al."""

from collections.abc import Sequence

import numpy as np

from mijax.data.splits import Labels
from mijax.data.trials import Trials
from mijax.evaluation.outcome import Json
from mijax.models.spectrogram import WINDOW_SHARE, frequencies, spectrogram

_SITES = ("FC1", "C3")  # the paper's, and the likeliest on a smaller cap
_SIDE, _EVERY = 112, 4  # the paper's image at half its size, and every fourth column of that
_MOST_TRIALS = 64  # of a class


def by_class(trials: Trials, labels: Labels, subjects: Sequence[str]) -> Json:
    """Each subject's `first` trial of every class, and their `mean`, in dB within the band."""
    site = next((name for name in _SITES if name in trials.channels), trials.channels[0])
    hertz = frequencies(trials.rate, _SIDE)
    inside = (hertz >= (trials.band[0] or 0)) & (hertz <= (trials.band[1] or np.inf))
    found = {}
    for subject in subjects if inside.sum() > 1 else ():
        first, mean = [], []
        for label in range(labels.max() + 1):
            rows = np.flatnonzero((trials.subject == subject) & (labels == label))
            x = trials.x[rows[:: len(rows) // _MOST_TRIALS + 1], trials.channels.index(site)]
            images = np.array([spectrogram(own, _SIDE)[inside, ::_EVERY] for own in x], float)
            first.append((10 / np.log(10) * images[0]).round(1).tolist())
            mean.append((10 / np.log(10) * images.mean(axis=0)).round(2).tolist())
        band, window = hertz[inside][[0, -1]].tolist(), WINDOW_SHARE * x.shape[1] / trials.rate
        found[subject] = {
            "site": site,
            "hertz": band,
            "window": window,
            "first": first,
            "mean": mean,
        }
    return {"spectrograms": found}

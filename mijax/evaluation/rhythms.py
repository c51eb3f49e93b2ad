"""The sensorimotor rhythm of each class: its time course (ERD/ERS), spectrum and mean wave."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from scipy import signal

from mijax.data import filters
from mijax.data.prep import Prep
from mijax.data.splits import Labels
from mijax.data.trials import Trials
from mijax.eeg.recording import Recording
from mijax.evaluation import features
from mijax.evaluation.features import Features
from mijax.evaluation.outcome import Json

SITES = ("C3", "C4")
MU = (8.0, 13.0)  # Hz
QIU_MU = (8.0, 12.0)
HERTZ = np.arange(2, 41)
_STEP, _BASELINE = 0.25, 1.0  # seconds


def times(window: Sequence[float]) -> Float[np.ndarray, " step"]:
    """The middle of each step, from a second before the cue to the end of the window."""
    return np.arange(-_BASELINE, max(window[1], 0) - _STEP + 1e-6, _STEP) + _STEP / 2


def course(recording: Recording, cues: Sequence[float], prep: Prep) -> Features:
    """Mu power at each step; NaN before an epoch begins."""
    names, steps = [site for site in SITES if site in recording.channels], times(prep.window)
    steps = steps[steps - _STEP / 2 >= features.lead_in(recording, cues) - 1e-6]
    if not names or not len(steps) or recording.rate <= 2 * MU[1]:
        return {}
    window = (steps[0] - _STEP / 2, steps[-1] + _STEP / 2)
    power = features.binned(features.filtered(recording, cues, names, window, MU) ** 2, len(steps))
    lacking = len(times(prep.window)) - len(steps)
    power = np.pad(power, ((0, 0), (0, 0), (lacking, 0)), constant_values=np.nan)
    return dict(zip(names, power.swapaxes(0, 1)))


def spectrum(recording: Recording, cues: Sequence[float], prep: Prep) -> Features:
    """Welch's power density in the run's window, unfiltered, at HERTZ."""
    names, second = [site for site in SITES if site in recording.channels], round(recording.rate)
    if not names:
        return {}
    x = features.raw(recording, cues, names, prep.window)
    _, power = signal.welch(x, recording.rate, nperseg=min(second, x.shape[2]), nfft=second)
    power = np.pad(power, ((0, 0), (0, 0), (0, HERTZ[-1])), constant_values=np.nan)
    return dict(zip(names, power[:, :, HERTZ].swapaxes(0, 1)))


def _mean(values: Float[np.ndarray, "trial step"]) -> Float[np.ndarray, " step"]:
    return np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0)


def _listed(values: Float[np.ndarray, "class step"]) -> list[list[float | None]]:
    return [[round(v, 1) if np.isfinite(v) else None for v in row] for row in values.tolist()]


def summary(
    courses: Features, spectra: Features, labels: Labels, classes: int, window: Sequence[float]
) -> Json:
    """One subject's curves, by site and class.

    ERD/ERS is the change in per cent from the power before the cue (Pfurtscheller and Lopes da
    Silva 1999), which all classes share. Without signal there, it is from the mean power.
    """
    found: Json = {}
    with np.errstate(divide="ignore", invalid="ignore"):
        for site in sorted(courses.keys() & spectra.keys()):
            before = courses[site][:, times(window) < -_STEP]  # the filter spreads into the last
            baseline = bool(np.isfinite(before).any())
            level = _mean((before if baseline else courses[site]).reshape(-1, 1))
            power, density = (
                np.array([_mean(values[site][labels == k]) for k in range(classes)])
                for values in (courses, spectra)
            )
            found[site] = {
                "baseline": baseline,
                "change": _listed(100 * (power / level - 1)),
                "decibels": _listed(10 * np.log10(density)),
            }
    return found


def mean_potentials(trials: Trials, labels: Labels, subjects: Sequence[str]) -> Json:
    """Each subject's mean over a class's trials, at C3 and within mu (Fig. 3a of Qiu et al.)."""
    low, high = trials.band[0] or 0, min(trials.band[1] or np.inf, 0.49 * trials.rate)
    if "C3" not in trials.channels or low > QIU_MU[0] or high < QIU_MU[1]:
        return {}
    x, found = trials.x[:, trials.channels.index("C3")], {}
    sections, every = filters.design(trials.rate, QIU_MU, None), max(1, int(trials.rate // 100))
    for subject in subjects:
        own = trials.subject == subject
        means = [x[own & (labels == k)].mean(axis=0, dtype=float) for k in np.unique(labels[own])]
        waves = signal.sosfiltfilt(sections, means, padlen=x.shape[1] - 1)[:, ::every]
        found[subject] = {"rate": trials.rate / every, "waves": waves.round(3).tolist()}
    return {"potentials": found}

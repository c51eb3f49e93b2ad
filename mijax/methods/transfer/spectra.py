"""A population as each class's mean cross-spectra, from which a model for any cap follows.

The spectra are those of aligned trials. Another cap sees a subspace of the aligned sources, and the
mean covariance says which. docs/pretrained.md has the equations.
"""

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from mijax.eeg.channels import SITES_64
from mijax.methods.base import Params, Signals
from mijax.methods.classical import covariance
from mijax.methods.mirror import find_mirror
from mijax.methods.transfer import views
from mijax.methods.transfer.models import PRETRAINED, Population, scores
from mijax.methods.transfer.prior import moments, prior_of
from mijax.methods.transfer.views import Frequencies

CLASSES = ("rest", "left", "right", "hands", "feet")
RATE, BAND, WINDOW = 80.0, (8.0, 30.0), (0.0, 4.0)
_WHOLE = Frequencies(round(RATE * WINDOW[1]), RATE, *BAND)
_SHARPNESS, _AXES = 0.1, 24
# The caps on which the scores are calibrated. Any other takes the one that is nearest in size.
_CAPS = (
    ("C3", "C4"),
    ("C3", "Cz", "C4"),
    ("F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"),
    tuple(name for name in SITES_64 if name[-1] in "34z"),
    SITES_64,
)
_JUDGED, _FOLDS, _JUDGES = slice(40, 280), 4, 32  # 0.5-3.5 s, of at most so many held-out people


class Person(NamedTuple):
    """Trials of `SITES_64` with `RATE`, `BAND` and `WINDOW`; the labels index `CLASSES`."""

    x: Signals
    labels: Int[np.ndarray, " trial"]


def derivation(channel: str) -> Float[np.ndarray, " site"]:
    """How a channel, such as C3 or FC3-CP3, is made of `SITES_64`; zeros if it is not."""
    row, sites = np.zeros(len(SITES_64)), channel.split("-")
    for site, sign in zip(sites, (1, -1)) if set(sites) <= set(SITES_64) else ():
        row[SITES_64.index(site)] += sign
    return row


@dataclasses.dataclass(frozen=True, eq=False)
class ClassSpectra:
    covariance: Float[np.ndarray, "site site"]
    # The real part is symmetric and the imaginary part antisymmetric: their sum holds both.
    spectra: Float[np.ndarray, "class band stretch site site"]
    # For each cap and view: from the scores of the classes' spectra to logits, and the mean scores.
    mixing: Float[np.ndarray, "cap view class class"]
    means: Float[np.ndarray, "cap view class class"]

    def population(
        self,
        channels: Sequence[str],
        frequencies: Frequencies,
        start: float,
        classes: Sequence[int | None],
    ) -> Population:
        """For windows that begin `start` s after the cue. A class that it lacks is None."""
        known = np.array([[c == own for own in classes] for c in range(len(CLASSES))], float)
        among = known @ (np.eye(len(classes)) - known.sum(axis=0)[:, None] / known.sum())
        among *= known.any(axis=0)
        count = np.count_nonzero([derivation(name).any() for name in channels])
        cap = np.argmin([abs(np.log(len(sites) / count)) for sites in _CAPS])
        readout, space = self._templates(channels, frequencies, start)
        mixing = self.mixing[cap] @ among
        weights = zip(readout["weights"].items(), mixing)
        readout["weights"] = {name: (w @ mix).astype(np.float32) for (name, w), mix in weights}
        own = np.einsum("vkc,vkc->c", self.means[cap].mT @ among, mixing) / len(mixing)
        moment = moments([{"space": np.tensordot(among.T, space, 1)}])
        return Population({PRETRAINED: readout}, [moment], -own / 2)

    def _templates(
        self, channels: Sequence[str], frequencies: Frequencies, start: float
    ) -> tuple[Params, Float[np.ndarray, "class channel channel"]]:
        """A readout that matches a trial with each class's spectra, and their mean over all."""
        rows = np.array([derivation(name) for name in channels])
        seen = covariance.whitener(covariance.shrink(rows @ self.covariance @ rows.T, 0.02)) @ rows
        seen = seen @ covariance.map_eigenvalues(np.sqrt, self.covariance)
        (hertz, seconds, widths), (bands, stretches, _) = map(views.centres, (frequencies, _WHOLE))
        by_band = _between(hertz, bands) * ((BAND[0] <= hertz) & (hertz <= BAND[1]))[:, None]
        spectra = np.einsum(
            "fb,ts,cbsij->cftij",
            *(by_band, _between(start + seconds, stretches), seen @ self.spectra @ seen.T),
            optimize=True,
        )
        space = np.tensordot(spectra.mean(axis=2), widths / widths.sum(), (1, 0))
        space = (space + space.mT) / 2
        contrasts = np.linalg.svd(space.reshape(len(space), -1), full_matrices=False)[2]
        each = contrasts[: len(space) - 1].reshape(-1, *space.shape[1:])  # all count the same
        prior = prior_of([moments([{"space": each}])], _SHARPNESS)
        prior["space"]["used"] = np.array(_AXES)
        axes = prior["space"]["gains"][:, None] * prior["space"]["axes"]
        rhythms = axes[:_AXES] @ spectra @ axes[:_AXES].T
        weights = {
            "space": covariance.to_vectors(axes @ space @ axes.T).T,
            "rhythms": rhythms.reshape(len(rhythms), -1).T,
        }
        return {"focus": prior, "weights": weights}, space


def _between(wanted: np.ndarray, known: np.ndarray) -> Float[np.ndarray, "wanted known"]:
    """The weights of linear interpolation."""
    return np.array([np.interp(wanted, known, row) for row in np.eye(len(known))]).T


def _own(person: Person) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A person's covariance, class spectra less those of one hand, and which classes they have."""
    parts = views.components(person.x, _WHOLE)
    frame = views.alignment(parts, _WHOLE, whiten=True)
    total = np.zeros(
        (len(CLASSES), *map(len, views.centres(_WHOLE)[:2]), len(SITES_64), len(SITES_64))
    )
    for fast, label in zip(frame["rhythms"] @ parts["rhythms"], person.labels):
        (spectra,) = views.cross_spectra(fast[None], _WHOLE) / frame["levels"][:, None, None, None]
        spectra = spectra.real + spectra.imag
        total[label] += 3 * spectra / (2 + covariance.mean_variance(spectra))  # bursts count less
    counts = np.bincount(person.labels, minlength=len(CLASSES))
    means = (total.T / counts.clip(1)).T
    mean = np.linalg.inv(frame["rhythms"] @ frame["rhythms"])
    means = ((means - means[1:3].mean(axis=0)).T * (counts > 0)).T
    return mean / np.trace(mean), means.astype(np.float32), counts > 0


def _mean(owns: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> ClassSpectra:
    """Of the people and their mirror images, and not yet calibrated."""
    mean, spectra, counts = (functools.reduce(np.add, each) for each in zip(*owns))
    mirror = find_mirror(SITES_64, CLASSES)
    assert mirror
    sites = np.ix_(mirror.channels, mirror.channels)
    spectra = (spectra.T / counts.clip(1)).T
    spectra = (spectra + spectra[mirror.classes][..., *sites]) / 2
    blank = np.zeros(0)
    return ClassSpectra(mean + mean[sites], spectra - spectra.mean(axis=0), blank, blank)


def fit(people: Iterable[Person]) -> ClassSpectra:
    """Each person needs trials of the left and of the right hand."""
    owns = []
    judges: list[Person] = []
    for person in people:
        owns.append(_own(person))
        judges += [Person(person.x[..., _JUDGED], person.labels)] * (len(judges) < _JUDGES)
    without = [_mean([own for i, own in enumerate(owns) if i % _FOLDS != k]) for k in range(_FOLDS)]
    mixing, means = zip(*(_calibration(cap, without, judges) for cap in _CAPS))
    return dataclasses.replace(_mean(owns), mixing=np.array(mixing), means=np.array(means))


def _calibration(
    cap: Sequence[str], without: Sequence[ClassSpectra], judges: Sequence[Person]
) -> tuple[Float[np.ndarray, "view class class"], Float[np.ndarray, "view class class"]]:
    """Linear discriminant analysis of the scores of held-out people and their mirror images."""
    frequencies = dataclasses.replace(_WHOLE, samples=_JUDGED.stop - _JUDGED.start)
    readouts = [own._templates(cap, frequencies, _JUDGED.start / RATE)[0] for own in without]
    sums, counts = np.zeros((2, len(CLASSES), len(CLASSES))), np.zeros(len(CLASSES))
    residuals = []
    for i, (x, labels) in enumerate(judges):
        parts = views.components(x[:, [SITES_64.index(name) for name in cap]], frequencies)
        aligned = views.aligned(parts, views.alignment(parts, frequencies, True), frequencies)
        found = scores(readouts[i % _FOLDS], aligned, frequencies)
        hits = np.eye(len(CLASSES))[labels]
        own = hits.T @ found / hits.sum(axis=0).clip(1)[:, None]
        sums += (own - own[:, 1:3].mean(axis=1, keepdims=True)) * hits.any(axis=0)[:, None]
        counts += hits.any(axis=0)
        residuals.append((found - own[:, 1:3].mean(axis=1, keepdims=True), labels))
    swap = np.eye(len(CLASSES))[[0, 2, 1, 3, 4]]
    means = sums / counts.clip(1)[:, None]
    means = (means + swap @ means @ swap) / 2
    left = np.hstack([found - means[:, labels] for found, labels in residuals])
    noise = left.mT @ left / left.shape[1]
    noise = covariance.shrink((noise + swap @ noise @ swap) / 2, 1e-3)
    return np.linalg.solve(noise, means.mT), means

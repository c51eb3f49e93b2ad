"""The population's model, and the personal one that corrects it.

A *readout* is a prior (stored as "focus") with weights for each view. A decoder adds its readouts.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Float, Int

from mijax.methods.base import Params
from mijax.methods.classical import covariance
from mijax.methods.mirror import Mirror
from mijax.methods.transfer.prior import contrasts, moments, prior_of
from mijax.methods.transfer.ridge import AlignedTrials, ridge, view_weights
from mijax.methods.transfer.views import AXES, Frequencies, Views, features

PRETRAINED = "pretrained"  # the name of the shipped population's readout
_FOLDS = 3
_JUDGES = 24  # at most this many people take part in validating the population's model
_TRUST, _CROWD = 1.5, 3  # the weight of a large population's mean; the size that earns half of it
_PRETRAINED_PEOPLE = 12  # a pretrained population counts as so many people of the study's own
_FEW = 16  # so many of the person's trials earn half the right to correct it

Others: TypeAlias = Sequence[tuple[AlignedTrials, Views]]  # each with their `contrasts`


class Population(NamedTuple):
    """What other people have taught. The readouts' summed scores estimate a person's targets."""

    readouts: dict[str, Params]
    moments: Sequence[Params]
    bias: Float[np.ndarray, " class"] | float = 0.0  # of a stranger's logits

    def scaled(self, factors: Mapping[str, float]) -> "Population":
        """With each view's weights times its factor, and without the other views."""
        return self._replace(readouts={k: _rescaled(r, factors) for k, r in self.readouts.items()})

    def joined(self, other: "Population") -> "Population":
        taken = "'" * any(name in self.readouts for name in other.readouts)
        readouts = self.readouts | {name + taken: own for name, own in other.readouts.items()}
        return Population(readouts, [*self.moments, *other.moments])


def _rescaled(readout: Params, factors: Mapping[str, float]) -> Params:
    kept = {name: w for name, w in readout["weights"].items() if name in factors}
    return readout | {"weights": {name: w * np.float32(factors[name]) for name, w in kept.items()}}


def _symmetric(weights: Params, prior: Params, mirror: Mirror) -> Params:
    """The mean of the weights and their mirror image, for the views of the rhythms."""
    axes = prior["space"]["axes"]
    turn = axes[:, mirror.channels] @ axes.T  # the mirror, in the prior's coordinates
    space = covariance.to_matrices(weights["space"].T[mirror.classes])
    images = {"space": covariance.to_vectors(turn @ space @ turn.T).T}
    if "rhythms" in weights:
        turn = turn[:AXES, :AXES]
        each = weights["rhythms"].T[mirror.classes].reshape(-1, *turn.shape)
        images["rhythms"] = (turn @ each @ turn.T).reshape(len(space), -1).T
    return {name: (weights[name] + w.astype(np.float32)) / 2 for name, w in images.items()}


def scores(
    readout: Params, views: Views, frequencies: Frequencies
) -> Float[np.ndarray, "view trial class"]:
    found = features(views, readout["focus"], frequencies, list(readout["weights"]))
    return np.array([found[name] @ w for name, w in readout["weights"].items()], float)


@dataclasses.dataclass(frozen=True)
class LinearModels:
    """Fits readouts for the views in `names`."""

    frequencies: Frequencies
    names: tuple[str, ...]
    exponent: float
    calibrate: bool
    symmetric: bool = False

    def population(
        self, people: Others, mirror: Mirror | None, pretrained: Population | None = None
    ) -> Population | None:
        """The mean of the people's own models, fitted with one prior, and of a `pretrained` one."""
        crowd = _PRETRAINED_PEOPLE if pretrained else _CROWD
        if pretrained:
            pretrained = pretrained.scaled(dict.fromkeys(self.names, crowd / (len(people) + crowd)))
        if not people:
            return pretrained
        moment = moments([contrast for _, contrast in people], mirror)
        prior = prior_of([moment], self.exponent)
        # One person's model is mostly noise to another; a mean of many is shrunk too far.
        share = _TRUST / (len(people) + crowd)
        total: Params = dict.fromkeys(self.names, 0)
        for person, _ in people:
            for name, found in features(person.views, prior, self.frequencies, self.names).items():
                total[name] += share * ridge(found, person)[0]
        if mirror and self.symmetric:
            total |= _symmetric(total, prior, mirror)
        own = Population({"population": {"focus": prior, "weights": total}}, [moment])
        return own.joined(pretrained) if pretrained else own

    def guesses(
        self, population: Population | None, person: AlignedTrials
    ) -> Float[np.ndarray, "view trial class"]:
        total = np.zeros((len(self.names), len(person.labels), person.classes))
        for readout in population.readouts.values() if population else ():
            places = [self.names.index(name) for name in readout["weights"]]
            total[places] += scores(readout, person.views, self.frequencies)
        return total

    def trust(
        self, people: Others, mirror: Mirror | None, pretrained: Population | None
    ) -> dict[str, float]:
        """Each view's weight for a stranger, from people who were held out of the population."""
        judges = people[:: -(-len(people) // _JUDGES) or 1]
        held_out = []
        for fold in range(min(_FOLDS, len(judges)) if self.calibrate and len(judges) > 1 else 0):
            rest = [one for index, one in enumerate(judges) if index % _FOLDS != fold]
            population = self.population(rest, mirror, pretrained)
            for person, _ in judges[fold::_FOLDS]:
                found = self.guesses(population, person)
                held_out.append((found - found.mean(axis=1, keepdims=True), person))
        return dict(zip(self.names, view_weights(held_out, self.names)))

    def personal(
        self, person: AlignedTrials, order: Int[np.ndarray, " trial"], population: Population | None
    ) -> dict[str, Params]:
        """Calibrated readouts. Trials that share a number in `order` are held out together."""
        guesses = self.guesses(population, person)
        fold, held_out = _thirds(person.labels, order), []
        for out in (fold == k for k in np.unique(fold)):
            if self.calibrate and set(person.labels[~out]) == set(person.labels):
                own, gains = self._correct(person.where(~out), guesses[:, ~out], population)
                found = scores(own, person.views, self.frequencies) + gains[:, None, None] * guesses
                found -= found[:, ~out].mean(axis=1, keepdims=True)
                held_out.append((found[:, out], person.where(out)))
        weights = view_weights(held_out, self.names)
        own, gains = self._correct(person, guesses, population)
        readouts = {"personal": _rescaled(own, dict(zip(self.names, weights)))}
        if population:
            readouts |= population.scaled(dict(zip(self.names, weights * gains))).readouts
        return readouts

    def _correct(
        self,
        person: AlignedTrials,
        guesses: Float[np.ndarray, "view trial class"],
        population: Population | None,
    ) -> tuple[Params, Float[np.ndarray, " view"]]:
        """A readout for what the guesses miss, and the gain of each view's guess."""
        sources = [moments([contrasts(person)]), *(population.moments if population else [])]
        prior = prior_of(sources, self.exponent)
        found = features(person.views, prior, self.frequencies, self.names)
        weights, gains = zip(*(ridge(found[n], person, g) for n, g in zip(self.names, guesses)))
        own = {"focus": prior, "weights": dict(zip(self.names, weights))}
        if not (population and PRETRAINED in population.readouts):
            return own, np.array(gains)
        share = len(person.labels) / (len(person.labels) + _FEW)
        return _rescaled(own, dict.fromkeys(self.names, share)), 1 + share * (np.array(gains) - 1)


def _thirds(
    labels: Int[np.ndarray, " trial"], order: Int[np.ndarray, " trial"]
) -> Int[np.ndarray, " trial"]:
    """Each class's early, middle and late trials: a fold then suffers drift, as later use will."""
    fold = np.zeros(len(labels), int)
    for label in np.unique(labels):
        trials, rank = np.unique(order[labels == label], return_inverse=True)
        fold[labels == label] = rank * _FOLDS // len(trials)
    return fold

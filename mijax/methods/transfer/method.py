"""Learn from other people, then calibrate on this one. docs/transfer.md explains the method."""

import collections
import dataclasses
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from jaxtyping import Float
from scipy.special import softmax

from mijax.data.members import NO_EXAMPLES, Member
from mijax.data.trials import Trials
from mijax.errors import InputError
from mijax.methods.base import ALIGNMENT_TRIALS, Method, Params, Probabilities, Signals
from mijax.methods.mirror import find_mirror
from mijax.methods.transfer.models import LinearModels, Population, scores
from mijax.methods.transfer.people import People, fingerprint
from mijax.methods.transfer.ridge import USUAL, Scores
from mijax.methods.transfer.views import Frequencies, Views, aligned, alignment, components

if TYPE_CHECKING:
    from mijax.training.loop import Trainer

_HEAD_START = 8  # for release 1: a calibration counts as at most this many trials
_SAMPLE = 64  # other people's trials that stand in for a person who has shown none yet
_SHOWN = 8  # other people whose trials give the scalp maps of a stranger's decoder


@dataclasses.dataclass(frozen=True)
class Transfer(Method):
    """A population's linear model of re-centred trials, corrected by the person's own trials.

    The fields switch ingredients off, for the ablation.
    """

    borrows: ClassVar[bool] = True
    adaptive: ClassVar[bool] = True

    population: bool = True  # learn from other people
    whiten: bool = True  # re-centre each person's covariance; otherwise only rescale it
    sharpness: float = 0.25  # the exponent of the prior's eigenvalues; 0 makes it flat
    mirror: bool = True  # find the population's prior from left-right mirror images too
    rhythms: bool = True
    slow: bool = True
    calibrate: bool = True  # weigh the views by held-out predictions
    symmetric: bool = False  # with `mirror`: average the population's weights with their image

    def fit(self, trials: Trials, members: Sequence[Member], trainer: "Trainer") -> list[Params]:
        frequencies = Frequencies.of(trials.x.shape[-1], trials.rate, trials.band)
        wanted = {
            "space": True,
            "rhythms": self.rhythms,
            "slow": self.slow and len(frequencies.slow),
        }
        names = tuple(name for name in wanted if wanted[name])
        models = LinearModels(frequencies, names, self.sharpness, self.calibrate, self.symmetric)
        people = People(trials, frequencies, self.whiten)
        sharing = collections.defaultdict(list)
        for index, member in enumerate(members):
            sharing[fingerprint(member.others), member.classes, id(member.pretrained)].append(index)
        fitted = {}
        for indices in sharing.values():
            alike = [members[index] for index in indices]
            for index, params in zip(indices, self._fit_alike(alike, people, models)):
                fitted[index] = params
                trainer.progress(1)
        return [fitted[index] for index in range(len(members))]

    def _fit_alike(
        self, members: Sequence[Member], people: People, models: LinearModels
    ) -> Iterator[Params]:
        """Members with the same classes and `others`, which therefore share a population."""
        trials, classes = people.trials, members[0].classes
        borrowed = members[0].others if self.population else NO_EXAMPLES
        others = people.others(borrowed, len(classes))
        mirror = find_mirror(trials.channels, classes) if self.mirror else None
        pretrained = members[0].pretrained if self.population else None
        population = models.population(others, mirror, pretrained)
        for member in members:
            if len(rows := member.train.rows):
                frame, views = people.align(rows)
                centred = people.align_sessions(member.train) if member.adapts else views
                person = people.person(member.train, centred, len(classes))
                readouts = models.personal(person, trials.identity[rows], population)
            elif population and others:
                frame, views = people.align(borrowed.rows[:: -(-len(borrowed.rows) // _SAMPLE)])
                trust = models.trust(others, mirror, pretrained)
                readouts = population.scaled(trust).readouts
            elif population:
                yield for_strangers(population, models.frequencies, len(trials.channels))
                continue
            else:
                raise InputError(
                    f"Nothing to learn from for {member}: no labelled trials of this person, and "
                    "no other person with two of the classes. Add subjects, or use another split."
                )
            params: Params = {
                "layout": np.array(dataclasses.astuple(models.frequencies), float),
                "alignment": frame,
                "readouts": readouts,
                "seen": np.array(min(len(rows), _HEAD_START)),
            }
            if population and not len(rows):  # so that a later run can start from it
                params["moments"] = {str(i): own for i, own in enumerate(population.moments)}
            shown = [views] if len(rows) else [person.views for person, _ in others[:_SHOWN]]
            labels = (member.train if len(rows) else borrowed).labels
            params["offset"] = evidence(params, views).mean(axis=0)
            params["shares"] = np.log(np.bincount(labels, minlength=len(classes)) + 0.5)
            if "check" not in member.place:
                params["patterns"] = _patterns(params, shown, classes, "slow" in models.names)
            yield params

    def predict(self, params: Params, x: Signals) -> Probabilities:
        found = evidence(params, views_of(params, x)) - params["offset"]
        return softmax(params["shares"] + found, axis=1)

    def adapt(self, params: Params, x: Signals) -> Params:
        frequencies, seen = frequencies_of(params), ALIGNMENT_TRIALS * bool(params["seen"])
        before = params["alignment"] if seen else None
        frame = alignment(components(x, frequencies), frequencies, self.whiten, before, seen)
        return params | {"alignment": frame}

    def patterns(self, params: Params) -> dict[str, Float[np.ndarray, " channel"]]:
        return dict(params.get("patterns", {}))

    def size(self, trials: Trials, classes: int) -> int:
        return 8 * (classes + 4) * (len(trials.channels) ** 2 // 2 + 6000)


def for_strangers(population: Population, frequencies: Frequencies, channels: int) -> Params:
    """The parameters of a population alone. Until they adapt, they expect plain noise."""
    noise = np.random.default_rng(0).normal(0, 10, (8, channels, frequencies.samples))
    parts = components(noise, frequencies)
    params: Params = {
        "layout": np.array(dataclasses.astuple(frequencies), float),
        "alignment": alignment(parts, frequencies, whiten=False),
        "readouts": population.scaled(USUAL).readouts,
        "seen": np.array(0),
    }
    offset = evidence(params, views_of(params, noise)).mean(axis=0)
    return params | {"offset": offset, "shares": population.bias + 0 * offset}


def population_in(params: Params) -> Population:
    """What a stranger's parameters were made of."""
    population = Population(params["readouts"], list(params["moments"].values()))
    return population.scaled({name: 1 / weight for name, weight in USUAL.items()})


def frequencies_of(params: Params) -> Frequencies:
    samples, *rest = params["layout"].tolist()
    return Frequencies(int(samples), *rest)


def views_of(params: Params, x: Signals) -> Views:
    frequencies = frequencies_of(params)
    return aligned(components(x, frequencies), params["alignment"], frequencies)


def evidence(params: Params, views: Views) -> Scores:
    each = [
        scores(readout, views, frequencies_of(params)) for readout in params["readouts"].values()
    ]
    return np.concatenate(each).sum(axis=0)


def _patterns(
    params: Params, people: Sequence[Views], classes: Sequence[str], slow: bool
) -> Params:
    """How each electrode varies with the evidence for a class (Haufe et al., 2014)."""
    each = [evidence(params, views) for views in people]
    found = np.concatenate([one - one.mean(axis=0) for one in each]).T
    found /= found.shape[1] * found.std() + 1e-12
    power = np.concatenate([np.diagonal(views["space"], axis1=1, axis2=2) for views in people])
    maps = {f"{name}: power": values for name, values in zip(classes, found @ power)}
    if slow:
        waves = np.tensordot(found, np.concatenate([views["slow"] for views in people]), 1)
        maps["all classes: slow waves"] = np.sqrt(np.mean(waves**2, axis=(0, 2)))
    return maps

"""From a member's examples to aligned people. The work is shared between members."""

import numpy as np
from jaxtyping import Int

from mijax.data.members import Examples, sittings
from mijax.data.trials import Trials
from mijax.methods.base import Params
from mijax.methods.transfer.prior import contrasts
from mijax.methods.transfer.ridge import AlignedTrials
from mijax.methods.transfer.views import Frequencies, Views, aligned, alignment, components


def fingerprint(examples: Examples) -> bytes:
    return np.array(examples, np.int64).tobytes()


class People:
    """The people in a set of trials. Each is aligned by the trials that were asked for alone."""

    def __init__(self, trials: Trials, frequencies: Frequencies, whiten: bool) -> None:
        self.trials, self._frequencies, self._whiten = trials, frequencies, whiten
        places = np.stack([trials.subject, trials.session, trials.run], axis=1).astype(str)
        self._runs = np.unique(places, axis=0, return_inverse=True)[1].ravel()
        self._views: dict[bytes, Views] = {}
        self._others: dict[tuple[bytes, int], tuple[AlignedTrials, Views]] = {}

    def align(self, rows: Int[np.ndarray, " row"]) -> tuple[Params, Views]:
        parts = components(self.trials.x[rows], self._frequencies)
        frame = alignment(parts, self._frequencies, self._whiten)
        return frame, aligned(parts, frame, self._frequencies)

    def align_sessions(self, examples: Examples) -> Views:
        """The examples' views, in their order, with each sitting aligned by itself."""
        each = [sitting.rows for sitting in sittings(self.trials, examples)]
        order = np.argsort(np.concatenate(each))[np.argsort(np.argsort(examples.rows))]
        views = [self.align(rows)[1] for rows in each]
        return {name: np.concatenate([own[name] for own in views])[order] for name in views[0]}

    def person(self, examples: Examples, views: Views, classes: int) -> AlignedTrials:
        return AlignedTrials(views, examples.labels, self._runs[examples.rows], classes)

    def others(self, examples: Examples, classes: int) -> list[tuple[AlignedTrials, Views]]:
        """Everyone who has two classes or more, each with their `contrasts`."""
        keys = []
        for sitting in sittings(self.trials, examples):
            if len(set(sitting.labels)) < 2:
                continue
            keys.append(key := (fingerprint(sitting), classes))
            if key not in self._others:
                if (rows := sitting.rows.tobytes()) not in self._views:
                    self._views[rows] = self.align(sitting.rows)[1]
                person = self.person(sitting, self._views[rows], classes)
                self._others[key] = person, contrasts(person)
        self._others = {key: self._others[key] for key in keys}  # permutations would pile up
        return list(self._others.values())

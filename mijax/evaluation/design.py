"""What the layout of a study gives away: classes by run, the order of trials, and twins."""

import collections
import itertools
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from jaxtyping import Float, Int

from mijax.data.splits import Fold, Labels, Rows
from mijax.data.trials import Trials
from mijax.evaluation.outcome import Json
from mijax.evaluation.probe import held_out

Pairs: TypeAlias = Int[np.ndarray, "pair 2"]
_ALIKE = 0.98  # of two signatures; those of unrelated trials agree by about 0 ± 0.1
_CHUNK = 512


def runs(trials: Trials, labels: Labels, rows: Rows, classes: int) -> list[Json]:
    """How many trials of each class each run holds."""
    counts: dict[tuple[str, str], list[int]] = collections.defaultdict(lambda: [0] * classes)
    for row in rows:
        counts[str(trials.session[row]), str(trials.run[row])][labels[row]] += 1
    return [{"session": s, "run": r, "counts": own} for (s, r), own in counts.items()]


def _successive(trials: Trials, rows: Rows) -> Pairs:
    """Each trial with the next one of its run."""
    pairs = np.array(list(itertools.pairwise(rows)), int).reshape(-1, 2)
    places = (trials.subject, trials.session, trials.run)
    return pairs[np.all([place[pairs[:, 0]] == place[pairs[:, 1]] for place in places], axis=0)]


def order(trials: Trials, labels: Labels, rows: Rows, classes: int, reach: float) -> Json:
    """Which class follows which, and how many cues come within `reach` seconds of the last."""
    pairs = _successive(trials, rows)
    follows = np.zeros((classes, classes), int)
    np.add.at(follows, tuple(labels[pairs].T), 1)
    return {"follows": follows.tolist(), "close": int((np.diff(trials.onset[pairs]) < reach).sum())}


def overlapping(trials: Trials, rows: Rows, seconds: float) -> Pairs:
    """Trials whose windows of `seconds` share more than a tenth of their signal."""
    pairs = _successive(trials, rows)
    return pairs[np.diff(trials.onset[pairs])[:, 0] < 0.9 * seconds]


def copies(rows: Rows, signatures: Float[np.ndarray, "row feature"]) -> Pairs:
    """Trials with the same signal, the earlier one first."""
    x = np.nan_to_num(signatures)
    x /= np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-6)
    found = []
    for start in range(0, len(x), _CHUNK):
        pairs = np.argwhere(x[start : start + _CHUNK] @ x[start:].T > _ALIKE) + start
        found.append(rows[pairs[pairs[:, 0] < pairs[:, 1]]])
    return np.concatenate(found)


def leaks(trials: Trials, folds: Sequence[Fold], pairs: Pairs) -> Json:
    """For each subject, the test trials with a twin in their training set, or in another person."""
    pairs = np.concatenate([pairs, pairs[:, ::-1]])
    tested, split, elsewhere = np.zeros((3, len(trials)), bool)
    for fold in folds:
        tested[held_out(fold)] = True
        if len(pairs):
            inside = np.isin(pairs[:, 0], held_out(fold)) & np.isin(pairs[:, 1], fold.train)
            split[pairs[inside, 0]] = True
    elsewhere[pairs[trials.subject[pairs[:, 0]] != trials.subject[pairs[:, 1]], 0]] = True
    kinds = {"trials": tested, "in_training": split, "in_training_or_others": split | elsewhere}
    return {
        subject: {k: int(v[tested & (trials.subject == subject)].sum()) for k, v in kinds.items()}
        for subject in dict.fromkeys(trials.subject[tested].tolist())
    }

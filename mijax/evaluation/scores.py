"""The scores of a table of predictions: for each subject, and their mean."""

import numpy as np
from jaxtyping import Float, Int
from scipy import stats

from mijax.evaluation import statistics
from mijax.evaluation.outcome import Json, Table

_AVERAGED = ("chance", "balanced_accuracy", "kappa", "precision", "recall", "f1", "roc_auc")
_BINS = 10


def confusion(table: Table) -> Int[np.ndarray, "true predicted"]:
    count = table.p.shape[1]
    cells = np.bincount(table.label * count + table.predicted, minlength=count**2)
    return cells.reshape(count, count)


def _by_class(counts: Int[np.ndarray, "true predicted"]) -> dict[str, Float[np.ndarray, " class"]]:
    hits, true, predicted = counts.diagonal(), counts.sum(axis=1), counts.sum(axis=0)
    return {
        "precision": hits / np.maximum(predicted, 1),
        "recall": hits / np.maximum(true, 1),
        "f1": 2 * hits / np.maximum(true + predicted, 1),
    }


def _roc_auc(table: Table) -> float | None:
    second = table.label == 1
    if table.p.shape[1] != 2 or second.all() or not second.any():
        return None
    ranks = stats.rankdata(table.p[:, 1])[second]
    return float((ranks.mean() - (len(ranks) + 1) / 2) / (~second).sum())


def _calibration_error(table: Table) -> float:
    """The mean gap between confidence and accuracy, over ten bins of confidence."""
    confidence = table.p.max(axis=1)
    bins = (confidence * _BINS).astype(int).clip(0, _BINS - 1)
    return float(abs(np.bincount(bins, table.hits - confidence)).sum() / len(bins))


def of_subject(table: Table) -> Json:
    """Chance is the share of the commonest class: the most that guessing can expect."""
    counts = confusion(table)
    true, predicted = counts.sum(axis=1), counts.sum(axis=0)
    trials, hits = int(counts.sum()), int(counts.trace())
    chance, agreement = float(true.max() / trials), float(true @ predicted / trials**2)
    means = {name: float(values[true > 0].mean()) for name, values in _by_class(counts).items()}
    return {
        "trials": trials,
        "accuracy": hits / trials,
        "interval": statistics.interval(hits, trials),
        "chance": chance,
        "needed": statistics.needed(trials, chance),
        "p_above_chance": statistics.at_least(hits, trials, chance),
        "p_below_chance": statistics.at_least(trials - hits, trials, 1 - agreement),
        "balanced_accuracy": means["recall"],
        "kappa": (hits / trials - agreement) / (1 - agreement) if agreement < 1 else None,
        **means,
        "roc_auc": _roc_auc(table),
        "calibration_error": _calibration_error(table),
        "confusion": counts.tolist(),
    }


def _of_pieces(table: Table) -> Json:
    """Pieces of one trial are not independent, so they support no interval and no test."""
    untestable = dict.fromkeys(("interval", "needed", "p_above_chance", "p_below_chance"))
    counts = {"trials": len(set(table.trials())), "pieces": len(table.label)}
    return of_subject(table) | untestable | counts


def of_method(table: Table, classes: tuple[str, ...], leaky: bool = False) -> Json:
    """Every subject counts once in a mean. Confusion and calibration pool the trials."""
    score = _of_pieces if leaky else of_subject
    subjects = {subject: score(own) for subject, own in table.by_subject().items()}

    def known(name: str) -> list[float]:
        return [own[name] for own in subjects.values() if own[name] is not None]

    accuracy, sd = statistics.mean_and_sd(known("accuracy"))
    counts = confusion(table)
    by_class = _by_class(counts)
    if len(subjects) == 1:
        interval = next(iter(subjects.values()))["interval"]
    else:
        interval = np.clip(statistics.mean_interval(known("accuracy")) or [], 0, 1).tolist()
    return {
        "leaky": leaky,
        "trials": sum(known("trials")),
        "accuracy": accuracy,
        "sd": sd,
        "interval": interval,
        **{name: float(np.mean(known(name))) if known(name) else None for name in _AVERAGED},
        "calibration_error": _calibration_error(table),
        "confusion": counts.tolist(),
        "classes": {
            name: {score: float(values[i]) for score, values in by_class.items()}
            for i, name in enumerate(classes)
        },
        "subjects": subjects,
    }


def in_brief(table: Table) -> Json:
    """Accuracy and F1 alone, for a variant."""
    counts = {subject: confusion(own) for subject, own in table.by_subject().items()}
    subjects = {subject: float(own.trace() / own.sum()) for subject, own in counts.items()}
    f1 = [_by_class(own)["f1"][own.any(axis=1)].mean() for own in counts.values()]
    accuracy, sd = statistics.mean_and_sd(list(subjects.values()))
    return {"accuracy": accuracy, "sd": sd, "f1": float(np.mean(f1)), "subjects": subjects}

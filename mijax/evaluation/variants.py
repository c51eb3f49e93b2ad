"""The scores of a method's further read-outs: rules, pairs, short calibrations, permutations."""

import re
from collections.abc import Sequence

import numpy as np

from mijax.evaluation import scores
from mijax.evaluation.outcome import Json, Table

RULES = ("paper", "vote", "sum", "coupling", "nearest")
MODULES = ("mf1", "mf2", "mf3", "mp1", "mp2", "mp3", "mt", "mst")


def _permutation_test(real: Json, draws: Sequence[Json]) -> Json:
    """How often retraining on shuffled labels scores as well as the true labels do."""

    def p(observed: float, null: Sequence[float]) -> float:
        return (1 + sum(value >= observed - 1e-12 for value in null)) / (1 + len(null))

    null = [draw["accuracy"] for draw in draws]
    return {
        "draws": len(draws),
        "accuracies": null,
        "p": p(real["accuracy"], null),
        "subjects": {
            subject: p(accuracy, [draw["subjects"][subject] for draw in draws])
            for subject, accuracy in real["subjects"].items()
        },
    }


def score(table: Table, variants: dict[str, Table], classes: Sequence[str]) -> Json:
    """`table` holds the method's own predictions."""
    readouts, pairs, curve, draws = {}, [], {}, []
    for name, rows in variants.items():
        if match := re.fullmatch(r"pair-(\d+)-(\d+)", name):
            pair = [int(index) for index in match.groups()]
            if (inside := np.isin(rows.label, pair)).any():
                named = {"classes": [classes[index] for index in pair]}
                pairs.append(named | scores.in_brief(rows.where(inside)))
        elif match := re.fullmatch(r"calibration-(\d+)", name):
            curve[int(match[1])] = scores.in_brief(rows)
        elif re.fullmatch(r"permutation-\d+", name):
            draws.append(scores.in_brief(rows))
        else:
            readouts[name] = scores.in_brief(rows)
    frozen = readouts.pop("frozen", None)
    order = dict.fromkeys(name for name in (*RULES, *MODULES, *readouts) if name in readouts)
    return {
        "variants": {name: readouts[name] for name in order},
        "frozen": frozen,
        "pairs": pairs,
        "calibration": {str(count): curve[count] for count in sorted(curve)},
        "permutation": _permutation_test(scores.in_brief(table), draws) if draws else None,
    }

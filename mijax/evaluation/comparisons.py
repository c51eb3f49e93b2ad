"""Which methods are compared with which, and the tests between them."""

import itertools
import re
from collections.abc import Sequence

from mijax.evaluation import statistics
from mijax.evaluation.outcome import Json, Table

# The method that speaks for a run is fixed by name, so that no score has a say in it.
_LEADS = ("transfer", r"pairwise-\d+", "tangent", "fbcnet", "cnn", ".*")
_FEW = 4


def lead(methods: Sequence[str]) -> str:
    return next(name for like in _LEADS for name in methods if re.fullmatch(like, name))


def planned(methods: Sequence[str]) -> list[tuple[str, str]]:
    """Igasaki's four tests; else all pairs of a few methods, or the lead against each of many."""
    kinds = {name: name.rpartition("-")[::2] for name in methods}
    if all(kind in ("single", "pairwise") for kind, _ in kinds.values()):
        pairs = list(itertools.combinations(methods, 2))
        by_sites = [(b, a) for a, b in pairs if kinds[a][1] == kinds[b][1]]
        return by_sites + [(a, b) for a, b in pairs if kinds[a][0] == kinds[b][0]] or pairs
    first = lead(methods)
    others = [name for name in methods if name != first]
    if len(methods) <= _FEW:
        return list(itertools.combinations([first, *others], 2))
    rivals = {name: f"random-{count}" for name, (kind, count) in kinds.items() if kind == "best"}
    chosen = [(name, rival) for name, rival in rivals.items() if rival in methods]
    return [(first, name) for name in others if name not in rivals.values()] + chosen


def _on_trials(first: Table, second: Table) -> float | None:
    """With one subject, the trials that both methods were tested on are what can be paired."""
    theirs = dict(zip(second.trials(), second.hits.tolist()))
    both = [
        (a, theirs[key]) for key, a in zip(first.trials(), first.hits.tolist()) if key in theirs
    ]
    if not both:
        return None
    return statistics.mcnemar(both.count((True, False)), both.count((False, True)))


def compare(pairs: Sequence[tuple[str, str]], scored: Json, tables: dict[str, Table]) -> list[Json]:
    """Each kind of test is corrected for the number of pairs."""
    found: list[Json] = []
    for first, second in pairs:
        ours, theirs = scored[first]["subjects"], scored[second]["subjects"]
        shared = [subject for subject in ours if subject in theirs]
        if shared:
            accuracies = ([own[s]["accuracy"] for s in shared] for own in (ours, theirs))
            alone = _on_trials(tables[first], tables[second]) if len(shared) == 1 else None
            names = {"first": first, "second": second, "subjects": len(shared)}
            found.append(names | statistics.paired(*accuracies) | {"mcnemar_p": alone})
    for test in ("t_p", "wilcoxon_p", "mcnemar_p"):
        for row, adjusted in zip(found, statistics.holm([row[test] for row in found])):
            row[f"{test}_holm"] = adjusted
    return found

"""Which methods are compared with which, and the tests between them."""

import itertools
import re
from collections.abc import Sequence

from mijax.evaluation import statistics
from mijax.evaluation.outcome import Json, Table

# The method that speaks for a run is fixed by name, so that no score has a say in it.
_LEADS = ("ensemble", "transfer", r"pairwise-\d+-transfer", r"pairwise-\d+", "tangent", "fbcnet",
          "cnn", ".*")  # fmt: skip
_FEW = 4
CHOICES = ("best", "random", "untrained")  # of electrodes: the one on trial, and its controls


def lead(methods: Sequence[str]) -> str:
    return next(name for like in _LEADS for name in methods if re.fullmatch(like, name))


def _igasakis(methods: Sequence[str]) -> list[tuple[str, str]]:
    """Pairs against one network, many sites against few, and each `-transfer` against its own."""
    plain = [name.split("-") for name in methods if not name.endswith("-transfer")]
    pairs = list(itertools.combinations(plain, 2))
    tests = [(b, a) for a, b in pairs if a[1] == b[1]] + [(a, b) for a, b in pairs if a[0] == b[0]]
    named = [("-".join(a), "-".join(b)) for a, b in tests]
    return named + [(f"{m}-transfer", m) for m in methods if f"{m}-transfer" in methods]


def planned(methods: Sequence[str]) -> list[tuple[str, str]]:
    """Igasaki's tests; else all pairs of a few methods, or the lead against each of many."""
    if all(re.fullmatch(r"(single|pairwise)-\d+(-transfer)?", name) for name in methods):
        return _igasakis(methods) or list(itertools.combinations(methods, 2))
    kinds = {name: name.rpartition("-")[::2] for name in methods}
    first = lead(methods)
    others = [name for name in methods if name != first]
    if len(methods) <= _FEW:
        return list(itertools.combinations([first, *others], 2))
    counts = [count for kind, count in kinds.values() if kind == "best"]
    chosen = [(f"best-{count}", f"{kind}-{count}") for count in counts for kind in CHOICES[1:]]
    rivals = {rival for _, rival in chosen}
    tests = [(first, name) for name in others if name not in rivals]
    return tests + [(best, rival) for best, rival in chosen if rival in methods]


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

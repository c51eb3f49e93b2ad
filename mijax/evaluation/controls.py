"""The controls' verdicts. Each has `supported`, `flagged` and a `verdict` of one sentence."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from mijax.evaluation import features
from mijax.evaluation.outcome import Json, Outcome

_RARE = 0.005  # how often a probe may pass its shuffles by luck: in the group, and in any subject
_SIZEABLE = 0.1  # of the way from chance to perfect; every electrode picks up a little brain
_MOST_NAMED = 5


def _named(names: Sequence[str], noun: str = "") -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    heading = f"{noun}{'s' * (len(names) > 1)} " if noun else ""
    return heading + ", ".join(names[:_MOST_NAMED]) + more


def _control(flagged: bool, verdict: str, **details: object) -> Json:
    return {"supported": True, "flagged": bool(flagged), "verdict": f"{verdict}.", **details}


def _unsupported(reason: str) -> Json:
    return _control(False, f"Not checked: {reason}", supported=False)


def _against_shuffles(parts: Sequence[Json], tries: int = 1) -> Json:
    trials = sum(own["trials"] for own in parts)
    accuracy = sum(own["hits"] for own in parts) / trials
    null = np.sum([own["shuffled"] for own in parts], axis=0) / trials
    chance, spread = float(null.mean()), max(float(null.std(ddof=1)), 0.5 / trials)
    p = float(special.stdtr(len(null) - 1, (chance - accuracy) / spread))
    flagged = p * tries < _RARE and accuracy - chance > _SIZEABLE * (1 - chance)
    return {"accuracy": accuracy, "chance": chance, "p": p, "flagged": flagged}


def _probe(parts: Json, signal: str) -> tuple[Json, str]:
    """A probe's scores, and the clause that tells them."""
    subjects = {s: _against_shuffles([own], len(parts)) for s, own in parts.items()}
    found = _against_shuffles(list(parts.values()))
    marked = [subject for subject, own in subjects.items() if own["flagged"]]
    score = f"{100 * found['accuracy']:.1f} %, chance {100 * found['chance']:.1f} %"
    if found["flagged"]:
        clause = f"{signal} tells the classes apart ({score})"
    elif marked:
        clause = (
            f"{signal} tells the classes apart in {_named(marked, 'subject')} (overall {score})"
        )
    else:
        amount = "little" if found["p"] < _RARE else "nothing clear"
        clause = f"{signal} says {amount} about the class ({score})"
    channels = list(dict.fromkeys(name for own in parts.values() for name in own["channels"]))
    found |= {"flagged": found["flagged"] or bool(marked), "whole_group": found["flagged"]}
    return found | {"channels": channels, "subjects": subjects}, clause


def _admission(band_passes: bool, sites: Sequence[str], prep: Json) -> tuple[bool, str]:
    if not band_passes:
        return False, "this run's band keeps most of that signal out"
    if set(sites) & {*prep["channels"], *prep["reference"]}:
        return True, "this run's band and channels let that signal in"
    return True, "this run leaves those electrodes out, but its band lets in what spreads from them"


def _eyes(evidence: Json, prep: Json) -> Json:
    if not evidence["eyes"]:
        return _unsupported(f"there is no EOG, and none of {', '.join(features.EYE_SITES)}")
    found, clause = _probe(evidence["eyes"], "The slow signal around the eyes")
    passes = (prep["band"][0] or 0) < features.SLOW[1]
    admitted, how = _admission(passes, features.EYE_SITES, prep)
    return _control(found["flagged"], f"{clause}; {how}") | found | {"admitted": admitted}


def _muscle(evidence: Json, prep: Json, classes: Sequence[str]) -> Json:
    probes, clauses, admitted = {}, {}, False
    if evidence["edge"]:
        probes["edge"], clause = _probe(evidence["edge"], "fast activity at the edge of the cap")
        top = min(prep["band"][1] or np.inf, prep["rate"] / 2)
        admitted, how = _admission(top > features.FAST[0], features.EDGE_SITES, prep)
        clauses["edge"] = f"{clause}, and {how}" if probes["edge"]["flagged"] else clause
    if evidence["emg"]:
        moving = [name for name in classes if name in prep["moving"]]
        apart = f", {_named(moving)} aside," if moving and len(classes) - len(moving) > 1 else ""
        probes["emg"], clauses["emg"] = _probe(evidence["emg"], f"the EMG{apart}")
        admitted |= probes["emg"]["flagged"]  # a real movement shows in any band
    if not probes:
        return _unsupported("there is no EMG, and no electrode at the cap's edge at 100 Hz or more")
    ranked = sorted(probes, key=lambda name: (not probes[name]["flagged"], probes[name]["p"]))
    worst, text = probes[ranked[0]], "; ".join(clauses[name] for name in ranked)
    details = {"admitted": admitted, "probes": probes}
    return _control(worst["flagged"], text[0].upper() + text[1:]) | worst | details


def _independence(counts: np.ndarray) -> float:
    """The p-value of Pearson's chi-squared test of a table."""
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    if min(counts.shape) < 2:
        return 1.0
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    freedom = (counts.shape[0] - 1) * (counts.shape[1] - 1)
    return float(special.chdtrc(freedom, ((counts - expected) ** 2 / expected).sum()))


def _before_cue(evidence: Json) -> Json:
    if not evidence["before_cue"]:
        return _unsupported("the recordings hold too little signal before the cues")
    found, clause = _probe(evidence["before_cue"], "The signal before the cue")
    follows = np.sum([own["follows"] for own in evidence["order"].values()], axis=0)
    close = sum(own["close"] for own in evidence["order"].values()) / max(follows.sum(), 1)
    # Dealing a run's fixed counts makes a repeat slightly rare; that alone is no pattern.
    gain = (follows.max(axis=1).sum() - follows.sum(axis=0).max()) / max(follows.sum(), 1)
    predictable = _independence(follows) < _RARE and gain > _SIZEABLE
    causes = []
    if close > 0.05:
        causes.append(f"{100 * close:.0f} % of those windows overlap the previous trial")
    if predictable:
        causes.append("one trial's class predicts the next")
    if found["flagged"] and causes:
        clause += f"; {' and '.join(causes)}, so this may be that trial's tail"
    elif found["flagged"]:
        clause += ", so the class was known early or the markers are late"
    return _control(found["flagged"], clause) | found | {"predictable_order": bool(predictable)}


def _run_confound(evidence: Json, classes: Sequence[str]) -> Json:
    tables = {s: np.array([run["counts"] for run in runs]) for s, runs in evidence["runs"].items()}
    p = {subject: _independence(table) for subject, table in tables.items() if len(table) > 1}
    if not p:
        return _unsupported("every subject has a single run")
    subjects = {s: {"p": own, "flagged": own * len(p) < 2 * _RARE} for s, own in p.items()}
    marked = [subject for subject, own in subjects.items() if own["flagged"]]
    if not marked:
        return _control(False, "No class is tied to certain runs or sessions", subjects=subjects)
    absent = np.any([(tables[subject] == 0).any(axis=0) for subject in marked], axis=0)
    tied = [name for name, lacking in zip(classes, absent) if lacking]
    what = f"Only certain runs hold {_named(tied)}" if tied else "The classes' shares differ by run"
    where = "every subject" if len(marked) == len(tables) > 1 else _named(marked, "subject")
    verdict = f"{what} in {where}, so part of a score may come from telling the runs apart"
    return _control(True, verdict, subjects=subjects)


def _split(evidence: Json, methods: Json, borrows: bool) -> Json:
    kind = "in_training_or_others" if borrows else "in_training"
    subjects = {
        subject: {"trials": own["trials"], "leaked": own[kind], "flagged": own[kind] > 0}
        for subject, own in evidence.get("twins", {}).items()
    }
    leaky = [name for name, method in methods.items() if method["leaky"]]
    clauses = [f"Pieces of one trial lie on both sides in {_named(leaky)}"] if leaky else []
    if marked := [subject for subject, own in subjects.items() if own["flagged"]]:
        leaked, trials = (sum(own[k] for own in subjects.values()) for k in ("leaked", "trials"))
        clauses.append(
            f"{leaked} of {trials} test trials have a copy or an overlapping window among the "
            f"training trials ({_named(marked, 'subject')}), which inflates every score"
        )
    verdict = "; ".join(clauses) or "No test trial has a piece or a copy among the training trials"
    return _control(bool(clauses), verdict, leaky=leaky, subjects=subjects)


def _by_method(marked: dict[str, list[str]], fault: str, clean: str) -> Json:
    marked = {method: subjects for method, subjects in marked.items() if subjects}
    places = [f"{method} ({_named(subjects, 'subject')})" for method, subjects in marked.items()]
    return _control(bool(marked), f"{fault}: {_named(places)}" if marked else clean, methods=marked)


def _one_class(methods: Json) -> Json:
    def stuck(own: Json) -> bool:
        counts = np.array(own["confusion"])
        return counts.any(axis=0).sum() == 1 and counts.any(axis=1).sum() > 1 and counts.sum() > 4

    marked = {
        name: [s for s, own in m["subjects"].items() if stuck(own)] for name, m in methods.items()
    }
    return _by_method(marked, "One class only is predicted", "No model predicts one class only")


def _below_chance(methods: Json) -> Json:
    """Corrected for all methods and subjects; a method's subjects are also pooled (Fisher)."""
    p = {
        name: {subject: own["p_below_chance"] for subject, own in method["subjects"].items()}
        for name, method in methods.items()
        if not method["leaky"]
    }
    marked = {}
    for name, own in p.items():
        surprise = -2 * np.log(np.maximum(list(own.values()), 1e-300)).sum()
        pooled = special.chdtrc(2 * len(own), surprise) * len(p) < _RARE
        alone = [subject for subject, value in own.items() if value * len(p) * len(own) < _RARE]
        marked[name] = alone or [
            subject for subject, value in own.items() if pooled and value < 0.5
        ]
    fault = "Significantly below chance, as when labels are swapped in some runs"
    return _by_method(marked, fault, "No score is significantly below chance")


def judge(outcome: Outcome, methods: Json) -> Json:
    """`methods` holds each method's scores."""
    evidence, prep = outcome.evidence, outcome.setup["prep"]
    split = _split(evidence, methods, "borrow" in outcome.setup["config"])
    if "twins" in evidence:
        found = {
            "eyes": _eyes(evidence, prep),
            "muscle": _muscle(evidence, prep, outcome.classes),
            "before_cue": _before_cue(evidence),
            "run_confound": _run_confound(evidence, outcome.classes),
            "split": split,
        }
    else:
        off = _unsupported("checks.controls was off")
        found = dict.fromkeys(("eyes", "muscle", "before_cue", "run_confound"), off)
        found["split"] = split if split["flagged"] else off
    return found | {"one_class": _one_class(methods), "below_chance": _below_chance(methods)}

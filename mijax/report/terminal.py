"""The summary that ends a run in the terminal."""

import collections
import textwrap
import unicodedata
from collections.abc import Sequence

from mijax.evaluation.outcome import Json
from mijax.report import answer, words
from mijax.report.words import decimal, p_value, percent

_WIDTH = 100
_MOST_SUBJECTS, _MOST_LISTED = 30, 5


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Aligned columns. Those that do not fit continue below."""
    cells = [[words.plain(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells)]
    fit = max(2, sum(sum(widths[: i + 1]) + 2 * i <= _WIDTH for i in range(len(widths))))
    lines = []
    for first, *rest in cells:
        right = (" " * (2 + w - _width(c)) + c for c, w in zip(rest, widths[1:fit]))
        lines.append((first + " " * (widths[0] - _width(first)) + "".join(right)).rstrip())
    if fit < len(widths):
        lines += ["", *_table([[row[0], *row[fit:]] for row in rows])]
    return lines


def _wrapped(text: str, start: str = "") -> list[str]:
    lines = textwrap.wrap(
        words.unbroken(text), _WIDTH - len(start), break_long_words=False, break_on_hyphens=False
    )
    starts = [start, *[" " * len(start)] * len(lines)]
    return [left + line.replace("\N{NO-BREAK SPACE}%", " %") for left, line in zip(starts, lines)]


def _cell(own: Json | None) -> str:
    if own is None:
        return "- "
    return percent(own["accuracy"]) + ("*" if words.beats_chance(own) else " ")


def _subjects(results: Json) -> list[str]:
    """Igasaki's table."""
    if len(results["subjects"]) > _MOST_SUBJECTS:
        return []
    methods = {name: own for name, own in results["methods"].items() if not own["leaky"]}
    rows = [["Accuracy, %", *(f"{name} " for name in methods)]]
    for subject in results["subjects"]:
        cells = [_cell(method["subjects"].get(subject)) for method in methods.values()]
        rows.append([f"subject {words.short(subject)}", *cells])
    return [*_table(rows), "* beats chance (p ≤ 0.05)"]


def _methods(results: Json) -> list[str]:
    methods, brief = results["methods"], ("chance", "precision", "recall", "f1")
    spread = len(results["subjects"]) > 1
    mean = "mean ± SD" if spread else "accuracy"
    frozen = any(own["frozen"] for own in methods.values())
    rows = [["Method, %", mean, "95 % interval", *["frozen"] * frozen, *brief[:-1], "F1", ""]]
    for name, own in methods.items():
        accuracy = percent(own["accuracy"]) + (f" ± {percent(own['sd'])}" if spread else "")
        beside = f"trial-wise {percent(own['trialwise_accuracy'])}" if own["leaky"] else ""
        scores = [words.frozen(own)] * frozen + [percent(own[score]) for score in brief]
        rows.append([words.title(name), accuracy, words.span(own["interval"]), *scores, beside])
    return _table(rows)


def _variants(results: Json) -> list[str]:
    having = {name: own["variants"] for name, own in results["methods"].items() if own["variants"]}
    names = dict.fromkeys(name for variants in having.values() for name in variants)
    rows = [[words.variants_title(names), *map(words.title, having)]]
    rows += [[name, *(words.variant(own.get(name)) for own in having.values())] for name in names]
    return _table(rows) if having else []


def _comparisons(results: Json) -> list[str]:
    if not (tests := results["comparisons"]):
        return []
    columns = {"t-test p": "t_p", "Holm": "t_p_holm", "Wilcoxon p": "wilcoxon_p"}
    columns |= {"Holm ": "wilcoxon_p_holm", "dz": "cohen_dz"}
    if len(results["subjects"]) == 1:
        columns = {"McNemar p": "mcnemar_p", "Holm": "mcnemar_p_holm"}
    rows = [["Paired tests", "points", *columns]]
    for test in tests:
        cells = [(decimal if key == "cohen_dz" else p_value)(test[key]) for key in columns.values()]
        rows.append(
            [f"{test['first']} - {test['second']}", words.points(test["difference"]), *cells]
        )
    return _table(rows)


def _step(count: str, own: Json, method: Json) -> str:
    some = len(own["subjects"]) < len(method["subjects"])
    among = f" ({words.count(len(own['subjects']), 'subject')})" if some else ""
    return f"{percent(own['accuracy'])} % with {count}{among}"


def _checks(results: Json) -> list[str]:
    lines = []
    for name, method in results["methods"].items():
        if curve := method["calibration"]:
            steps = ", ".join(_step(count, own, method) for count, own in curve.items())
            lines += _wrapped(f"{name}, by calibration trials a class: {steps}")
        if method["permutation"]:
            lines += _wrapped(words.permutation(name, method["permutation"]))
    return lines + (_wrapped(words.online(results)) if results["online"] else [])


def _answer(results: Json) -> list[str]:
    everyone = answer.people(results)
    text = answer.headline(results, everyone)
    told = collections.Counter(person.motor_cortex for person in everyone if person.motor_cortex)
    if told:
        counts = (f"{word} for {n}" if len(everyone) > 1 else word for word, n in told.items())
        text += f" Does it rest on motor cortex? {', '.join(counts).capitalize()}."
    return _wrapped(text)


def _controls(results: Json) -> list[str]:
    width = max(map(len, results["controls"]), default=0)
    return [
        line
        for name, control in results["controls"].items()
        for line in _wrapped(control["verdict"], f"{words.status(control):4} {name:{width}}  ")
    ]


def _listed(heading: str, items: Sequence[str]) -> list[str]:
    lines = [line for item in items[:_MOST_LISTED] for line in _wrapped(item, "- ")]
    more = [f"- and {len(items) - _MOST_LISTED} more, in the report"] * (len(items) > _MOST_LISTED)
    return [heading, *lines, *more] if items else []


def summary(results: Json) -> str:
    failed = [words.failure(member) for member in results["failed"]]
    blocks = [
        [
            line
            for text in (words.subtitle(results), *words.cautions(results))
            for line in _wrapped(text)
        ],
        _subjects(results),
        _methods(results),
        _variants(results),
        _comparisons(results),
        _checks(results),
        _controls(results),
        _wrapped(words.sites(results)),
        _listed("The loss turned NaN in these networks, which abstain:", failed),
        _listed("Notes:", results["notes"]),
        _answer(results),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)

"""The summary that ends a run in the terminal."""

import textwrap
import unicodedata
from collections.abc import Sequence

from mijax.evaluation.outcome import Json
from mijax.report import words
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
    indents = {"initial_indent": start, "subsequent_indent": " " * len(start)}
    return textwrap.wrap(words.plain(text), _WIDTH, break_on_hyphens=False, **indents)  # type: ignore[arg-type]


def _cell(own: Json | None) -> str:
    if own is None:
        return "- "
    return percent(own["accuracy"]) + ("*" if words.beats_chance(own) else " ")


def _accuracies(results: Json) -> list[str]:
    methods, subjects = results["methods"].values(), results["subjects"]
    listed = subjects if len(subjects) <= _MOST_SUBJECTS else []
    rows = [["Accuracy, %", *(f"{words.title(name)} " for name in results["methods"])]]
    rows += [[words.short(s), *(_cell(m["subjects"].get(s)) for m in methods)] for s in listed]
    if len(subjects) > 1:
        rows.append(
            ["mean ± SD", *(f"{percent(m['accuracy'])} ± {percent(m['sd'])} " for m in methods)]
        )
    rows.append(["95 % interval", *(f"{words.span(m['interval'])} " for m in methods)])
    rows.append(["chance", *(f"{percent(m['chance'])} " for m in methods)])
    rows += [[name, *(f"{percent(m[key])} " for m in methods)] for key, name in words.BRIEF.items()]
    key = "* beats chance (p ≤ 0.05)" if listed else "Each subject's scores are in the report."
    return [*_table(rows), key]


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


def _checks(results: Json) -> list[str]:
    lines = []
    for name, method in results["methods"].items():
        if curve := method["calibration"]:
            steps = ", ".join(f"{n}: {percent(own['accuracy'])} %" for n, own in curve.items())
            lines += _wrapped(f"{name}, by calibration trials a class: {steps}")
        if method["permutation"]:
            lines += _wrapped(words.permutation(name, method["permutation"]))
    return lines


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
        _accuracies(results),
        _variants(results),
        _comparisons(results),
        _checks(results),
        _controls(results),
        _listed("The loss turned NaN in these networks, which abstain:", failed),
        _listed("Notes:", results["notes"]),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)

"""Figures of accuracy: by subject, method, read-out, electrodes, calibration and participant."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from mijax.evaluation.comparisons import CHOICES
from mijax.evaluation.outcome import LEAKY, Json
from mijax.report import drawing, words
from mijax.report.drawing import GREY, INK, PALE, RED, Chart, key, label, series

_FEW_SUBJECTS, _MOST_PANELS = 12, 6


def foremost(results: Json, most: int = drawing.MOST_SERIES) -> list[str]:
    """As many trial-wise methods as a figure can hold, the lead first."""
    honest = [name for name, method in results["methods"].items() if not method["leaky"]]
    return list(dict.fromkeys([results["lead"], *honest]))[:most]


def _across_subjects(results: Json, subjects: Sequence[str], noun: str, lines: bool) -> Figure:
    figure, [axes] = drawing.panels(height=3.6)
    names, x = foremost(results), np.arange(len(subjects))
    few = len(subjects) <= _FEW_SUBJECTS
    for i, name in enumerate(names):
        scored = [results["methods"][name]["subjects"].get(subject, {}) for subject in subjects]
        accuracy = 100 * np.array([own.get("accuracy") for own in scored], float)
        at = (
            x if lines or not few else x + min(0.15, 0.75 / len(names)) * (i - (len(names) - 1) / 2)
        )
        style: Json = series(i) | {"linewidth": 1.2 * lines} | ({} if few else {"markersize": 3})
        axes.plot(at, accuracy, zorder=3 + (i == 0), **style, **key(label(name)))
        if few and not lines:
            ends = [own.get("interval") or (np.nan, np.nan) for own in scored]
            axes.vlines(at, *100 * np.transpose(ends), color=drawing.colour(i), linewidth=1)
    lead = [results["methods"][results["lead"]]["subjects"].get(s, {}) for s in subjects]
    chance = 100 * np.array([own.get("chance") for own in lead], float)
    needed = [100 * (own.get("needed") or 1) if own else 0 for own in lead]
    edges = np.arange(len(x) + 1) - 0.5
    axes.stairs(needed, edges, fill=True, color=PALE, zorder=0, **key("within reach of luck"))
    axes.stairs(chance, edges, baseline=None, color=GREY, linestyle="--", **key("chance"))
    drawing.accuracy_axis(axes)
    drawing.name_ticks(axes, subjects, noun)
    drawing.legend(figure, axes)
    return figure


def _ranked(results: Json, method: str) -> list[str]:
    scored = results["methods"][method]["subjects"]
    return sorted(scored, key=lambda subject: scored[subject]["accuracy"])


def by_subject(results: Json) -> Iterator[Chart]:
    if len(results["subjects"]) == 1:
        return
    subjects, noun, lead = results["subjects"], "subject", label(results["lead"])
    caption = f"A score inside the grey area could be luck, given the test trials of {lead}."
    if len(subjects) > _FEW_SUBJECTS:
        subjects, noun = _ranked(results, results["lead"]), f"subjects, sorted by {lead}"
    else:
        caption += " Lines are 95 % intervals."
    if len(foremost(results)) < len(results["methods"]):
        caption += " The table has the other methods."
    figure = _across_subjects(results, subjects, noun, lines=False)
    yield Chart("accuracy", "Accuracy of each subject", caption, figure)
    if "csp" in foremost(results) and len(foremost(results)) > 1:
        figure = _across_subjects(results, _ranked(results, "csp"), "subjects, sorted by csp", True)
        caption = "On the left are the people for whom CSP works least: does another method help?"
        yield Chart("sorted-by-csp", "Subjects sorted by CSP accuracy", caption, figure)


def by_method(results: Json) -> Iterator[Chart]:
    methods = results["methods"]
    figure, [axes] = drawing.panels(height=0.9 + 0.27 * len(methods))
    for y, method in enumerate(methods.values()):
        ink = RED if method["leaky"] else INK
        each = [100 * own["accuracy"] for own in method["subjects"].values()]
        spread = np.linspace(-0.2, 0.2, len(each)) if len(each) > 1 else np.zeros(1)
        axes.plot(each, y + spread, ".", color=drawing.colour(4), alpha=0.7)
        if method["interval"]:
            axes.plot(100 * np.array(method["interval"]), [y, y], color=ink)
        axes.plot(100 * method["accuracy"], y, "D", color=ink, markersize=5)
        text = words.percent(method["accuracy"])
        if method["leaky"]:
            text += f" (trial-wise {words.percent(method['trialwise_accuracy'])})"
        axes.text(103, y, text, color=ink, va="center")
    chances = [100 * method["chance"] for method in methods.values()]
    rows = np.arange(len(methods))
    axes.vlines(chances, rows - 0.5, rows + 0.5, color=GREY, linestyle="--", linewidth=1)
    axes.set(xlim=(0, 101.5), ylim=(len(methods) - 0.5, -0.5), xlabel="accuracy, %")
    axes.set_yticks(rows, map(label, methods))
    axes.grid(axis="x", color=PALE)
    caption = "The mean with its 95 % interval, a dot for each subject, and chance (dashed)."
    yield Chart("methods", "Accuracy of each method", caption, figure)


def by_variant(results: Json) -> Iterator[Chart]:
    having = [(n, own) for n, own in results["methods"].items() if own["variants"]][:_MOST_PANELS]
    if not having:
        return
    figure, axes = drawing.panels(len(having), min(len(having), 2), 2.8)
    for own, (name, method) in zip(axes, having):
        x = np.arange(len(method["variants"]))
        for i, (score, title) in enumerate({"accuracy": "accuracy", "f1": "F1"}.items()):
            heights = [100 * variant[score] for variant in method["variants"].values()]
            bars = own.bar(x + 0.4 * i - 0.2, heights, 0.38, color=drawing.colour(4 * i))
            bars[0].set(**key(title))
            own.bar_label(bars, fmt="%.0f", fontsize=8)
        drawing.chance_line(own, method["chance"])
        drawing.accuracy_axis(own)
        drawing.name_ticks(own, list(method["variants"]), "", 90 if len(having) == 1 else 50)
        own.set(title=label(name), ylabel="%")
    drawing.legend(figure, axes[0])
    title = words.variants_title({name for _, method in having for name in method["variants"]})
    caption = "All come from the same training. Choosing the best one now would flatter it."
    yield Chart("variants", f"{title}s", caption, figure)


def by_electrodes(results: Json) -> Iterator[Chart]:
    methods: Json = results["methods"]
    curves: dict[str, dict[int, Json]] = {}
    for name, method in methods.items():
        if match := re.fullmatch(rf"({'|'.join(CHOICES)})-(\d+)({LEAKY})?", name):
            curves.setdefault(match[1] + (match[3] or ""), {})[int(match[2])] = method
    if not curves:
        return
    figure, [axes] = drawing.panels(height=3.2, width=6.5)
    counts = sorted({count for curve in curves.values() for count in curve})
    for kind, curve in curves.items():
        x, y = [counts.index(n) for n in sorted(curve)], [curve[n] for n in sorted(curve)]
        if whole := methods.get("cnn" + LEAKY * kind.endswith(LEAKY)):
            x, y = [*x, len(counts)], [*y, whole]
        style: Json = series(CHOICES.index(kind.removesuffix(LEAKY))) | {
            "linestyle": ":" if LEAKY in kind else "-"
        }
        axes.plot(x, [100 * method["accuracy"] for method in y], **style, **key(label(kind)))
    drawing.chance_line(axes, methods[results["lead"]]["chance"])
    drawing.accuracy_axis(axes)
    drawing.name_ticks(axes, [*map(str, counts), *["all"] * ("cnn" in methods)], "electrodes")
    drawing.legend(figure, axes)
    caption = "The selection is worth something only where it beats as many random electrodes."
    if "untrained" in curves:
        caption += " The training has a part in it only where it beats an untrained network's."
    yield Chart("electrodes", "Accuracy against the number of electrodes", caption, figure)


def by_calibration(results: Json) -> Iterator[Chart]:
    methods = results["methods"]
    having = [name for name in foremost(results, 99) if methods[name]["calibration"]][:_MOST_PANELS]
    if not having:
        return
    figure, axes = drawing.panels(len(having), 2 if len(having) < 5 else 3, 3.2)
    subjects = results["subjects"]
    for own, name in zip(axes, having):
        curve, whole = methods[name]["calibration"], methods[name]["subjects"]
        steps = [step["subjects"] for step in curve.values()]
        steps.append({subject: scored["accuracy"] for subject, scored in whole.items()})
        y = 100 * np.array([[step.get(subject) for subject in subjects] for step in steps], float)
        for i, line in enumerate(own.plot(y, color=GREY, linewidth=0.8, alpha=0.5)):
            if 1 < len(subjects) <= drawing.MOST_SERIES:
                line.set(alpha=0.8, **series(i), **key(f"subject {words.short(subjects[i])}"))
        own.plot(y.mean(axis=1), "o-", color=INK, linewidth=2.2, **key("mean"))
        drawing.chance_line(own, methods[name]["chance"])
        drawing.accuracy_axis(own)
        drawing.name_ticks(own, [*curve, "all"], "calibration trials a class", 40)
        own.set_title(label(name))
    drawing.legend(figure, axes[0])
    caption = (
        "Trained on each class's earliest trials. Where a subject's line still rises, a longer "
        "recording should help. The mean is drawn where every subject has enough trials."
    )
    yield Chart("calibration", "How long must I record?", caption, figure)


def by_participant(results: Json) -> Iterator[Chart]:
    scored = results["methods"][results["lead"]]["subjects"]
    columns = [
        (name, column)
        for name, column in results["participants"].items()
        if 1 < len(set(column["values"].values())) <= (np.inf if column["numeric"] else 8)
    ][:_MOST_PANELS]
    if not columns:
        return
    figure, axes = drawing.panels(len(columns), 3, 2.8)
    for own, (name, column) in zip(axes, columns):
        x = list(column["values"].values())
        if not column["numeric"]:
            groups = sorted(set(x))
            x = [groups.index(value) for value in x]
            drawing.name_ticks(own, groups, "", 30)
        elif column["spearman"] is not None:
            p = words.p_value(column["p_holm"])
            own.set_title(f"Spearman {column['spearman']:.2f}, Holm p {p}")
        y = [100 * scored[subject]["accuracy"] for subject in column["values"]]
        own.plot(x, y, linestyle="", alpha=0.8, **series(0))
        drawing.accuracy_axis(own)
        own.set_xlabel(words.short(name, 36))
    caption = f"The participants' table against the accuracy of {results['lead']}; a dot a subject."
    yield Chart("participants", "Who does well?", caption, figure)

"""Figures of how the models behave: their confusions, their pairs and their learning."""

import collections
import re
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mijax.evaluation.outcome import LEAKY, Json
from mijax.report import drawing, words
from mijax.report.accuracy_figures import foremost
from mijax.report.drawing import INK, Chart, key, label

_MOST_PANELS, _MOST_WRITTEN = 9, 8


def _matrix(
    axes: Axes, shares: Float[np.ndarray, "row column"], classes: Sequence[str], lowest: float
) -> None:
    axes.imshow(shares, cmap="Blues", vmin=lowest, vmax=1, aspect="auto", interpolation="none")
    names = [words.short(name, 16) for name in classes]
    tilt: Json = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(len(names)), names, **tilt if sum(map(len, names)) > 20 else {})
    axes.set_yticks(range(len(names)), names)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    for (row, column), share in np.ndenumerate(shares) if len(names) <= _MOST_WRITTEN else ():
        if np.isfinite(share):
            ink = "white" if share - lowest > 0.6 * (1 - lowest) else INK
            style: Json = {"ha": "center", "va": "center", "color": ink, "in_layout": False}
            axes.text(column, row, f"{100 * share:.0f}", **style)


def _squares(count: int) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 else 3
    return drawing.panels(count, columns, 3.0, 3.1 * columns, sharey=True)


def _some(shown: int, among: int) -> str:
    return f" These are the first {shown} of {among} methods." if shown < among else ""


def confusions(results: Json) -> Iterator[Chart]:
    names = foremost(results, _MOST_PANELS)
    figure, axes = _squares(len(names))
    for own, name in zip(axes, names):
        counts = np.array(results["methods"][name]["confusion"], float)
        totals = counts.sum(axis=1, keepdims=True)
        _matrix(own, counts / np.where(totals, totals, np.nan), results["classes"], 0)
        own.set(title=label(name), xlabel="predicted")
    axes[0].set_ylabel("true")
    caption = (
        "Per cent of each true class's trials, over all subjects. Correct ones lie on the diagonal."
    )
    caption += _some(len(names), len(foremost(results, 99)))
    yield Chart("confusion", "Which classes are confused", caption, figure)


def pairs(results: Json) -> Iterator[Chart]:
    classes, methods = results["classes"], results["methods"]
    names = [name for name in foremost(results, 99) if methods[name]["pairs"]][:_MOST_PANELS]
    if not names:
        return
    figure, axes = _squares(len(names))
    for own, name in zip(axes, names):
        accuracy = np.full((len(classes), len(classes)), np.nan)
        for pair in methods[name]["pairs"]:
            first, second = map(classes.index, pair["classes"])
            accuracy[first, second] = accuracy[second, first] = pair["accuracy"]
        _matrix(own, accuracy, classes, 0.4)
        own.set_title(label(name))
    caption = (
        "Each two-class model on the test trials of its own two classes, in per cent. Chance is "
        "50 for classes of equal size."
    )
    yield Chart("pairs", "Accuracy of each pair", caption, figure)


def _curves(fits: Sequence[Json], measure: str) -> Json:
    """Curves by method, by network (all pairs count as one) and by the trials that they are of."""
    found: Json = collections.defaultdict(lambda: collections.defaultdict(list))
    for fit in fits:
        for part, curves in fit["curves"].items():
            for kind, curve in curves.items() if part not in fit["failed"] else ():
                if kind.endswith(measure):
                    network = re.sub(r"pair-\d+-\d+/?", "", part)
                    found[fit["method"]][network, kind].append(curve)
    return found


def learning(fits: Sequence[Json]) -> Iterator[Chart]:
    fits = [fit for fit in fits if not fit["method"].endswith(LEAKY)]
    if losses := _curves(fits, "loss"):
        yield _learning("learning", "Learning curves", "loss", losses)
    if accuracies := _curves(fits, "accuracy"):
        yield _learning("learning-accuracy", "Accuracy in training", "accuracy", accuracies)


def _learning(name: str, title: str, measure: str, every: Json) -> Chart:
    shown = dict(list(every.items())[:_MOST_PANELS])
    columns = 2 if len(shown) in (1, 2, 4) else 3
    figure, axes = drawing.panels(len(shown), columns, 2.5, 14 if len(shown) == 1 else 9)
    top = 1.03 if measure == "accuracy" else None
    networks = list(dict.fromkeys(network for own in shown.values() for network, _ in own))
    for own, (method, groups) in zip(axes, shown.items()):
        for (network, kind), curves in groups.items():
            longest, ink = max(map(len, curves)), drawing.colour(networks.index(network))
            padded = np.array([[*c, *[None] * (longest - len(c))] for c in curves], float)
            epochs, dashes = np.arange(1, longest + 1), "-" if kind.startswith("train") else "--"
            own.plot(epochs, drawing.mean_of(padded), dashes, color=ink, marker="." * (longest < 3))
            if len(groups) <= 2:
                low, high = np.fmin.reduce(padded), np.fmax.reduce(padded)
                own.fill_between(epochs, low, high, color=ink, alpha=0.15, linewidth=0)
        own.set(title=label(method), xlabel="epoch", ylabel=measure, ylim=(0, top))
        own.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if 1 < len(networks) <= 2 * drawing.MOST_SERIES:
        for i, network in enumerate(networks):
            axes[0].plot([], color=drawing.colour(i), **key(words.short(network or "network")))
        drawing.legend(figure, axes[0])
    caption = (
        f"Mean training {measure} of the networks, and validation {measure} (dashed) where there "
        f"is one; shading spans all networks. A good training {measure} does not show that a model "
        "works, and a restart trains on the validation trials too."
    )
    return Chart(name, title, caption + _some(len(shown), len(every)), figure)

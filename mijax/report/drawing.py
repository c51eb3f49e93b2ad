"""What all figures share: their style, their stamp, and how they are saved."""

import contextlib
import io
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mijax.evaluation.outcome import Json
from mijax.report import words

WIDTH = 9.0  # inches
INK, GREY, PALE, RED = "#1c2430", "#76808c", "#e3e7ec", "#b3261e"
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#555555", "#7b52ab")
_MARKERS = "osD^vP<>X"
MOST_SERIES = len(_COLOURS)
_STYLE = {
    "text.parse_math": False,  # a name with dollar signs is a name
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "mijax",
    "pdf.fonttype": 42,
}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


class Chart(NamedTuple):
    name: str  # of its file
    title: str
    caption: str
    figure: Figure


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Figures are drawn and saved in here, whatever the user's own Matplotlib settings."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)  # type: ignore[arg-type]
        yield


def colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def series(index: int) -> dict[str, Any]:
    return {"color": colour(index), "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4.5}


def label(method: str) -> str:
    return words.short(words.title(method), 34)


def panels(
    count: int = 1, columns: int = 1, height: float = 3.0, width: float = WIDTH, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """`height` is that of one row. Fewer panels than columns make a narrower figure."""
    across, rows = min(count, columns), -(-count // columns)
    size = (max(4.0, width * across / columns), height * rows + 0.2)
    figure = Figure(size, layout="constrained")
    axes = list(figure.subplots(rows, across, squeeze=False, **shared).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def legend(figure: Figure, axes: Axes) -> None:
    """Above the figure. Matplotlib's own search would skip a name that starts with _."""
    named = [a for a in (*axes.lines, *axes.collections, *axes.patches) if a.get_gid() == "key"]
    labels = [str(artist.get_label()) for artist in named]
    room = int(figure.get_figwidth() / (0.6 + 0.075 * max(map(len, labels))))
    figure.legend(named, labels, loc="outside upper center", ncols=max(1, min(len(named), room)))


def key(name: str) -> dict[str, Any]:
    """The arguments that put a line into the legend."""
    return {"label": name, "gid": "key"}


def name_ticks(axes: Axes, names: Sequence[str], noun: str, room: int = 90) -> None:
    """Names along the x axis, which has room for about `room` characters."""
    shown = [words.short(name, 16) for name in names]
    axes.set(xlim=(-0.6, len(shown) - 0.4), xlabel=noun)
    if len(shown) > room / 2.5:
        axes.set(xticks=[], xlabel=f"{noun} ({len(shown)})")
    elif (max(map(len, shown)) + 1) * len(shown) > room:
        axes.set_xticks(range(len(shown)), shown, rotation=30, ha="right", rotation_mode="anchor")
    else:
        axes.set_xticks(range(len(shown)), shown)


def accuracy_axis(axes: Axes) -> None:
    axes.set(ylim=(0, 103), ylabel="accuracy, %")
    axes.grid(axis="y", color=PALE)


def chance_line(axes: Axes, chance: float) -> None:
    axes.axhline(100 * chance, color=GREY, linestyle="--", linewidth=1, **key("chance"))


def mean_of(curves: ArrayLike) -> Float[np.ndarray, "..."]:
    """The mean over the first axis of the values that are there; NaN where none is."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanmean(np.array(curves, float), axis=0)


def stamp(figure: Figure, results: Json) -> None:
    """A figure that leaves the page still says what it shows."""
    marks = {
        "SIMULATED DATA": results["simulated"],
        "SHUFFLED LABELS": results["shuffled_labels"],
        "adaptation on": any(method["adapting"] for method in results["methods"].values()),
    }
    if text := " · ".join(mark for mark, applies in marks.items() if applies):
        figure.supxlabel(text, x=0.99, ha="right", fontsize=7.5, color=RED)


def encode(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=300 if kind == "png" else 72, metadata=_UNDATED[kind])
    return buffer.getvalue()

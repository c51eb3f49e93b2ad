"""Figures of the brain's side: scalp maps of the decoders' patterns, and the mu rhythm."""

import collections
import itertools
import textwrap
from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.patches import Circle

from mijax.eeg import channels
from mijax.evaluation import rhythms
from mijax.evaluation.outcome import Json, Outcome
from mijax.evaluation.results import CHOSEN
from mijax.report import drawing, words
from mijax.report.drawing import GREY, INK, PALE, Chart, key

_MOST_MAPS = 25  # five classes of five methods
_FEWEST_SITES = 8  # with fewer, a surface between them would be invention
_MOST_PEOPLE = 4
_MOST_NAMED = 4  # more names would overlap
_HEAD, _CENTRE = 0.1, (0, -0.015, 0)  # metres: the drawn head's radius; the template's middle
_WEIGHTS = "electrode weights"  # all positive and close together, so drawn from the lowest up


def _flattened(names: Sequence[str]) -> Float[np.ndarray, "channel 2"]:
    """The head from above, nose up: the distance from the middle is the angle from the vertex."""
    x, y, z = (channels.positions(names) - _CENTRE).T
    radius, angle = 0.48 * _HEAD * np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=1)


def _maps(
    fits: Sequence[Json], lead: str
) -> dict[tuple[str, str], list[Float[np.ndarray, " channel"]]]:
    """Each subject's map, by method and title. After the lead's, methods take turns at the room."""
    found: Json = collections.defaultdict(lambda: collections.defaultdict(list))
    for fit in sorted(fits, key=lambda fit: fit["method"] != lead):
        patterns = fit.get("patterns", {})
        for title, values in patterns.items():
            values = np.array(values, float)
            if title == CHOSEN:
                found[fit["method"]][title].append(np.isfinite(values).astype(float))
            elif CHOSEN not in patterns and np.nan_to_num(values).any():
                found[fit["method"]][title].append(values / np.nanmax(abs(values)))
    commonest = [
        [(method, title) for title in sorted(own, key=lambda title: -len(own[title]))]
        for method, own in found.items()
    ]
    turns = filter(None, itertools.chain(*itertools.zip_longest(*commonest)))
    shown = sorted(turns, key=lambda place: place[0] != lead)[:_MOST_MAPS]
    return {(m, t): found[m][t] for m, t in itertools.chain(*commonest) if (m, t) in shown}


def _dots(
    axes: Axes,
    values: Float[np.ndarray, " channel"],
    places: Float[np.ndarray, "channel 2"],
    names: Sequence[str],
) -> None:
    """Electrodes one by one; the strongest are named."""
    axes.add_patch(Circle((0, 0), _HEAD, fill=False))
    axes.plot(_HEAD * np.array([-0.2, 0, 0.2]), _HEAD * np.array([0.98, 1.15, 0.98]), "k", lw=1)
    axes.plot(*places.T, ".", color=GREY, markersize=1.5)
    used = np.flatnonzero(np.nan_to_num(values)).tolist()
    style: Json = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1, "edgecolors": GREY, "zorder": 3}
    axes.scatter(places[used, 0], places[used, 1], s=34, c=values[used], **style)
    for turn, i in enumerate(used if len(used) <= _MOST_NAMED else ()):
        x, y = places[i]
        y += -0.02 if turn % 2 else 0.01  # neighbours' names go above and below in turn
        axes.text(x, y, words.short(names[i], 6), fontsize=7, ha="center", color=INK)
    axes.set_aspect("equal")
    axes.set_axis_off()


def scalp_maps(outcome: Outcome, lead: str) -> Iterator[Chart]:
    maps, names = _maps(outcome.evidence.get("fits", ()), lead), outcome.setup["prep"]["channels"]
    if not maps or not np.isfinite(places := _flattened(names)).any():
        return
    from mne.viz import plot_topomap

    figure, axes = drawing.panels(len(maps), 5, 2.15)
    for own, ((method, title), each) in zip(axes, maps.items()):
        values = np.where(np.isfinite(places[:, 0]), drawing.mean_of(each), np.nan)
        known = np.isfinite(values)
        if title == _WEIGHTS and known.any():
            values, title = values - values[known].min(), f"{title}, above the lowest"
        values /= max(abs(values[known]).max(initial=0), 1e-12)
        if title == CHOSEN or known.sum() < _FEWEST_SITES:
            _dots(own, values, places, names)
        else:
            style: Json = {"cmap": "RdBu_r", "vlim": (-1, 1), "contours": 0, "sphere": _HEAD}
            plot_topomap(values[known], places[known], axes=own, show=False, **style)
        own.set(xlim=(-1.2 * _HEAD, 1.2 * _HEAD), ylim=(-1.1 * _HEAD, 1.2 * _HEAD))
        heading = drawing.label(method) + (f" (n = {len(each)})" if len(each) > 1 else "")
        heading = heading.replace(" (n =", "\n(n =") if len(heading) > 24 else heading
        own.set_title(f"{heading}\n{textwrap.fill(words.short(title, 52), 28)}", fontsize=8)
    scale = ScalarMappable(Normalize(-1, 1), "RdBu_r")
    size: Json = {"shrink": 0.7 / -(-len(maps) // 5), "aspect": 14, "pad": 0.02}
    figure.colorbar(scale, ax=axes, ticks=[-1, 0, 1], label="relative to the peak", **size)
    caption = (
        "The decoders' patterns, seen from above with the nose up, averaged over subjects. Hand "
        "imagery should lie near C3 and C4, halfway to the ears; a peak at the forehead or the rim "
        "points to eyes or muscle."
    )
    if any(len(each) > 1 for each in maps.values()):
        caption += " A mean blurs them: mijax report --subject shows one person's."
    if len(maps) == _MOST_MAPS:
        caption += f" At most {_MOST_MAPS} maps are drawn; evidence.json holds them all."
    if any(title == CHOSEN for _, title in maps):
        caption += " A chosen electrode is darker the more subjects share it."
    yield Chart("scalp-maps", "What the decoder uses", caption, figure)


def _line(label: int) -> Json:
    return {"color": drawing.colour(label), "ls": "--" if label >= drawing.MOST_SERIES else "-"}


def rhythm(outcome: Outcome) -> Iterator[Chart]:
    everyone, window = outcome.evidence.get("rhythms", {}).values(), outcome.setup["prep"]["window"]
    sites = {site: [own[site] for own in everyone if site in own] for site in rhythms.SITES}
    sites = {site: curves for site, curves in sites.items() if curves}
    if not sites:
        return
    figure, axes = drawing.panels(2 * len(sites), 2, 2.6, sharey="col")
    for course, spectrum, (site, curves) in zip(axes[::2], axes[1::2], sites.items()):
        change, decibels = (
            drawing.mean_of([own[kind] for own in curves]) for kind in ("change", "decibels")
        )
        for i, name in enumerate(outcome.classes):
            course.plot(rhythms.times(window), change[i], **_line(i), **key(words.short(name)))
            spectrum.plot(rhythms.HERTZ, decibels[i], **_line(i))
        course.axvspan(*window, color=PALE, alpha=0.6, linewidth=0, zorder=0)
        course.axhline(0, color=GREY, linewidth=0.8)
        course.axvline(0, color=GREY, linewidth=0.8)
        band = "-".join(f"{edge:g}" for edge in rhythms.MU)
        course.set(
            title=f"{site}, {band} Hz", xlabel="seconds from the cue", ylabel="power change, %"
        )
        spectrum.set(title=f"{site}, spectrum", xlabel="Hz", ylabel="dB re 1 µV²/Hz")
    drawing.legend(figure, axes[0])
    people = words.count(max(map(len, sites.values())), "subject")
    before = all(own["baseline"] for curves in sites.values() for own in curves)
    base = (
        "the power before the cue" if before else "the mean power, where nothing precedes the cue"
    )
    caption = (
        "Imagining a hand movement weakens the mu rhythm (ERD, below 0) on the opposite side: C3 "
        f"for the right hand, C4 for the left. The change is from {base}, over all classes. The "
        f"spectrum is of the shaded window. Mean of {people}."
    )
    yield Chart("erd", "The mu rhythm (ERD/ERS)", caption, figure)


def mu_potential(outcome: Outcome) -> Iterator[Chart]:
    everyone, prep = outcome.evidence.get("potentials", {}), outcome.setup["prep"]
    if not (shown := list(everyone.items())[:_MOST_PEOPLE]):
        return
    figure, axes = drawing.panels(len(shown), min(len(shown), 2), 2.3, sharex=True)
    for own, (subject, found) in zip(axes, shown):
        for i, (name, wave) in enumerate(zip(outcome.classes, found["waves"])):
            seconds = prep["window"][0] + np.arange(len(wave)) / found["rate"]
            own.plot(seconds, wave, linewidth=0.9, **_line(i), **key(words.short(name)))
        own.set(title=f"subject {words.short(subject)}", xlabel="seconds from the cue")
        own.set_ylabel("µV" if prep.get("scale", "none") == "none" else "scaled potential")
    drawing.legend(figure, axes[0])
    caption = (
        "The mean over each class's trials at C3, within 8-12 Hz, as Qiu et al. draw it. The "
        "rhythm's phase is not tied to the cue, so most of it cancels in a mean, and the more so "
        "the more trials there are. The mean of its power, above, is the measure of ERD."
    )
    if len(shown) < len(everyone):
        caption += f" These are the first {len(shown)} subjects; mijax report --subject shows any."
    yield Chart("mu-potential", "The mean mu potential", caption, figure)

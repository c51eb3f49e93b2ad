"""The spectrograms of each class."""

from collections.abc import Iterator

import numpy as np

from mijax.evaluation.outcome import Json, Outcome
from mijax.report import drawing, words
from mijax.report.drawing import Chart

_MOST_CLASSES = 9


def spectrograms(outcome: Outcome) -> Iterator[Chart]:
    if not (everyone := outcome.evidence.get("spectrograms")):
        return
    subject, one = next(iter(everyone.items()))
    classes, (start, end) = outcome.classes[:_MOST_CLASSES], outcome.setup["prep"]["window"]
    first = np.array(one["first"])
    means = drawing.mean_of([own["mean"] for own in everyone.values()])
    change = means - means.mean(axis=0)
    half, reach = one["window"] / 2, max(abs(change).max(), 0.1)
    scales: list[tuple[str, Json]] = [
        ("one trial, dB", dict(zip(("vmin", "vmax"), np.percentile(first, (2, 100))))),
        ("mean, dB from all classes", {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}),
    ]
    count, extent = len(classes), (start + half, end - half, *one["hertz"])
    width = min(drawing.WIDTH, 1.5 + 2.2 * count)
    figure, axes = drawing.panels(2 * count, count, 2.0, width, sharex=True, sharey=True)
    for row, images, (unit, scale) in zip((axes[:count], axes[count:]), (first, change), scales):
        for own, image in zip(row, images):
            drawn = own.imshow(image, origin="lower", aspect="auto", extent=extent, **scale)
        row[0].set_ylabel("Hz")
        figure.colorbar(drawn, ax=row, label=unit, pad=0.02)
    for above, below, name in zip(axes, axes[count:], classes):
        above.set_title(words.short(name, 16), fontsize=8)
        below.set_xlabel("s from the cue")
    caption = (
        f"Channel {one['site']}, at the middle of a {one['window']:.1f} s window. Above: subject "
        f"{subject}'s first trial of each class, as in Fig. 2 of Khan et al. Two trials of one "
        "class differ too, so below is how each class's mean differs from the mean of all "
        f"classes, over {words.count(len(everyone), 'subject')}."
    )
    if count < len(outcome.classes):
        caption += f" These are the first {count} classes."
    yield Chart("spectrograms", "The spectrograms of each class", caption, figure)

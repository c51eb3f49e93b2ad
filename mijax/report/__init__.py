"""The terminal table, the figures and the page. Private: see `mijax.__all__`."""

import collections
from pathlib import Path

import numpy as np

from mijax.evaluation import predictions


def publish(workdir: Path) -> None:
    hits = collections.defaultdict(list)
    for table in ("predictions.csv", "variants.csv"):
        for row in predictions.read(workdir / table)[1]:
            if "/pair-" not in row.method:
                hits[row.method].append(row.label == row.predicted)
    for method, found in hits.items():
        print(f"{method:30} {100 * np.mean(found):.1f}")

"""The scalp as a 9 x 9 image (Ghimire and Sekeroglu, 2022). The cells come from the 10-10 names."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from mijax.data import prep
from mijax.errors import InputError
from mijax.models.spectrogram import band_image

SIDE = 9
_ROWS = ("Fp", "AF", "F", "FC/FT", "C/T", "CP/TP", "P", "PO", "O")  # front to back
_COLUMNS = "7531z2468"  # left to right
_CELLS = {
    letters + ending: SIDE * row + column
    for row, spellings in enumerate(_ROWS)
    for letters in spellings.split("/")
    for column, ending in enumerate(_COLUMNS)
}
_FEWEST = 3


def cells(channels: Sequence[str]) -> Int[np.ndarray, " channel"]:
    """Each channel's cell, counted along the rows; -1 if it has none, or another took it first."""
    found = [_CELLS.get(name, -1) for name in channels]
    placed = np.array([-1 if cell in found[:i] else cell for i, cell in enumerate(found)])
    if (count := (placed >= 0).sum()) < _FEWEST:
        raise InputError(
            f"The multiview grid needs at least {_FEWEST} channels with 10-10 names, such as C3, "
            f"Cz and C4, and finds {count} among {', '.join(channels)}. Name the channels by their "
            "sites, widen prep.channels, or use another config."
        )
    return placed


def on_grid(
    x: Float[Any, "trial channel time"], placed: Int[np.ndarray, " channel"]
) -> Float[Any, "trial 1 row column time"]:
    """Each trial as z-scores of its occupied cells. The empty ones are 0, which is their mean."""
    return _laid_out(prep.scale(x[:, placed >= 0], "trial")[:, None], placed)


def power_on_grid(
    x: Float[Any, "trial channel time"],
    placed: Int[np.ndarray, " channel"],
    rate: float,
    band: tuple[float, float],
    bands: int,
) -> Float[Any, "trial band row column time"]:
    """Log power at nine moments, in parts of the band. The empty cells have the scalp's mean."""
    power = band_image(x[:, placed >= 0], rate, band, bands, SIDE).swapaxes(1, 2)
    return _laid_out(power - power.mean((2, 3), keepdims=True), placed)


def _laid_out(
    x: Float[Any, "trial band occupied time"], placed: Int[np.ndarray, " channel"]
) -> Float[Any, "trial band row column time"]:
    cells = np.eye(SIDE * SIDE, dtype=np.float32)[:, placed[placed >= 0]]
    return (cells @ x).reshape(*x.shape[:2], SIDE, SIDE, -1)


def frames(
    film: Float[Any, "trial band row column time"], view: int
) -> Float[Any, "trial frame height width"]:
    """View 1 has the scalp at each moment; 2 has each row, and 3 each column, against time.

    A frame has its bands one below the other.
    """
    x = film.__array_namespace__().moveaxis(film, {1: 4, 2: 2, 3: 3}[view], 1)
    return x.reshape(*x.shape[:2], -1, x.shape[4])

"""Units of voltage, and what to do when a file states none or a wrong one."""

import math
import unicodedata

import numpy as np
from jaxtyping import Float

from tfds_builders import quality
from tfds_builders.errors import InputError

VOLT = 1e6  # every scale is in microvolts per stored value
_SCALES = {"v": VOLT, "mv": 1e3, "uv": 1.0, "nv": 1e-3}
_WORDS = {"volt": "v", "milli": "m", "micro": "u", "nano": "n", "\u03bc": "u"}
_REMEDY = "data.unit (train) or --unit: V, mV, uV, nV, or microvolts per count as a number"


def scale_of(unit: str) -> float | None:
    """Microvolts per `unit`; None if that is no voltage."""
    name = unicodedata.normalize("NFKC", unit).strip("\0 ").lower().removesuffix("s")
    for word, letter in _WORDS.items():
        name = name.replace(word, letter)
    return _SCALES.get(name)


def scale_of_bytes(unit: bytes) -> float | None:
    """The same for a binary header, which may spell the micro sign in any code page."""
    spellings = (
        unit.decode(code, "replace") for code in ("utf-8", "latin-1", "shift-jis", "cp437")
    )
    return next(filter(None, map(scale_of, spellings)), None)


def parse(unit: str) -> float:
    """The scale that a user typed."""
    try:
        scale = scale_of(str(unit)) or float(unit)
    except ValueError:
        scale = math.nan
    if not 0 < scale < math.inf:
        raise InputError(f"{unit!r} is not a unit. Correct {_REMEDY}.")
    return scale


def settle(
    amplitudes: Float[np.ndarray, " channel"],
    stated: Float[np.ndarray, " channel"],
    given: float | None,
) -> tuple[Float[np.ndarray, " channel"], list[str]]:
    """Each channel's scale, from the header (`stated`, NaN if silent), the user or the amplitude.

    `amplitudes` are those of the stored values, and 0 for channels that are no evidence.
    """
    silent, live = np.isnan(stated), amplitudes > 0
    scales, notes = stated.copy(), []
    if (live & ~silent).any():
        sizes = (amplitudes * stated)[live & ~silent]
        size, stored = np.median(sizes), np.median(amplitudes[live & ~silent])
        if np.mean([_plausible(size) for size in sizes]) < 0.5:
            found = f"By the file's unit, {len(sizes)} EEG channel(s) have an implausible amplitude of {size:.2g} microvolts."
            if given:
                scales[~silent] = given
                notes.append(f"{found} Read in the unit that you gave instead.")
            elif factor := next(
                (f for f in (VOLT, 1 / VOLT) if _plausible(size * f) and _usual(size * f / stored)),
                None,
            ):
                scales *= factor
                notes.append(
                    f"{found} Volts and microvolts were confused: multiplied by {factor:g}."
                )
    if given or not (live & silent).any():
        scales[silent] = given or (1.0 if silent.all() else np.nanmedian(scales))
        return scales, notes
    size = float(np.median(amplitudes[live & silent]))
    found = f"It states no unit for {silent.sum()} channel(s), whose amplitude of {size:.2g} is implausible for microvolts"
    if _plausible(size):
        scales[silent] = 1.0
    elif _plausible(size * VOLT) and not _plausible(size * 1e3):
        scales[silent] = VOLT
        notes.append(f"{found}. Read as volts; data.unit (train) or --unit says otherwise.")
    else:
        raise InputError(f"{found}. Give the unit with {_REMEDY}.")
    return scales, notes


def _plausible(microvolts: float) -> bool:
    return quality.PLAUSIBLE[0] <= microvolts <= quality.PLAUSIBLE[1]


def _usual(scale: float) -> bool:
    return math.isclose(scale, 1) or math.isclose(scale, VOLT)

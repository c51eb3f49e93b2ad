"""What a stream's time stamps show: lost samples, and how old a sample is."""

import math

import numpy as np
from jaxtyping import Float, Int

JITTER = 0.25  # seconds by which a stamp may be late without a sample having been lost
_CATCH_UP = 0.1  # seconds that one chunk can add to a source's accepted lag


class Gaps:
    """Finds lost samples, whatever the chunking.

    Stamps that count samples give away a single lost one. Stamps that were read from a clock on
    sending jitter, and give away only a loss of more than `JITTER`.
    """

    def __init__(self, rate: float) -> None:
        self._rate, self._last, self._counted = rate, math.nan, True

    def __call__(self, stamps: Float[np.ndarray, " time"]) -> Int[np.ndarray, " gap"]:
        """The samples of the next chunk that do not follow their predecessor."""
        steps = np.nan_to_num(np.diff(stamps, prepend=self._last) * self._rate, nan=1.0)
        long = steps > 1 + JITTER * self._rate
        whole = (steps > 0.5) & (abs(steps - steps.round()) < 0.05)
        counted = self._counted & np.logical_and.accumulate(whole | long)
        self._last, self._counted = stamps[-1], counted[-1]
        return np.flatnonzero(long | (counted & (steps > 1.5)))


class Ages:
    """How long ago a sample was taken, for a source whose clock may be offset or slow.

    A lag that lasts is taken for the source's own; one that appears at a stroke is a delay. Stamps
    that run ahead of the clock, as a fast replay's do, are never old.
    """

    def __init__(self, newest: float, now: float) -> None:
        self._lag, self._least, self._seen = now - newest, min(now - newest, 0.0), now

    def update(self, newest: float, now: float) -> None:
        """Take note that the sample stamped `newest` has arrived."""
        most = self._lag + min(now - self._seen, _CATCH_UP)
        self._lag, self._seen = max(self._least, min(now - newest, most)), now

    def of(self, stamp: float, now: float) -> float:
        return now - self._lag - stamp

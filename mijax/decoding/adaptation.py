"""Following a person's drift from their unlabelled trials. docs/transfer.md gives the rules.

Two things follow it: the method's alignment, and the centre of its logits.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from jaxtyping import Bool, Float
from scipy import ndimage, special

from mijax.methods.base import Method, Params, Probabilities, Signals
from mijax.methods.classical import covariance

Logits: TypeAlias = Float[np.ndarray, "trial class"]
Powers: TypeAlias = Float[np.ndarray, "trial channel"]
Readouts: TypeAlias = dict[str, Probabilities]

_ALIGNED, _EVERY = 32, 16  # the alignment is that of so many trials, and is renewed so often
_REMEMBERED, _MEMORY = 128, 64  # trials; a trial's weight in the centre falls to 1/e in the latter
_HEAD_START = 8  # a calibration counts as at most this many trials, since signals drift
_STRETCH, _ODDS = 15, 2.0  # so many trials count as all of one class from these log odds on
_SEPARATION = 2.7  # the spread of two classes' log odds for a decoder that is right 5 times in 6
_LASTING, _KNOWN = 3, 4  # a change lasts so many trials, after at least so many others
_OF_ONE, _OF_ALL = 0.5, 1.0  # and moves the log power of one channel, or of all, at least so far


def _log_powers(x: Signals) -> Powers:
    """Of each channel's slope, which drift and blinks hardly change."""
    return np.log(np.diff(x).var(axis=2) + 1e-12)


def usual_signal(x: Signals) -> Params:
    """What a decoder keeps of a person's training trials, to notice when the signal changes."""
    if not len(x):
        return {}
    x = x[:: -(-len(x) // _ALIGNED)]
    return {"covariance": covariance.typical(covariance.covariances(x)), "powers": _log_powers(x)}


def changed(powers: Powers) -> Bool[np.ndarray, " channel"]:
    """The channels whose last few trials all lie beyond what a task or rest does to the power."""
    if len(powers) < _LASTING + _KNOWN:
        return np.zeros(powers.shape[1], bool)

    def beyond(values: Powers, least: float) -> Bool[np.ndarray, " channel"]:
        values = values - np.median(values[:-_LASTING], axis=0)
        limit = least + 3 * np.median(abs(values[:-_LASTING]), axis=0)
        return (values[-_LASTING:].min(axis=0) > limit) | (values[-_LASTING:].max(axis=0) < -limit)

    common = np.median(powers, axis=1, keepdims=True)
    return beyond(powers - common, _OF_ONE) | beyond(common, _OF_ALL)


def centre(logits: Logits, last: Float[np.ndarray, " class"]) -> Float[np.ndarray, " class"]:
    """The mean of the latest logits, without the stretches in which one class seems to last."""
    weights, classes = np.exp(np.arange(len(logits)) / _MEMORY), logits.shape[1]
    if len(logits) >= _STRETCH // 2:
        spread = np.sqrt(2 * logits.var(axis=0).sum() / (classes - 1)) + 1e-12
        p = special.softmax((logits - last) * _SEPARATION / spread, axis=1)
        each = np.log(0.98 * classes * p + 0.02)  # the log odds of one class against a mixture
        odds = _STRETCH * ndimage.uniform_filter1d(each, _STRETCH, axis=0, mode="constant")
        weights *= (
            special.expit(_ODDS - ndimage.maximum_filter1d(odds.max(axis=1), _STRETCH)) + 0.01
        )
    return weights @ logits / weights.sum()


def _logits(p: Probabilities) -> Logits:
    logs = np.log(p.clip(1e-12))
    return logs - logs.mean(axis=1, keepdims=True)


@dataclasses.dataclass(frozen=True, eq=False)
class Adaptation:
    """What a decoder has learnt from the trials so far. It starts again when the signal changes."""

    fitted: Params
    covariance: Float[np.ndarray, "channel channel"] | None  # of the person's usual trial
    params: Params  # as aligned last
    powers: Powers  # from the calibration on
    logits: Logits  # the calibration's stand at 0
    centre: Float[np.ndarray, " class"]
    recent: tuple[Float[np.ndarray, "channel time"], ...] = ()
    seen: int = 0
    moved: tuple[int, ...] = ()  # the channels whose change made it start again at the last trial

    @classmethod
    def start(cls, params: Params, usual: Params, classes: int) -> "Adaptation":
        """`usual` is what `usual_signal` gave for the calibration; empty for a stranger."""
        powers = usual.get("powers", np.zeros((0, 1)))
        logits = np.zeros((min(len(powers), _HEAD_START), classes))
        return cls(params, usual.get("covariance"), params, powers, logits, np.zeros(classes))

    def step(self, method: Method, x: Signals) -> tuple[Readouts, Callable[[], "Adaptation"]]:
        """One trial's read-outs, and the work that can wait: learning from it."""
        found = method.variants(self.params, x)
        logits, known = _logits(found[""]), len(self.logits)
        p = special.softmax((logits - self.centre) * (known + 0.25) / (known + 1.25), axis=1)
        return found | {"": p}, functools.partial(self._after, method, x, logits)

    def _after(self, method: Method, x: Signals, logits: Logits) -> "Adaptation":
        if not np.isfinite(logits).all():
            return self
        new = dataclasses.replace(
            self,
            powers=np.array([*self.powers, *_log_powers(x)][-_ALIGNED:]),
            logits=np.vstack([self.logits, logits])[-_REMEMBERED:],
            recent=(*self.recent, x[0].copy())[-_ALIGNED:],
            seen=self.seen + 1,
            moved=(),
        )
        if moved := tuple(np.flatnonzero(changed(new.powers)).tolist()):
            count = min(new.seen, _LASTING)
            kept = {name: getattr(new, name)[-count:] for name in ("powers", "logits", "recent")}
            new = dataclasses.replace(new, **kept, seen=count, moved=moved)
        if moved or new.seen.bit_count() == 1 or new.seen % _EVERY == 0:
            new = new._realigned(method)
        return dataclasses.replace(new, centre=centre(new.logits, new.centre))

    def _realigned(self, method: Method) -> "Adaptation":
        """Older logits move as the recent ones do, so that a new alignment moves no decision."""
        x = np.array(self.recent)
        params = method.adapt(self.fitted, x)
        logits = _logits(method.predict(params, x))
        shift = np.mean(logits - self.logits[-len(x) :], axis=0)
        logits = np.vstack([self.logits[: -len(x)] + shift, logits])
        usual = covariance.typical(covariance.covariances(x))
        return dataclasses.replace(
            self, params=params, covariance=usual, logits=logits, centre=self.centre + shift
        )

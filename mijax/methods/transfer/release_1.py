"""How the `transfer` decoders and runs of release 1 adapt. They keep their predictions."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import softmax

from mijax.methods.base import Params, Probabilities, Signals
from mijax.methods.transfer.method import evidence, frequencies_of, views_of
from mijax.methods.transfer.views import alignment, components

_MEMORY = 32  # trials; a power of two


@dataclasses.dataclass(frozen=True, eq=False)
class RunningMean:
    """Follows the mean evidence. A stranger's first trials also give their alignment."""

    params: Params
    covariance = None  # so no channel is replaced
    moved = ()

    def step(
        self, method: Any, x: Signals
    ) -> tuple[dict[str, Probabilities], Callable[[], "RunningMean"]]:
        params, seen = self.params, int(self.params["seen"])
        surprise = evidence(params, views_of(params, x)) - params["offset"]
        trust = (seen + 0.25) / (seen + 1.25) if "recent" in params or not seen else 1
        p = softmax(params["shares"] + trust * surprise, axis=1)
        return {"": p}, functools.partial(self._after, method.whiten, x, surprise[0])

    def _after(self, whiten: bool, x: Signals, surprise: np.ndarray) -> "RunningMean":
        seen = int(self.params["seen"]) + 1
        params = self.params | {"seen": np.array(seen)}
        params["offset"] = params["offset"] + surprise / min(seen, _MEMORY)
        if "recent" in params or seen == 1:
            recent = np.concatenate([params.pop("recent", x[:0]), x], dtype=np.float32)
            if seen.bit_count() == 1:
                frequencies = frequencies_of(params)
                params["alignment"] = alignment(
                    components(recent, frequencies), frequencies, whiten
                )
                params["offset"] = evidence(params, views_of(params, recent)).mean(axis=0)
            params |= {"recent": recent} if seen < _MEMORY else {}
        return RunningMean(params)

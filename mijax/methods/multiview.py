"""Three views of the scalp grid, fused level by level (Ghimire and Sekeroglu, 2022)."""

import dataclasses
import logging
from collections.abc import Callable, Sequence
from typing import Any

import flax.linen as nn
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int

from mijax.data.members import Examples, Member, hold_out, narrowed, rows_of, side_by_side
from mijax.data.trials import Trials
from mijax.errors import InputError
from mijax.methods import grid
from mijax.methods.base import FlaxNetwork, Method, Pair, Params, Probabilities, Signals
from mijax.methods.mirror import Mirror, find_mirror
from mijax.methods.network import Network
from mijax.methods.views import Pieces
from mijax.models.spectrogram import RHYTHMS, ROWS
from mijax.models.wrappers import BothSides, Inner
from mijax.training.loop import Trainer

Outputs = dict[str, Float[np.ndarray, "trial frame class"]]  # by module; above MF, one frame

_log = logging.getLogger(__name__)
_VIEWS = {"mf1": 1, "mf2": 2, "mf3": 3}
# Each upper module, in the order of training, and the modules whose predictions it reads.
_READS = {
    "mp1": ["mf1"],
    "mp2": ["mf2"],
    "mp3": ["mf3"],
    "mt": ["mp2", "mp3"],
    "mst": ["mt", "mp1"],
}


@dataclasses.dataclass(frozen=True)
class _Frames(Pieces):
    """Each frame of one view is an example, with its trial's label."""

    view: int = 1
    bands: int = 0

    def layout(self, trials: Trials) -> Params:
        band = (trials.band[0] or RHYTHMS[0], trials.band[1] or RHYTHMS[1])
        power = {"rate": np.array(trials.rate), "band": np.array(band, float)} if self.bands else {}
        return {"cells": grid.cells(trials.channels), **power}

    def show(self, layout: Params, x: Signals) -> Signals:
        if self.bands:
            rate, (low, high) = float(layout["rate"]), layout["band"].tolist()
            film = grid.power_on_grid(x, layout["cells"], rate, (low, high), self.bands)
        else:
            film = grid.on_grid(x, layout["cells"])
        frames = grid.frames(film, self.view)
        return frames.reshape(-1, *frames.shape[2:])


class _Hierarchy(nn.Module):
    modules: Callable[[str], nn.Module]
    frames: Callable[[str, Any], Any]

    def __call__(self, x: Any, train: bool) -> Any:
        def logits(name: str, x: Any) -> Any:
            own = {"params": self.variables["params"][name]}
            return self.modules(name).apply(own, x, False)

        outputs = {}
        for name in _VIEWS:
            found = nn.softmax(logits(name, self.frames(name, jnp.asarray(x))))
            outputs[name] = found.reshape(len(x), -1, found.shape[1])
        for name, sources in _READS.items():
            last = logits(name, jnp.dstack([outputs[source] for source in sources]))
            outputs[name] = nn.softmax(last)[:, None]
        return last


@dataclasses.dataclass(frozen=True)
class Multiview(Method):
    """MST gives the prediction, and all eight modules are reported as variants.

    A module is trained once those below it are done, on their predictions for the trials that they
    were trained on. With a `held_out` share, the MF modules never see those trials, and the upper
    ones learn from them alone. A batch of frames is as large as `frame.batch` trials.

    With `bands` the film shows the power in so many parts of the trials' band, and not the voltage.
    With `mirror` every module also learns from the trials' mirror images, and scores both sides.
    """

    frame: Network  # MF1-3
    plane: Network  # MP1-3
    fusion: Network  # MT and MST
    held_out: float = 0.0
    bands: int = 0
    mirror: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.held_out <= 0.5:
            raise InputError(f"model.held_out is {self.held_out:g}; give a share from 0 to 0.5.")
        if self.bands not in (0, *ROWS):
            raise InputError(f"model.bands is {self.bands}; give one of {ROWS}, or 0 for voltages.")

    def fit(self, trials: Trials, members: Sequence[Member], trainer: Trainer) -> list[Params]:
        cells = grid.cells(trials.channels)
        if unplaced := ", ".join(name for name, cell in zip(trials.channels, cells) if cell < 0):
            _log.warning("The 9 x 9 grid has no cell for %s, so multiview does without.", unplaced)
        sides = find_mirror(trials.channels, members[0].classes) if self.mirror else None
        if sides:
            trials, members = _with_mirror_images(*narrowed(trials, members), sides)
        lower, upper = zip(*(self._divided(trials, member) for member in members))
        stored = {"mirror": {k: np.array(v) for k, v in sides._asdict().items()}} if sides else {}
        fitted: list[Params] = [dict(stored) for _ in members]
        for name in _VIEWS:
            method = self._frames(name, trials.x.shape[2])
            children = [member.child("module", name) for member in lower]
            for params, found in zip(fitted, method.fit(trials, children, trainer)):
                params[name] = found
        outputs = [self._below(p, trials.x[rows_of([m])]) for p, m in zip(fitted, upper)]
        for name in _READS:
            inputs = [_joined(name, known) for known in outputs]
            children = [member.child("module", name) for member in upper]
            networks = self._network(name).fit(*side_by_side(trials, children, inputs), trainer)
            for params, known, x, found in zip(fitted, outputs, inputs, networks):
                params[name] = found
                known[name] = self._network(name).predict(found, x)[:, None]
        return fitted

    def _divided(self, trials: Trials, member: Member) -> tuple[Member, Member]:
        """The member as the MF modules see it, and as the upper ones do."""
        if not self.held_out:
            return member, member
        lower, upper = hold_out(trials, member, self.held_out)
        return dataclasses.replace(member, train=lower), dataclasses.replace(member, train=upper)

    def _frames(self, name: str, samples: int) -> _Frames:
        """An MF module, for trials of so many samples."""
        each = samples if _VIEWS[name] == 1 and not self.bands else grid.SIDE
        network = dataclasses.replace(self.frame, batch=self.frame.batch * each)
        if self.bands:
            options = dict(network.options, bands=self.bands)
            network = dataclasses.replace(network, options=options)
        return _Frames(network, view=_VIEWS[name], bands=self.bands)

    def _network(self, name: str) -> Network:
        return self.plane if name.startswith("mp") else self.fusion

    def _below(self, params: Params, x: Signals) -> Outputs:
        """The MF modules' predictions for every frame."""
        outputs = {}
        for name in _VIEWS:
            method = self._frames(name, x.shape[2])
            p = method.inner.predict(params[name]["inner"], method.show(params[name], x))
            outputs[name] = p.reshape(len(x), -1, p.shape[1]).astype(np.float32)
        return outputs

    def predict(self, params: Params, x: Signals) -> Probabilities:
        return self.variants(params, x)[""]

    def variants(self, params: Params, x: Signals) -> dict[str, Probabilities]:
        count, sides = len(x), params.get("mirror")
        x = np.concatenate([x, x[:, sides["channels"]]]) if sides else x
        outputs = self._below(params, x)
        for name in _READS:
            p = self._network(name).predict(params[name], _joined(name, outputs))
            outputs[name] = p[:, None]
        found = {}
        for name, p in outputs.items():
            p = np.hstack([p[:count], p[count:, :, sides["classes"]]]) if sides else p
            found[name] = Pieces(self.frame).pooled(np.vstack(list(p), dtype=float), count)
        return {"": found["mst"], **found}

    def network(self, params: Params, pair: Pair) -> FlaxNetwork:
        """All eight, with each one's variables under its name."""
        views = {name: self._frames(name, 1) for name in _VIEWS}
        each = {name: views[name].inner.network(params[name]["inner"], pair) for name in views}
        each |= {name: self._network(name).network(params[name], pair) for name in _READS}
        variables = {"params": {name: own["params"] for name, (_, own) in each.items()}}
        module: nn.Module = _Hierarchy(
            lambda name: each[name][0], lambda name, x: views[name].show(params[name], x)
        )
        if sides := params.get("mirror"):
            module = BothSides(Inner(module), *(tuple(sides[k].tolist()) for k in Mirror._fields))
        return module, variables

    def uses(self, params: Params) -> Int[np.ndarray, " channel"]:
        return np.flatnonzero(params["mf1"]["cells"] >= 0)

    def size(self, trials: Trials, classes: int) -> int:
        """Most of it is the frames' predictions, which are kept while the upper modules train."""
        grid.cells(trials.channels)  # refuses a cap that it cannot place
        return 2**20 + 12 * classes * trials.x.shape[2] * len(trials)


def _joined(name: str, outputs: Outputs) -> Float[np.ndarray, "trial frame column"]:
    return np.concatenate([outputs[source] for source in _READS[name]], axis=2)


def _with_mirror_images(
    trials: Trials, members: Sequence[Member], sides: Mirror
) -> tuple[Trials, list[Member]]:
    """An image keeps its trial's identity, so the two are only ever held out together."""

    def both(own: Examples) -> Examples:
        return own.joined(Examples(own.rows + len(trials), np.array(sides.classes)[own.labels]))

    x = np.concatenate([trials.x, trials.x[:, sides.channels]])
    return trials.take(np.tile(np.arange(len(trials)), 2), x), [m.mapped(both) for m in members]

"""Ghimire and Sekeroglu: eight modules on three views of the scalp grid."""

import logging

from ml_collections import ConfigDict

from mijax.data.prep import Prep
from mijax.lineups import network
from mijax.methods import grid
from mijax.methods.base import Method
from mijax.methods.multiview import Multiview

_log = logging.getLogger(__name__)


def methods(config: ConfigDict, prep: Prep) -> dict[str, Method]:
    cells = grid.cells(prep.channels)
    if unplaced := ", ".join(name for name, cell in zip(prep.channels, cells) if cell < 0):
        _log.warning("The 9 x 9 grid has no cell for %s, so multiview does without.", unplaced)
    frame = network(config, "frame_cnn")
    plane = network(config, "fusion", hidden=(128, 64))
    fusion = network(config, "fusion", hidden=(64,))
    return {"multiview": Multiview(frame, plane, fusion, config.model.held_out)}

"""Khan et al.: VGG-16 and VGG-19 on the spectrogram of one channel at a time."""

import logging

from ml_collections import ConfigDict

from mijax.data.prep import Prep
from mijax.experiment.configure import names
from mijax.methods.base import Method
from mijax.methods.network import Network
from mijax.methods.pretrained import Pretrained
from mijax.methods.views import Pieces
from mijax.models import vgg

_VALIDATION = 0.125  # the paper's 10 % against 70 %, where the split sets none aside
_log = logging.getLogger(__name__)


def _network(config: ConfigDict, depth: int) -> Network:
    name, model = f"vgg{depth}", config.model
    options = (("depth", depth), ("width", model.width), ("side", model.side))
    training = config.train.to_dict() | {"validation": _VALIDATION}
    wanted = name in (names(config.methods) or (name,))
    if weights := model[f"{name}_weights"]:
        network = Pretrained("vgg", options, weights=weights, **training)
        if wanted:
            network.variables()  # a wrong file should fail now, not after the other network's fit
        return network
    if wanted:
        _log.warning(
            "%s starts from random weights, with model.width=%d and model.side=%d. The paper's "
            "starts from ImageNet weights (model.%s_weights), with 64 and 224.",
            *(name, model.width, model.side, name),
        )
    return Network("vgg", options, **training)


def methods(config: ConfigDict, prep: Prep) -> dict[str, Method]:
    return {f"vgg{depth}": Pieces(_network(config, depth)) for depth in vgg.BLOCKS}

"""mijax's networks in PyTorch, with mijax's weights: braindecode's, and a plain Dose CNN.

    python benchmarks/torch_networks.py FOLDER

reads each NAME.npz in the folder and writes NAME.logits.npy. A file holds the trials `x`, their
`rate`, and the network's variables under names like `params/first/spatial`.
This runs in the peer's interpreter, which need not have JAX or mijax.
"""

import copy
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path
from unittest import mock

import numpy as np
import torch
from torch import nn

# braindecode imports torchaudio, whose compiled library does not load beside every PyTorch build.
# None of these networks calls that library.
try:
    import torchaudio  # noqa: F401
except OSError:
    sys.modules["torchaudio._extension"] = mock.MagicMock(_IS_TORCHAUDIO_EXT_AVAILABLE=False)
from braindecode import models

Arrays = Mapping[str, np.ndarray]
Weights = dict[str, np.ndarray]


def _norm(case: Arrays, theirs: str, ours: str) -> Weights:
    return {
        f"{theirs}.weight": case[f"params/{ours}/scale"],
        f"{theirs}.bias": case[f"params/{ours}/bias"],
        f"{theirs}.running_mean": case[f"batch_stats/{ours}/mean"],
        f"{theirs}.running_var": case[f"batch_stats/{ours}/var"],
    }


def _dense(case: Arrays, theirs: str, ours: str = "classifier") -> Weights:
    return {
        f"{theirs}.weight": case[f"params/{ours}/kernel"],
        f"{theirs}.bias": case[f"params/{ours}/bias"],
    }


def _dose(case: Arrays, sizes: dict) -> tuple[nn.Module, Weights]:
    length, _, maps = case["params/temporal_0"].shape
    features, hidden = case["params/dense/kernel"].shape
    network = nn.Sequential(
        nn.Unflatten(1, (1, -1)),
        nn.ZeroPad2d(((length - 1) // 2, length // 2, 0, 0)),
        nn.Conv2d(1, maps, (1, length)),
        nn.ReLU(inplace=True),
        nn.Conv2d(maps, maps, (sizes["n_chans"], 1)),
        nn.ReLU(inplace=True),
        nn.AvgPool2d((1, 15)),
        nn.Flatten(),
        nn.Linear(features, hidden),
        nn.ReLU(inplace=True),
        nn.Linear(hidden, sizes["n_outputs"]),
    )
    return network, {
        "2.weight": case["params/temporal_0"],
        "2.bias": case["params/temporal_bias"],
        "4.weight": case["params/spatial"],
        "4.bias": case["params/spatial_bias"],
        **_dense(case, "8", "dense"),
        **_dense(case, "10"),
    }


def _eegnet(case: Arrays, sizes: dict) -> tuple[nn.Module, Weights]:
    return models.EEGNet(**sizes), {
        "conv_temporal.weight": case["params/temporal"],
        "conv_spatial.weight": case["params/spatial"],
        "conv_separable_depth.weight": case["params/depthwise"],
        "conv_separable_point.weight": case["params/pointwise"],
        **_norm(case, "bnorm_temporal", "norm_1"),
        **_norm(case, "bnorm_1", "norm_2"),
        **_norm(case, "bnorm_2", "norm_3"),
        **_dense(case, "final_layer.conv_classifier"),
    }


def _first_and_last(case: Arrays) -> Weights:
    return {
        "conv_time_spat.conv_time.weight": case["params/first/temporal"],
        "conv_time_spat.conv_time.bias": case["params/first/temporal_bias"],
        "conv_time_spat.conv_spat.weight": case["params/first/spatial"],
        **_norm(case, "bnorm", "first/norm"),
        **_dense(case, "final_layer.conv_classifier"),
    }


def _shallow(case: Arrays, sizes: dict) -> tuple[nn.Module, Weights]:
    return models.ShallowFBCSPNet(**sizes), _first_and_last(case)


def _deep(case: Arrays, sizes: dict) -> tuple[nn.Module, Weights]:
    weights = _first_and_last(case)
    for block in (2, 3, 4):
        weights[f"conv_{block}.weight"] = case[f"params/kernel_{block}"]
        weights |= _norm(case, f"bnorm_{block}", f"norm_{block}")
    return models.Deep4Net(**sizes), weights


def _fbcnet(case: Arrays, sizes: dict) -> tuple[nn.Module, Weights]:
    return models.FBCNet(**sizes, sfreq=float(case["rate"])), {
        "spatial_conv.0.weight": case["params/spatial"],
        "spatial_conv.0.bias": case["params/spatial_bias"],
        **_norm(case, "spatial_conv.1", "norm"),
        **_dense(case, "final_layer"),
    }


def load(path: Path) -> tuple[nn.Module, torch.Tensor]:
    """The network that the file is named after, and the file's trials."""
    makers = {make.__name__[1:]: make for make in (_dose, _eegnet, _shallow, _deep, _fbcnet)}
    case = dict(np.load(path))
    _, channels, time = case["x"].shape
    sizes = {"n_chans": channels, "n_times": time, "n_outputs": len(case["params/classifier/bias"])}
    with warnings.catch_warnings(action="ignore"):
        network, weights = makers[path.stem](case, sizes)
    for name, tensor in network.state_dict().items():
        if "num_batches" not in name and "spectral_filtering" not in name:
            ours = weights.pop(name.replace("parametrizations.weight.original", "weight"))
            tensor.copy_(torch.tensor(ours.T).reshape(tensor.shape))  # Flax's axes are reversed
    assert not weights, f"PyTorch has no place for {list(weights)}"
    return network, torch.from_numpy(case["x"])


@torch.no_grad()
def logits(network: nn.Module, x: torch.Tensor) -> np.ndarray:
    """The logits in evaluation mode, then in training mode without dropout."""
    network = copy.deepcopy(network)
    evaluated = network.eval()(x)
    for layer in network.modules():
        layer.training = not isinstance(layer, nn.Dropout)
    return torch.stack([evaluated, network(x)]).numpy()


if __name__ == "__main__":
    for file in Path(sys.argv[1]).glob("*.npz"):
        np.save(file.with_suffix(".logits.npy"), logits(*load(file)))

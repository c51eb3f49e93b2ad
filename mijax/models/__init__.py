"""The networks, as Flax modules: arrays in, arrays out.

`module(x, train)` maps float32 `[batch, channel, time]` to logits `[batch, class]`, with the
collections `params` and `batch_stats` and the random stream `dropout`. Every module has the fields
`classes` and `rate`. It may also have two methods, which are called outside `apply`:

- `constrain(params)`, after each update;
- `precompute(x)`, once per trial on the host, for work that needs no parameters. The module then
  takes its result as well as plain trials, which it gets where they are augmented.
"""

import dataclasses
import importlib
from numbers import Integral, Real
from typing import Any

from flax import linen as nn

# Each network's name, and its file and class.
NETWORKS = {
    "dose": "dose.Dose",
    "eegnet": "eegnet.EEGNet",
    "shallow": "shallow.Shallow",
    "deep": "deep.Deep",
    "fbcnet": "fbcnet.FBCNet",
    "vgg": "vgg.VGG",
    "band_vgg": "vgg.BandVGG",
    "frame_cnn": "multiview.FrameCNN",
    "fusion": "multiview.Fusion",
    "mzurikwao": "mzurikwao.Mzurikwao",
}


def build(name: str, classes: int, rate: float | int, **options: Any) -> nn.Module:
    """The named network, for signals sampled at `rate` Hz. Options are its class's fields."""
    if name not in NETWORKS:
        raise ValueError(f"There is no network '{name}'; choose from {', '.join(NETWORKS)}.")
    file, _, title = NETWORKS[name].partition(".")
    network = getattr(importlib.import_module(f"mijax.models.{file}"), title)
    defaults = {field.name: field.default for field in dataclasses.fields(network)}
    known = [field for field in defaults if field not in ("classes", "rate", "parent", "name")]
    for option, value in options.items():
        if option not in known:
            raise ValueError(
                f"The network '{name}' has no option '{option}'; it has {', '.join(known)}."
            )
        if option == "dropout":
            if not (isinstance(value, Real) and 0 <= float(value) < 1):
                raise ValueError(f"The dropout must be at least 0 and below 1, not {value!r}.")
        elif (option, value) != ("max_norm", 0) and not _like(defaults[option], value):
            raise ValueError(
                f"The option '{option}' must be of the same kind as its default, "
                f"{defaults[option]!r}, with numbers above zero; it is {value!r}."
            )
    return network(classes=classes, rate=float(rate), **options)


def _like(default: Any, value: Any) -> bool:
    """Whether the value can stand in for the default. Sizes and times are positive."""
    if isinstance(default, tuple) and default:
        return isinstance(value, tuple) and bool(value) and all(_like(default[0], v) for v in value)
    if type(default) in (int, float):
        return isinstance(value, Integral if type(default) is int else Real) and float(value) > 0
    return True

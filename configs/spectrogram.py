"""Khan et al.: a VGG on each channel's log spectrogram.

    mijax train --config=spectrogram

runs `vgg`, a small form that knows the channels, beside `csp`. It takes a minute on a CPU, and
docs/papers/khan.md has its scores. `vgg16` and `vgg19` are the paper's own reading, and
`--config.paper=True` gives them at full size.
"""

import logging
import re
from typing import Any

from ml_collections import ConfigDict
from ml_collections.config_dict import placeholder

import mijax

_log = logging.getLogger("mijax")
_VALIDATION = 0.125  # the paper's 10 % against 70 %, where the split sets none aside
_TRAINING = {**mijax.RECIPE, "epochs": 20, "learning_rate": 3e-3}
_NARROW = {"width": 8, "side": 32, "vgg16_weights": None, "vgg19_weights": None}
_MOTOR = r"(FC|FCC|C|CCP|CP)(z|[1-6]h?)"
# Table 2's networks. A fourth block of DeepConvNet would not fit the paper's 1.54 s.
_COMPARED: dict[str, dict[str, Any]] = {"eegnet": {}, "shallow": {}, "deep": {"maps": (25, 25, 50)}}


def get_config(dataset: str = "simulated") -> ConfigDict:
    config = mijax.base_config("spectrogram", dataset)
    config.methods = "vgg,csp"
    config.prep.band = (8.0, 30.0)
    config.prep.causal = True  # so that the decoders can run live
    config.prep.rate = 160.0
    config.prep.window = (0.5, 3.5 if dataset == "physionet" else 3.0)
    config.split.shares = (0.7, 0.1, 0.2)
    config.train.update(_TRAINING)

    config.model.published = placeholder(bool)  # the paper's reading; see `get_defaults`
    config.model.motor = True  # `vgg` sees only the motor sites, on a cap with three or more
    config.model.width = _NARROW["width"]  # maps in the first block of `vgg16` and `vgg19`
    config.model.side = _NARROW["side"]  # their 224 x 224 image is pooled to this; or 56, 112, 224
    config.model.vgg16_weights = placeholder(str)  # a safetensors file, or "download"
    config.model.vgg19_weights = placeholder(str)

    if dataset == "simulated":
        config.data.task = "khan"  # khan_merged has the four classes
        config.data.rate = 512.0
        config.data.subjects = "1"
        config.split.folds = 2
    return config


def get_defaults(config: ConfigDict) -> dict[str, Any]:
    """Whoever asks for the paper's networks or its split gets its filters and training too."""
    published = config.model.published
    if published is None and config.methods not in (None, get_config().methods):
        published = bool(re.search(r"vgg1[69]", config.methods))
    elif published is None:
        resized = any(config.model[key] != value for key, value in _NARROW.items())
        published = resized or config.split.scheme == "paper"
    if not published:
        return {}
    quicker = {"prep.channels": "FC3,C3,C1,CP3", "train.epochs": 10}
    return _reading(config.data.name) | (quicker if config.data.name == "simulated" else {})


def get_paper(config: ConfigDict) -> dict[str, Any]:
    return _reading(config.data.name) | {
        "split.scheme": "paper",
        "model.width": 64,
        "model.side": 224,
        "model.vgg16_weights": "download",
        "model.vgg19_weights": "download",
        "run.memory_gb": 20.0,
    }


def _reading(dataset: str) -> dict[str, Any]:
    plain = mijax.base_config("spectrogram").train
    return {
        **{f"train.{key}": plain[key] for key in _TRAINING},
        "methods": None,
        "model.published": True,
        "prep.channels": None,
        "prep.family": "chebyshev",
        "prep.band": (0.01, 200.0),
        "prep.notch": 60.0 if dataset == "physionet" else 50.0,
        "prep.causal": False,
        "prep.rate": None,
        "prep.window": (0.5, 0.5 + 788 / 512),  # 788 samples at 512 Hz
        "train.optimiser": "sgd",  # with momentum 0.9
        "train.epochs": 20,
        "train.patience": 20,  # every epoch runs, and the best on the validation share is kept
    }


def get_methods(config: ConfigDict, prep: Any) -> dict[str, Any]:
    published = config.model.published
    papers = {f"vgg{depth}": mijax.Pieces(_published(config, depth)) for depth in (16, 19)}
    training = _TRAINING if published else config.train.to_dict()  # train.* is then the paper's
    ours = {name: _small(config, prep, name == "vgg", training) for name in ("vgg", "linear")}
    ours["csp"] = mijax.CSP("lda", ((8, 30),)) if published else mijax.CSP("lda")
    for name, options in _COMPARED.items():
        longer = training | {"epochs": 3 * training["epochs"]}
        ours[name] = mijax.Align(mijax.Network(name, options, **longer))
    offered = ours | papers if config.methods else papers if published else ours
    _say_which(config, re.split(r"[, ]+", config.methods) if config.methods else list(offered))
    return offered


def _small(config: ConfigDict, prep: Any, convolve: bool, training: dict[str, Any]) -> Any:
    band = (prep.band[0] or 4.0, prep.band[1] or 40.0)
    method = mijax.Network("band_vgg", {"band": band, "convolve": convolve}, **training)
    motor = tuple(name for name in prep.channels if re.fullmatch(_MOTOR, name))
    picks = config.model.motor and len(motor) >= 3
    return mijax.Resample(mijax.Align(mijax.Pick(method, motor) if picks else method))


def _published(config: ConfigDict, depth: int) -> Any:
    options = {"depth": depth, "width": config.model.width, "side": config.model.side}
    settings = {"validation": _VALIDATION, **config.train}
    if weights := config.model[f"vgg{depth}_weights"]:
        return mijax.Pretrained("vgg", options, weights=weights, **settings)
    return mijax.Network("vgg", options, **settings)


def _say_which(config: ConfigDict, running: list[str]) -> None:
    if {"vgg", "vgg-transfer"} & set(running):
        _log.warning(
            "vgg is mijax's form of Khan et al.'s idea, not their method: small images of aligned "
            "trials, one block, and a last layer that knows the channels. paper=True gives theirs."
        )
    paper = {
        k: v for k, v in get_paper(config).items() if not re.match(r"methods|run|.*weights", k)
    }
    changed = [f"{key}={config[key]}" for key, value in paper.items() if config[key] != value]
    for name in sorted({"vgg16", "vgg19"} & set(running)):
        own = changed + ["random first weights"] * (not config.model[f"{name}_weights"])
        _log.warning(
            "%s is Khan et al.'s own method%s.", name, ", but with " * bool(own) + ", ".join(own)
        )

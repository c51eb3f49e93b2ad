"""Ghimire and Sekeroglu: eight modules on three views of a 9 x 9 scalp grid, on unseen subjects.

    mijax train --config=multiview

shows them the rhythms' power, beside `csp`. It takes a minute on a CPU, and
docs/papers/ghimire.md has its scores. `--config.paper=True` gives the paper's unfiltered voltages.
"""

import logging
from typing import Any

from ml_collections import ConfigDict
from ml_collections.config_dict import placeholder

import mijax

_log = logging.getLogger("mijax")
_TRAINING = {  # of each module
    **{key: mijax.RECIPE[key] for key in ("schedule", "weight_decay", "smoothing", "mirror")},
    "epochs": 30,
    "steps": 300,
    "batch": 16,  # trials, or as many trials' worth of frames
    "learning_rate": 3e-3,
}


def get_config(dataset: str = "simulated") -> ConfigDict:
    config = mijax.base_config("multiview", dataset)
    config.prep.band = (8.0, 30.0)
    config.prep.causal = True  # so that the decoders can run live
    config.prep.rate = 160.0
    config.prep.window = (0.5, 3.5 if dataset == "physionet" else 3.0)
    config.split.scheme = "subjects"
    config.split.folds = 3
    config.split.protocol = "ends"
    config.train.update(_TRAINING)

    config.model.published = placeholder(bool)  # the paper's reading; unset, under its split
    config.model.bands = 4  # the film shows the power in so many parts of prep.band; 0: voltages
    config.model.align = True  # whiten each person's trials
    config.model.held_out = 0.0  # the share of training trials kept for the upper modules alone

    if dataset == "physionet":
        config.data.task = "left_right"  # or left_right_feet, or nine_labels
    if dataset == "simulated":
        config.data.task = "ghimire"  # or ghimire_three
        config.data.subjects = "1-9"
    return config


def get_defaults(config: ConfigDict) -> dict[str, Any]:
    """The paper's reading at a quarter of its rate, for a CPU."""
    published = config.model.published
    if published or (published is None and config.split.scheme == "paper"):
        return _reading(config.data.name) | {"prep.rate": 40.0}
    return {}


def get_paper(config: ConfigDict) -> dict[str, Any]:
    size = {"split.scheme": "paper", "prep.rate": 160.0, "run.memory_gb": 16.0}
    return _reading(config.data.name) | size


def _reading(dataset: str) -> dict[str, Any]:
    plain, as_papers = mijax.base_config("multiview").train, dataset in ("simulated", "physionet")
    return {
        **{f"train.{key}": plain[key] for key in _TRAINING},
        "train.epochs": 6,
        "train.batch": 4,
        "model.published": True,
        "model.bands": 0,
        "model.align": False,
        "prep.causal": False,
        "prep.band": None if as_papers else (0.1, None),  # offsets would swamp the z-scores
        "prep.window": (0.0, 650 / 160 if as_papers else 3.0),  # the paper's 650 frames
    }


def get_methods(config: ConfigDict, prep: Any) -> dict[str, Any]:
    model, training = config.model, config.train.to_dict() | {"mirror": False}  # not of frames
    frame = mijax.Network("frame_cnn", **training)
    plane = mijax.Network("fusion", {"hidden": (128, 64)}, **training)
    fusion = mijax.Network("fusion", {"hidden": (64,)}, **training)
    method = mijax.Multiview(frame, plane, fusion, model.held_out, model.bands, config.train.mirror)
    if "multiview" in (config.methods or "multiview"):
        _say_which(config)
    methods = {"multiview": mijax.Align(method) if model.align else method}
    # Alignment adapts to a stranger's unlabelled trials, so only the second is on equal terms.
    rivals = {"csp": mijax.CSP(), "aligned-csp": mijax.Align(mijax.CSP())}
    return methods if model.published and not config.methods else methods | rivals


def _say_which(config: ConfigDict) -> None:
    if config.model.bands:
        _log.warning(
            "multiview is here mijax's form of Ghimire and Sekeroglu's idea, not their method: its "
            "film shows the rhythms' power, and not the voltage. paper=True gives theirs."
        )
        return
    paper = get_paper(config) | {"model.held_out": 0.0}
    keys = [key for key in paper if config[key] != paper[key] and not key.startswith("run.")]
    changed = ", but with " * bool(keys) + ", ".join(f"{key}={config[key]}" for key in keys)
    _log.warning("multiview is here Ghimire and Sekeroglu's own method%s.", changed)

"""Mzurikwao et al.: a CNN on all electrodes ranks them, and is trained afresh on the best few.

    mijax train --config=channel_selection

runs a CNN for few trials, beside random electrodes and an untrained network's choice. It takes
80 seconds on a CPU, and docs/papers/mzurikwao.md has its scores. `--config.paper=True` gives the
paper's CNN, windows and ranking.
"""

import logging
from typing import Any

from ml_collections import ConfigDict
from ml_collections.config_dict import placeholder

import mijax

_note = logging.getLogger("mijax").warning  # goes to the terminal and into the report
_TASKS = {"simulated": "mzurikwao", "ofner2017": "five_classes"}
_SECONDS = {"simulated": 5.0, "physionet": 4.0}  # of the task; elsewhere 3
_TRAINING = {**mijax.RECIPE, "epochs": 50, "steps": 400, "batch": 16, "learning_rate": 0.01}
_BANDS = ((4, 8), (8, 13), (13, 20), (20, 30), (30, 40))  # as far as prep.band passes them


def get_config(dataset: str = "simulated") -> ConfigDict:
    config = mijax.base_config("channel_selection", dataset)
    config.data.task = _TASKS.get(dataset)
    config.prep.band = (8.0, 30.0)  # unfiltered, the best electrodes may be those by the eyes
    config.prep.rate = 80.0
    config.prep.window = (0.5, 3.0 if dataset in ("ofner2017", "moabb") else 3.5)
    config.train.update(_TRAINING)

    config.model.counts = (20, 12, 4, 2)
    config.model.ranking = "gradient"  # of the paper's CNN also its own "sum", or "contrast"
    config.model.published = placeholder(bool)  # the paper's CNN; see `get_defaults`
    config.model.window = placeholder(float)  # seconds; the paper has 0.1 and 1
    config.model.maps = placeholder(tuple)  # the paper has (32,64)
    config.model.scale = placeholder(str)  # of each window, over the electrodes in use

    if dataset == "simulated":
        config.data.subjects = "1-2"
        config.split.folds = 2
    return config


def get_defaults(config: ConfigDict) -> dict[str, Any]:
    """Whoever asks for the paper's split, or sets a key of its CNN, gets that at a CPU's size."""
    model = config.model
    asked = config.split.scheme == "paper" or model.ranking in ("sum", "contrast")
    asked |= any(model[key] is not None for key in ("window", "maps", "scale"))
    if not (asked if model.published is None else model.published):
        return {}
    small = {"model.maps": (8, 16), "train.epochs": 8, "train.learning_rate": 3e-3}
    return _reading() | small | {"model.ranking": "contrast"}


def get_paper(config: ConfigDict) -> dict[str, Any]:
    simulated = config.data.name == "simulated"
    return _reading() | {
        **({"data.subjects": "1-4", "data.rate": 1000.0} if simulated else {}),
        "split.scheme": "paper",
        "prep.band": None,
        "prep.rate": 1000.0,
        "prep.window": (0.0, _SECONDS.get(config.data.name, 3.0)),
        "model.maps": (32, 64),
        "model.ranking": "sum",
        "train.epochs": 5000,  # so that the steps decide
        "train.steps": 5000,
        "run.memory_gb": 8.0,
    }


def _reading() -> dict[str, Any]:
    plain = mijax.base_config("channel_selection").train
    return {
        **{f"train.{key}": plain[key] for key in _TRAINING},
        "train.batch": 32,
        "model.published": True,
        "model.window": 0.1,
        "model.scale": "trial",
    }


def get_methods(config: ConfigDict, prep: Any) -> dict[str, Any]:
    model = config.model
    if not all(isinstance(count, int) and count > 0 for count in model.counts):
        raise mijax.InputError('model.counts takes whole numbers of electrodes, such as "(12,4)".')
    cnn, scale = _cnn(config, prep), "none" if model.scale is None else model.scale
    methods = {"cnn": mijax.Select(cnn, 0, model.ranking, scale)}
    for count in model.counts:
        methods[f"best-{count}"] = mijax.Select(cnn, count, model.ranking, scale)
        methods[f"random-{count}"] = mijax.Select(cnn, count, "random", scale)
        if config.methods or not model.published:
            methods[f"untrained-{count}"] = mijax.Select(cnn, count, model.ranking, scale, False)
    methods |= {name: mijax.BandPower(name) for name in ("lda", "ann", "knn")}
    if model.window is not None:
        if model.window <= 0:
            raise mijax.InputError(f"model.window is {model.window:g}; give seconds, such as 0.1.")
        methods = {name: mijax.Pieces(method, model.window) for name, method in methods.items()}
    return methods | ({"csp": mijax.CSP()} if config.methods or not model.published else {})


def _cnn(config: ConfigDict, prep: Any) -> Any:
    """The network, with a note that says whose it is."""
    if not config.model.published:
        if config.model.maps:
            raise mijax.InputError("model.maps is of the paper's CNN; set model.published=True.")
        _note(
            "This is mijax's form of Mzurikwao et al.'s idea, not their method: an FBCNet on "
            "aligned trials, whose gradients rank the electrodes. paper=True gives theirs."
        )
        if not (bands := prep.within(_BANDS)):
            raise mijax.InputError(
                "This CNN reads the power within 4-40 Hz. Widen prep.band, or set "
                "model.published=True."
            )
        shape = {"bands": bands, "filters": 8, "log": True}
        return mijax.Align(mijax.Network("fbcnet", shape, **config.train))
    paper = get_paper(config)
    keys = [k for k in paper if config[k] != paper[k] and not k.startswith(("data.", "run."))]
    changed = ", but with " * bool(keys) + ", ".join(f"{key}={config[key]}" for key in keys)
    _note("This is Mzurikwao et al.'s own method%s.", changed)
    return mijax.Network("mzurikwao", {"maps": config.model.maps}, **config.train)

"""Qiu et al.: a reduced FBCNet against CSP and FBCSP, on imagined movements of hand and elbow.

    mijax train --config=fbcnet

runs forms of them for few trials. It takes a minute on a CPU, and docs/papers/qiu.md has its
scores. `--config.paper=True` gives the paper's own.
"""

import logging
from typing import Any

from ml_collections import ConfigDict
from ml_collections.config_dict import placeholder

import mijax

_note = logging.getLogger("mijax").warning  # goes to the terminal and into the report
_TASKS = {"simulated": "qiu", "physionet": "left_right"}
_NINE_BANDS = tuple((low, low + 4) for low in range(4, 40, 4))
_ORIGINAL = {"filters": 32, "activation": "swish", "pieces": 4, "log": True}
_TRAINING = {**mijax.RECIPE, "epochs": 60, "steps": 400, "patience": 0, "learning_rate": 0.01}


def get_config(dataset: str = "simulated") -> ConfigDict:
    config = mijax.base_config("fbcnet", dataset)
    config.data.task = _TASKS.get(dataset)
    config.prep.band = (4.0, 40.0)
    config.prep.rate = 100.0
    config.prep.window = (0.5, 3.0 if dataset in ("ofner2017", "moabb") else 3.5)
    config.split.protocol = "chronological"
    config.train.update(_TRAINING)

    config.model.published = placeholder(bool)  # the paper's methods; see `get_defaults`
    config.model.original = False  # Mane et al.'s FBCNet in place of the reduced one
    config.model.restart = True  # after an early stop, go on with the validation trials added
    config.model.folds = 10  # under split.scheme=paper, they pick the model within the first half

    if dataset == "simulated":
        config.data.subjects = "1-3"
        config.split.folds = 2
    return config


def get_defaults(config: ConfigDict) -> dict[str, Any]:
    """Whoever asks for the paper's split, or varies its network, gets its methods on a CPU."""
    model = config.model
    asked = config.split.scheme == "paper" or model.original or not model.restart
    if not (asked if model.published is None else model.published):
        return {}
    return _reading() | {"train.epochs": 100, "train.patience": 10, "train.learning_rate": 3e-3}


def get_paper(config: ConfigDict) -> dict[str, Any]:
    simulated = config.data.name == "simulated"
    return _reading() | {
        **({"data.subjects": "1-10", "data.rate": 250.0} if simulated else {}),
        "split.scheme": "paper",
        "prep.band": (4.0, 40.0),
        "prep.rate": 250.0,
        "prep.window": (0.0, 3.0 if config.data.name in ("ofner2017", "moabb") else 4.0),
        "model.original": False,
        "model.restart": True,
        "model.folds": 10,
        "train.epochs": 1500,  # at most, in each of the two stages
        "train.patience": 200,
    }


def _reading() -> dict[str, Any]:
    plain = mijax.base_config("fbcnet").train
    return {f"train.{key}": plain[key] for key in _TRAINING} | {"model.published": True}


def get_methods(config: ConfigDict, prep: Any) -> dict[str, Any]:
    model = config.model
    if model.folds < 2:
        raise mijax.InputError(f"model.folds is {model.folds}; cross-validation needs at least 2.")
    _say_which(config)
    shape = _ORIGINAL if model.original else {} if model.published else {"log": True}
    options = {"bands": prep.within(_NINE_BANDS), **shape}
    restart = model.restart and config.train.patience > 0
    network = mijax.Network("fbcnet", options, restart=restart, **config.train)
    methods = {"csp": mijax.CSP("svm")}
    if not model.published:
        # Features that are selected on the trials that CSP was fitted to are mostly noise.
        return methods | {"fbcsp": mijax.CSP("lda", _NINE_BANDS), "fbcnet": mijax.Align(network)}
    methods |= {"fbcsp": mijax.CSP("svm", _NINE_BANDS, select=4), "fbcnet": network}
    if config.split.scheme == "paper":
        return {name: mijax.Choose((m,), folds=model.folds) for name, m in methods.items()}
    return methods


def _say_which(config: ConfigDict) -> None:
    if not config.model.published:
        _note(
            "fbcnet and fbcsp are here mijax's forms for few trials, not Qiu et al.'s: the network "
            "has aligned, augmented trials and no early stop, and FBCSP selects no features. "
            "paper=True gives theirs."
        )
        return
    own = {k: v for k, v in get_paper(config).items() if not k.startswith("data.")}
    changed = ", ".join(
        f"{key}={config[key]}" for key, value in own.items() if config[key] != value
    )
    _note("These are Qiu et al.'s own methods%s.", changed and f", but with {changed}")

"""Igasaki et al.: one five-class CNN against ten two-class CNNs, on 19 sites and on 4.

    python -m mijax.main --config=configs/pairwise.py

takes 2.2 minutes on 2 cores. On five simulated states the paper's methods score 41-46 %, and the
pretrained pairs 51 %. docs/papers/igasaki.md has the scores on PhysioNet. `--config.paper=True`
gives the paper's own rate, windows, kernels, pool, split and rule.
"""

import itertools
import logging
from typing import Any

from ml_collections import ConfigDict
from ml_collections.config_dict import placeholder

import mijax

_NINETEEN = (
    "Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz",
    "C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2",
)  # fmt: skip
_FOUR = ("C3", "C4", "O1", "O2")
_POOL = 0.015  # seconds
_LONGEST = {"simulated": 6.0, "recordings": 6.0, "ofner2017": 2.0, "moabb": 2.0}  # else 4 s
_note = logging.getLogger("mijax").warning  # goes to the terminal and into the report


def get_config(dataset: str = "simulated") -> ConfigDict:
    config = mijax.base_config("pairwise", dataset)
    config.prep.rate = 80.0
    config.prep.window = (0.0, 2.0)
    config.prep.scale = None  # unset, only the paper's methods scale, by channel
    config.split.shares = (0.8, 0.1, 0.1)
    config.train.epochs = 20

    config.model.windows = ()  # alternatives in seconds; none means the whole of prep.window
    config.model.kernels = (0.02, 0.04, 0.06, 0.08, 0.1)  # seconds
    config.model.banks = True  # the kernels share the 40 maps; otherwise they are alternatives
    config.model.pool = 32  # samples, so 400 ms; 0 gives the paper's 15 ms at any rate
    config.model.rule = placeholder(str)  # unset, "paper" under the paper's split, else "nearest"
    config.model.weighting = 0.0
    config.model.transfer = True  # add pairwise-19-transfer, which is not the paper's

    if dataset == "simulated":
        config.data.subjects = "1-4"
        config.split.folds = 2
        config.train.epochs = 10  # of twice as many trials as PhysioNet has
        config.pretrain.steps = 400
        config.finetune.epochs = 10
    return config


def get_paper(config: ConfigDict) -> dict[str, Any]:
    """Windows that the dataset's trials are too short for are left out."""
    simulated, longest = config.data.name == "simulated", _LONGEST.get(config.data.name, 4.0)
    return {
        **({"data.subjects": "1-10", "data.rate": 1000.0} if simulated else {}),
        "split.scheme": "paper",
        "prep.rate": 1000.0,
        "prep.band": (0.5, 200.0),
        "prep.notch": 60.0
        if config.data.name in ("simulated", "physionet", "recordings")
        else 50.0,
        "prep.window": (0.0, longest),
        "model.windows": tuple(seconds for seconds in (2, 4, 6) if seconds <= longest),
        "model.kernels": (0.02, 0.04, 0.06, 0.08, 0.1),
        "model.banks": False,
        "model.pool": 0,
        "model.rule": "paper",
        "model.weighting": 0.11,  # 10 against 80, where the split sets none aside
        "model.transfer": False,
        "train.epochs": 50,
        "run.memory_gb": 30.0,
    }


def get_methods(config: ConfigDict, prep: Any) -> dict[str, Any]:
    _say_which(config, prep)
    if not config.model.weighting and config.split.scheme != "paper":
        _note(
            "The paper's rule takes its weights from the training trials here. model.weighting or "
            "split.scheme=paper holds out a weighting set, as the paper does."
        )
    montages = _montages(config, prep)
    methods = {
        f"{name}-{len(sites)}": mijax.Pick(_cnn(config, prep, name == "pairwise"), sites)
        for sites in montages
        for name in ("single", "pairwise")
    }
    for name, sites in itertools.product(("single", "pairwise"), montages):
        title, leads = f"{name}-{len(sites)}-transfer", (name, sites) == ("pairwise", montages[0])
        if (leads and config.model.transfer) or title in (config.methods or ""):
            methods[title] = mijax.Pick(_transfer(config, prep, name == "pairwise"), sites)
    return methods


def _rule(config: ConfigDict) -> str:
    return config.model.rule or ("paper" if config.split.scheme == "paper" else "nearest")


def _pool(config: ConfigDict, prep: Any) -> int:
    return config.model.pool or max(1, round(_POOL * prep.rate))


def _say_which(config: ConfigDict, prep: Any) -> None:
    paper, rule, pool = get_paper(config), _rule(config), _pool(config, prep)
    apart = ("data.", "run.", "model.rule", "model.pool", "model.weighting", "model.transfer")
    changed = [f"the rule {rule}"] * (rule != "paper")
    if abs(pool - _POOL * prep.rate) > 0.5:
        changed.append(f"a pool of {1000 * pool / prep.rate:.0f} ms and not 15")
    changed += [
        f"{k}={config[k]}" for k in paper if config[k] != paper[k] and not k.startswith(apart)
    ]
    but = f", but with {', '.join(changed)}. paper=True gives all their settings" * bool(changed)
    _note("The methods without -transfer are Igasaki et al.'s own%s.", but)


def _montages(config: ConfigDict, prep: Any) -> list[tuple[str, ...]]:
    """The paper's two sets of sites. Where the 19 are not to be had, all channels stand in."""
    missing = ", ".join(site for site in _NINETEEN if site not in prep.channels)
    if missing and not config.prep.channels:
        _note("The paper's sites %s are missing; using all the channels instead.", missing)
    wide = prep.channels if config.prep.channels or missing else _NINETEEN
    if missing := ", ".join(site for site in _FOUR if site not in prep.channels):
        _note("The four-site methods are left out: they need %s.", missing)
        return [wide]
    return [wide] if len(wide) == len(_FOUR) else [wide, _FOUR]


def _cnn(config: ConfigDict, prep: Any, pairwise: bool) -> Any:
    """The paper's CNN, or a choice among its windows and kernels."""
    model, pool, options = config.model, _pool(config, prep), []
    if not model.kernels:
        raise mijax.InputError('model.kernels is empty; give seconds, such as "(0.02,0.1)".')
    for kernels in [model.kernels] if model.banks else [(length,) for length in model.kernels]:
        shape = {"kernels": kernels, "pool": pool, "stride": pool}
        cnn = mijax.Network("dose", shape, **config.train)
        method = mijax.Pairwise(cnn, _rule(config), model.weighting) if pairwise else cnn
        scale = config.prep.scale or "channel"
        whole = method if config.prep.scale else mijax.Crop(method, prep.samples / prep.rate, scale)
        options += [mijax.Crop(method, length, scale) for length in model.windows] or [whole]
    return mijax.Choose(tuple(options)) if len(options) > 1 else options[0]


def _transfer(config: ConfigDict, prep: Any, pairwise: bool) -> Any:
    """The same CNN with long kernels and pools, aligned, and pretrained on the other people."""
    pool = min(round(prep.rate), prep.samples)
    shape = {"kernels": (0.2,), "maps": 16, "dropout": 0.25, "linear_start": True}
    shape |= {"pool": pool, "stride": max(1, round(0.4 * prep.rate))}
    cnn = mijax.FineTune(
        mijax.Network("dose", shape, **config.train), config.pretrain, config.finetune
    )
    return mijax.Align(mijax.Pairwise(cnn, "coupling") if pairwise else cnn)

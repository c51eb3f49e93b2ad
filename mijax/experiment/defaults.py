"""The keys that every config has. docs/config.md explains them."""

from typing import Any

from ml_collections import ConfigDict
from ml_collections.config_dict import placeholder

from mijax.experiment import recipe

# The values that give release 1's behaviour, for the keys below whose default does not.
RELEASE_1: dict[str, Any] = {}


def base_config(experiment: str, dataset: str = "simulated") -> ConfigDict:
    """The config that an experiment's file starts from."""
    config = ConfigDict()
    config.experiment = experiment
    config.methods = placeholder(str)
    config.seed = 0
    config.adapt = False
    config.paper = False
    config.data = {
        "name": dataset,
        "path": placeholder(str),
        "subjects": placeholder(str),
        "task": placeholder(str),
        "events": placeholder(str),
        "rate": placeholder(float),
        "unit": placeholder(str),
        "channels": placeholder(str),
        "markers": placeholder(str),
        "stream": placeholder(str),
        "variables": placeholder(str),
        "trials": placeholder(int),
        "confound": placeholder(str),
    }
    borrowed = ("name", "path", "subjects", "task", "population")
    config.borrow = {key: placeholder(str) for key in borrowed}
    config.prep = {
        "channels": placeholder(str),
        "reference": placeholder(str),
        "notch": placeholder(float),
        "band": placeholder(tuple),
        "family": "butterworth",
        "causal": False,
        "rate": placeholder(float),
        "window": (0.0, 3.0),
        "slide": placeholder(float),
        "scale": "none",
        "reject_amplitude": placeholder(float),
        "reject_emg": placeholder(float),
        "moving": "ME,move_left,move_right",
    }
    config.split = {
        "scheme": "auto",
        "test": placeholder(str),
        "targets": placeholder(str),
        "folds": placeholder(int),
        "populations": 4,
        "protocol": "shares",
        "shares": (0.8, 0.0, 0.2),
        "fraction": 1.0,
        "shuffle_labels": False,
    }
    config.update(recipe.SECTIONS)
    config.sweep = {"seed": (), "learning_rate": (), "weight_decay": ()}
    config.checks = {"controls": True, "curve": (), "permutations": 0, "online": False}
    config.run = {
        "memory_gb": 2.0,
        "save_seconds": 30.0,
        "cpu_devices": placeholder(int),
        "distributed": False,
        "coordinator": placeholder(str),
        "hosts": placeholder(int),
        "host": placeholder(int),
    }
    config.model = {}
    return config

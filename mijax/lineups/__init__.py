"""The methods that each experiment compares. Private: see `mijax.__all__`.

An experiment is a module here with a function `methods(config, prep)`. What it logs as a warning
also stands in the results and the report.
"""

import importlib
import pkgutil
from typing import Any

from ml_collections import ConfigDict

from mijax.data.prep import Prep
from mijax.experiment.configure import names
from mijax.methods.base import Method, parts
from mijax.methods.choose import Choose
from mijax.methods.network import Network
from tfds_builders.errors import InputError


def network(config: ConfigDict, model: str, **options: Any) -> Network:
    """A network that trains as `config.train` says."""
    return Network(model, tuple(options.items()), **config.train.to_dict())


def swept(config: ConfigDict, method: Method) -> Method:
    """The method with the config's sweep as one more member axis, if it holds a network."""
    sweep = tuple((name, values) for name, values in config.sweep.items() if values)
    if any(value < 0 for _, values in sweep for value in values):
        raise InputError("The values of a sweep cannot be negative.")
    if sweep and any(isinstance(part, Network) for part in parts(method)):
        return Choose((method,), sweep)
    return method


def chosen_methods(config: ConfigDict, prep: Prep) -> dict[str, Method]:
    """The experiment's methods that `config.methods` asks for."""
    known = [module.name for module in pkgutil.iter_modules(__path__)]
    if config.experiment not in known:
        raise InputError(
            f"Unknown experiment '{config.experiment}'; use one of {', '.join(known)}."
        )
    offered = importlib.import_module(f"{__name__}.{config.experiment}").methods(config, prep)
    wanted = names(config.methods) or tuple(offered)
    if unknown := [name for name in wanted if name not in offered]:
        raise InputError(
            f"There is no method '{unknown[0]}' for this config and these channels. "
            f"Choose from {', '.join(offered)}."
        )
    return {name: offered[name] for name in wanted}

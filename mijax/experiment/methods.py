"""From a config's `get_methods` to the methods that a run compares."""

import dataclasses
import logging
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from ml_collections import ConfigDict

from mijax.data.bands import Prepared
from mijax.data.prep import Prep
from mijax.data.trials import Trials
from mijax.errors import ContractError, InputError
from mijax.experiment.configure import Experiment, names
from mijax.methods.alignment import Align
from mijax.methods.base import Method, parts
from mijax.methods.choose import Choose
from mijax.methods.fine_tuning import FineTune
from mijax.methods.network import Network
from mijax.methods.pairwise import Pairwise
from mijax.methods.views import Crop, Pick, Resample

_log = logging.getLogger(__name__)


def chosen_methods(experiment: Experiment, prep: Prep, alone: bool = False) -> dict[str, Method]:
    """The methods that `config.methods` asks for. `alone`: there is nobody else to learn from."""
    offered, asked = _offered(experiment, prep), names(experiment.config.methods)
    for name in asked:
        if name not in offered and (plain := offered.get(name.removesuffix("-transfer"))):
            offered[name] = _learning_from_others(name, plain, experiment.config)
    if unknown := [name for name in asked if name not in offered]:
        raise InputError(
            f"There is no method '{unknown[0]}' for this config and these channels. "
            f"Choose from {', '.join(offered)}."
        )
    wanted = {name: offered[name] for name in asked or offered}
    reasons = {name: _obstacle(method, prep, alone) for name, method in wanted.items()}
    reasons = {name: reason for name, reason in reasons.items() if reason}
    for name, reason in reasons.items():
        if asked:
            raise InputError(f"The method '{name}' cannot run. {reason}")
        if len(reasons) == len(wanted):
            raise InputError(f"None of this config's methods can run. {reason}")
        _log.warning("The method '%s' is left out. %s", name, reason)
    return {name: method for name, method in wanted.items() if name not in reasons}


def _offered(experiment: Experiment, prep: Prep) -> dict[str, Method]:
    try:
        offered = experiment.get_methods(experiment.config, Prepared.of(prep))
    except InputError:
        raise
    except Exception as error:
        if not experiment.source:
            raise
        where = experiment.source["path"]
        raise InputError(f"get_methods(config, prep) in {where} fails with {error!r}.") from error
    if not isinstance(offered, Mapping) or not offered:
        raise InputError('get_methods must return a dict, as {"mine": mijax.Network(MyModule)}.')
    for name, method in offered.items():
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w.+-]*(?<!-leaky)", name):
            raise InputError(
                f"{name!r} cannot name a method. Use letters, digits and hyphens, and do not end "
                "on -leaky."
            )
        if not isinstance(method, Method):
            raise InputError(
                f"get_methods gives {method!r} for '{name}', which is no method. A Flax module "
                "goes into mijax.Network(...)."
            )
    return dict(offered)


def _learning_from_others(name: str, method: Method, config: ConfigDict) -> Method:
    """NAME-transfer: the method with its networks pretrained, on aligned trials."""
    inside = list(parts(method))
    whole_trials = Network | Align | Choose | Crop | Pairwise | Pick | Resample
    if not all(isinstance(part, whole_trials) for part in inside):
        raise InputError(
            f"There is no '{name}': -transfer is for networks that see whole trials, and that do "
            "not choose their electrodes."
        )
    aligned = any(isinstance(part, Align) for part in inside)

    def changed(value: Any, aligned: bool) -> Any:
        if isinstance(value, Network | Pairwise) and not aligned:
            return Align(changed(value, True))
        if isinstance(value, Network):
            return FineTune(value, config.pretrain, config.finetune)
        if isinstance(value, Choose):
            return dataclasses.replace(
                value, options=tuple(changed(o, aligned) for o in value.options)
            )
        return dataclasses.replace(value, inner=changed(value.inner, aligned))

    return changed(method, aligned)


def _obstacle(method: Method, prep: Prep, alone: bool) -> str:
    """Why the people, channels, band or window rule the method out; empty if they do not."""
    if alone and any(part.pretrains for part in parts(method)):
        return "It learns from other people first. Add subjects, or set borrow.name=physionet."
    x, zero = np.zeros((1, len(prep.channels), prep.samples), np.float32), np.zeros(1, int)
    blank = Trials(x, prep.rate, prep.channels, zero, zero, zero, np.zeros(1), zero, prep.band)
    try:
        method.size(blank, 2)  # lays the method out, which checks its input
    except ContractError:
        raise
    except InputError as error:
        return str(error)
    return ""


def swept(config: ConfigDict, method: Method) -> Method:
    """The method with the config's sweep as one more member axis, if it holds a network."""
    sweep = tuple((name, values) for name, values in config.sweep.items() if values)
    if any(value < 0 for _, values in sweep for value in values):
        raise InputError("The values of a sweep cannot be negative.")
    if sweep and any(isinstance(part, Network) for part in parts(method)):
        return Choose((method,), sweep)
    return method

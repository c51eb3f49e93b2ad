"""Finding a config file, and applying the user's overrides to it."""

import ast
import difflib
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ml_collections import ConfigDict
from ml_collections.config_dict import placeholder

from mijax import config_file, trees
from mijax.errors import InputError
from mijax.experiment import releases
from mijax.experiment.defaults import base_config
from mijax.files import expanded

_PACKAGE = Path(__file__).parents[1]
# A wheel has the configs inside the package, a checkout beside it.
_INSTALLED = (
    _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
)
_BOOLEANS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}
_EXAMPLES = {
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    tuple: 'numbers, such as "(8,30)"',
}
# Keys with a default that may still be switched off with None.
_OPTIONAL = ("data.", "methods", "prep.band", "prep.channels", "prep.notch", "prep.rate",
             "prep.reference", "prep.reject", "split.folds", "split.targets", "split.test",
             "borrow.")  # fmt: skip


class Experiment(NamedTuple):
    """A config file's settings, with the user's overrides, and its methods."""

    config: ConfigDict
    get_methods: Callable[[ConfigDict, Any], Any]
    source: dict[str, str] | None  # the path and digest of a user's file that names its own methods
    release: int  # whose defaults the config has


def load_experiment(
    spec: str, overrides: Mapping[str, Any] | None = None, release: int = releases.CURRENT
) -> Experiment:
    """The experiment that `NAME[:DATASET]` or `FILE.py[:DATASET]` names, with dotted overrides."""
    name, colon, dataset = spec.rpartition(":")
    if not colon or dataset.endswith(".py"):
        name, dataset = spec, ""
    path = _find(name)
    defined = config_file.run(path)
    config, source = _settings(path, defined, dataset), None
    get_defaults = defined.get("get_defaults")  # those that follow from the user's keys
    twin = _INSTALLED / f"{config.experiment}.py"
    installed = twin.is_file() and twin.read_bytes() == path.read_bytes()
    if "get_methods" not in defined:
        defined = _inherited(path, twin, config)
    elif not installed:
        source = {"path": str(path.absolute()), "digest": config_file.digest(path)}
    earlier = releases.defaults_of(release, config.experiment, config.data.name, installed)
    config.update_from_flattened_dict(earlier)
    config.lock()
    for key, value in (overrides or {}).items():
        _override(config, key, value)
    if config.paper and "get_paper" not in defined:
        raise InputError(f"The config '{config.experiment}' has no paper. Leave paper unset.")
    given = {key: config[key] for key in overrides or {}}  # the user's keys come last
    for get_keys in filter(None, (get_defaults, config.paper and defined["get_paper"])):
        config.update_from_flattened_dict(get_keys(config) | given)
    return Experiment(config, defined["get_methods"], source, release)


def load_config(spec: str, overrides: Mapping[str, Any] | None = None) -> ConfigDict:
    return load_experiment(spec, overrides).config


def _settings(path: Path, defined: Mapping[str, Any], dataset: str) -> ConfigDict:
    try:
        config = (defined["get_config"](dataset) if dataset else defined["get_config"]()).unlock()
        if "population" not in config.borrow:  # a file of release 1 may set all of `borrow`
            config.borrow.population = placeholder(str)
        keys = flat(config.to_dict()).keys()
        common = flat(base_config(config.experiment).to_dict()).keys()
    except Exception as error:  # it is the user's own code
        raise InputError(
            f"{path} fails with {error!r}. A config file has a function get_config(dataset) that "
            "starts from mijax.base_config."
        ) from error
    if odd := sorted(key for key in keys ^ common if not key.startswith(("model.", "borrow."))):
        raise InputError(f"{path} has an unknown config key, or lacks one: {odd[0]}.")
    return config


def _inherited(path: Path, twin: Path, config: ConfigDict) -> dict[str, Any]:
    """A file without `get_methods` has the installed experiment's, as all files of release 1 do.

    The `model` keys that it lacks get the values that keep those methods as they were then.
    """
    if not twin.is_file():
        raise InputError(
            f"{path} has no function get_methods(config, prep), and '{config.experiment}' is none "
            f"of the installed experiments ({_installed()}). Add one that returns {{name: method}}."
        )
    defined = config_file.run(twin)
    earlier = releases.defaults_of(1, config.experiment, config.data.name, installed=True)
    for key, value in defined["get_config"](config.data.name).model.items():
        if key not in config.model:
            config.model[key] = earlier.get(f"model.{key}", value)
    return defined


def _installed() -> str:
    return ", ".join(sorted(file.stem for file in _INSTALLED.glob("*.py")))


def _find(name: str) -> Path:
    path = expanded(name)
    installed = _INSTALLED / f"{path.stem}.py"
    if path.suffix == ".py" and path.is_file():
        return path
    if name in (path.stem, f"configs/{path.stem}.py") and installed.is_file():
        return installed
    raise InputError(f"There is no config '{name}'. Give a .py file, or one of {_installed()}.")


def flat(config: Mapping[str, Any]) -> dict[str, Any]:
    return {".".join(path): value for path, value in trees.leaves(dict(config))}


def _override(config: ConfigDict, key: str, value: Any) -> None:
    known = flat(config.to_dict())
    del known["experiment"]  # --config names it
    if key not in known:
        close = difflib.get_close_matches(key, known)
        hint = f"Did you mean {' or '.join(close)}?" if close else f"The keys: {', '.join(known)}."
        raise InputError(f"Unknown config key '{key}'. {hint}")
    *sections, last = key.split(".")
    for section in sections:
        config = config[section]
    kind, text = config.get_type(last), str(value).strip()
    try:
        unset = text in ("None", "") and (known[key] is None or key.startswith(_OPTIONAL))
        config[last] = None if unset else _parse(text, kind, open_ended=key == "prep.band")
    except (ValueError, SyntaxError, KeyError, TypeError):
        raise InputError(f"{key} takes {_EXAMPLES[kind]}; '{value}' is not that.") from None


def _parse(text: str, kind: type, open_ended: bool) -> Any:
    if kind is bool:
        return _BOOLEANS[text.lower()]
    if kind is str:
        return text
    if kind is tuple:
        items = ast.literal_eval(text)
        value = numbers = tuple(items) if isinstance(items, list | tuple) else (items,)
    else:
        value = kind(text)
        numbers = (value,)
    if not all((number is None and open_ended) or math.isfinite(number) for number in numbers):
        raise ValueError(text)
    return value


def names(text: str | None) -> tuple[str, ...]:
    """A comma-separated list, each name once."""
    return tuple(dict.fromkeys(filter(None, map(str.strip, (text or "").split(",")))))

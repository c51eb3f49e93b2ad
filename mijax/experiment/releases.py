"""What earlier releases did by default, so that their work directories and config files go on.

When a default changes, or a new key's default differs from what happened without the key, the old
value goes here. An entry is for one experiment, or for one experiment on one dataset.
"""

from typing import Any

from mijax.experiment import defaults, recipe

CURRENT = 2
_RELEASE_1: dict[str, dict[str, Any]] = {
    "baselines": {
        **{f"train.{key}": recipe.TRAIN[key] for key in (*recipe.RECIPE, "learning_rate")},
        "train.epochs": 100,
        "model.align": False,
        "model.published": True,
        "model.max_norm": 0.0,
    },
    # Their `get_defaults` then gives the rest.
    "channel_selection": {"model.published": True},
    "fbcnet": {"model.published": True},
    "multiview": {"model.published": True, "model.bands": 0, "model.align": False},
    "spectrogram": {"model.published": True},
    "transfer": {
        "methods": None,
        "model.networks": 0.0,
        "model.symmetric": False,
        "borrow.population": None,
    },
    "pairwise": {"prep.scale": "channel", "model.transfer": False, "model.rule": "nearest"},
}


def defaults_of(release: int, experiment: str, dataset: str, installed: bool) -> dict[str, Any]:
    """The keys to set for a release's behaviour. A user's own file has not changed with mijax."""
    if release >= CURRENT:
        return {}
    own = _RELEASE_1.get(experiment, {}) | _RELEASE_1.get(f"{experiment}:{dataset}", {})
    return defaults.RELEASE_1 | (own if installed else {})

"""The standard methods: tangent space, CSP, FBCSP, ERD/ERS, EEGNet, ShallowConvNet, DeepConvNet.

    mijax train --config=baselines

takes a minute on 2 cores. On five simulated states `tangent` and `csp` score 45-50 %, `eegnet`
39 %, and `shallow` and `deep` 31 %; chance is 21 %. docs/baselines.md and docs/networks.md have the
scores on PhysioNet.
"""

from typing import Any

from ml_collections import ConfigDict

import mijax

_NINE_BANDS = tuple((low, low + 4) for low in range(4, 40, 4))
# Longer pools than the published ones leave the last layer fewer weights to fit.
_FOR_FEW_TRIALS: dict[str, dict[str, Any]] = {
    "eegnet": {"depth": 6, "kernel": 0.3, "pools": (0.1, 0.5), "first_norm": False},
    "shallow": {"maps": 24, "kernel": 0.2, "pool": 1.0, "stride": 0.4},
    "deep": {"maps": (32, 32), "kernel": 0.15, "pool": 6, "dropout": 0.25},
}
_SHORTEST_REFERENCE = 0.5  # seconds; power measured over less is mostly noise


def get_config(dataset: str = "simulated") -> ConfigDict:
    config = mijax.base_config("baselines", dataset)
    config.prep.band = (8.0, 30.0)
    config.prep.causal = True  # so that the decoders can run live
    config.prep.rate = 160.0  # a faster recording would only slow the networks down
    config.prep.window = (0.5, 3.0 if dataset in ("ofner2017", "moabb") else 3.5)
    config.train.update(mijax.RECIPE, epochs=60, learning_rate=0.01)

    config.model.align = True  # whiten each person's trials for the networks
    config.model.published = False  # the networks' published pooling, at prep.rate
    config.model.max_norm = 0.5  # of EEGNet's last layer; 0 for no limit
    config.model.pairwise = False  # a model for each pair of classes, combined by `rule`
    config.model.rule = "nearest"
    config.model.weighting = 0.0

    if dataset == "simulated":
        config.data.task = "five_states"
        config.data.subjects = "1-2"
    return config


def get_methods(config: ConfigDict, prep: Any) -> dict[str, Any]:
    before = -prep.window[0] if -prep.window[0] >= _SHORTEST_REFERENCE else 0.0
    erd = mijax.BandPower("svm", ((8, 13), (13, 30)), before)
    methods = {
        "tangent": mijax.Tangent(),
        "csp": mijax.CSP("lda"),
        "fbcsp": mijax.CSP("svm", _NINE_BANDS, select=4),
        "erd": mijax.Pick(erd, ("C3", "C4", "O1", "O2")),
        **{name: _network(config, name) for name in _FOR_FEW_TRIALS},
    }
    model = config.model
    if model.pairwise:
        return {name: mijax.Pairwise(m, model.rule, model.weighting) for name, m in methods.items()}
    return methods


def _network(config: ConfigDict, name: str) -> Any:
    model = config.model
    options = {} if model.published else _FOR_FEW_TRIALS[name]
    limit = {"max_norm": model.max_norm} if name == "eegnet" else {}
    network = mijax.Network(name, options | limit, **config.train)
    aligned = mijax.Align(network) if model.align else network
    return aligned if model.published else mijax.Resample(aligned)

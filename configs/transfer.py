"""The recommended method: learn from other people, then calibrate. `tangent` is its baseline.

    mijax train --config=transfer:physionet --config.data.subjects=1-23

That takes about 3 minutes of CPU time; docs/transfer.md has the scores to expect.
"""

from typing import Any

from ml_collections import ConfigDict

import mijax

_NINETEEN = (
    "Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz",
    "C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2",
)  # fmt: skip
_EEGNET = {"depth": 6, "kernel": 0.3, "pools": (0.1, 0.5), "first_norm": False, "max_norm": 0.5}
_SHALLOW = {"kernel": 0.2, "pool": 1.0, "stride": 0.4}


def get_config(dataset: str = "simulated") -> ConfigDict:
    config = mijax.base_config("transfer", dataset)
    config.methods = "transfer,tangent"  # also ensemble, eegnet-transfer and shallow-transfer
    config.prep.band = (8.0, 30.0)  # with this window, keeps gaze and cue responses mostly out
    config.prep.window = (0.5, 3.0 if dataset in ("ofner2017", "moabb") else 3.5)
    config.prep.causal = True  # so that the decoders can run live
    config.checks.curve = (2, 4, 8, 16, 32)

    # The ingredients, which benchmarks/ablation.py takes out one at a time.
    config.model.population = True
    config.model.whiten = True
    config.model.sharpness = 0.25
    config.model.mirror = True
    config.model.symmetric = True
    config.model.rhythms = True
    config.model.slow = True
    config.model.calibrate = True

    config.model.networks = 0.35  # each network's weight in the ensemble; the linear model has 1

    if dataset == "recordings":
        config.borrow.population = "pretrained"
    if dataset == "simulated":
        config.data.task = "five_states"
        config.data.subjects = "1-6"
    return config


def get_methods(config: ConfigDict, prep: Any) -> dict[str, Any]:
    if not 0 <= config.model.sharpness <= 1:
        raise mijax.InputError("model.sharpness must lie between 0 and 1; the default is 0.25.")
    ingredients = config.model.to_dict()
    weight = ingredients.pop("networks")
    methods = {"transfer": mijax.Transfer(**ingredients), "tangent": mijax.Tangent()}
    if not weight:
        return methods
    sites = _NINETEEN if set(_NINETEEN) <= set(prep.channels) else prep.channels
    networks = {
        "eegnet-transfer": _pretrained(config, "eegnet", _EEGNET),
        "shallow-transfer": mijax.Pick(_pretrained(config, "shallow", _SHALLOW), sites),
    }
    parts = [("transfer", 1.0, methods["transfer"]), *((n, weight, m) for n, m in networks.items())]
    return methods | networks | {"ensemble": mijax.Ensemble(parts)}


def _pretrained(config: ConfigDict, name: str, options: dict[str, Any]) -> Any:
    network = mijax.Network(name, options, **config.train)
    return mijax.Resample(mijax.Align(mijax.FineTune(network, config.pretrain, config.finetune)))

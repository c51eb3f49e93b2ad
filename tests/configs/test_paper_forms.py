"""Which form of a paper's method a command gets, and that the run says so."""

from pathlib import Path

import pytest

from mijax.experiment.configure import flat, load_config, load_experiment
from tests.configs.offered import offered

RELEASED = Path(__file__).parents[1] / "kept/format-1/configs"
CAP = ("C3", "Cz", "C4")
FULL_SIZE = {  # the released pages' commands
    "spectrogram": {
        **{"split.scheme": "paper", "model.width": 64, "model.side": 224, "run.memory_gb": 20},
        **{"model.vgg16_weights": "download", "model.vgg19_weights": "download"},
    },
    "multiview": {"split.scheme": "paper", "prep.rate": 160, "run.memory_gb": 16},
}


def keys(spec, overrides=None, **options):
    return flat(load_experiment(spec, overrides, **options).config.to_dict())


@pytest.mark.parametrize("dataset", ["simulated", "physionet", "recordings"])
@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("spectrogram", {"split.scheme": "paper"}),
        ("spectrogram", {"methods": "vgg19", "train.epochs": 2}),
        ("spectrogram", {"model.vgg16_weights": "file"}),
        ("multiview", {"split.scheme": "paper", "prep.band": "(8,30)"}),
        ("channel_selection", {"split.scheme": "paper"}),
        ("channel_selection", {"model.window": 0.1}),
        ("channel_selection", {"model.ranking": "sum"}),
        ("fbcnet", {"split.scheme": "paper"}),
        ("fbcnet", {"model.original": True, "train.epochs": 5}),
    ],
)
def test_a_released_command_for_the_papers_method_means_what_it_did(name, given, dataset):
    assert keys(f"{name}:{dataset}", given) == keys(f"{RELEASED / name}.py:{dataset}", given)
    assert keys(f"{name}:{dataset}", release=1) == keys(f"{RELEASED / name}.py:{dataset}")


@pytest.mark.parametrize("name", FULL_SIZE)
def test_one_key_gives_the_full_size(name):
    then = keys(f"{RELEASED / name}.py:physionet", FULL_SIZE[name])
    assert keys(f"{name}:physionet", {"paper": True}) == then | {"paper": True}


def test_the_full_size_can_do_without_the_download():
    model = load_config("spectrogram", {"paper": True, "model.vgg16_weights": "None"}).model
    assert (model.vgg16_weights, model.vgg19_weights) == (None, "download")


@pytest.mark.parametrize(
    ("name", "given"),
    [("spectrogram", {"methods": "vgg"}), ("multiview", {"model.published": False})],
)
def test_the_default_form_can_have_the_papers_split(name, given):
    ours, usual = load_config(name, given | {"split.scheme": "paper"}), load_config(name)
    assert (ours.prep, ours.train) == (usual.prep, usual.train)


@pytest.mark.parametrize(
    ("name", "given", "note"),
    [
        ("spectrogram", {}, "not their method"),
        (
            "spectrogram",
            {"methods": "vgg16"},
            "model.width=8, model.side=32, random first weights.",
        ),
        ("multiview", {}, "not their method"),
        ("multiview", {"split.scheme": "paper"}, "own method, but with prep.rate=40.0."),
        ("multiview", {"paper": True}, "own method."),
        ("channel_selection", {"methods": "cnn"}, "not their method"),
        ("channel_selection", {"methods": "cnn", "model.window": 1}, "model.ranking=contrast"),
        ("channel_selection", {"methods": "cnn", "paper": True}, "own method."),
        ("fbcnet", {}, "not Qiu et al.'s"),
        ("fbcnet", {"paper": True, "train.patience": 5}, "own methods, but with train.patience=5."),
    ],
)
def test_a_note_says_whose_method_is_scored(name, given, note, caplog):
    offered(name, CAP, given)
    (message,) = caplog.messages
    assert note in message


PUBLISHED = {  # from the papers
    "pairwise": {
        **{"prep.rate": 1000, "prep.band": (0.5, 200), "model.windows": (2, 4, 6)},
        **{"model.kernels": (0.02, 0.04, 0.06, 0.08, 0.1), "model.banks": False},
        **{"split.shares": (0.8, 0.1, 0.1), "model.rule": "paper", "model.pool": 0},
    },
    "fbcnet": {
        **{"prep.rate": 250, "prep.band": (4, 40), "prep.window": (0, 4), "model.folds": 10},
        **{"train.epochs": 1500, "train.patience": 200, "model.restart": True},
    },
    "channel_selection": {
        **{"prep.rate": 1000, "model.window": 0.1, "model.maps": (32, 64)},
        **{"model.ranking": "sum", "train.steps": 5000},
    },
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_one_key_gives_the_papers_numbers(name):
    config, wanted = load_config(name, {"paper": True}), PUBLISHED[name] | {"split.scheme": "paper"}
    assert {key: config[key] for key in wanted} == wanted

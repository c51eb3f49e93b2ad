import pytest

from mijax.eeg.channels import SITES_64
from mijax.errors import InputError
from tests.configs.offered import blank, offered
from tests.support import call, table

FIVE = ("C3", "Cz", "C4", "O1", "O2")


def test_counts_above_the_number_of_channels_are_left_out():
    found = offered("channel_selection", FIVE)
    assert {name.partition("-")[2] for name in found} == {"", "4", "2"}


def test_the_papers_cnn_has_its_size_on_windows_of_100_samples():
    """5 x 5 kernels of 32 and 64 maps, and two pools: 64 x 100 becomes 16 x 25."""
    pieces = offered("channel_selection", SITES_64, {"paper": True, "methods": "cnn"})["cnn"]
    windows = pieces.shown(blank(SITES_64, 1000, 3))
    shapes = pieces.inner.inner.recipe(windows, 5).shapes.params
    assert windows.x.shape == (30, 64, 100)
    assert shapes["kernel_2"].shape == (5, 5, 32, 64)
    assert shapes["dense"]["kernel"].shape[0] == 16 * 25 * 64


@pytest.mark.parametrize(("key", "value"), [("model.ranking", "sum"), ("model.maps", "(4,4)")])
def test_a_key_of_the_papers_cnn_is_refused_for_the_other(key, value):
    with pytest.raises(InputError, match=r"model\.published=True"):
        offered("channel_selection", FIVE, {"model.published": False, key: value})


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("methods", "best-12", "needs 12 channels, and has 5"),
        ("model.counts", "(4,0)", "model.counts"),
        ("model.maps", "(4,)", "two whole numbers"),
        ("model.ranking", "size", "contrast, sum"),
        ("model.scale", "z", "model.scale"),
        ("prep.band", "(0.5,3)", "Widen prep.band"),
        ("model.window", "0", "model.window"),
        ("model.window", "9", "does not fit"),
    ],
)
def test_bad_settings_are_refused(key, value, message):
    with pytest.raises(InputError, match=message):
        offered("channel_selection", FIVE, {"methods": "cnn", key: value})


def test_the_papers_split_is_shown_beside_the_trial_wise_one(tmp_path):
    keys = ("split.scheme=paper", "data.subjects=1", "data.trials=5", "methods=knn")
    keys += ("model.window=1", "checks.controls=False")
    call(
        "train",
        "--config=channel_selection",
        f"--workdir={tmp_path}",
        *(f"--config.{k}" for k in keys),
    )
    methods = [row["method"] for row in table(tmp_path / "predictions.csv")]
    assert methods == ["knn"] * 5 + ["knn-leaky"] * 15  # a fifth of 25 trials, and of 75 windows

import numpy as np
import pytest

from mijax.eeg.channels import SITES_10_20, SITES_64
from tests.configs.offered import blank, offered
from tests.support import TINY, call, probabilities, table


@pytest.mark.parametrize(
    ("name", "sites"), [("single-19", SITES_10_20), ("pairwise-4", ("C3", "C4", "O1", "O2"))]
)
def test_a_method_is_shown_only_the_papers_sites(name, sites):
    shown = offered("pairwise", SITES_64, {"methods": name})[name].shown(blank(SITES_64, 80, 2))
    assert [SITES_64[int(row[0])] for row in shown.x[0]] == list(sites)


def test_a_small_cap_is_named_by_its_size(caplog):
    found = offered("pairwise", ("C3", "Cz", "C4"))
    assert list(found) == ["single-3", "pairwise-3", "pairwise-3-transfer"]
    assert "they need O1, O2" in caplog.text


@pytest.mark.parametrize("rate", [1000, 200])
def test_one_key_gives_networks_of_every_window_and_kernel_with_a_pool_of_15_ms(rate):
    keys = {"paper": True, "prep.rate": rate, "methods": "single-19"}
    found = set()
    for crop in offered("pairwise", SITES_10_20, keys)["single-19"].inner.options:
        shapes = crop.inner.recipe(crop.shown(blank(SITES_10_20, rate, 6)), 5).shapes.params
        taps, _, maps = shapes["temporal_0"].shape
        found.add((1000 * taps / rate, maps, shapes["dense"]["kernel"].shape[0] // maps))
    assert found == {(ms, 40, s // 15) for ms in (20, 40, 60, 80, 100) for s in (2000, 4000, 6000)}


@pytest.mark.parametrize(
    ("keys", "rule"),
    [
        (["split.scheme=paper"], "paper"),
        ([], "nearest"),
    ],
)
def test_the_papers_rule_decides_under_its_split(keys, rule, tmp_path):
    call(*TINY, f"--workdir={tmp_path}", *(f"--config.{key}" for key in keys))
    decided, variants = (
        probabilities(table(tmp_path / "predictions.csv")),
        table(tmp_path / "variants.csv"),
    )
    for name in ("paper", "vote", "nearest"):
        own = probabilities([row for row in variants if row["method"] == f"pairwise-4/{name}"])
        assert np.array_equal(own, decided) == (name == rule)


@pytest.mark.parametrize(
    ("keys", "note"),
    [({}, "the rule nearest, a pool of 400 ms and not 15"), ({"paper": True}, "al.'s own.")],
)
def test_a_note_says_how_the_run_differs_from_the_paper(keys, note, caplog):
    offered("pairwise", SITES_10_20, {"methods": "single-4"} | keys)
    assert note in caplog.text

import dataclasses

import numpy as np
import pytest
from scipy import special

from mijax.eeg.channels import SITES_64, positions
from mijax.errors import InputError
from mijax.methods import grid
from mijax.methods.base import Method
from mijax.methods.multiview import Multiview
from tests.support import member, planted

SITES = ("C3", "T9", "C4", "Fp1")


def test_the_grid_is_the_head_seen_from_above():
    cells = grid.cells(SITES_64)
    assert [name for name, cell in zip(SITES_64, cells) if cell < 0] == ["T9", "T10", "Iz"]
    head = np.full((81, 3), np.nan)
    head[cells[cells >= 0]] = positions(SITES_64)[cells >= 0]
    right, front, _ = head.reshape(9, 9, 3).transpose(2, 0, 1)
    assert np.isfinite(right).sum() == 61 and cells[SITES_64.index("Cz")] == 40
    assert all((np.diff(row[np.isfinite(row)]) > 0).all() for row in right)
    assert all((np.diff(column[np.isfinite(column)]) < 0).all() for column in front.T)


def test_a_cell_takes_one_channel():
    assert grid.cells(("T7", "C7", "Cz", "C4", "FCC3h")).tolist() == [36, -1, 40, 42, -1]


def test_too_few_sites_are_refused():
    with pytest.raises(InputError, match=r"at least 3 .* finds 2 among C3, C4, CH3"):
        grid.cells(("C3", "C4", "CH3"))


def test_the_z_scores_ignore_empty_cells_and_channels_without_one():
    x = np.random.default_rng(0).normal(100, 5, (2, 4, 20))
    x[:, 1] = 1e6
    found = grid.on_grid(x, grid.cells(SITES))
    occupied = x[1, [0, 2, 3]]
    expected = np.zeros((9, 9, 20))
    expected[[4, 4, 0], [2, 6, 3]] = (occupied - occupied.mean()) / occupied.std()
    np.testing.assert_allclose(found[1, 0], expected, atol=1e-5)


def test_the_views_cut_along_time_rows_and_columns():
    block = np.random.default_rng(0).normal(size=(2, 3, 9, 9, 20))
    np.testing.assert_array_equal(grid.frames(block, 1)[1, 13], np.vstack(block[1, :, :, :, 13]))
    np.testing.assert_array_equal(grid.frames(block, 2)[1, 4], np.vstack(block[1, :, 4]))
    np.testing.assert_array_equal(grid.frames(block, 3)[1, 2], np.vstack(block[1, :, :, 2]))


def test_the_film_of_power_shows_a_burst_in_its_band_place_and_time():
    x = np.random.default_rng(0).normal(size=(1, 4, 240))
    x[0, 2, 160:] += 3 * np.sin(2 * np.pi * 18 * np.arange(80) / 80)
    film = grid.power_on_grid(x, grid.cells(SITES), 80.0, (8.0, 30.0), 4)[0]
    assert np.unravel_index(film.argmax(), film.shape) == (2, 4, 6, 8)  # 15.5-21.6 Hz, C4, last
    assert np.count_nonzero(film.any(axis=(0, 3))) == 3


@dataclasses.dataclass(frozen=True)
class Spy(Method):
    """Stands in for a network: notes what each member is taught, and predicts by a formula."""

    taught: dict
    batch: int = 2

    def fit(self, trials, members, trainer):
        for m in members:
            seen = trials.take(m.train.rows)
            self.taught[m.place["subject"], m.place["module"]] = seen, m.train.labels, self.batch
        return [{"key": m.rng(int(m.place["subject"])).integers(1000)} for m in members]

    def predict(self, params, x):
        weights = np.random.default_rng(params["key"]).normal(size=(x[0].size, 3))
        return special.softmax(x.reshape(len(x), -1) @ weights / x[0].size ** 0.5, axis=1)


def spied(held_out=0.0, sites=SITES):
    trials, labels = planted(30, classes=3, channels=4, samples=12)
    trials, spy = dataclasses.replace(trials, channels=sites), Spy({})
    method = Multiview(spy, spy, spy, held_out, mirror=True)  # of a symmetric cap alone
    members = [member(range(18), labels, "1"), member(range(29, 8, -1), labels, "2")]
    members = [dataclasses.replace(m, classes=("left", "feet", "right")) for m in members]
    return method, method.fit(trials, members, None)[1], trials, labels, spy.taught


def test_each_level_learns_from_its_own_members_predictions_one_level_down():
    method, params, trials, labels, taught = spied()
    order = [module for subject, module in taught if subject == "2"]
    assert order == ["mf1", "mf2", "mf3", "mp1", "mp2", "mp3", "mt", "mst"]
    for module in order:
        seen, told, _ = taught["2", module]
        assert set(seen.identity) == set(range(9, 30))
        np.testing.assert_array_equal(told, labels[seen.identity])
    variants = method.variants(params, trials.x[29:8:-1])
    for module, sources in {"mt": ("mp2", "mp3"), "mst": ("mt", "mp1")}.items():
        expected = np.hstack([variants[source] for source in sources])
        np.testing.assert_allclose(taught["2", module][0].x[:, 0], expected, atol=1e-6)
    for view, count, shape in [(1, 12, (9, 9)), (2, 9, (9, 12)), (3, 9, (9, 12))]:
        frames, _, batch = taught["2", f"mf{view}"]
        assert frames.x.shape == (21 * count, *shape) and batch == 2 * count
        p = method.frame.predict(params[f"mf{view}"]["inner"], frames.x).reshape(21, count, 3)
        np.testing.assert_allclose(taught["2", f"mp{view}"][0].x, p, atol=1e-6)
        pooled = special.softmax(np.log(p).mean(1), axis=1)
        np.testing.assert_allclose(variants[f"mf{view}"], pooled, atol=1e-6)
    assert list(variants) == ["", *order]
    np.testing.assert_array_equal(method.predict(params, trials.x[29:8:-1]), variants["mst"])
    assert method.uses(params).tolist() == [0, 2, 3]


def test_held_out_trials_teach_only_the_upper_modules():
    taught = spied(held_out=0.33)[-1]
    seen = {module: set(taught["1", module][0].identity) for _, module in taught}
    assert seen["mf1"] == seen["mf3"] and seen["mp1"] == seen["mst"] and len(seen["mst"]) == 6
    assert seen["mf1"] == set(range(18)) - seen["mst"]


def test_a_mirror_image_has_the_other_sides_class_and_stays_with_its_trial():
    method, params, trials, labels, taught = spied(0.33, ("C3", "Cz", "C4", "Fz"))
    frames, told, _ = taught["1", "mf1"]
    assert len(frames) == 2 * 12 * 12
    assert not set(frames.identity) & set(taught["1", "mst"][0].identity)
    own, mirrored = np.split(frames.x, 2)
    np.testing.assert_allclose(mirrored, own[:, :, ::-1], atol=1e-5)
    np.testing.assert_array_equal(np.split(told, 2)[1], 2 - labels[frames.identity[: len(own)]])
    straight, turned = (method.variants(params, x) for x in (trials.x, trials.x[:, [2, 1, 0, 3]]))
    for name, p in straight.items():
        np.testing.assert_allclose(turned[name], p[:, ::-1], atol=1e-5)
        assert (np.ptp(p[:, 0] - p[:, 2]) > 1e-4) == (name != "mf3")  # a column has no side

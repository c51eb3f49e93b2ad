"""Each of a `Network`'s training rules, seen in what `fit` returns."""

import dataclasses

import flax.linen as nn
import numpy as np
import pytest

import mijax
from mijax.data.members import Examples, hold_out
from mijax.models.layers import max_norm
from mijax.training.loop import Trainer
from tests.support import assert_same_trees, member, planted

TRIALS, LABELS = planted(80, strength=0)
TRIALS.x[:, 0] += 2 * LABELS[:, None] - 1
FIRST, SECOND = np.arange(40), np.arange(40, 80)


class Linear(nn.Module):
    classes: int
    rate: float
    limit: float = 1e3

    @nn.compact
    def __call__(self, x, train):
        return x.mean(axis=2) @ self.param("w", nn.initializers.zeros, (x.shape[1], self.classes))

    def constrain(self, params):
        return {"w": max_norm(params["w"], self.limit, 0)}


NETWORK = mijax.Network(Linear, epochs=60, batch=8, learning_rate=0.05)


def fit(one=None, trials=TRIALS, **changes):
    network = dataclasses.replace(NETWORK, **changes)
    return network.fit(trials, [one or member(FIRST, LABELS)], Trainer())[0]


def test_the_max_norm_holds_after_training():
    free, held = (fit(options={"limit": limit})["params"]["w"] for limit in (1e3, 0.5))
    assert np.linalg.norm(free, axis=0).min() > 1
    np.testing.assert_allclose(np.linalg.norm(held, axis=0), 0.5, rtol=1e-4)


@pytest.mark.parametrize(("smoothing", "confidence"), [(0.0, 1.0), (0.2, 0.9), (0.6, 0.7)])
def test_label_smoothing_sets_the_confidence(smoothing, confidence):
    p = NETWORK.predict(fit(smoothing=smoothing), TRIALS.x[SECOND])
    assert p[np.arange(40), LABELS[SECOND]].mean() == pytest.approx(confidence, abs=0.03)


def test_early_stopping_returns_the_best_epochs_weights():
    """The validation labels are reversed, so the first epoch is the best."""
    one = member(FIRST, LABELS, valid=Examples(SECOND, 1 - LABELS[SECOND]))
    stopped = fit(one, patience=5)
    assert len(stopped["valid_loss"]) == 6
    assert_same_trees(stopped["params"], fit(one, patience=5, epochs=1)["params"])


def test_the_validation_share_is_not_trained_on():
    valid = hold_out(TRIALS, member(FIRST, LABELS), NETWORK.validation)[1].rows
    changed = dataclasses.replace(TRIALS, x=TRIALS.x.copy())
    changed.x[valid] *= -1
    first, second = (fit(trials=trials, patience=5, epochs=1) for trials in (TRIALS, changed))
    assert first["valid_loss"] < second["valid_loss"]
    assert_same_trees(first["params"], second["params"])


@pytest.mark.parametrize("mirror", [True, False])
def test_mirror_images_teach_the_side_that_shows_nothing(mirror):
    """In training, `left` raises C4 and `right` is silent. Its mirror image raises C3."""
    x = np.zeros((40, 2, 30), np.float32)
    x[LABELS[FIRST] == 0, 1] = 1
    trials = dataclasses.replace(TRIALS.take(FIRST, x), channels=("C3", "C4"))
    one = dataclasses.replace(member(FIRST, LABELS), classes=("left", "right"))
    left, right = fit(one, trials, mirror=mirror)["params"]["w"][0]
    assert (right - left > 2) == mirror


def test_fine_tuning_starts_from_the_population_and_follows_the_person():
    """The population has the person's labels reversed."""
    one = member(FIRST, LABELS, population=member(SECOND, 1 - LABELS))
    for steps, accuracy in ((1, 0), (300, 1)):
        method = mijax.FineTune(NETWORK, {"epochs": 4}, {"steps": steps})
        (params,) = method.fit(TRIALS, [one], Trainer())
        assert np.mean(method.predict(params, TRIALS.x).argmax(axis=1) == LABELS) == accuracy

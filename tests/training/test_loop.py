import dataclasses
import logging
import signal
import threading

import flax.linen as nn
import jax
import numpy as np
import optax
import pytest

from mijax.data.members import Examples
from mijax.training import loop, step
from mijax.training.augmentation import Augmentation
from mijax.training.checkpoints import Checkpoints
from mijax.training.loop import Start, Trainer
from mijax.training.saving import Saver
from mijax.training.state import SCHEDULES, Recipe, Settings, steps_per_epoch
from tests.support import assert_same_trees, member, planted

TRIALS, LABELS = planted(60, strength=0.3)


class Small(nn.Module):
    dropout: float = 0.3

    @nn.compact
    def __call__(self, x, train):
        x = nn.BatchNorm(use_running_average=not train, momentum=0.5)(nn.Dense(4)(x[:, :, 7]))
        return nn.Dense(2)(nn.Dropout(self.dropout, deterministic=not train)(x))


RECIPE = Recipe(Small(), (3, 30), 8, schedule="cosine", augmentation=Augmentation(0.5, 2))
STOPPING = Recipe(Small(), (3, 30), 8, stops_early=True)
MEMBERS = [member(range(i, 13 + 2 * i), LABELS, str(i), seed=i) for i in range(18)]


def starts(members, recipe, epochs, **settings):
    return [
        Start(
            m,
            Settings(epochs * steps_per_epoch(m, 8), **{"learning_rate": 0.01, **settings}),
            lambda m=m: recipe.initial(m.seed),
        )
        for m in members
    ]


def train(members, trainer=None, recipe=RECIPE, x=TRIALS.x, epochs=25, **settings):
    found = (trainer or Trainer()).train(recipe, x, starts(members, recipe, epochs, **settings))
    states = {m.name: state for m, state in found}
    return [states[m.name] for m in members]


def validated(m):
    return dataclasses.replace(m, valid=Examples(np.arange(47, 60), LABELS[47:]))


def assert_same(first, second):
    for a, b in zip(first, second, strict=True):
        assert_same_trees(a.as_tree(), b.as_tree())


def test_it_is_a_plain_optax_loop():
    recipe, one = Recipe(Small(0.0), (3, 30), 8, schedule="cosine"), member(range(13), LABELS)
    params, stats, _ = recipe.initial(0)
    rates = optax.warmup_cosine_decay_schedule(0, 0.01, 2, 20)
    adamw, losses = optax.adamw(lambda count: rates(count + 0.5), weight_decay=0.1), []
    moments, hits = adamw.init(params), []

    def loss(params, stats, x, labels, counted):
        variables = {"params": params, "batch_stats": stats}
        logits, new = recipe.model.apply(variables, x, True, mutable=["batch_stats"])
        each = optax.softmax_cross_entropy_with_integer_labels(logits, labels)
        return each[:counted].mean(), (new["batch_stats"], (logits.argmax(1) == labels)[:counted])

    gradient = jax.jit(jax.value_and_grad(loss, has_aux=True), static_argnums=4)
    arrays = loop._arrays(starts([one], recipe, 10)[0], np.arange(60), loop._Lengths(32, 0, 10))
    orders = [arrays.train.rows[step.shuffled(arrays, epoch)[:13]] for epoch in np.int32(range(10))]
    assert all(sorted(order) == list(range(13)) for order in orders)
    assert len({tuple(order) for order in orders}) == 10
    for order in orders:
        for rows, counted in ((order[:8], 8), (np.r_[order[8:], order[:3]], 5)):
            x, labels = TRIALS.x[rows], LABELS[rows]
            (value, (stats, right)), grads = gradient(params, stats, x, labels, counted)
            hits.append(right.sum())
            updates, moments = adamw.update(grads, moments, params)
            params = optax.apply_updates(params, updates)
            losses.append(value * counted / 13)
    (found,) = train([one], recipe=recipe, epochs=10, weight_decay=0.1)
    np.testing.assert_allclose(
        13 * found.train_accuracy[:10], np.reshape(hits, (10, 2)).sum(1), 1e-5
    )
    np.testing.assert_allclose(found.train_loss[:10], np.reshape(losses, (10, 2)).sum(1), rtol=1e-4)
    kernel = found.weights.params["Dense_1"]["kernel"]
    np.testing.assert_allclose(kernel, params["Dense_1"]["kernel"], atol=1e-5)
    assert SCHEDULES["constant"](0.9) == 1


def test_a_member_depends_on_no_neighbour_wave_or_length_of_call():
    together = train(MEMBERS)
    assert_same(train(MEMBERS[3:4]), together[3:4])
    assert_same(train(MEMBERS, Trainer(memory=2**15, save_every=0)), together)


def test_the_accelerators_vmap_gives_the_same_curves_and_stops():
    members, how = list(map(validated, MEMBERS[:3])), {"recipe": STOPPING, "patience": 2}
    looped, mapped = train(members, **how), train(members, Trainer(vectorise=True), **how)
    assert len({int(state.step) for state in looped}) > 1
    for a, b in zip(looped, mapped):
        assert a.step == b.step
        np.testing.assert_allclose(a.train_loss, b.train_loss, rtol=1e-3)
        np.testing.assert_allclose(a.valid_loss, b.valid_loss, rtol=1e-3)


def test_nothing_compiles_per_member_fold_or_epoch(caplog):
    def compilations(members, **how):
        caplog.clear()
        with jax.log_compiles(), caplog.at_level(logging.WARNING):
            train(members, recipe=Recipe(Small(0.25), (3, 30), 8), **how)
        return [m.split()[1] for m in caplog.messages if m.startswith("Compiling")]

    assert compilations(MEMBERS).count("jit(advance)") == 1
    assert compilations(MEMBERS[2:], epochs=3, learning_rate=0.5) == []


def test_early_stopping_returns_to_the_best_epoch():
    one = validated(MEMBERS[0])
    (stopped,) = train([one], recipe=STOPPING, epochs=100, patience=3)
    best = stopped.valid_loss.argmin()
    assert np.isfinite(stopped.valid_loss).sum() == best + 4 == stopped.step / 2 < 100
    (shorter,) = train([one], recipe=STOPPING, epochs=best + 1, patience=100)
    jax.tree.map(np.testing.assert_array_equal, stopped.best, shorter.weights)
    logits = STOPPING.model.apply(
        {"params": stopped.best.params, "batch_stats": stopped.best.batch_stats},
        TRIALS.x[47:],
        False,
    )
    losses = optax.softmax_cross_entropy_with_integer_labels(logits, LABELS[47:])
    assert stopped.valid_loss[best] == pytest.approx(float(losses.mean()), rel=1e-5)
    assert stopped.valid_accuracy[best] == pytest.approx(np.mean(logits.argmax(1) == LABELS[47:]))


@pytest.mark.parametrize("vectorise", [False, True])
def test_states_stay_on_the_device_and_are_donated(vectorise, monkeypatch):
    """Between the first call and the last, only each member's step and a flag come back."""
    members, how = list(map(validated, MEMBERS[:3])), {"recipe": STOPPING, "patience": 100}
    train(members, Trainer(vectorise=vectorise), **how)  # compiles
    moved, advance = [], step.advance

    def counting(function):
        return lambda tree, *rest: moved.append(optax.tree.size(tree)) or function(tree, *rest)

    def reading(function):
        def read(x, *rest, **options):
            moved.extend([x.size] if isinstance(x, jax.Array) else [])
            return function(x, *rest, **options)

        return read

    def watched(*arguments):
        moved.append("call")
        new = advance(*arguments)
        assert all(leaf.is_deleted() for leaf in jax.tree.leaves(arguments[5].weights))
        return new

    monkeypatch.setattr(step, "advance", watched)
    for name in ("device_get", "device_put"):
        monkeypatch.setattr(jax, name, counting(getattr(jax, name)))
    for name in ("array", "asarray"):  # on a CPU the guard lets these through
        monkeypatch.setattr(np, name, reading(getattr(np, name)))
    with jax.transfer_guard("disallow"):
        train(members, Trainer(vectorise=vectorise, save_every=0), **how)
    calls = [i for i, item in enumerate(moved) if item == "call"]
    between = set(moved[calls[0] : calls[-1]]) - {"call"}
    assert len(calls) > 20 and max(between) <= 2 * 8 * jax.local_device_count()


def test_training_goes_on_while_a_checkpoint_is_written(tmp_path):
    went_on = threading.Event()

    class Slow(Checkpoints):
        def save(self, members):
            trainer.since_save = 0
            assert went_on.wait(30)
            super().save(members)

    class Counting(Trainer):
        since_save = None

        def progress(self, count):
            if self.since_save is not None and count:
                self.since_save += 1
                if self.since_save == 3:
                    went_on.set()

    trainer = Counting(saver=Saver(Slow(tmp_path)), save_every=0)
    (state,) = train(MEMBERS[:1], trainer, epochs=128)
    trainer.saver.wait()
    first = Checkpoints(tmp_path)
    assert state.done and first.names() == [MEMBERS[0].name]


def test_a_nan_member_is_marked_and_spoils_no_other():
    x = TRIALS.x.copy()
    x[0] = np.nan
    spoilt, clean = train(MEMBERS, x=x), train(MEMBERS)
    assert [state.failed for state in spoilt] == [True] + [False] * 17
    assert_same(spoilt[1:], clean[1:])


@pytest.mark.parametrize("stop", [2, 3])
def test_an_exit_saves_and_the_next_run_goes_on_from_there(tmp_path, stop, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    class Stopping(Trainer):
        calls = 0

        def progress(self, count):
            self.calls += 1
            if self.calls == stop:
                signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        train(MEMBERS, Stopping(saver=Saver(Checkpoints(tmp_path)), save_every=0))
    saved = Checkpoints(tmp_path)
    assert any(not saved.load(name)["done"] for name in saved.names())
    begun = [
        start._replace(weights=None) if start.member.name in saved.names() else start
        for start in starts(MEMBERS, RECIPE, 25)
    ]
    resumed = {m.name: s for m, s in Trainer(saver=Saver(saved)).train(RECIPE, TRIALS.x, begun)}
    assert_same([resumed[m.name] for m in MEMBERS], train(MEMBERS))


def test_bfloat16_is_asked_of_every_product_and_the_weights_stay_float32(monkeypatch):
    class Convolving(nn.Module):
        @nn.compact
        def __call__(self, x, train):
            return nn.Dense(2)(nn.Conv(4, (3,))(x.mT).mean(1))

    programs, advance = [], step.advance

    def lowering(*arguments):
        if not programs:
            programs.append(advance.trace(*arguments).lower(lowering_platforms=("cuda",)).as_text())
        return advance(*arguments)

    monkeypatch.setattr(step, "advance", lowering)
    (state,) = train(MEMBERS[:1], recipe=Recipe(Convolving(), (3, 30), 8, precision="bfloat16"))
    products = [line for line in programs[0].splitlines() if "stablehlo.dot_general" in line]
    assert len(products) > 2 and all("lhs_precision_type = bf16" in line for line in products)
    assert state.weights.params["Dense_0"]["kernel"].dtype == np.float32
    assert state.train_loss[24] < state.train_loss[0]

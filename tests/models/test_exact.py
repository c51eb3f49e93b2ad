"""The fast formulations give the logits, gradients and running statistics of the plain ones."""

import jax
import numpy as np
import pytest

from mijax.models import build
from mijax.models.fbcnet import ORIGINAL
from tests.models import plain
from tests.models.weights import inputs, quickly, random_variables

BANDS = {"bands": ((8, 12), (20, 24))}
# The network, its options at 100 Hz, the window's samples, and what the plain version is told.
CASES = {
    "dose-banks": ("dose", {"maps": 7, "kernels": (0.02, 0.05, 0.08), "pool": 30}, 64, (30, 15)),
    "dose-in-pieces": ("dose", {"maps": 3, "hidden": 4, "kernels": (0.04,)}, 2401, (15, 15)),
    "eegnet": ("eegnet", {"filters": 3, "kernel": 0.2, "dropout": 0.0}, 70, (3, 8)),
    "eegnet-long-odd-kernel": ("eegnet", {"kernel": 0.71, "dropout": 0.0}, 30, (3, 8)),
    "shallow": ("shallow", {"maps": 5, "dropout": 0.0}, 83, (30, 6)),
    "deep": ("deep", {"maps": (3, 4, 5), "dropout": 0.0}, 125, 3),
    "deep-few-outputs": ("deep", {"maps": (3, 4), "dropout": 0.0}, 22, 2),
    "fbcnet": ("fbcnet", BANDS, 50, False),
    "fbcnet-original": ("fbcnet", {**BANDS, **ORIGINAL}, 50, True),
}


TWO_FORMS = ("dose-banks", "eegnet", "shallow", "fbcnet-original")


@pytest.mark.parametrize(
    ("case", "form"), [(case, "cpu") for case in CASES] + [(case, "default") for case in TWO_FORMS]
)
def test_same_as_the_plain_network(case, form, monkeypatch):
    """`default` is the accelerators' form, here run on the CPU."""
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda *x, **forms: forms[form](*x))
    name, options, time, told = CASES[case]
    net = build(name, 3, 100, **options)
    rng = np.random.default_rng(1)
    raw = rng.standard_normal((4, 3, time), np.float32) + np.float32(0.5)
    x = inputs(net, raw)
    variables = jax.device_put(random_variables(net, x))
    direction = rng.standard_normal((4, 3), np.float32)

    def ours(params, train):
        logits, new = net.apply({**variables, "params": params}, x, train, mutable="batch_stats")
        return logits, new.get("batch_stats", {})

    def theirs(params, train):
        stats = jax.tree.map(lambda leaf: leaf, variables["batch_stats"])
        seen = x[..., :time] if name == "fbcnet" else raw
        return getattr(plain, name)(params, stats, seen, train, told), stats

    def results(network):
        def run(params):
            logits, pull, stats = jax.vjp(lambda p: network(p, True), params, has_aux=True)
            return logits, pull(direction), stats, network(params, False)[0]

        return quickly(run, variables["params"])

    jax.tree.map(
        lambda a, b: np.testing.assert_allclose(a, b, atol=1e-4 * max(1, np.abs(b).max())),
        results(ours),
        results(theirs),
    )


def test_doses_written_out_gradient_reaches_the_signal_too():
    net = build("dose", 2, 100, maps=3, hidden=4, kernels=(0.05,))
    x = inputs(net, np.random.default_rng(0).standard_normal((2, 3, 1100), np.float32))
    variables = random_variables(net, x)
    ours = jax.grad(lambda x: net.apply(variables, x, False).sum())
    theirs = jax.grad(lambda x: plain.dose(variables["params"], {}, x, False, (15, 15)).sum())
    found, expected = quickly(lambda x: (ours(x), theirs(x)), x)
    assert np.any(expected)
    np.testing.assert_allclose(found, expected, atol=1e-4 * np.abs(expected).max())


def test_eegnet_without_its_first_batch_norm_can_give_the_same_logits():
    """In training the second batch norm undoes the first, but for its epsilon."""
    x = jax.device_put(100 * np.random.default_rng(0).standard_normal((4, 3, 70), np.float32))
    whole, short = (build("eegnet", 2, 100, dropout=0.0, first_norm=n) for n in (True, False))
    variables = random_variables(whole, x)
    variables["params"]["norm_1"]["scale"][:] = 100

    def logits(net):
        return quickly(lambda v: net.apply(v, x, True, mutable=True)[0], variables)

    np.testing.assert_allclose(logits(short), logits(whole), atol=2e-3)


def test_fbcnet_is_the_same_on_plain_trials_as_on_precomputed_ones():
    net = build("fbcnet", 3, 100, **BANDS)
    x = np.random.default_rng(0).standard_normal((4, 3, 50), np.float32)
    variables = random_variables(net, inputs(net, x))

    def trained(x):
        return quickly(lambda v: net.apply(v, x, True, mutable=True), variables)

    found, expected = trained(jax.device_put(x)), trained(inputs(net, x))
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-4), found, expected)

import jax
import numpy as np
import pytest

from mijax.models import build
from tests.models import plain


@pytest.mark.parametrize("options", [{}, {"kernels": (0.02, 0.05, 0.08), "pool": 30}])
def test_outputs_and_gradients_are_those_of_plain_convolutions(options):
    rng = np.random.default_rng(0)
    net = build("dose", 3, 100, maps=7, hidden=9, **options)
    x = rng.standard_normal((4, 3, 64), np.float32)
    shapes = jax.eval_shape(lambda: net.init(jax.random.key(0), x, False))["params"]
    params = jax.tree.map(lambda s: 0.3 * rng.standard_normal(s.shape, np.float32), shapes)

    def run(f):
        logits, pull = jax.vjp(f, params)
        return logits, pull(logits)

    ours = jax.jit(lambda: run(lambda p: net.apply({"params": p}, x, True)))()
    theirs = jax.jit(lambda: run(lambda p: plain.dose(net, p, x)))()
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, 1e-4, 1e-4), ours, theirs)

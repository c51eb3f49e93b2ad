"""Random variables for a network, with no zero bias or unit scale to hide a mistake."""

import jax
import numpy as np


def quickly(function, *args):
    return quick(function)(*args)


def quick(function):
    """`jax.jit` without the optimisation that tiny inputs do not repay."""
    options = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}
    return jax.jit(function, compiler_options=options)


def inputs(net, x):
    return jax.numpy.asarray(net.precompute(x) if hasattr(net, "precompute") else x)


def random_variables(net, x, seed=0):
    rng = np.random.default_rng(seed)

    def draw(path, leaf):
        if path[-1].key == "var":
            return rng.uniform(0.5, 2, leaf.shape).astype(np.float32)
        fan = np.prod(leaf.shape[:-1]) if leaf.ndim > 1 else 2
        return (rng.standard_normal(leaf.shape) / np.sqrt(fan)).astype(np.float32)

    shapes = jax.eval_shape(lambda: net.init(jax.random.key(0), x, False))
    return {"batch_stats": {}, **jax.tree.map_with_path(draw, shapes)}

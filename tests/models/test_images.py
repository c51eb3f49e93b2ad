import jax
import numpy as np
import pytest
from flax import linen as nn

from mijax.models.multiview import FrameCNN, Fusion
from tests.models.weights import quickly, random_variables


def plain_frame_cnn(params, x):
    """Ghimire's Table 1, in the library's own layers."""
    x = x[..., None]
    for layer in (1, 2):
        weights = {"kernel": params[f"kernel_{layer}"], "bias": params[f"bias_{layer}"]}
        x = nn.Conv(len(weights["bias"]), (3, 3)).apply({"params": weights}, x)
        x = nn.max_pool(nn.relu(x), (2, 2), (2, 2))
    x = x.transpose(0, 3, 1, 2).reshape(len(x), -1)
    return x @ params["classifier"]["kernel"] + params["classifier"]["bias"]


def test_the_frame_cnn_and_its_gradients_match_the_librarys_layers():
    x = jax.numpy.asarray(np.random.default_rng(0).normal(size=(3, 9, 14)), "float32")
    net = FrameCNN(2, 160.0)
    params = random_variables(net, x)["params"]

    def with_gradients(forward):
        def both(params, x):
            logits, back = jax.vjp(forward, params, x)
            return logits, back(logits)

        return jax.tree.leaves(quickly(both, params, x))

    ours = with_gradients(lambda params, x: net.apply({"params": params}, x, False))
    for found, expected in zip(ours, with_gradients(plain_frame_cnn), strict=True):
        assert np.abs(expected).max() > 0.01
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-4)


def test_the_plane_module_has_the_layers_of_table_1():
    params = random_variables(Fusion(3, 160.0), jax.numpy.zeros((1, 9, 3)))["params"]
    shapes = {name: layer["kernel"].shape for name, layer in params.items()}
    assert shapes == {"dense_1": (3, 128), "dense_2": (128, 64), "classifier": (9 * 64, 3)}


def test_a_frame_too_small_to_pool_is_refused():
    with pytest.raises(ValueError, match="longer window"):
        random_variables(FrameCNN(2, 160.0), jax.numpy.zeros((1, 9, 3)))

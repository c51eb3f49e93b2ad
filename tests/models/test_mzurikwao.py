import jax
import numpy as np
import pytest
from flax import linen as nn

from mijax.models import build
from tests.models.weights import random_variables


@pytest.mark.parametrize(("channels", "time"), [(7, 10), (1, 3)])
def test_same_as_library_convolutions_and_pooling(channels, time):
    net = build("mzurikwao", 3, 80, maps=(3, 4), hidden=5)
    x = jax.device_put(np.random.default_rng(0).standard_normal((2, channels, time), np.float32))
    params = random_variables(net, x)["params"]

    def plain(params, x):
        x = x[..., None]
        for layer in "12":
            kernel, axes = params[f"kernel_{layer}"], ("NHWC", "HWIO", "NHWC")
            x = jax.lax.conv_general_dilated(x, kernel, (1, 1), "SAME", dimension_numbers=axes)
            x = nn.max_pool(nn.relu(x + params[f"bias_{layer}"]), (2, 2), (2, 2), "SAME")
        x = nn.relu(x.reshape(2, -1) @ params["dense"]["kernel"] + params["dense"]["bias"])
        return x @ params["classifier"]["kernel"] + params["classifier"]["bias"]

    ours = jax.jit(lambda params, x: net.apply({"params": params}, x, False))(params, x)
    np.testing.assert_allclose(ours, jax.jit(plain)(params, x), atol=1e-4, rtol=1e-4)

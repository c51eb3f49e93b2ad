"""The networks as their papers draw them, layer by layer with `lax.conv`, from the same weights."""

import jax
import jax.numpy as jnp
from flax import linen as nn
from jax import lax


def conv(x, kernel, padding="VALID", groups=1):
    """x is [batch, map, channel, time] and the kernel [out, in, channel, time]."""
    return lax.conv_general_dilated(x, kernel, (1, 1), padding, feature_group_count=groups)


def pool(layer, x, length, stride):
    return layer(x[:, :, 0].transpose(0, 2, 1), (length,), (stride,)).transpose(0, 2, 1)[:, :, None]


def dense(x, params):
    return x.reshape(len(x), -1) @ params["kernel"] + params["bias"]


def dose(net, params, x):
    banks = [params[f"temporal_{bank}"] for bank in range(len(net.kernels))]
    x = jnp.concatenate([conv(x[:, None], bank.T[:, None], "SAME") for bank in banks], 1)
    x = jax.nn.relu(x + params["temporal_bias"][:, None, None])
    x = conv(x, params["spatial"].T[..., None]) + params["spatial_bias"][:, None, None]
    x = pool(nn.avg_pool, jax.nn.relu(x), net.pool, net.stride)
    return dense(jax.nn.relu(dense(x, params["dense"])), params["classifier"])

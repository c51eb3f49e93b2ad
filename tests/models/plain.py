"""The networks as their papers draw them, layer by layer with `lax.conv` and Flax's batch norm.

Each takes mijax's variables and the options in samples, and returns logits and batch statistics.
"""

import jax
import jax.numpy as jnp
from flax import linen as nn
from jax import lax


def conv(x, kernel, padding="VALID", groups=1):
    """x is [batch, map, channel, time] and the kernel [out, in, channel, time]."""
    return lax.conv_general_dilated(x, kernel, (1, 1), padding, feature_group_count=groups)


def in_time(kernel):
    return kernel.T[:, :, None]


def in_space(kernel):
    return kernel.T[..., None]


def pool(layer, x, length, stride):
    return layer(x[:, :, 0].transpose(0, 2, 1), (length,), (stride,)).transpose(0, 2, 1)[:, :, None]


def dense(x, params):
    return x.reshape(len(x), -1) @ params["kernel"] + params["bias"]


def norm(x, name, params, stats, train, epsilon=1e-5):
    """Flax's batch norm; the new statistics replace those in `stats`."""
    layer = nn.BatchNorm(not train, 1, 0.9, epsilon, use_fast_variance=False)
    x, new = layer.apply({"params": params[name], "batch_stats": stats[name]}, x, mutable=True)
    stats[name] = new["batch_stats"]
    return x


def dose(params, stats, x, train, pooling):
    banks = [params[name] for name in sorted(params) if name[-1].isdigit()]
    x = jnp.concatenate([conv(x[:, None], in_time(bank), "SAME") for bank in banks], 1)
    x = jax.nn.relu(x + params["temporal_bias"][:, None, None])
    x = conv(x, in_space(params["spatial"])) + params["spatial_bias"][:, None, None]
    x = pool(nn.avg_pool, jax.nn.relu(x), *pooling)
    return dense(jax.nn.relu(dense(x, params["dense"])), params["classifier"])


def eegnet(params, stats, x, train, pools):
    def padded(x, kernel):
        return conv(x, in_time(kernel), [(0, 0), (len(kernel) // 2,) * 2], x.shape[1])

    x = norm(padded(x[:, None], params["temporal"]), "norm_1", params, stats, train, 1e-3)
    x = conv(x, in_space(params["spatial"]), groups=x.shape[1])
    x = pool(nn.avg_pool, nn.elu(norm(x, "norm_2", params, stats, train, 1e-3)), *[pools[0]] * 2)
    x = conv(padded(x, params["depthwise"]), params["pointwise"].T[..., None, None])
    x = pool(nn.avg_pool, nn.elu(norm(x, "norm_3", params, stats, train, 1e-3)), *[pools[1]] * 2)
    return dense(x, params["classifier"])


def temporal_spatial(params, stats, x, train):
    x = conv(x[:, None], in_time(params["temporal"])) + params["temporal_bias"][:, None, None]
    return norm(conv(x, in_space(params["spatial"])), "norm", params, stats, train)


def shallow(params, stats, x, train, pooling):
    x = temporal_spatial(params["first"], stats["first"], x, train)
    return dense(jnp.log(pool(nn.avg_pool, x**2, *pooling)), params["classifier"])


def deep(params, stats, x, train, blocks):
    x = pool(nn.max_pool, nn.elu(temporal_spatial(params["first"], stats["first"], x, train)), 3, 3)
    for block in range(2, blocks + 1):
        x = norm(conv(x, in_time(params[f"kernel_{block}"])), f"norm_{block}", params, stats, train)
        x = pool(nn.max_pool, nn.elu(x), 3, 3)
    return dense(x, params["classifier"])


def fbcnet(params, stats, x, train, original):
    """x has been through the filter bank."""
    x = conv(x, in_space(params["spatial"]), groups=x.shape[1])
    x = norm(x + params["spatial_bias"][:, None, None], "norm", params, stats, train)
    if not original:
        return dense(nn.elu(x).var(-1, ddof=1), params["classifier"])
    x = jnp.pad(nn.swish(x)[:, :, 0], ((0, 0), (0, 0), (0, -x.shape[-1] % 4)))
    x = x.reshape(*x.shape[:2], 4, -1).var(-1, ddof=1)
    return dense(jnp.log(jnp.clip(x, 1e-6, 1e6)), params["classifier"])

"""Convolutions along time, written as matrix products. None of them flips its kernel or pads.

`lax.conv` is slow on CPU inside a loop, and mapping it over members' weights makes a grouped
convolution, which is slower still.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float


def pad_time(x: Float[Array, "*lead time"], before: int, after: int) -> Float[Array, "*lead out"]:
    """Add zeros at the ends of the last axis."""
    return jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(before, after)])


def shifts(x: Float[Array, "*lead time"], length: int) -> Float[Array, "length *lead out"]:
    """What each tap of a kernel of this length sees as the kernel slides along."""
    out = x.shape[-1] - length + 1
    return jax.vmap(lambda lag: jax.lax.dynamic_slice_in_dim(x, lag, out, -1))(jnp.arange(length))


def convolve(
    x: Float[Array, "batch time source"], kernel: Float[Array, "tap source map"]
) -> Float[Array, "batch out map"]:
    """A convolution as one product; for short signals."""
    out = x.shape[1] - len(kernel) + 1
    taps = jnp.concatenate([x[:, lag : lag + out] for lag in range(len(kernel))], -1)
    return taps @ kernel.reshape(-1, kernel.shape[-1])


def depthwise_convolve(
    x: Float[Array, "map batch time"], kernel: Float[Array, "map tap"]
) -> Float[Array, "map batch out"]:
    """Convolve each map with its own kernel: blocks of signal times a banded matrix."""
    (maps, batch, time), length = x.shape, kernel.shape[1]
    blocks = -(-(time - length + 1) // length)
    x = pad_time(x, 0, (blocks + 1) * length - time).reshape(maps, batch, blocks + 1, length)
    x = jnp.concatenate([x[:, :, :-1], x[:, :, 1:]], -1).reshape(maps, -1, 2 * length)
    # Rows of 2 * length + 1 values, read as rows of one fewer, each start one place later.
    band = jnp.tile(pad_time(kernel, 0, length + 1), length)[:, : 2 * length**2]
    x = jnp.einsum("mrn,mtn->mrt", x, band.reshape(maps, length, 2 * length))
    return x.reshape(maps, batch, -1)[..., : time - length + 1]


def block_convolve(
    x: Float[Array, "batch channel time"], kernel: Float[Array, "tap channel map"]
) -> Float[Array, "batch out map"]:
    """A convolution of many channels, as products of the spectra of overlapping blocks."""
    (batch, channels, time), (length, _, maps) = x.shape, kernel.shape
    out = time - length + 1
    blocks = -(-out // (length + 16))
    hop = -(-out // blocks)
    of_signal, of_kernel, back = _transforms(length, hop)
    x = pad_time(x, 0, blocks * hop - out)
    x = jnp.stack([x[..., b * hop : (b + 1) * hop + length - 1] for b in range(blocks)], 1)
    x = jnp.einsum("pn,rcn->prc", of_signal, x.reshape(batch * blocks, channels, -1))
    x = x @ jnp.einsum("pk,kcm->pcm", of_kernel, kernel)
    x = jnp.einsum("pt,prm->trm", back, x).swapaxes(0, 1)
    return x.reshape(batch, -1, maps)[:, :out]


def _transforms(length: int, hop: int) -> list[Float[np.ndarray, "product _"]]:
    """Fourier matrices for a block, for a kernel, and back to the block's `hop` outputs.

    Each frequency has three real rows, since three real products make a complex one (Gauss).
    """
    size = hop + length - 1
    frequency = np.arange(size // 2 + 1)[:, None]
    angle = 2 * np.pi * frequency * np.arange(size) / size
    cos, sin = np.cos(angle), np.sin(angle)
    weight = np.where(2 * frequency % size == 0, 1, 2) / size
    of_signal = np.concatenate([cos - sin, cos, sin])
    of_kernel = np.concatenate([cos, cos - sin, cos + sin])[:, :length]
    back = np.concatenate([weight * (cos - sin), weight * sin, weight * cos])[:, :hop]
    return [matrix.astype(np.float32) for matrix in (of_signal, of_kernel, back)]

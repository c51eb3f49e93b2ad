"""Convolutions along time, as matrix products and Fourier transforms. None flips its kernel.

`lax.conv` is slow on CPU inside a loop, and mapping it over members' weights makes a grouped
convolution, which is slower still.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy import fft


def pad_time(x: Float[Array, "*lead time"], before: int, after: int) -> Float[Array, "*lead out"]:
    """Add zeros at the ends of the last axis."""
    return jnp.pad(x, [(0, 0)] * (x.ndim - 1) + [(before, after)])


def windows(
    x: Float[Array, "*lead time"], size: int, hop: int = 1
) -> Float[Array, "window *lead size"]:
    """Every whole window of `size` samples that starts at a multiple of `hop`."""
    starts = jnp.arange(0, x.shape[-1] - size + 1, hop)
    return jax.vmap(lambda start: jax.lax.dynamic_slice_in_dim(x, start, size, -1))(starts)


def depthwise_convolve(
    x: Float[Array, "batch map time"], kernel: Float[Array, "map tap"], padding: int
) -> Float[Array, "batch map out"]:
    """Convolve each map with its own kernel, after `padding` zeros at each end."""
    time, length = x.shape[-1], kernel.shape[1]
    out = time + 2 * padding - length + 1
    size = fft.next_fast_len(max(time + padding, length, out), real=True)
    kernel = jnp.roll(pad_time(kernel, 0, size - length), -padding, 1)
    x = jnp.fft.irfft(jnp.fft.rfft(x, size) * jnp.fft.rfft(kernel).conj(), size)
    return x[..., :out]


def convolve(
    x: Float[Array, "batch source time"], kernel: Float[Array, "tap source map"]
) -> Float[Array, "out map batch"]:
    """A convolution of many sources, as products of the spectra of overlapping blocks.

    The result has time first, so that pooling it works on whole rows.
    """
    (batch, sources, time), (length, _, maps) = x.shape, kernel.shape
    out = time - length + 1
    blocks = math.ceil(out / (length + 16))  # longer blocks cost more to transform
    hop = math.ceil(out / blocks)
    of_signal, of_kernel, back = _transforms(length, hop)
    x = windows(pad_time(x, 0, blocks * hop - out), hop + length - 1, hop)
    x = x.transpose(2, 0, 1, 3).reshape(sources * blocks * batch, -1)
    x = jnp.einsum("pn,rn->pr", of_signal, x).reshape(-1, sources, blocks * batch)
    x = along_first(back.T, _product(along_first(of_kernel, kernel.mT), x))
    return x.reshape(hop, maps, blocks, batch).transpose(2, 0, 1, 3).reshape(-1, maps, batch)[:out]


def along_first(
    matrix: Float[np.ndarray, "new old"], x: Float[Array, "old *rest"]
) -> Float[Array, "new *rest"]:
    """Apply a fixed matrix to the first axis."""
    return _product(jnp.asarray(matrix, x.dtype), x.reshape(len(x), -1)).reshape(-1, *x.shape[1:])


@jax.custom_vjp
def _product(
    a: Float[Array, "*lead i j"], b: Float[Array, "*lead j k"]
) -> Float[Array, "*lead i k"]:
    """`a @ b`, whose gradient for `b` comes out in order. JAX's own needs a transposed copy."""
    return a @ b


_product.defvjp(lambda a, b: (a @ b, (a, b)), lambda ab, g: (g @ ab[1].mT, ab[0].mT @ g))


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

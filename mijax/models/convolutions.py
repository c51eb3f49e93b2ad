"""Convolutions along time, as matrix products and Fourier transforms. None flips its kernel.

`lax.conv` is slow on CPU inside a loop, and mapping it over members' weights makes a grouped
convolution, which is slower still.
"""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy import fft

from mijax.models.platforms import unfused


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
    return unfused(lambda x: x[..., :out], _circular(pad_time(x, 0, size - time), kernel))


@jax.custom_vjp
def _circular(
    x: Float[Array, "batch map time"], kernel: Float[Array, "map time"]
) -> Float[Array, "batch map time"]:
    """JAX's own gradient of a real Fourier transform weights every frequency, twice over."""
    return _circular_and_spectra(x, kernel)[0]


def _circular_and_spectra(x: Array, kernel: Array) -> tuple[Array, tuple[Array, Array]]:
    spectra = jnp.fft.rfft(x), jnp.fft.rfft(kernel)
    return jnp.fft.irfft(spectra[0] * spectra[1].conj(), x.shape[-1]), spectra


def _circular_gradients(spectra: tuple[Array, Array], upstream: Array) -> tuple[Array, Array]:
    size, upstream = upstream.shape[-1], jnp.fft.rfft(upstream)
    of_kernel = sum(jnp.unstack(spectra[0] * upstream.conj()))
    return jnp.fft.irfft(upstream * spectra[1], size), jnp.fft.irfft(of_kernel, size)


_circular.defvjp(_circular_and_spectra, _circular_gradients)


def convolve(
    x: Float[Array, "time source batch"], kernel: Float[Array, "tap source map"]
) -> Float[Array, "out map batch"]:
    """A convolution of many sources, as products of the spectra of overlapping blocks.

    Time comes first, so that cutting blocks and pooling work on whole rows.
    """
    (time, _, batch), (length, _, maps) = x.shape, kernel.shape
    out = time - length + 1
    if out < length:  # transforming the kernel would cost more than it saves
        seen = unfused(lambda x: _cut(x, range(out), length).reshape(-1, out * batch).T, x)
        return (seen @ kernel.reshape(-1, maps)).reshape(out, batch, maps).mT
    blocks = math.ceil(out / (length + 16))  # longer blocks cost more to transform
    hop = math.ceil(out / blocks)
    starts = [min(block * hop, out - hop) for block in range(blocks)]

    def joined(x: Float[Array, "hop map block batch"]) -> Float[Array, "out map batch"]:
        *others, last = jnp.unstack(x, axis=2)
        return jnp.concatenate([*others, last[blocks * hop - out :]])

    of_signal, of_kernel, back = _transforms(length, hop)
    x = unfused(lambda x: _cut(x, starts, hop + length - 1), x)
    x = _product(along_first(of_kernel, kernel.mT), along_first(of_signal, x))
    return unfused(joined, along_first(back.T, x).reshape(hop, maps, blocks, batch))


def _cut(
    x: Float[Array, "time source batch"], starts: Sequence[int], size: int
) -> Float[Array, "size source column"]:
    """The blocks that begin at `starts`, side by side."""
    return jnp.concatenate([x[start : start + size] for start in starts], 2)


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

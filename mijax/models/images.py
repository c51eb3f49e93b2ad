"""Convolution and pooling of images, as matrix products; `convolutions.py` says why.

The batch is the last axis, so that even a tiny image gives long rows of contiguous memory.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


def _patches(x: Float[Array, "map row column batch"]) -> Float[Array, "tap pixel"]:
    """What each tap of a 3 x 3 kernel sees of each map, with zeros around the image."""
    maps, rows, columns, _ = x.shape
    x = jnp.pad(x, ((0, 0), (1, 1), (1, 1), (0, 0)))
    x = jnp.stack([x[:, :, shift : shift + columns] for shift in range(3)])
    return jnp.stack([x[:, :, shift : shift + rows] for shift in range(3)]).reshape(9 * maps, -1)


@jax.custom_vjp
def convolve_image(
    x: Float[Array, "source row column batch"], kernel: Float[Array, "3 3 source map"]
) -> Float[Array, "map row column batch"]:
    """A convolution that keeps the image's size. The kernel is not flipped."""
    return (kernel.reshape(-1, kernel.shape[-1]).T @ _patches(x)).reshape(-1, *x.shape[1:])


def _gradients(inputs: tuple[Array, Array], upstream: Array) -> tuple[Array, Array]:
    """Written out so that the patches, nine times the image, need not be kept for it."""
    x, kernel = inputs
    of_kernel = _patches(x) @ upstream.reshape(len(upstream), -1).T
    of_x = convolve_image(upstream, kernel[::-1, ::-1].swapaxes(2, 3))
    return of_x, of_kernel.reshape(kernel.shape)


convolve_image.defvjp(lambda x, kernel: (convolve_image(x, kernel), (x, kernel)), _gradients)


def max_pool(x: Float[Array, "map row column batch"]) -> Float[Array, "map down across batch"]:
    """The largest of each 2 x 2 pixels; an odd last row or column is dropped."""
    maps, rows, columns, batch = x.shape
    x = x[:, : rows - rows % 2, : columns - columns % 2]
    x = x.reshape(maps, rows // 2, 2, columns // 2, 2, batch)
    for axis in (2, 3):
        first, second = jnp.unstack(x, axis=axis)
        x = jnp.where(second > first, second, first)  # `Deep` says why this is not `maximum`
    return x

"""VGG with batch norm (Simonyan and Zisserman, 2015) on a channel's spectrogram (Khan et al.)."""

import numpy as np
from flax import linen as nn
from jaxtyping import Array, Float

from mijax.models.images import convolve_image, max_pool
from mijax.models.layers import BatchNorm, dropout, glorot, require_length
from mijax.models.spectrogram import SIDE, Edges, band_image, spectrogram

BLOCKS = {16: (2, 2, 3, 3, 3), 19: (2, 2, 4, 4, 4)}  # the convolutions before each pool
WIDTH = 64  # of the published networks
_WIDENING = (1, 2, 4, 8, 8)
_SIDES = (32, 56, 112, SIDE)  # the divisors of 224 that can be halved five times
_LARGEST_KEPT = 56  # a larger image is drawn afresh at each step, since it would fill the memory
_BAND_IMAGE = (8, 4)  # rows and columns
# PyTorch's default. From He's larger weights, the paper's SGD raises the loss.
_small = nn.initializers.variance_scaling(1 / 3, "fan_in", "uniform")


class VGG(nn.Module):
    """One network sees every channel, and the logits are the mean over the channels."""

    classes: int
    rate: float
    depth: int = 16
    width: int = 8  # maps in the first block; all the other layers grow with it
    side: int = 32  # pixels; below 224 the spectrogram is pooled
    dropout: float = 0.5

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch channel *signal_or_image"], train: bool
    ) -> Float[Array, "batch classes"]:
        self._check()
        batch, channels = x.shape[:2]
        x = spectrogram(x, self.side) if x.ndim == 3 else x
        x = x.reshape(-1, 1, self.side, self.side).transpose(1, 2, 3, 0)
        for block, (count, factor) in enumerate(zip(BLOCKS[self.depth], _WIDENING), 1):
            for layer in range(1, count + 1):
                x = self._normalised(x, f"{block}_{layer}", factor * self.width, train)
                x = nn.relu(max_pool(x) if layer == count else x)
        x = x.reshape(-1, batch * channels).T
        for name in ("dense_1", "dense_2"):
            x = nn.relu(nn.Dense(64 * self.width, kernel_init=_small, name=name)(x))
            x = nn.Dropout(self.dropout)(x, not train)
        last = nn.Dense(self.classes, kernel_init=_small, name="classifier")
        return last(x).reshape(batch, channels, -1).mean(1)

    def _normalised(
        self, x: Float[Array, "source row column image"], place: str, maps: int, train: bool
    ) -> Float[Array, "map row column image"]:
        """A convolution and its batch norm."""
        if place == "1_1":  # red, green and blue are the same image, so their kernels add up
            kernel = self.param("kernel_1_1", _small, (3, 3, 3, maps)).sum(2, keepdims=True)
        else:
            kernel = self.param(f"kernel_{place}", _small, (3, 3, len(x), maps))
        bias = self.param(f"bias_{place}", nn.initializers.zeros, (maps,))
        return BatchNorm(0, name=f"norm_{place}")(convolve_image(x, kernel), train, bias)

    @nn.nowrap
    def precompute(
        self, x: Float[np.ndarray, "trial channel time"]
    ) -> Float[np.ndarray, "trial channel *signal_or_image"]:
        """The spectrograms if they are small, else the signal."""
        self._check()
        require_length("The spectrogram", x.shape[-1], 8, self.rate)
        if self.side > _LARGEST_KEPT:
            return x
        images = [spectrogram(signal, self.side) for signal in x.reshape(-1, x.shape[-1])]
        return np.reshape(images, (*x.shape[:2], self.side, self.side))

    @nn.nowrap
    def _check(self) -> None:
        if self.depth not in BLOCKS or self.side not in _SIDES or self.width < 1:
            raise ValueError(
                f"VGG takes a depth of 16 or 19, a width from 1 up and a side in {_SIDES}, "
                f"not {self.depth}, {self.width} and {self.side}."
            )


class BandVGG(nn.Module):
    """One VGG block, shared by the channels, on a small image of `band`. For a few dozen trials.

    The last layer has weights for every channel, and sees the block's mean over time. Without
    `convolve` it sees the image's own mean, which shows what the block adds.
    """

    classes: int
    rate: float
    band: Edges = (8.0, 30.0)
    width: int = 4
    convolve: bool = True
    dropout: float = 0.5

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch channel time"], train: bool
    ) -> Float[Array, "batch classes"]:
        batch, channels, time = x.shape
        require_length("The spectrogram", time, 8, self.rate)
        x = band_image(x, self.rate, self.band, *_BAND_IMAGE)
        x = BatchNorm(1, name="rows")(x.reshape(-1, 1, *_BAND_IMAGE).transpose(1, 2, 3, 0), train)
        if self.convolve:
            for layer in (1, 2):
                kernel = self.param(f"kernel_{layer}", _passing, (3, 3, len(x), self.width))
                x = nn.relu(BatchNorm(0, name=f"norm_{layer}")(convolve_image(x, kernel), train))
            x = max_pool(x)
        x = x.mean(2).reshape(-1, batch, channels).swapaxes(0, 1).reshape(batch, -1)
        last = nn.Dense(self.classes, kernel_init=nn.initializers.zeros, name="classifier")
        return last(dropout(x, self.dropout, train))


def _passing(key: Array, shape: tuple[int, ...]) -> Float[Array, "3 3 source map"]:
    """A kernel that nearly passes its input on. Random ones would bury a weak rhythm.

    A single image goes on with both signs, so that the ReLU loses nothing.
    """
    sources, maps = shape[2:]
    centre = np.eye(maps) if sources == maps else (-1.0) ** np.arange(maps)
    return (0.1 * glorot(key, shape)).at[1, 1].add(centre)

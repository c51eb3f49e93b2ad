"""The two kinds of module in the hierarchy of Ghimire and Sekeroglu (2022), from their Table 1."""

from flax import linen as nn
from jaxtyping import Array, Float

from mijax.models.images import convolve_image, max_pool
from mijax.models.layers import glorot


class FrameCNN(nn.Module):
    """MF: classifies one image. Each of `maps` is a 3 x 3 convolution and a 2 x 2 max pool."""

    classes: int
    rate: float
    maps: tuple[int, ...] = (8, 12)
    bands: int = 1  # the image's colours, which come one below the other

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch row column"], train: bool
    ) -> Float[Array, "batch classes"]:
        x = x.reshape(len(x), self.bands, -1, x.shape[2]).transpose(1, 2, 3, 0)
        if min(x.shape[1:3]) < (needed := 2 ** len(self.maps)):
            raise ValueError(
                f"The frame CNN needs at least {needed} rows and {needed} samples, but has "
                f"{x.shape[1]} and {x.shape[2]}. Use a longer window."
            )
        for layer, maps in enumerate(self.maps, 1):
            kernel = self.param(f"kernel_{layer}", glorot, (3, 3, len(x), maps))
            bias = self.param(f"bias_{layer}", nn.initializers.zeros, (maps,))
            # The bias and the ReLU keep the order of their inputs, so they can follow the pool.
            x = nn.relu(max_pool(convolve_image(x, kernel)) + bias[:, None, None, None])
        x = x.reshape(-1, x.shape[-1]).T
        return nn.Dense(self.classes, kernel_init=glorot, name="classifier")(x)


class Fusion(nn.Module):
    """MP, MT and MST: the same dense layers on each row of predictions, then one on all rows."""

    classes: int
    rate: float
    hidden: tuple[int, ...] = (128, 64)
    dropout: float = 0.4

    @nn.compact
    def __call__(
        self, x: Float[Array, "batch row column"], train: bool
    ) -> Float[Array, "batch classes"]:
        for layer, units in enumerate(self.hidden, 1):
            x = nn.relu(nn.Dense(units, kernel_init=glorot, name=f"dense_{layer}")(x))
            x = nn.Dropout(self.dropout)(x, not train)
        return nn.Dense(self.classes, kernel_init=glorot, name="classifier")(x.reshape(len(x), -1))

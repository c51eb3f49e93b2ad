"""Random changes to a batch that keep its classes true. They run inside the jitted step."""

import dataclasses
import itertools

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from mijax.data.members import PaddedExamples
from mijax.models.platforms import unfused

_SEGMENTS = 4


@dataclasses.dataclass(frozen=True)
class Augmentation:
    """False if it changes nothing."""

    splice: float = 0.0  # the share of trials put together from quarters of others of their class
    shift: int = 0  # samples, at most, either way; what leaves at one end comes in at the other
    flip: bool = False  # the sign of half of the trials, which leaves their power as it is
    mirrored_channels: tuple[int, ...] = ()  # half of the trials get left and right exchanged
    mirrored_classes: tuple[int, ...] = ()

    def __bool__(self) -> bool:
        return self != Augmentation()

    def __call__(
        self,
        key: Array,
        trials: Float[Array, "row ..."],
        examples: PaddedExamples,
        chosen: Int[Array, " batch"],
    ) -> tuple[Float[Array, "batch ..."], Int[Array, " batch"]]:
        """The chosen examples' trials and labels."""
        rows, labels = examples.rows[chosen], examples.labels[chosen]
        if not self:
            return unfused(lambda: trials[rows]), labels
        splice, shift, flip, mirror, *partners = jax.random.uniform(key, (4 + _SEGMENTS, len(rows)))
        if self.splice:  # Lotte (2015)
            counts = examples.counts[labels]
            first = examples.counts.cumsum()[labels] - counts
            others = examples.rows[first + (jnp.stack(partners) * counts).astype(int)]
            sources = jnp.where(splice < self.splice, others, rows)
            edges = itertools.pairwise(np.linspace(0, trials.shape[2], _SEGMENTS + 1, dtype=int))
            x = jnp.dstack([trials[source, :, a:b] for source, (a, b) in zip(sources, edges)])
        else:
            x = trials[rows]
        if self.shift:
            padded = jnp.dstack([x[..., -self.shift :], x, x[..., : self.shift]])
            starts = (shift * (2 * self.shift + 1)).astype(int)
            x = jax.vmap(jax.lax.dynamic_slice_in_dim, (0, 0, None, None))(
                padded, starts, x.shape[2], 1
            )
        if self.mirrored_channels:
            x = jnp.where(mirror[:, None, None] < 0.5, x[:, np.array(self.mirrored_channels)], x)
            labels = jnp.where(mirror < 0.5, jnp.array(self.mirrored_classes)[labels], labels)
        if self.flip:
            x *= jnp.where(flip < 0.5, -1.0, 1.0)[:, None, None]
        return x, labels

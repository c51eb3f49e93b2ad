"""What a method is, and how one is written down."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
from jaxtyping import Float, Int

import mijax
from mijax import trees
from mijax.data.members import Member
from mijax.data.trials import Trials
from mijax.errors import InputError

if TYPE_CHECKING:
    from flax import linen as nn

    from mijax.training.loop import Trainer

Params: TypeAlias = dict[str, Any]  # nested dicts with string keys; the leaves are NumPy arrays
Signals: TypeAlias = Float[np.ndarray, "trial channel time"]
Probabilities: TypeAlias = Float[np.ndarray, "trial class"]
Pair: TypeAlias = tuple[int, int] | None  # two classes, in their order
FlaxNetwork: TypeAlias = tuple["nn.Module", dict[str, Any]]  # a module and its variables

ALIGNMENT_TRIALS = 16  # in `adapt`, a person's calibration counts as so many new trials


@dataclasses.dataclass(frozen=True)
class Method:
    """A pure fit/predict pair. Fields are plain values, tuples or other methods."""

    borrows: ClassVar[bool] = False  # learns from `Member.others`
    adaptive: ClassVar[bool] = False  # `adapt` changes it, and not only the methods inside it
    pretrains: ClassVar[bool] = False  # learns from `Member.population`

    @property
    def validates(self) -> bool:
        """Whether `fit` has a use for `Member.valid`."""
        return False

    def fit(self, trials: Trials, members: Sequence[Member], trainer: "Trainer") -> list[Params]:
        """Fit every member, each from its own examples alone."""
        raise NotImplementedError

    def predict(self, params: Params, x: Signals) -> Probabilities:
        """Class probabilities. A trial's row does not depend on the other trials."""
        raise NotImplementedError

    def variants(self, params: Params, x: Signals) -> dict[str, Probabilities]:
        """The prediction, under "", and further read-outs of the fit to be scored beside it."""
        return {"": self.predict(params, x)}

    def adapt(self, params: Params, x: Signals) -> Params:
        """The parameters aligned to these unlabelled trials; `params` itself if nothing is."""
        return params

    def uses(self, params: Params) -> Int[np.ndarray, " channel"] | None:
        """The channels that `predict` reads; None for all."""
        return None

    def patterns(self, params: Params) -> dict[str, Float[np.ndarray, " channel"]]:
        """Titled scalp maps of what was learnt; NaN for a channel that is not used."""
        return {}

    def network(self, params: Params, pair: Pair) -> FlaxNetwork:
        """The fit as a Flax module that maps the `x` of `predict` to logits."""
        raise InputError(f"A {type(self).__name__} is not one network; see `parameters` instead.")

    def size(self, trials: Trials, classes: int) -> int:
        """Roughly how many bytes one member's parameters take."""
        return 2**20


def parts(value: Any) -> Iterator[Method]:
    """A method and all the methods inside it."""
    if isinstance(value, Method):
        yield value
        value = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
    for item in value if isinstance(value, tuple) else ():
        yield from parts(item)


def needs_others(method: Method) -> bool:
    """Whether it learns from people besides the one whom it decodes."""
    return any(part.borrows or part.pretrains for part in parts(method))


def failed(params: Params) -> bool:
    """Whether the loss of a network in this fit turned NaN."""
    leaves = trees.leaves(params)
    return any(path[-1] == "failed" and leaf.dtype == bool and leaf for path, leaf in leaves)


def describe(value: Any) -> Any:
    """A method as JSON values."""
    if isinstance(value, Method):
        fields = {f.name: describe(getattr(value, f.name)) for f in dataclasses.fields(value)}
        return {"method": type(value).__name__, **fields}
    if isinstance(value, type):
        return {"own network": value.__qualname__}
    return [describe(item) for item in value] if isinstance(value, tuple) else value


def rebuild(value: Any, own: Mapping[str, type] | None = None) -> Any:
    """The method that `describe` wrote down: of mijax's classes and the `own` networks alone."""
    if not isinstance(value, dict):
        return tuple(rebuild(item, own) for item in value) if isinstance(value, list) else value
    if name := value.get("own network"):
        if own is None:
            raise InputError(
                f"This uses a network of your own, {name}, and mijax stores no code. Name the "
                'config file that defines it: --config=FILE.py, or config="FILE.py" in Python.'
            )
        if name not in own:
            raise InputError(
                f"The config file has no network {name}. Name the one it trained with."
            )
        return own[name]
    fields = {key: rebuild(item, own) for key, item in value.items()}
    kind = getattr(mijax, name := fields.pop("method"), None)
    if not (isinstance(kind, type) and issubclass(kind, Method)):
        raise InputError(f"The method '{name}' is not known to this mijax; upgrade mijax.")
    return kind(**fields)


def adapts(method: Method) -> bool:
    """Whether `adapt` can change its parameters."""
    return any(part.adaptive for part in parts(method))

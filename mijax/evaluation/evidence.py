"""What the report needs of the signal itself, gathered while the trials are at hand."""

from collections.abc import Sequence
from typing import Any


def gather(
    dataset: Any, prep: Any, trials: Any, labels: Any, folds: Any, controls: bool
) -> dict[str, Any]:
    """One host's part, as JSON values."""
    return {}


def merge(parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """All hosts' parts as one."""
    return {}

"""Spreading independent calls of NumPy, SciPy or JAX over this process's CPU cores."""

import concurrent.futures
import os
from collections.abc import Callable, Sequence
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def count() -> int:
    """The cores that this process may use, which in a batch job are not all of the machine's."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """The function of each item, in their order."""
    if (workers := min(count(), len(items))) < 2:
        return [function(item) for item in items]
    with concurrent.futures.ThreadPoolExecutor(workers) as pool:  # a lasting one would hang a fork
        return list(pool.map(function, items))

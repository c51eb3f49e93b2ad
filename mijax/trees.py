"""Nested dicts of arrays, without importing JAX."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any


def leaves(
    tree: dict[str, Any], path: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each leaf with the keys that lead to it."""
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from leaves(value, (*path, key))
        else:
            yield (*path, key), value


def grow(items: Iterable[tuple[Sequence[str], Any]]) -> dict[str, Any]:
    """The tree that has these leaves."""
    tree: dict[str, Any] = {}
    for (*branches, last), value in items:
        node = tree
        for key in branches:
            node = node.setdefault(key, {})
        node[last] = value
    return tree

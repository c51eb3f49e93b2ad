"""Imports point one way, and installed configs use only what is public."""

import ast
import graphlib
from pathlib import Path

import pytest

import mijax

ROOT = Path(__file__).parents[1]
# A part of the source may import those in the rows above its own.
LAYERS = [
    "cores errors trees models",
    "files config_file",
    "checksums eeg",
    "download readers",
    "tfds_builders",
    "data",
    "training",
    "methods",
    "decoding",
    "live",
    "evaluation",
    "report",
    "experiment",
    "flags inspection",
    "main",
]
RANK = {part: rank for rank, row in enumerate(LAYERS) for part in row.split()}
MODULES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for package in ("mijax", "tfds_builders")
    for file in (ROOT / package).rglob("*.py")
}


def imported(file):
    """Everywhere in the file: at its top, inside functions, and for type checkers."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else node.module for name in names)


def part(module):
    return module.removeprefix("mijax.").partition(".")[0]


GRAPH = {name: set(imported(file)) for name, file in MODULES.items() if name != "mijax"}


def test_no_part_imports_one_that_stands_on_it():
    edges = [(a, b) for a in GRAPH for b in GRAPH[a] & GRAPH.keys() if part(a) != part(b)]
    assert len(edges) > 200
    assert not [(a, b) for a, b in edges if RANK[part(a)] <= RANK[part(b)]]


def test_no_modules_import_each_other_in_a_circle():
    graphlib.TopologicalSorter(GRAPH).prepare()


@pytest.mark.parametrize(
    ("library", "parts"),
    [
        ("tfds_builders", {"tfds_builders", "data", "experiment", "inspection"}),
        ("ml_collections", {"experiment"}),
        ("unittest", set()),
    ],
)
def test_who_may_import(library, parts):
    users = {part(a) for a in GRAPH if any(b.partition(".")[0] == library for b in GRAPH[a])}
    assert users <= parts


@pytest.mark.parametrize("file", sorted(ROOT.glob("configs/*.py")), ids=lambda file: file.stem)
def test_an_installed_config_uses_only_public_names(file):
    assert {name for name in imported(file) if name.startswith(("mijax", "tfds"))} == {"mijax"}
    nodes = [n for n in ast.walk(ast.parse(file.read_text())) if isinstance(n, ast.Attribute)]
    assert {n.attr for n in nodes if getattr(n.value, "id", "") == "mijax"} <= set(mijax.__all__)


def test_every_public_name_is_documented():
    pages = "".join(
        (ROOT / "docs" / page).read_text() for page in ("decoders.md", "own-network.md")
    )
    assert not [n for n in mijax.__all__ if f"`{n}" not in pages and f"`mijax.{n}" not in pages]

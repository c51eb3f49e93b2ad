"""The terminal table, the figures and the page. Private: see `mijax.__all__`."""

from pathlib import Path

from mijax import files
from mijax.evaluation import outcome, results
from mijax.report import terminal, words


def publish(workdir: Path) -> None:
    found = results.derive(outcome.read(workdir))
    files.write_json(workdir / "results.json", found)
    print(terminal.summary(found))
    print(f"\nDecoders: {words.plain(workdir / 'decoders')}")

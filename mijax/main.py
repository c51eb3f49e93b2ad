"""The command line: flags in, one call out. A command imports only what it needs."""

import atexit
import contextlib
import gc
import logging
import os
import pkgutil
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from mijax import flags
from mijax.errors import InputError
from mijax.training.signals import exit_on_sigterm


def train(config: str, workdir: Path | None, overrides: dict[str, str]) -> None:
    from mijax.experiment.workdir import find

    found = find(config, overrides, workdir)  # a typo is refused before JAX loads
    pkgutil.resolve_name("mijax.experiment.run:train")(*found)


@contextlib.contextmanager
def _logging_to_terminal() -> Iterator[None]:
    logger, handler = logging.getLogger("mijax"), logging.StreamHandler()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False  # absl gives the root logger a handler of its own
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = True


def main(argv: Sequence[str] | None = None) -> int:
    exit_on_sigterm()
    if argv is None:  # the libraries' objects last to the end, and sweeping them takes seconds
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    try:
        function, arguments = flags.parse(sys.argv[1:] if argv is None else argv)
        with _logging_to_terminal():
            pkgutil.resolve_name(function)(**arguments)
    except InputError as error:
        print(f"mijax: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader has left, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0


if __name__ == "__main__":
    sys.exit(main())

"""The command line: flags in, one call out. A command imports only what it needs."""

import logging
import os
import pkgutil
import sys
from collections.abc import Sequence
from pathlib import Path

from mijax import flags
from mijax.training.signals import exit_on_sigterm
from tfds_builders.errors import InputError


def train(config: str, workdir: Path | None, overrides: dict[str, str]) -> None:
    from mijax.experiment.configure import load_config

    resolved = load_config(config, overrides)  # a typo is refused before JAX loads
    pkgutil.resolve_name("mijax.experiment.run:train")(resolved, workdir)


def _log_to_terminal() -> None:
    logger = logging.getLogger("mijax")
    logger.handlers = [logging.StreamHandler()]
    logger.setLevel(logging.INFO)
    logger.propagate = False


def main(argv: Sequence[str] | None = None) -> int:
    exit_on_sigterm()
    _log_to_terminal()
    try:
        function, arguments = flags.parse(sys.argv[1:] if argv is None else argv)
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

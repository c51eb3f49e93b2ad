"""SIGTERM as an orderly exit, which the training loop turns into a checkpoint."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any


def exit_on_sigterm() -> None:
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    sys.unraisablehook = _exit_again


def _exit_again(unraisable: Any) -> None:
    """Python drops an exit that falls into a garbage collector's callback, and JAX has one."""
    if unraisable.exc_type is SystemExit:
        threading.Timer(0.01, signal.raise_signal, [signal.SIGTERM]).start()
    else:
        sys.__unraisablehook__(unraisable)


@contextlib.contextmanager
def uninterrupted() -> Iterator[list[int]]:
    """Put off SIGTERM and Ctrl-C until the block has ended. The list shows those that wait."""
    if threading.current_thread() is not threading.main_thread():
        yield []
        return
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGTERM, signal.SIGINT)
    }
    try:
        yield caught
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])

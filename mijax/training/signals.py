"""SIGTERM as an orderly exit, which the training loop turns into a checkpoint."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator


def exit_on_sigterm() -> None:
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))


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

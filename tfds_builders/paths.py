"""Paths as users type them."""

from pathlib import Path

from tfds_builders.errors import InputError


def expanded(path: str | Path) -> Path:
    """With `~` resolved, which a shell leaves alone after `--flag=`."""
    try:
        return Path(path).expanduser()
    except RuntimeError:
        raise InputError(
            f"{path} starts with an unknown user's home. Write ~/ or a full path."
        ) from None

"""`mijax predict`: a decoder applied to a file."""

import logging
import sys
from pathlib import Path
from typing import Any

import numpy as np

from mijax import files, readers
from mijax.decoding.predictions import as_csv
from mijax.decoding.pretrained import AnyCap
from mijax.decoding.storage import for_command
from mijax.eeg import markers
from mijax.errors import InputError

_HEADER = "onset,label,predicted"
_log = logging.getLogger(__name__)


def _check_out(out: Path) -> None:
    """Only an earlier table of predictions may be replaced."""
    if not out.exists():
        return
    if out.is_file():
        with out.open("rb") as file:
            if file.read(len(_HEADER)) in (_HEADER.encode(), b""):
                return
    raise InputError(f"--out={out} would overwrite something else. Choose another file.")


def predict(
    decoder_path: Path,
    path: Path,
    *,
    out: Path | None = None,
    config: Path | None = None,
    events: str | None = None,
    classes: tuple[str, ...] | None = None,
    window: tuple[float, float] | None = None,
    step: float = 0.5,
    **reading: Any,
) -> None:
    """Write a row per trial marker, or per sliding window, to `out` or the standard output."""
    chosen = for_command(
        decoder_path, config, events, reading.get("channels"), classes=classes, window=window
    )
    recording = readers.read(path, defaults=chosen.read_options, **reading)
    if out:
        _check_out(out)
    if isinstance(chosen, AnyCap) and not events:
        chosen = chosen.named_by({event.name for event in recording.events}, keep=bool(classes))
    decoder = chosen.on(recording.channels, str(path))
    if events:
        markers.check_found(decoder.markers, {e.name for e in recording.events}, recording.notes)
        if foreign := set(decoder.markers.values()) - set(decoder.classes):
            _log.warning("The decoder has no class %s.", ", ".join(sorted(foreign)))
    rows = [
        (cue.onset, cue.name, decoder.classes[p.argmax()], *p.round(8))
        if np.isfinite(p).all()
        else (cue.onset, cue.name, "", *[""] * len(p))
        for cue, p in zip(*decoder.apply(recording, step=step))
    ]
    table = as_csv(_HEADER.split(","), decoder.classes, rows)
    if out:
        files.write_text(out, table)
        _log.info("Wrote %d predictions to %s", len(rows), out)
    else:
        sys.stdout.write(table)

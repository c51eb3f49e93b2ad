"""`mijax predict`: a decoder applied to a file."""

import dataclasses
import logging
import sys
from pathlib import Path

import numpy as np

from mijax import files
from mijax.data.prep import require
from mijax.decoding.storage import load_decoder
from mijax.evaluation.predictions import as_csv
from tfds_builders import markers, readers
from tfds_builders.errors import InputError

_log = logging.getLogger(__name__)


def predict(
    decoder_path: Path,
    path: Path,
    *,
    out: Path | None = None,
    events: str | None = None,
    step: float = 0.5,
    rate: float | None = None,
    unit: str | None = None,
) -> None:
    """Write a row per trial marker, or per sliding window, to `out` or the standard output."""
    decoder = load_decoder(decoder_path)
    recording = readers.read(path, rate=rate, unit=unit)
    if out and out.exists() and any(map(out.samefile, (path, *readers.companions(path)))):
        raise InputError(f"--out={out} would overwrite the recording. Choose another file.")
    require(decoder.channels, recording.channels, str(path))
    if events:
        decoder = dataclasses.replace(decoder, markers=markers.parse_events(events))
        markers.check_found(decoder.markers, {event.name for event in recording.events})
    for note in recording.notes:
        _log.warning("%s: %s", path.name, note)
    if recording.rate < min(decoder.rate, 2 * (decoder.prep.band[1] or np.inf)):
        _log.warning(
            "At %g Hz the recording lacks frequencies that the decoder uses.", recording.rate
        )
    if decoder.simulated:
        _log.warning("This decoder was fitted on simulated data.")
    if decoder.adapts:
        _log.warning("Adaptation is on: each prediction draws on the earlier, unlabelled trials.")
    cues = decoder.cues(recording, step)
    rows = [
        (cue.onset, cue.name, decoder.classes[p.argmax()], *p.round(8))
        if np.isfinite(p).all()
        else (cue.onset, cue.name, "", *[""] * len(p))
        for cue, p in zip(cues, decoder.decode(recording, cues))
    ]
    table = as_csv(("onset", "label", "predicted"), decoder.classes, rows)
    if out:
        files.write_text(out, table)
        _log.info("Wrote %d predictions to %s", len(rows), out)
    else:
        sys.stdout.write(table)

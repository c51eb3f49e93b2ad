"""A decoder on disk: decoder.json describes it, and params.npz holds its arrays. No pickle."""

import dataclasses
import hashlib
from pathlib import Path
from typing import Any

import numpy as np

import mijax
from mijax import files, trees
from mijax.data.bands import Prepared
from mijax.data.prep import Prep
from mijax.decoding.decoder import Decoder
from mijax.decoding.pretrained import AnyCap
from mijax.eeg import markers as marking
from mijax.eeg.fingerprints import Fingerprints
from mijax.errors import InputError
from mijax.files import expanded
from mijax.methods.base import Method, describe, rebuild

_FORMAT = 3
_BESIDE = "@decoder"  # the branch of params.npz that is not the method's


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def save_decoder(folder: Path, decoder: Decoder) -> None:
    beside = {
        "usual": decoder.usual,
        "people": dataclasses.asdict(decoder.people) if decoder.people else {},
    }
    leaves = dict(trees.leaves(decoder.params | {_BESIDE: beside}))
    with files.replacing(folder) as scratch:
        scratch.mkdir()
        np.savez(scratch / "params.npz", *leaves.values(), allow_pickle=False)
        stored = {
            "format": _FORMAT,
            "mijax": mijax.__version__,
            "simulated": decoder.simulated,
            "classes": decoder.classes,
            "markers": dict(decoder.markers),
            "adapts": decoder.adapts,
            "release": decoder.release,
            "read_options": dict(decoder.read_options),
            "prep": dataclasses.asdict(decoder.prep),
            "method": describe(decoder.method),
            "sha256": _checksum(scratch / "params.npz"),
            "arrays": list(leaves),
        }
        files.write_json(scratch / "decoder.json", stored)


def stored_prep(fields: dict[str, Any]) -> Prep:
    return Prep(**{key: rebuild(value) for key, value in fields.items()})


def stored_method(description: dict[str, Any], prep: Prep, config: str | Path | None) -> Method:
    """A method from its description, with the networks of the user's `config` file."""
    if config is None:
        return rebuild(description)
    from mijax.methods.own_networks import defined_in

    return rebuild(description, defined_in(expanded(config), Prepared.of(prep)))


def load_decoder(
    path: str | Path, config: str | Path | None = None, **choices: Any
) -> Decoder | AnyCap:
    """Open a decoder's folder, such as WORKDIR/decoders/tangent/anna, or "pretrained".

    No code is run from it. A decoder with a network of your own needs the `config` file too. The
    pretrained one takes `classes`, `window`, `channels` and `markers`.
    """
    if is_pretrained(path):
        return AnyCap(**choices)
    if choices:
        raise InputError(f"Only the pretrained decoder lets you choose its {min(choices)}.")
    return read_decoder(path, config)


def is_pretrained(path: str | Path) -> bool:
    """A decoder's folder of that name comes first."""
    return str(path) == "pretrained" and not Path(path, "decoder.json").is_file()


def read_decoder(path: str | Path, config: str | Path | None = None) -> Decoder:
    folder = expanded(path)
    if not (folder / "decoder.json").is_file():
        within = [*folder.glob("*/decoder.json"), *folder.glob("decoders/*/*/decoder.json")]
        example = min(within).parent if within else "WORKDIR/decoders/METHOD/SUBJECT"
        raise InputError(
            f"{folder} is not a decoder. Give a folder such as {example}, or pretrained."
        )
    stored = files.read_json(folder / "decoder.json", _FORMAT)
    try:
        if _checksum(folder / "params.npz") != stored["sha256"]:
            raise ValueError("params.npz does not match its checksum")
        with np.load(folder / "params.npz", allow_pickle=False) as arrays:
            params = trees.grow(
                (keys, arrays[f"arr_{i}"]) for i, keys in enumerate(stored["arrays"])
            )
        prep, beside = stored_prep(stored["prep"]), params.pop(_BESIDE, {})
        return Decoder(
            tuple(stored["classes"]),
            prep,
            stored_method(stored["method"], prep, config),
            params,
            stored["markers"],
            stored["adapts"],
            stored["simulated"],
            stored.get("read_options", {}),
            beside.get("usual", {}),
            stored.get("release", 1 if stored["method"]["method"] == "Transfer" else 2),
            Fingerprints(**beside["people"]) if "people" in beside else None,
        )
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"The decoder {folder} is damaged ({error}). Copy it again.") from error


def for_command(
    path: Path, config: Path | None, events: str | None, channels: str | None, **choices: Any
) -> Decoder | AnyCap:
    """The decoder that the flags of `predict` and `stream` ask for."""
    markers = marking.parse_events(events) if events else {}
    choices = {key: value for key, value in choices.items() if value}
    if not is_pretrained(path):
        if choices:
            raise InputError(
                f"--{min(choices)} is for the pretrained decoder; others have their own."
            )
        decoder = read_decoder(path, config)
        return dataclasses.replace(decoder, markers=markers) if markers else decoder
    return AnyCap(channels=tuple((channels or "").split(",")), markers=markers, **choices)

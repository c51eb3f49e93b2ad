"""The population that comes with mijax, and its decoder for any cap. See docs/pretrained.md."""

import dataclasses
import functools
import logging
import re
import types
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from mijax.data.prep import Prep
from mijax.decoding import inputs
from mijax.decoding.decoder import Decoder
from mijax.eeg.channels import canonical, is_site, ordered
from mijax.eeg.fingerprints import Fingerprints
from mijax.eeg.markers import parse_events
from mijax.errors import InputError, listing
from mijax.methods.base import Probabilities
from mijax.methods.transfer import spectra
from mijax.methods.transfer.method import Transfer, for_strangers
from mijax.methods.transfer.models import Population
from mijax.methods.transfer.views import Frequencies

FILE = Path(__file__).with_name("pretrained.npz")
_FORMAT = 1
_HAND_AREAS = (("C3", "FC3", "CP3", "C1", "C5"), ("C4", "FC4", "CP4", "C2", "C6"))
_NAMES = {
    "rest": "rest(ing)?|idle|relax|baseline|nmi",
    "left": "(left|l)(hand|fist|arm|h)?|handleft",
    "right": "(right|r)(hand|fist|arm|h)?|handright",
    "hands": "(both)?(hands|fists)|both(hand|fist)",
    "feet": "(both)?(feet|foot|legs)",
}
_MANNER = r"imagin(ed?|ary|ation)|imagery|move(ment|d)?|motor|\bmi\b|\W"
_log = logging.getLogger(__name__)


def class_of(name: str) -> int | None:
    """Its place in `spectra.CLASSES`: `Left`, `left_hand` and `imagine left` are one class."""
    bare = re.sub(_MANNER, "", name.casefold().replace("_", " "))
    return next((i for i, c in enumerate(spectra.CLASSES) if re.fullmatch(_NAMES[c], bare)), None)


def usable(channels: Sequence[str]) -> tuple[str, ...]:
    return ordered(name for name in set(channels) if spectra.derivation(name).any())


def _names(given: str | Sequence[str]) -> tuple[str, ...]:
    names = map(str.strip, given.split(",") if isinstance(given, str) else given)
    return tuple(filter(None, names))


class Shipped(NamedTuple):
    spectra: spectra.ClassSpectra
    people: Fingerprints

    def save(self, path: Path) -> None:
        arrays = dataclasses.asdict(self.spectra) | dataclasses.asdict(self.people)
        arrays |= {name: arrays[name].astype(np.float16) for name in ("spectra", "covariances")}
        with path.open("wb") as file:
            np.savez_compressed(file, format=_FORMAT, **arrays)

    def population(self, prep: Prep, classes: Sequence[str]) -> Population:
        """For trials with this preprocessing; refused, with the cause, if it does not suit."""
        known, sites = list(map(class_of, classes)), "-".join(usable(prep.channels)).split("-")
        if len(set(known) - {None}) < 2:
            raise InputError(
                f"It knows the classes {', '.join(spectra.CLASSES)}, and needs two of them; these "
                f"are {listing(classes)}. Name them so: --events=T1=left,T2=right, or "
                "Classifier(classes=...)."
            )
        if lacking := [area for area in _HAND_AREAS if not set(area) & set(sites)]:
            unnamed = not any(map(is_site, prep.channels))
            raise InputError(
                f"It needs {' and '.join(area[0] for area in lacking)}, or a neighbour "
                f"({', '.join(name for area in lacking for name in area[1:])}), and the channels "
                f"are {listing(prep.channels)}."
                + " Name them, in their order, with --channels (in Python, channels=)."
                * unnamed
            )
        frequencies = Frequencies.of(prep.samples, prep.rate, prep.band)
        if frequencies.low > 20 or frequencies.high < 12 or prep.scale == "channel":
            raise InputError(
                "It needs the power in 8-30 Hz, which prep.band or prep.scale removes."
            )
        if not spectra.WINDOW[0] < np.mean(prep.window) <= spectra.WINDOW[1]:
            raise InputError("It knows the 4 s after the cue, and the window lies mostly outside.")
        return self.spectra.population(prep.channels, frequencies, prep.window[0], known)


@functools.cache
def shipped(path: Path = FILE) -> Shipped:
    with np.load(path, allow_pickle=False) as stored:
        arrays = {
            k: v.astype(np.float32) if v.dtype == np.float16 else v for k, v in stored.items()
        }
    if arrays["format"] != _FORMAT:
        raise InputError(f"{path} has the format {arrays['format']}. Install mijax again.")
    parts = (
        kind(**{field.name: arrays[field.name] for field in dataclasses.fields(kind)})
        for kind in (spectra.ClassSpectra, Fingerprints)
    )
    return Shipped(*parts)  # type: ignore[arg-type]


@dataclasses.dataclass(frozen=True, eq=False)
class AnyCap:
    """The shipped decoder. It takes whichever of its `channels` a recording has."""

    classes: tuple[str, ...] = ()  # those of the markers, else left and right
    window: tuple[float, float] = (0.5, 3.5)
    channels: tuple[str, ...] = ()  # all that it knows, if empty
    markers: Mapping[str, str] = dataclasses.field(default_factory=dict)
    source: Shipped = dataclasses.field(default_factory=shipped)
    rate = spectra.RATE
    read_options = types.MappingProxyType[str, str]({})

    def __post_init__(self) -> None:
        settle = functools.partial(object.__setattr__, self)
        markers = parse_events(self.markers) if isinstance(self.markers, str) else self.markers
        named = _names(self.classes) or tuple(dict.fromkeys(markers.values()))
        settle("classes", named or ("left", "right"))
        known = list(map(class_of, self.classes))
        if None in known or not 2 <= len(set(known)) == len(known):
            raise InputError(
                f"The pretrained decoder tells two or more of {', '.join(spectra.CLASSES)} apart, "
                f"and not {listing(self.classes)}. Name the classes, as in "
                "--events=T1=left,T2=right, or train a decoder with `mijax train`."
            )
        if np.shape(self.window) != (2,):
            raise InputError(f"The window is {self.window}; give its start and end, as (0.5, 3.5).")
        start, end = self.window
        if not (2 - 1e-9 <= end - start <= 4 + 1e-9 and 0 <= start <= 2):
            raise InputError(
                f"The window {start:g},{end:g} must last 2 to 4 s, and start within 2 s of the cue."
            )
        spelt = dict(zip(known, self.classes))
        settle("markers", {key: spelt.get(class_of(name), name) for key, name in markers.items()})
        settle("channels", tuple(canonical(own) for own in _names(self.channels) if own.strip("-")))

    def named_by(self, markers: Collection[str], keep: bool) -> "AnyCap":
        """With the markers that name a class as its trials and, unless `keep`, as its classes."""
        found = {marker: i for marker in sorted(markers) if (i := class_of(marker)) is not None}
        classes = self.classes
        if not keep and len(set(found.values())) > 1:
            classes = tuple({i: marker for marker, i in found.items()}.values())
        names = {class_of(name): name for name in classes}
        trials = {marker: names[i] for marker, i in found.items() if i in names}
        return dataclasses.replace(self, classes=classes, markers=trials)

    def on(self, present: Sequence[str], where: str) -> Decoder:
        """The decoder for a recording or stream that has these channels."""
        inputs.require_sites(self.channels, present, where)
        used = usable(self.channels or present)
        prep = Prep(used or tuple(present), self.rate, self.window, spectra.BAND, causal=True)
        try:
            population = self.source.population(prep, self.classes)
        except InputError as error:
            raise InputError(f"{where} does not suit the pretrained decoder. {error}") from error
        _log.info("The pretrained decoder uses %d channels: %s.", len(used), ", ".join(used))
        if others := [name for name in self.channels or present if name not in used]:
            _log.info("It has no use for %s.", listing(others))
        frequencies = Frequencies.of(prep.samples, prep.rate, prep.band)
        params = for_strangers(population, frequencies, len(used))
        markers = self.markers or {name: name for name in self.classes}
        return Decoder(
            self.classes, prep, Transfer(), params, markers, adapts=True, people=self.source.people
        )

    def predict_proba(
        self,
        data: Any,
        *,
        channels: Sequence[str] | None = None,
        rate: float | None = None,
        start: float | None = None,
    ) -> Probabilities:
        """As `Decoder.predict_proba`. An array needs its `rate`, and names for its channels."""
        is_array = not isinstance(data, mne.io.BaseRaw | mne.BaseEpochs)
        if is_array and not (rate and (channels is not None or self.channels)):
            raise InputError("An array needs channels= and rate= for the pretrained decoder.")
        prep = Prep(self.channels, self.rate, self.window)
        recording, cues = inputs.as_recording(data, prep, channels, rate, start)
        chosen = self if self.markers else self.named_by({e.name for e in recording.events}, True)
        return chosen.on(recording.named("eeg"), "The recording").apply(recording, cues)[1]

"""The TFDS builder behind every dataset. Importing this imports TFDS: go through `shards`."""

import dataclasses
import json
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tensorflow_datasets as tfds

from tfds_builders.recording import Event, Recording
from tfds_builders.shards import FORMAT

_SPLIT = "recordings"


class _LocalInfo(tfds.core.DatasetInfo):
    def initialize_from_bucket(self) -> None:
        """TFDS would look for the dataset in its public cloud bucket; ours are never there."""


class RecordingBuilder(tfds.core.GeneratorBasedBuilder, skip_registration=True):  # type: ignore[call-arg]
    """Stores what `make` yields in `folder`, which TFDS reads as DATA_DIR/name/version."""

    VERSION = tfds.core.Version(FORMAT)

    def __init__(self, folder: Path, make: Callable[[], Iterable[Recording]]) -> None:
        self.name, self._make = folder.parent.name, make
        super().__init__(data_dir=folder.parent.parent, file_format="array_record")

    def write(self) -> None:
        tfds.disable_progress_bar()
        self.download_and_prepare(
            download_config=tfds.download.DownloadConfig(try_download_gcs=False)
        )

    def read(self) -> Iterator[Recording]:
        return map(_decode, self.as_data_source(split=_SPLIT))

    def _log_download_bytes(self) -> None:
        """TFDS would print a line before every shard..."""

    def _log_download_done(self) -> None:
        """...and one after it."""

    def _info(self) -> tfds.core.DatasetInfo:
        features = {
            "microvolts": tfds.features.Tensor(shape=(None,), dtype=np.float32, encoding="bytes"),
            "header": tfds.features.Text(),
        }
        return _LocalInfo(
            builder=self,
            description="Continuous EEG, channel after channel, and a JSON header with markers.",
            features=tfds.features.FeaturesDict(features),
            disable_shuffling=True,
        )

    def _split_generators(self, dl_manager: tfds.download.DownloadManager) -> dict[str, Any]:
        return {_SPLIT: self._generate_examples()}

    def _generate_examples(self) -> Iterator[tuple[int, dict[str, Any]]]:
        return enumerate(map(_encode, self._make()))


def _encode(recording: Recording) -> dict[str, Any]:
    header = {field.name: getattr(recording, field.name) for field in dataclasses.fields(recording)}
    signal = np.asarray(header.pop("signal"), np.float32)
    return {"microvolts": signal.ravel(), "header": json.dumps(header, default=np.generic.item)}


def _decode(record: dict[str, Any]) -> Recording:
    header = json.loads(record["header"])
    header["events"] = [Event(*event) for event in header["events"]]
    fields: dict[str, Any] = {k: tuple(v) if isinstance(v, list) else v for k, v in header.items()}
    signal = np.require(record["microvolts"], requirements="W")
    return Recording(signal.reshape(len(header["channels"]), -1), **fields)

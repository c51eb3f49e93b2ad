"""Time `mijax stream` over real LSL on loopback, and watch its memory for an hour of signal.

    python -m benchmarks.live [--decoders=DIR] [--only=PART] [--seconds=30] [METHOD ...]

Latency runs from just before this process sends the chunk with a window's last sample until it has
received that window's probabilities, so it includes two trips through LSL. The source has 64
channels at 500 Hz. The exit status is 1 if a 99th percentile exceeds 10 ms or memory grows.
"""

import argparse
import contextlib
import json
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np
import psutil

from mijax.eeg.channels import SITES_64
from mijax.live import lsl
from tests.live import loopback

CONFIGS = {"tangent": "baselines", "eegnet": "baselines", "transfer": "transfer"}
RATE, CHUNK, STEP, CUE_EVERY = 500, 10, 0.04, 200  # a cue every 200 chunks, or 4 s
TARGET_MS, GROWTH_MB, HOUR, SPEED = 10, 5, 3600, 60
MIJAX = (sys.executable, "-m", "mijax.main")


def decoder(folder: Path, method: str) -> Path:
    """The config's own decoder for a simulated subject; `transfer` adapts after each cue."""
    if method == "pretrained":
        return Path(method)
    path = folder / method / "decoders" / method / "1"
    if not path.exists():
        keys = {"data.task": "ghimire", "data.subjects": 1, "methods": method, "prep.causal": True}
        keys |= {"checks.controls": False, "train.epochs": 2}
        if method == "transfer":
            keys |= {"data.subjects": "1-4", "split.targets": 1, "adapt": True}
        flags = [f"--config.{key}={value}" for key, value in keys.items()]
        train = ["train", f"--config={CONFIGS[method]}", f"--workdir={folder / method}", *flags]
        subprocess.run([*MIJAX, *train], check=True, stdout=subprocess.DEVNULL)
    return path


@contextlib.contextmanager
def running(*words: object, stdout: int = subprocess.DEVNULL) -> Iterator[subprocess.Popen]:
    with subprocess.Popen([*MIJAX, *map(str, words)], stdout=stdout) as process:
        try:
            yield process
        finally:
            process.kill()


def noise(seconds: float) -> np.ndarray:
    return np.random.default_rng(0).normal(0, 15, (round(seconds * RATE), 64)).astype(np.float32)


def listen(name: str, arrivals: list[tuple[float, float]]) -> None:
    """Note the stamp and the arrival of each decision that is no abstention."""
    (info,) = lsl.library().resolve_streams(60, name=name)
    inlet = lsl.library().StreamInlet(info, recover=False)
    inlet.open_stream(10)

    def receive(inlet: Any = inlet) -> None:
        with contextlib.suppress(RuntimeError):  # the stream has ended
            while True:
                p, stamp = inlet.pull_sample(1.0)
                if stamp and np.isfinite(p).all():
                    arrivals.append((stamp, lsl.clock()))

    threading.Thread(target=receive, daemon=True).start()


def latency(path: Path, name: str, seconds: float) -> bool:
    eeg = lsl.outlet(name, "EEG", lsl.StreamHeader(RATE, SITES_64, ["EEG"] * 64, ["uV"] * 64))
    text = lsl.StreamHeader(0, ["marker"], ["Marker"], ["none"], text=True)
    markers = lsl.outlet(lsl.marker_stream(name), "Markers", text)
    chunks, sent = noise(seconds).reshape(-1, CHUNK, 64), []
    arrivals: dict[str, list[tuple[float, float]]] = {"decoded": [], "decoded-cues": []}
    with running("stream", path, f"--source={name}", "--json", f"--step={STEP}"):
        for ending, found in arrivals.items():
            listen(f"{name}-{ending}", found)
        if not (eeg.wait_for_consumers(60) and markers.wait_for_consumers(60)):
            sys.exit("mijax stream did not connect.")
        time.sleep(1)
        stamps = lsl.clock() + np.arange(len(chunks) * CHUNK).reshape(-1, CHUNK) / RATE
        for i, chunk in enumerate(chunks):
            time.sleep(max(0, stamps[i, -1] - lsl.clock()))
            if i % CUE_EVERY == 0:
                markers.push_sample(["left"], stamps[i, 0])
            sent.append(lsl.clock())
            eeg.push_chunk(chunk, stamps[i])
        time.sleep(0.2)
    sliding, cued = (
        np.array([1e3 * (at - sent[np.searchsorted(stamps[:, -1], stamp)]) for stamp, at in found])
        for found in arrivals.values()
    )
    median, p99, most = np.percentile(np.r_[sliding, cued], [50, 99, 100])
    print(
        f"{name}: {len(sliding)} sliding decisions and {len(cued)} cues; median {median:.1f} ms, "
        f"99th percentile {p99:.1f} ms, slowest {most:.1f} ms, slowest cue {cued.max():.1f} ms"
    )
    return p99 <= TARGET_MS


def memory(path: Path, folder: Path) -> bool:
    """Resident memory at each minute of signal. The first five minutes fill the buffers."""
    raw = mne.io.RawArray(noise(120).T * 1e-6, mne.create_info(SITES_64, RATE, "eeg"))
    raw.set_annotations(mne.Annotations(np.arange(0, 116, 4), 0, "left"))
    raw.save(file := folder / "hour_raw.fif")
    sizes, cues = list[float](), 0
    with (
        running("replay", file, "--name=hour", f"--speed={SPEED}", "--loop", "--wait=60"),
        running(
            *("stream", path, "--source=hour", "--json", "--step=1", "--timeout=30"),
            stdout=subprocess.PIPE,
        ) as stream,
    ):
        for decision in map(json.loads, stream.stdout or ()):
            cues += decision["kind"] == "cue" and decision["abstained"] is None
            if (decision["onset"] or 0) >= 60 * len(sizes):
                sizes.append(psutil.Process(stream.pid).memory_info().rss / 1e6)
            if len(sizes) > HOUR / 60:
                break
    at = ", ".join(f"{sizes[minute]:.1f} MB at {minute} min" for minute in (5, 20, 40, 60))
    print(f"{path.parent.name}, an hour at {SPEED} times real time with {cues} cues: {at}")
    return sizes[-1] - sizes[5] <= GROWTH_MB


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("methods", nargs="*", default=["pretrained", *CONFIGS], metavar="METHOD")
    parser.add_argument("--decoders", type=Path, help="keep the fitted decoders here")
    parser.add_argument("--only", choices=("fit", "latency", "memory"))
    parser.add_argument("--seconds", type=int, default=30, help="of timing, for each method")
    arguments = parser.parse_args()
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as name:
        loopback.confine(scratch := Path(name))
        paths = {m: decoder(arguments.decoders or scratch, m) for m in arguments.methods}
        met = []
        if arguments.only in (None, "latency"):
            met += [latency(path, method, arguments.seconds) for method, path in paths.items()]
        if arguments.only in (None, "memory"):
            met.append(memory(paths[arguments.methods[-1]], scratch))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())

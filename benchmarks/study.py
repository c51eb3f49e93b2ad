"""Time the whole `pairwise:physionet` process beside the same study as a PyTorch loop.

    PEER_PYTHON=/path/to/python python benchmarks/study.py DIR [--subjects=1-10] [--turns=3]

mijax starts cold: it builds its shards, compiles, and writes checkpoints, decoders, controls and
the report. The PyTorch side reads the same files, trains the same networks for the same steps, and
scores them. Every subject costs it the same, so `--peer-subjects=N` runs the first N, and counts
each of the others at the quickest one's time. A machine's speed drifts, so the sides take turns,
and each is given its best time.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def timed(command: list[str], **environment: str) -> float:
    start = time.perf_counter()
    subprocess.run(command, env={**os.environ, **environment}, check=True)
    return time.perf_counter() - start


def turn(arguments: argparse.Namespace, scratch: str) -> tuple[float, float]:
    """The seconds of mijax, and of PyTorch."""
    workdir = f"{scratch}/work"
    command = [sys.executable, "-m", "mijax.main", "--config=pairwise:physionet"]
    command += [f"--config.data.path={arguments.path}", f"--workdir={workdir}"]
    command += [f"--config.data.subjects={arguments.subjects}", "--config.model.transfer=False"]
    ours = timed(command, TFDS_DATA_DIR=scratch, JAX_COMPILATION_CACHE_DIR=f"{scratch}/jax")
    peer = os.environ.get("PEER_PYTHON", sys.executable)
    script, spared = Path(__file__).with_name("torch_study.py"), Path(scratch, "spared")
    theirs = timed([peer, str(script), workdir, str(arguments.peer_subjects), str(spared)])
    return ours, theirs + float(spared.read_text())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", help="PhysioNet's EDF files")
    parser.add_argument("--subjects", default="1-10")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--peer-subjects", type=int, default=0, help="all by default")
    arguments, turns = parser.parse_args(), []
    for _ in range(arguments.turns):
        with tempfile.TemporaryDirectory() as scratch:
            turns.append(turn(arguments, scratch))
    ours, theirs = ([round(seconds) for seconds in side] for side in zip(*turns))
    ratio = round(min(theirs) / min(ours), 2)
    peak = round(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20, 1)
    print(json.dumps({"mijax": ours, "pytorch": theirs, "ratio": ratio, "peak GiB": peak}))


if __name__ == "__main__":
    main()

"""Time the whole `pairwise:physionet` process beside the same study as a PyTorch loop.

    PEER_PYTHON=/path/to/python python benchmarks/study.py DIR [--subjects=1-10] [--workdir=DIR]

mijax starts cold: it builds its shards, compiles, and writes checkpoints, decoders, controls and
the report. The PyTorch side reads the same files, trains the same networks for the same steps, and
scores them. Every subject costs it the same, so `--peer-subjects=N` runs the first N, and counts
each of the others at the quickest one's time.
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", help="PhysioNet's EDF files")
    parser.add_argument("--subjects", default="1-10")
    parser.add_argument("--workdir", help="a new folder, to keep mijax's results")
    parser.add_argument("--peer-subjects", type=int, default=0, help="all by default")
    arguments = parser.parse_args()
    if arguments.workdir and Path(arguments.workdir).exists():
        parser.error("--workdir exists, and a resumed run would be no measure")
    with tempfile.TemporaryDirectory() as scratch:
        workdir = arguments.workdir or f"{scratch}/work"
        command = [sys.executable, "-m", "mijax.main", "--config=pairwise:physionet"]
        command += [f"--config.data.path={arguments.path}", f"--workdir={workdir}"]
        command += [f"--config.data.subjects={arguments.subjects}", "--config.model.transfer=False"]
        ours = timed(command, TFDS_DATA_DIR=scratch, JAX_COMPILATION_CACHE_DIR=f"{scratch}/jax")
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
        print(f"mijax: {ours:.0f} s, {peak:.2f} GiB", flush=True)
        peer = os.environ.get("PEER_PYTHON", sys.executable)
        script, spared = Path(__file__).with_name("torch_study.py"), Path(scratch, "spared")
        theirs = timed([peer, str(script), workdir, str(arguments.peer_subjects), str(spared)])
        theirs += float(spared.read_text())
    print(
        json.dumps(
            {"mijax": round(ours), "pytorch": round(theirs), "ratio": round(theirs / ours, 2)}
        )
    )


if __name__ == "__main__":
    main()

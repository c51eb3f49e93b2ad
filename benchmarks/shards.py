"""Time the building and reading of a dataset's shards, in an empty temporary folder.

python benchmarks/shards.py physionet --path=DIR --subjects=1-10
"""

import argparse
import os
import resource
import statistics
import tempfile
import time

from tfds_builders.dataset import Dataset, open_dataset


def _processor_seconds(dataset: Dataset, subject: str) -> float:
    start = time.process_time()
    for _ in dataset.recordings(subject):
        pass
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    for option in ("path", "subjects", "task"):
        parser.add_argument(f"--{option}")
    parser.add_argument("--rate", type=float)
    dataset = open_dataset(**vars(parser.parse_args()))
    builds, reads, peaks = [], [], []
    with tempfile.TemporaryDirectory() as os.environ["TFDS_DATA_DIR"]:
        for subject in dataset.subjects:
            builds.append(_processor_seconds(dataset, subject))
            reads.append(_processor_seconds(dataset, subject))
            peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
    print(
        f"median a subject: first use {statistics.median(builds):.2f} s, "
        f"later use {statistics.median(reads):.2f} s; "
        f"peak memory {peaks[0]} MB after the first subject, {peaks[-1]} MB after the last"
    )


if __name__ == "__main__":
    main()

"""Real processes that are killed, stopped, starved of disk, or spread over devices and hosts."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

import mijax
from tests.support import MIJAX, TINY, assert_same_trees, probabilities, spawn, table

pytestmark = pytest.mark.slow
COMMAND = [*TINY, "--config.train.epochs=150", "--config.run.save_seconds=0.2"]
COMMAND += ["--config.train.splice=0.5", "--config.train.schedule=cosine"]
# What appears on disk as a run goes along. A kill follows one of these after a seeded delay.
SHARD, SAVE = "shards/**/*.array_record*", "work/checkpoints/*/training/.*partial"
TRAINING = "work/checkpoints/*/training/000002-*"
LANDMARKS = [
    SHARD,
    SHARD,
    "work/config.json",
    SAVE,
    SAVE,
    TRAINING,
    TRAINING,
    "work/checkpoints/*/fitted/*",
    "work/decoders",
    "work/variants.csv",
]


def start(folder, *flags, under=()):
    env = {**os.environ, "TFDS_DATA_DIR": str(folder / "shards")}
    command = [*under, *MIJAX, *COMMAND, f"--workdir={folder / 'work'}", *flags]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen(command, env=env, **pipes)


def finish(process, status=0):
    try:
        output = process.communicate(timeout=300)[0]
    finally:
        process.kill()
    assert process.returncode == status, output
    return output


def wait_for(process, folder, pattern):
    while True:
        assert process.poll() is None, finish(process)
        try:
            if any(folder.glob(pattern)):
                return
        except FileNotFoundError:  # renamed while it was being listed
            continue
        time.sleep(0.003)


def predictions(folder):
    return (folder / "work/predictions.csv").read_text()


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    finish(start(folder, "--config.run.cpu_devices=1"))
    return folder


@pytest.mark.parametrize("seed", range(10))
def test_kill_9_at_any_moment_changes_nothing(expected, tmp_path, seed):
    process = start(tmp_path)
    wait_for(process, tmp_path, LANDMARKS[seed])
    time.sleep(np.random.default_rng(seed).uniform(0, 0.3 if seed in (2, 5, 6) else 0.01))
    process.kill()
    finish(process, -signal.SIGKILL)
    finish(start(tmp_path))
    assert predictions(tmp_path) == predictions(expected)


def test_sigterm_saves_and_another_topology_resumes_past_a_damaged_checkpoint(expected, tmp_path):
    process = start(tmp_path, "--config.run.cpu_devices=3")
    wait_for(process, tmp_path, TRAINING)
    process.terminate()
    assert "Traceback" not in finish(process, 143)
    newest = max(tmp_path.glob("work/checkpoints/*/training/0*"))
    shutil.rmtree(newest / "arrays/ocdbt.process_0")
    assert "is damaged" in finish(start(tmp_path, "--config.run.cpu_devices=8"))
    assert predictions(tmp_path) == predictions(expected)


def test_a_full_disk_is_named_and_loses_no_checkpoint(expected, tmp_path):
    # A limit on file size fails writes as a full disk does, and needs no mount.
    no_room = ["bash", "-c", 'ulimit -f 50; exec "$@"', "-"]
    process = start(tmp_path)
    wait_for(process, tmp_path, TRAINING)
    process.terminate()
    finish(process, 143)
    saved = set(tmp_path.glob("work/checkpoints/*/training/0*"))
    output = finish(start(tmp_path, under=no_room), 2)
    assert "Could not write" in output
    assert "File too large" in output, output
    assert "Traceback" not in output, output
    assert set(tmp_path.glob("work/checkpoints/*/training/*")) == saved
    assert "damaged" not in finish(start(tmp_path))
    assert predictions(tmp_path) == predictions(expected)


def test_two_runs_build_the_same_shards(expected, tmp_path):
    both = [start(tmp_path), start(tmp_path, f"--workdir={tmp_path / 'other/work'}")]
    for process in both:
        finish(process)
    assert predictions(tmp_path) == predictions(tmp_path / "other") == predictions(expected)


def two_hosts(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    monkeypatch.setenv("JAX_COORDINATOR_BIND_ADDRESS", address)
    return [f"--config.run.coordinator={address}", "--config.run.hosts=2"]


def test_two_hosts_each_read_their_own_subjects_and_match_one(expected, tmp_path, monkeypatch):
    shared = [*two_hosts(monkeypatch), f"--workdir={tmp_path / 'work'}"]
    hosts = [start(tmp_path / str(i), *shared, f"--config.run.host={i}") for i in range(2)]
    assert ["report.html" in finish(host) for host in hosts] == [True, False]
    assert predictions(tmp_path) == predictions(expected)
    together, alone = (mijax.load_run(folder / "work") for folder in (tmp_path, expected))
    for fit in alone.members:
        assert_same_trees(together.parameters(*fit), alone.parameters(*fit))
    built = [
        {path.relative_to(f) for path in f.glob(SHARD)}
        for f in (tmp_path / "0", tmp_path / "1", expected)
    ]
    assert built[0] | built[1] == built[2]
    assert not built[0] & built[1]


def test_hosts_with_work_directories_of_their_own_stop_and_say_so(tmp_path, monkeypatch):
    flags = two_hosts(monkeypatch)
    for host in [start(tmp_path / str(i), *flags, f"--config.run.host={i}") for i in range(2)]:
        assert "a file system that all the hosts share" in finish(host, 2)


def test_a_second_run_compiles_nothing(tmp_path):
    env = {**os.environ, "XDG_CACHE_HOME": str(tmp_path)}
    caches = []
    for name in "ab":
        spawn(*TINY, f"--workdir={tmp_path / name}", env=env)
        caches.append({path.name for path in tmp_path.glob("mijax/jax/*-cache")})
    assert sum(name.startswith("jit_advance") for name in caches[0]) == 1
    assert caches[1] == caches[0]
    a, b = (probabilities(table(tmp_path / name / "predictions.csv")) for name in "ab")
    np.testing.assert_array_equal(a, b)


def test_a_sigterm_during_garbage_collection_is_not_lost():
    code = """
import gc, signal, time
from mijax.training.signals import exit_on_sigterm
exit_on_sigterm()
gc.callbacks.append(lambda *_: (gc.callbacks.clear(), signal.raise_signal(signal.SIGTERM)))
gc.collect()
for _ in range(100):
    time.sleep(0.05)
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 143

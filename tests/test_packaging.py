"""Installs outside the checkout, and the launchers."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import TINY, table

ROOT = Path(__file__).parents[1]


def output(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_main_job_outside_the_checkout(source, tmp_path):
    pip, what = [sys.executable, "-m", "pip"], f"git+{ROOT.as_uri()}"
    if source == "wheel":
        output(*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        (what,) = tmp_path.glob("mijax-*.whl")
    elif not (ROOT / ".git").exists():
        pytest.skip("this is no git checkout")
    site = tmp_path / "site"
    output(*pip, "install", "--no-deps", "--target", site, what)
    there = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    where = "import mijax, tfds_builders as t; print(mijax.__file__, t.__file__)"
    assert output(sys.executable, "-c", where, **there).count(str(site)) == 2
    output(site / "bin/mijax", "train", *TINY, **there)
    (workdir,) = (tmp_path / "runs").iterdir()
    assert len(table(workdir / "predictions.csv")) == 54
    assert (workdir / "report.html").is_file()
    assert 0 < (site / "mijax/decoding/pretrained.npz").stat().st_size < 10e6


def test_the_slurm_dry_run(tmp_path):
    flags = ["--config=pairwise", "--config.prep.band=(8, 30)"]
    env = {**os.environ, "NODES": "2", "GPUS": "4"}
    words = shlex.split(
        output(ROOT / "launch/slurm.sh", "--dry-run", tmp_path / "w", *flags, env=env)
    )
    assert words[0] == "sbatch"
    assert {"--requeue", "--nodes=2", "--ntasks-per-node=4", "--gres=gpu:4"} <= set(words)
    assert words[-4:] == [f"--workdir={tmp_path / 'w'}", *flags, "--config.run.distributed=True"]
    assert not (tmp_path / "w").exists()


def test_the_tpu_dry_run_quotes_for_the_remote_shell():
    env, flag = {**os.environ, "TPU": "mine", "ZONE": "there"}, "--config.data.path=/my eeg"
    lines = output(ROOT / "launch/tpu.sh", "--dry-run", "/w", "--config=pairwise", flag, env=env)
    *words, remote = shlex.split(lines.splitlines()[-1])
    assert words[-3:] == ["mine", "--zone=there", "--worker=all"]
    assert shlex.split(remote.removeprefix("--command="))[-1] == flag


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="shellcheck is not installed")
def test_the_scripts_pass_shellcheck():
    assert output("shellcheck", ROOT / ".ci/run", *ROOT.glob("launch/*.sh")) == ""

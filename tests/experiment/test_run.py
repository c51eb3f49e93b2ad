import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import mijax
from mijax.experiment import workdir as ownership
from tests.support import TINY, assert_same_trees, call, probabilities, refusal, table


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run") / "work"
    call(*TINY, f"--workdir={folder}")
    return folder


def contents(folder):
    return {
        path: path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.name != ".lock"
    }


def test_the_work_directory(done):
    rows = table(done / "predictions.csv")
    assert ",".join(rows[0]).startswith("method,subject,session,run,onset,fold,label,predicted,p_")
    assert (
        len({(r["subject"], r["session"], r["run"], r["onset"]) for r in rows}) == len(rows) == 54
    )
    np.testing.assert_allclose(probabilities(rows).sum(axis=1), 1, atol=1e-6)
    variants = {row["method"].partition("/")[2] for row in table(done / "variants.csv")}
    assert variants >= {"paper", "vote", "coupling", "nearest", "pair-0-2"}
    for name in (
        "config.json",
        "results.json",
        "evidence.json",
        "decoders/pairwise-4/2/decoder.json",
    ):
        stored = (done / name).read_text()
        assert json.loads(stored)["format"] == (3 if "decoder" in name else 1)
        assert '"simulated": true' in stored
    assert "simulated" in (done / "report.html").read_text().lower()


def test_load_run_names_every_members_parameters(done):
    run = mijax.load_run(done)
    assert run.config.train.epochs == 3
    assert len(run.predictions) == 54
    assert sorted(run.members) == [("pairwise-4", s, f) for s in "12" for f in ("0", "1", "all")]
    pair = run.classes[:0:-1]
    stored = mijax.load_decoder(done / "decoders/pairwise-4/2").params["inner"]["inner"]["pair-1-2"]
    assert_same_trees(run.parameters("pairwise-4", 2, "all", pair), stored)
    with pytest.raises(mijax.InputError, match="no fit"):
        run.parameters("pairwise-4", 3, 0)


def test_a_subjects_results_do_not_depend_on_the_others(done, tmp_path):
    call(*TINY, "--config.split.targets=2", f"--workdir={tmp_path}")
    expected = [row for row in table(done / "predictions.csv") if row["subject"] == "2"]
    assert table(tmp_path / "predictions.csv") == expected


def test_the_same_command_resumes_without_training(done, tmp_path, monkeypatch):
    shutil.copytree(done, tmp_path / "copy")
    (tmp_path / "copy/predictions.csv").unlink()
    monkeypatch.setattr("mijax.training.loop.Trainer.train", None)
    call(*TINY, f"--workdir={tmp_path / 'copy'}", "--config.run.memory_gb=1")
    assert table(tmp_path / "copy/predictions.csv") == table(done / "predictions.csv")


def test_a_nan_member_is_named(tmp_path, capsys):
    call(
        *TINY,
        "--config.split.targets=1",
        "--config.train.learning_rate=1e30",
        f"--workdir={tmp_path}",
    )
    first, second = mijax.load_run(tmp_path).classes[:2]
    assert (
        f"subject 1, fold 0, pair {first} and {second}: the loss turned NaN"
        in capsys.readouterr().err
    )
    assert np.isfinite(probabilities(table(tmp_path / "predictions.csv"))).all()


def test_checks_and_sweeps_are_further_members(tmp_path):
    extras = ["checks.permutations=2", "checks.curve=(2,50)", "sweep.learning_rate=(1e30,1e-3)"]
    call(
        *TINY,
        "--config.split.targets=1",
        *(f"--config.{e}" for e in extras),
        f"--workdir={tmp_path}",
    )
    rows = table(tmp_path / "variants.csv")
    labels = {
        n: [r["label"] for r in rows if r["method"] == f"pairwise-4/{n}"]
        for n in ("calibration-2", "calibration-50", "permutation-0", "permutation-1")
    }
    assert labels["calibration-2"] == [row["label"] for row in table(tmp_path / "predictions.csv")]
    assert labels["calibration-50"] == []
    assert labels["permutation-0"] != labels["permutation-1"]
    assert sorted(labels["permutation-0"]) == sorted(labels["calibration-2"])
    assert mijax.load_decoder(tmp_path / "decoders/pairwise-4/1").params["setting"] == 1


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--config=pairwis", "no config 'pairwis'"),
        ("--config=pairwise:physio", "Unknown dataset"),
        ("--config.prep.bnad=(8,30)", "Did you mean prep.band"),
        ("--config.train.epochs=many", "train.epochs takes a whole number"),
        ("--config.train.epochs=0", "must be positive"),
        ("--config.train.learning_rate=nan", "takes a number"),
        ("--config.prep.band=(30,8)", "passes nothing"),
        ("--config.prep.band=8", "two numbers"),
        ("--config.prep.window=None", "takes numbers"),
        ("--config.prep.window=(0,60)", "a trial lasts"),
        ("--config.prep.channels=C3,Q9", "no channel Q9"),
        ("--config.prep.reject_amplitude=1", "too few usable trials"),
        ("--config.data.subjects=anna", "Unknown subject"),
        ("--config.data.task=juggling", "juggling"),
        ("--config.data.trials=3", "too few trials"),
        ("--config.split.targets=3", "Unknown subject"),
        ("--config.methods=svm", "no method 'svm'"),
        ("--config.model.rule=best", "Unknown model.rule"),
        ("--config.model.windows=(1,2)", "does not fit"),
        ("--config.model.pool=500", "cannot be built"),
        ("--config=pairwise.yaml", "no config"),
        ("--config=~nobody-here/mine.py", "unknown user"),
        ("--config.experiment=transfer", "Unknown config key"),
        ("--config.prep.window=(-1e9,1)", "within 300"),
        ("--config.checks.permutations=-1", "negative"),
        ("--verbose", "unrecognized"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_no_results(flag, cause, tmp_path, capsys):
    assert cause in refusal(capsys, *TINY, flag, f"--workdir={tmp_path}")
    assert {path.name for path in tmp_path.iterdir()} <= {"config.json", ".lock"}


@pytest.mark.parametrize(
    ("line", "cause"), [("config.split.schema = 'runs'", "split.schema"), ("(", "SyntaxError")]
)
def test_a_mistake_in_a_config_file_is_named(line, cause, tmp_path, capsys):
    body = f"config = mijax.base_config('baselines')\n    {line}\n    return config"
    (tmp_path / "mine.py").write_text(f"import mijax\ndef get_config():\n    {body}")
    assert cause in refusal(capsys, f"--config={tmp_path / 'mine.py'}")


def test_another_configs_work_directory_is_left_alone(done, capsys):
    before = contents(done)
    message = refusal(capsys, *TINY, "--config.train.epochs=4", f"--workdir={done}")
    assert "train.epochs is 3, here 4" in message
    assert contents(done) == before


def test_a_strangers_files_are_left_alone(tmp_path, capsys):
    (tmp_path / "results.json").write_text("mine")
    assert "no mijax work directory" in refusal(capsys, *TINY, f"--workdir={tmp_path}")
    assert list(contents(tmp_path).values()) == [b"mine"]


def test_a_work_directory_takes_one_process(tmp_path, capsys):
    with ownership.locked(tmp_path):
        assert "Another mijax process" in refusal(capsys, *TINY, f"--workdir={tmp_path}")


@pytest.mark.parametrize(
    ("code", "heavy"),
    [
        ("main(['--help'])", "jax"),
        (
            "open(f := '{0}/a.csv', 'w').write('time,C3\\n0,10\\n0.01,-20\\n0.02,9'); "
            "assert not main(['inspect', f, '--unit=uV'])",
            "jax",
        ),
        ("mijax.load_decoder('{1}/decoders/pairwise-4/1')", "tensorflow_datasets"),
    ],
)
def test_light_commands_stay_light(code, heavy, tmp_path, done):
    script = (
        "import atexit, sys, mijax; from mijax.main import main; "
        f"atexit.register(lambda: print({heavy!r} in sys.modules)); {code.format(tmp_path, done)}"
    )
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert result.stdout.endswith("False\n")


@pytest.mark.parametrize("flag", ["--workdir", "--config.data.path"])
def test_a_buckets_address_is_refused_with_the_remedy(flag, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert "Mount the bucket" in refusal(capsys, "--config=pairwise:physionet", f"{flag}=gs://b/w")
    assert not list(tmp_path.iterdir())

import json
import shlex
import subprocess
import sys

import pytest

from mijax import flags
from mijax.eeg.markers import parse_events
from mijax.errors import InputError
from mijax.inspection import inspect
from tests.writers import noise, write_edf, write_table

CUES = [(1.0, "S  1"), (3.0, "S  2"), (5.0, "S  1"), (7.0, "S  2"), (0.0, "start"), (9.0, "start")]


@pytest.fixture
def study(tmp_path):
    folder = tmp_path / "Anna's eeg" / "anna"
    folder.mkdir(parents=True)
    write_edf(folder / "run1.bdf", noise(2, 1500), 100, ["C3", "C4"], CUES)
    write_table(folder / "run2.csv", noise(2, 1500)[::-1], 100, ["c4", "c3"], CUES)
    write_edf(folder / "run3.edf", noise(1, 1600), 200, ["C3"], [*CUES[:4], (0.5, "\x1b[2J")])
    (folder / "run4.edf").write_text("not a recording")
    return folder.parent


def test_json(study, capsys):
    inspect(study, as_json=True)
    first, copy, other, broken = json.loads(capsys.readouterr().out)
    assert first["path"] == str(study / "anna/run1.bdf")
    assert (first["rate"], first["seconds"], first["channels"]) == (100, 15, ["C3", "C4"])
    assert (first["events"], first["problems"]) == ({"S  1": 2, "S  2": 2, "start": 2}, [])
    assert "duplicate of " + first["path"] in copy["problems"][0]
    parts = ("2 marker(s) are within 3.5 s", "200 Hz differs from the 100 Hz", "lacks 1 channel(s)")
    assert all(part in problem for part, problem in zip(parts, other["problems"], strict=True))
    assert broken["rate"] is None and "damaged" in broken["problems"][0]


def test_the_suggested_command_survives_a_shell(study, capsys):
    inspect(study, unit="uV")
    out = capsys.readouterr().out
    assert "100 Hz, 15.0 s" in out and "S  1 (2)" in out and "1 file(s) cannot be read" in out
    assert "\x1b" not in out
    words = shlex.split(out.splitlines()[-1])
    function, arguments = flags.parse(words[1:])
    assert (function, arguments["config"]) == ("mijax.main:train", "transfer:recordings")
    keys = arguments["overrides"]
    assert parse_events(keys.pop("data.events")) == {"S  1": "S1", "S  2": "S2"}
    assert keys == {"data.path": str(study), "data.unit": "uV", "adapt": "True"}


def test_heartbeats_are_not_suggested_and_commas_are_quoted(tmp_path, capsys):
    cues = [(2.0 + 4 * i, f"mi,{i % 2}") for i in range(8)] + [(1, "ping"), (9, "ping")]
    others = [(0.5 + 2 * i, "status") for i in range(19)] + [(3, "Trial Ends"), (7, "Trial Ends")]
    inspect(write_edf(tmp_path / "a.edf", noise(1, 4000), 100, ["C3"], cues + others))
    events = shlex.split(capsys.readouterr().out.splitlines()[-1])[3].partition("=")[2]
    assert parse_events(events) == {"mi,0": "mi_0", "mi,1": "mi_1"}


def test_nothing_readable_is_an_error(study):
    with pytest.raises(InputError, match=r"run4\.edf"):
        inspect(study / "anna/run4.edf")


def test_neither_jax_nor_tfds_is_imported(study):
    code = (
        "import sys; from mijax.inspection import inspect; inspect(sys.argv[1]); "
        "assert not {'jax', 'tensorflow_datasets'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, study], check=True, capture_output=True)

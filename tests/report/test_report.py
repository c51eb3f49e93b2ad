import base64
import html
import json
import os
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from mijax import flags, report
from mijax.eeg.recording import Event
from mijax.errors import InputError
from mijax.evaluation import online, outcome, sites
from mijax.report import brain_figures
from tests import made_up

CLASSES = ("$\\frac{$", "_<i>left</i>")
SUBJECTS = ("<script>alert(1)</script>", "\x1b[2J山田\u202e", "=1+1")
FIGURES = {
    *("methods", "accuracy", "sorted-by-csp", "variants", "electrodes", "calibration"),
    *("participants", "scalp-maps", "erd", "confusion", "pairs", "learning", "permutations"),
    *("control-eyes", "control-time_order", "control-run_confound", "control-split", "online"),
    *("learning-accuracy", "mu-potential"),
    "spectrograms",
}


def _command(*arguments):
    function, options = flags.parse(["report", *map(str, arguments)])
    assert function == "mijax.report:report"
    report.report(**options)


def _everything(folder):
    """A run with something for every figure, and names that a careless program would obey."""

    def rows(*methods):
        accuracies = dict(zip(SUBJECTS, (0.9, 0.5, 0.7)))
        return [row for method in methods for row in made_up.rows(method, accuracies, CLASSES)]

    ramp = np.linspace(-1, 1, 19).tolist()
    learnt = {"train_loss": [0.7, None], "valid_accuracy": [0.5]}
    fit = {"subject": SUBJECTS[0], "fold": "all", "curves": {"": learnt}}
    chosen = {"chosen electrodes": [None] * 17 + [0.5, 1]}
    curves = {"baseline": True, "change": [[0] * 18, [None] * 18], "decibels": [[1] * 39] * 2}
    p = np.random.default_rng(0).dirichlet([1, 1], 40)
    replayed = online.tally(np.arange(40) / 4, p, [Event(2, 4, CLASSES[0])], CLASSES)
    each = {
        "eyes": {"trials": 40, "hits": 39, "shuffled": [19, 21] * 50, "channels": ["F7"]},
        "runs": [{"session": "1", "run": name, "counts": [10, 10]} for name in CLASSES],
        "twins": {"trials": 40, "in_training": 0, "in_training_or_others": 0},
        "rhythms": {"C3": curves},
        "potentials": {"rate": 100.0, "waves": [ramp, ramp]},
        "spectrograms": {"site": "C3", "hertz": [8, 30], "window": 1.0}
        | dict.fromkeys(("first", "mean"), p.reshape(2, 8, 5).tolist()),
        "time_order": {"labels": [0, 1] * 20, "runs": [0] * 20 + [1] * 20, "apart": {}},
        "online": {"0": {"test": [replayed], "training": [replayed]}},
        "without": {
            "trials": 40,
            "hits": 30,
            "classes": [20, 20],
            "reads_motor": True,
            "reads_rim": True,
        }
        | {key: {"read": True, "lost": 2, "gained": 1} for key in sites.REMOVED},
    }
    evidence = {kind: dict.fromkeys(SUBJECTS, own) for kind, own in each.items()} | {
        "edge": {},
        "emg": {},
        "before_cue": {},
        "notes": ["left out 3 trials of <b>anna</b>\x07"],
        "fits": [
            fit | {"method": "csp", "failed": ["pair-0-1"], "patterns": {CLASSES[0]: ramp}},
            fit | {"method": "best-2", "failed": [], "patterns": chosen},
        ],
    }
    return made_up.workdir(
        folder,
        rows("csp", "best-2", "random-2"),
        CLASSES,
        rows("csp/paper", "csp/pair-0-1", "csp/calibration-5", "csp/permutation-0"),
        evidence,
        config={"split": {"shuffle_labels": True}},
        adapting=["csp"],
        dataset={
            "simulated": True,
            "participants": {s: {"$x_$": str(i), "<u>": s} for i, s in enumerate(SUBJECTS)},
        },
    )


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """The folder and the terminal's text, from a fresh process that may not load JAX."""
    folder = _everything(tmp_path_factory.mktemp("run"))
    code = "import sys; sys.modules['jax'] = None; from mijax import main; sys.exit(main.main())"
    done = subprocess.run(
        [sys.executable, "-c", code, "report", folder], capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr
    return folder, done.stdout


def _page(folder, name="report.html"):
    return (folder / name).read_text(encoding="utf-8")


def _figures(page):
    found = re.findall(r'<figure id="(.*?)">.*?base64,(.*?)"', page, re.DOTALL)
    drawn = {name: ElementTree.fromstring(base64.b64decode(svg)) for name, svg in found}
    return {name: " ".join(svg.itertext()) for name, svg in drawn.items()}


def test_every_output_says_what_changes_the_scores_meaning(published):
    folder, printed = published
    for text in (printed, html.unescape(_page(folder))):
        text = " ".join(text.split())
        for said in ("Simulated data", "labels were shuffled", "Adaptation is on for csp"):
            assert said in text
        assert f"csp, subject {SUBJECTS[0]}, fold all, pair {' and '.join(CLASSES)}" in text
        assert "left out 3 trials" in text and "around the eyes tells the classes apart" in text
    assert printed.endswith(f"{folder / 'report.html'}\n")
    figures = _figures(_page(folder))
    assert set(figures) == FIGURES
    assert all("SIMULATED DATA" in text for text in figures.values())
    found = json.loads(_page(folder, "results.json"), parse_constant=pytest.fail)
    assert (found["format"], found["simulated"], found["shuffled_labels"]) == (1, True, True)
    assert found["controls"]["eyes"]["accuracy"] == 39 / 40
    assert found["methods"]["best-2"]["electrodes"] == {SUBJECTS[0]: ["O2", "O1"]}


def test_names_stay_text(published):
    folder, printed = published
    page = _page(folder)
    assert not re.search("[\x00-\x09\x0b-\x1f\u202e]", printed + page)
    assert not re.search("<(script|b>|u>|i>left)", page) and html.escape(SUBJECTS[0]) in page
    assert all(
        name in _figures(page)[figure] for name in CLASSES for figure in ("erd", "confusion")
    )
    assert json.loads(_page(folder, "results.json"))["subjects"] == list(SUBJECTS)


def test_the_page_needs_nothing_else(published):
    targets = re.findall(r'(?:src|href)="(.{5})', _page(published[0]))
    assert targets and all(target.startswith(("data:", "#")) for target in targets)


_MEASURE = """<iframe src="report.html" style="width: %dpx; border: 0" onload="
const page = this.contentDocument;
document.body.textContent = JSON.stringify({
  drawn: [...page.images].filter(image => image.naturalWidth > 200).length,
  scripts: page.scripts.length,
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  answer: page.querySelector('h1').innerText,
  first: page.querySelector('#people tbody th').innerText})"></iframe>"""


@pytest.mark.slow
@pytest.mark.parametrize("width", [1100, 400])
def test_the_page_in_a_browser(published, tmp_path, width):
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not installed")
    shutil.copy(published[0] / "report.html", tmp_path)
    (tmp_path / "frame.html").write_text(_MEASURE % width)
    options = """--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom
        --disable-background-networking --disable-component-update --allow-file-access-from-files"""
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    profile, frame = f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "frame.html").as_uri()
    command = [browser, *options.split(), *as_root, profile, frame]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180).stdout
    assert json.loads(html.unescape(re.search("<body>(.*)</body>", dom)[1])) == {
        "drawn": len(FIGURES),
        "scripts": 0,
        "overflow": 0,
        "answer": "The decoder (csp) beats chance for 2 of 3 subjects.",
        "first": SUBJECTS[0],
    }


@pytest.mark.parametrize(("kind", "start"), [("pdf", b"%PDF"), ("png", b"\x89PNG")])
def test_one_subject_with_figures_for_a_paper(tmp_path, capsys, kind, start):
    run = made_up.workdir(tmp_path / "run", made_up.rows("csp", {"../anna": 0.9, "ben": 0.5}))
    _command(run, "--subject=../anna", f"--figures={tmp_path / 'paper'}", f"--format={kind}")
    saved = sorted((tmp_path / "paper").iterdir())
    assert [path.name for path in saved] == [f"confusion.{kind}", f"methods.{kind}"]
    assert all(path.read_bytes().startswith(start) for path in saved)
    [page] = run.glob("*.html")
    assert "beats chance for subject ../anna" in _page(run, page.name)
    assert "ben" not in capsys.readouterr().out and not (run / "results.json").exists()


def test_the_leads_maps_come_first_and_whole(tmp_path):
    methods = [*(f"net{i}" for i in range(5)), "tangent"]
    maps = {f"{name}: power": [1, 0.5] + [None] * 17 for name in "abcde"}
    fit = {"subject": "1", "fold": "all", "curves": {}, "failed": [], "patterns": maps}
    table = [row for method in methods for row in made_up.rows(method, {"1": 0.6})]
    fits = [fit | {"method": method} for method in methods]
    run = outcome.read(made_up.workdir(tmp_path, table, evidence={"fits": fits}))
    [chart] = brain_figures.scalp_maps(run, "tangent")
    shown = [axes.get_title().split()[0] for axes in chart.figure.axes[:-1]]
    assert shown == ["tangent"] * 5 + [name for name in methods[:5] for _ in range(4)]


def test_runs_are_compared_on_the_trials_that_they_share(tmp_path, capsys, monkeypatch):
    first = made_up.workdir(tmp_path / "a", made_up.rows("csp", {"1": 0.5, "2": 0.6, "3": 1.0}))
    rows = made_up.rows("csp", {"1": 0.8, "2": 0.7, "4": 0.0})
    swapped = [row._replace(p=row.p[::-1]) for row in rows]
    second = made_up.workdir(tmp_path / "b", swapped, ("right", "left"))
    monkeypatch.chdir(tmp_path)
    _command(first, second)
    text = " ".join(capsys.readouterr().out.split())
    assert "the 80 test trials that the runs share (a has 120, b has 120)" in text
    assert "a: csp 55.0 ± 5.0" in text and "b: csp 75.0 ± 5.0" in text
    assert "b: csp - a: csp +20.0" in text
    assert "80 test trials" in _page(tmp_path, "comparison.html")
    assert not list(tmp_path.glob("*/results.json"))


_ROWS = made_up.rows("csp", {"1": 0.5})


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"table": made_up.rows("csp", {"2": 0.5})}, "share no test trial"),
        ({"table": made_up.rows("csp", {"1": 0.5}, "ab"), "classes": ("a", "b")}, "classes differ"),
        ({"table": _ROWS, "dataset": {"name": "physionet"}}, "datasets differ"),
        ({"table": _ROWS, "evidence": {"fingerprints": {"1": "y"}}}, "subject 1 differ"),
        ({"table": [row._replace(label="left") for row in _ROWS]}, "label the same trials"),
    ],
)
def test_runs_that_cannot_be_compared_are_refused(tmp_path, other, message):
    first = made_up.workdir(tmp_path / "a", _ROWS, evidence={"fingerprints": {"1": "x"}})
    with pytest.raises(InputError, match=message):
        _command(first, made_up.workdir(tmp_path / "b", **other), f"--out={tmp_path / 'c.html'}")
    assert not (tmp_path / "c.html").exists()


def test_mistakes_are_named(tmp_path):
    run = made_up.workdir(tmp_path / "a", _ROWS)
    for arguments, message in [
        ([tmp_path], "not a work directory"),
        ([run, run], "given twice"),
        ([run, "--subject=7"], "Choose from 1"),
        ([run, f"--out={run / 'predictions.csv'}"], "an .html file"),
        ([run, "--format=svg"], "add --figures"),
    ]:
        with pytest.raises(InputError, match=message):
            _command(*arguments)
    (run / "evidence.json").unlink()
    with pytest.raises(InputError, match="has not finished"):
        _command(run)

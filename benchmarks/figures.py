"""Measure the figures in docs/ again: all of them, a page's, or one.

    python benchmarks/figures.py OUT --physionet=DIR [--graz=DIR] [PAGE | PAGE.NAME ...]

Each file in benchmarks/figures/ lists a page's measurements. One is `train`, a config and its keys,
or `script`, a file in benchmarks/ and its arguments. OUT gets a work directory and a text file for
each; one that is there already is not measured again. `apart` names subjects to report separately.
"""

import argparse
import json
import os
import shlex
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
from scipy import stats

_HERE = Path(__file__).absolute().parent
_ENVIRONMENT = os.environ | {"PYTHONPATH": str(_HERE.parent)}  # some scripts import from tests/


def measurements() -> dict[str, dict[str, str]]:
    return {
        f"{page.stem}.{name}": entry
        for page in sorted((_HERE / "figures").glob("*.toml"))
        for name, entry in tomllib.loads(page.read_text()).items()
    }


def command(entry: dict[str, str], workdir: Path, places: dict[str, str]) -> list[str]:
    first, *rest = (
        word.format(**places) for word in shlex.split(entry.get("train") or entry["script"])
    )
    if "script" in entry:
        return [sys.executable, str(_HERE / first), *rest]
    keys = [f"--config.{key}" for key in rest]
    return [sys.executable, "-m", "mijax.main", f"--config={first}", f"--workdir={workdir}", *keys]


def scores(workdir: Path) -> str:
    """Each method's mean accuracy in %, with its 95 % interval over subjects."""
    lines = []
    for name, method in json.loads((workdir / "results.json").read_text())["methods"].items():
        own = 100 * np.array([subject["accuracy"] for subject in method["subjects"].values()])
        margin = stats.t.ppf(0.975, len(own) - 1) * stats.sem(own) if len(own) > 1 else np.nan
        lines.append(f"{name:32}{own.mean():5.1f} ± {margin:.1f}  ({len(own)} subjects)\n")
    return "".join(lines)


def scores_apart(workdir: Path, subjects: str) -> str:
    """The means over all, the other and these subjects (FIRST-LAST), for each method and part."""
    first, last = map(int, subjects.split("-"))
    lines = [f"{'':32}  all  other  {subjects}\n"]
    for name, method in json.loads((workdir / "results.json").read_text())["methods"].items():
        rows = {name: {subject: own["accuracy"] for subject, own in method["subjects"].items()}}
        rows |= {f"  {part}": own["subjects"] for part, own in method["variants"].items()}
        for title, row in rows.items():
            own = 100 * np.array(list(row.values()))
            apart = np.array([first <= int(subject) <= last for subject in row])
            means = (f"{part.mean():5.1f}" for part in (own, own[~apart], own[apart]))
            lines.append(f"{title:32}{'  '.join(means)}\n")
    return "".join(lines)


def measure(words: list[str], workdir: Path) -> str:
    resumed, start = workdir.exists(), time.perf_counter()
    with workdir.with_name(f"{workdir.name}.log").open("w+") as log:
        process = subprocess.Popen(words, stdout=log, stderr=subprocess.STDOUT, env=_ENVIRONMENT)
        _, status, usage = os.wait4(process.pid, 0)
        log.seek(0)
        if status:
            raise RuntimeError(f"{shlex.join(words)} failed:\n{log.read()[-2000:]}")
        found = scores(workdir) if workdir.exists() else log.read()
    return (
        f"{found}{time.perf_counter() - start:.0f} s, {usage.ru_utime + usage.ru_stime:.0f} s of "
        f"processor time, {usage.ru_maxrss / 2**20:.1f} GiB{', resumed' if resumed else ''}\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path)
    parser.add_argument("names", nargs="*", help=", ".join(measurements()))
    parser.add_argument("--physionet", required=True, help="PhysioNet's EDF files")
    parser.add_argument("--graz", help="BCI Competition IV 2b, as `recordings` reads it")
    options = parser.parse_intermixed_args()
    known = measurements()
    if unknown := set(options.names) - {*known, *(name.split(".")[0] for name in known)}:
        parser.error(f"there is no {min(unknown)}")
    options.out.mkdir(parents=True, exist_ok=True)
    failed = []
    for name, entry in known.items():
        if options.names and not {name, name.split(".")[0]} & set(options.names):
            continue
        kept = options.out / f"{name}.txt"
        if "{graz}" in str(entry) and not options.graz:
            print(f"## {name}\nNeeds --graz.\n")
            continue
        if not kept.exists():
            workdir = options.out.absolute() / name
            try:
                kept.write_text(measure(command(entry, workdir, vars(options)), workdir))
            except RuntimeError as error:  # some scripts fail when they miss their target
                print(f"## {name}\n{error}\n", flush=True)
                failed.append(name)
                continue
        apart = scores_apart(options.out / name, entry["apart"]) if "apart" in entry else ""
        print(f"## {name}\n{kept.read_text()}{apart}", flush=True)
    sys.exit(f"These failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()

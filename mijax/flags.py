"""The commands and their flags. Each command names the function that takes them."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import mijax
from tfds_builders.errors import InputError


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def _path(text: str) -> Path:
    return Path(text).expanduser()  # a shell leaves ~ alone after --flag=


def _positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"'{text}' is not a positive number")


def _add_reading(command: argparse.ArgumentParser) -> None:
    command.add_argument("--rate", type=_positive, help="in Hz, for a file that does not state it")
    command.add_argument("--unit", help="V, mV or uV, for a file that does not state it")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="mijax", description="Motor-imagery decoders from a few minutes of EEG.")
    parser.add_argument("--version", action="version", version=mijax.__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(name: str, function: str, purpose: str) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        command.set_defaults(function=function)
        return command

    train = add("train", "mijax.main:train", "Evaluate a config's methods and fit decoders.")
    train.epilog = "--config.KEY=VALUE sets a key, as in --config.data.subjects=1-10."
    train.add_argument(
        "--config",
        required=True,
        metavar="NAME[:DATASET]",
        help="a .py file, or pairwise, baselines, transfer, fbcnet, channel_selection, multiview or "
        "spectrogram; on simulated (the default), physionet, recordings, ofner2017, bnci2014_001 "
        "or ma2020",
    )
    train.add_argument("--workdir", type=_path, help="by default a folder under runs/")

    inspect = add("inspect", "mijax.inspection:inspect", "Show what a file or folder holds.")
    inspect.add_argument("path", type=_path)
    inspect.add_argument("--json", dest="as_json", action="store_true")
    _add_reading(inspect)

    predict = add("predict", "mijax.decoding.predict:predict", "Apply a decoder to a recording.")
    predict.add_argument("decoder_path", metavar="DECODER", type=_path)
    predict.add_argument("path", metavar="RECORDING", type=_path)
    predict.add_argument("--out", type=_path, help="a CSV file; by default the standard output")
    predict.add_argument("--events", help="the trial markers, if they differ from the training's")
    predict.add_argument("--step", type=_positive, default=0.5, help="seconds, without markers")
    _add_reading(predict)

    report = add("report", "mijax.report:report", "Report on a run, or compare several.")
    report.add_argument("workdirs", metavar="WORKDIR", type=_path, nargs="+")
    return parser


def _split_overrides(argv: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    rest, overrides, words = [], {}, list(argv)
    while words:
        word = words.pop(0)
        key, equals, value = word.removeprefix("--config.").partition("=")
        if not word.startswith("--config."):
            rest.append(word)
        elif equals:
            overrides[key] = value
        elif words and not words[0].startswith("--"):
            overrides[key] = words.pop(0)
        else:
            raise InputError(f"{word} needs a value, as in {word}=VALUE.")
    return rest, overrides


def parse(argv: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The function to call, as "module:name", and its arguments. Flags alone mean `train`."""
    if argv and argv[0].startswith(("--config", "--workdir")):
        argv = ["train", *argv]
    extra = {}
    if argv and argv[0] == "train":
        argv, extra["overrides"] = _split_overrides(argv)
    arguments = vars(_parser().parse_args(argv or ["--help"])) | extra
    return arguments.pop("function"), arguments

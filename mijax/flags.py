"""The commands and their flags. Each command names the function that takes them."""

import argparse
import contextlib
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

import mijax
from mijax.errors import InputError
from mijax.files import expanded

_CONFIG = "the config file that defines your own network"
_EVENTS = "the trial markers and their classes, as in T1=left,T2=right"
_READING = ("rate", "unit", "channels", "markers", "stream", "variables")
_CHANNELS = "sites for unnamed channels, in their order, as in C3,Cz,C4; - leaves one out"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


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
    command.add_argument("--channels", help=_CHANNELS)
    command.add_argument("--markers", help="the column, channel or stream that holds the cues")
    command.add_argument("--stream", help="the EEG stream of an XDF file")
    command.add_argument("--variables", help="of a MATLAB or NPZ file, as in signal=X,labels=y")


def _path(text: str) -> Path:
    try:
        return expanded(text)
    except InputError as error:  # argparse would put its own words in place of these
        raise argparse.ArgumentTypeError(str(error).rstrip(".")) from error


def _checked(kind: type, low: float, high: float, what: str) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        with contextlib.suppress(ValueError):
            if low <= kind(text) <= high:
                return kind(text)
        raise argparse.ArgumentTypeError(f"'{text}' is not {what}")

    return parse


def _window(text: str) -> tuple[float, float]:
    with contextlib.suppress(ValueError):
        start, end = map(float, text.strip("() ").split(","))
        if math.isfinite(start + end):
            return start, end
    raise argparse.ArgumentTypeError(f"'{text}' is not two numbers of seconds, such as 0.5,3.5")


def _add_decoder(command: argparse.ArgumentParser) -> None:
    command.add_argument("decoder_path", metavar="DECODER", type=_path, help="or pretrained")
    command.add_argument("--config", type=_path, metavar="FILE.py", help=_CONFIG)
    command.add_argument("--events", help=f"{_EVENTS}; by default the training's")
    command.add_argument(
        "--classes",
        type=lambda text: tuple(map(str.strip, text.split(","))),
        help="for pretrained: of rest, left, right, hands, feet; by default those of --events",
    )
    command.add_argument("--window", type=_window, help="for pretrained: seconds; 0.5,3.5")


def _stream_name(text: str) -> str:
    if not text.strip():
        raise argparse.ArgumentTypeError("a stream's name cannot be empty")
    return text


def _add_live(add: Callable[[str, str, str], argparse.ArgumentParser]) -> None:
    """A flag that is not given is left to the default of the command's function."""
    stream = add("stream", "mijax.live.stream:stream", "Apply a decoder to an LSL stream.")
    replay = add("replay", "mijax.live.replay:replay", "Play a recording as LSL streams.")
    record = add("record", "mijax.live.record:record", "Show cues and record a calibration.")
    count = _checked(int, 1, 10**9, "a positive whole number")
    seconds = _checked(float, 0, 10**9, "a number of seconds")
    share = _checked(float, 0, 1, "a probability from 0 to 1")
    for command in (stream, replay, record):
        command.argument_default = argparse.SUPPRESS
    for command in (stream, record):
        command.add_argument("--source", required=True, type=_stream_name, help="the EEG stream")
        command.add_argument("--unit", help="V, mV or uV, in place of what the stream states")
        command.add_argument("--channels", help=_CHANNELS)
        command.add_argument("--timeout", type=_positive, help="end after so many silent seconds")

    _add_decoder(stream)
    stream.add_argument("--json", dest="as_json", action="store_true", help="a line per decision")
    stream.add_argument("--markers", help="the marker stream; SOURCE-markers, or the only one")
    stream.add_argument("--name", help="of the stream of probabilities; SOURCE-decoded")
    stream.add_argument("--step", type=_positive, help="seconds between sliding decisions; 0.1")
    stream.add_argument("--smooth", type=seconds, help="their time constant in seconds; 0")
    stream.add_argument("--threshold", type=share, help="abstain below this probability; 0")
    stream.add_argument("--duration", type=_positive, help="end after so many seconds")
    stream.add_argument("--count", type=count, help="end after so many decisions")

    replay.add_argument("path", metavar="RECORDING", type=_path)
    replay.add_argument("--name", type=_stream_name, help="of the EEG stream; mijax")
    replay.add_argument("--speed", type=_positive, help="times real time; 1")
    replay.add_argument("--wait", type=seconds, help="seconds to wait for a reader; 15")
    replay.add_argument("--loop", action="store_true", help="start again at the end")
    _add_reading(replay)

    record.add_argument("folder", metavar="FOLDER", type=_path)
    record.add_argument("--classes", help="left,right by default")
    record.add_argument("--trials", type=count, help="of each class; 20")
    record.add_argument("--timeline", choices=("qiu", "igasaki"), help="7.5 s or 60 s a trial; qiu")
    record.add_argument("--time-scale", type=_positive, help="multiplies every duration; 1")
    record.add_argument("--seed", type=_checked(int, 0, math.inf, "0 or a greater whole number"))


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
    train.add_argument("path", nargs="?", type=_path, help="your recordings: `transfer`, adapting")
    train.add_argument("--events", help=_EVENTS)
    train.add_argument("--window", type=_window, help="seconds after the cue, as in 0.5,3.5")
    _add_reading(train)
    train.add_argument(
        "--config",
        metavar="NAME[:DATASET]",
        help="a .py file, or pairwise, baselines, transfer, fbcnet, channel_selection, multiview "
        "or spectrogram; on simulated (the default), physionet, recordings, ofner2017, "
        "bnci2014_001, ma2020 or moabb",
    )
    train.add_argument("--workdir", type=_path, help="by default a folder under runs/")

    inspect = add("inspect", "mijax.inspection:inspect", "Show what a file or folder holds.")
    inspect.add_argument("path", type=_path)
    inspect.add_argument("--json", dest="as_json", action="store_true")
    _add_reading(inspect)

    predict = add("predict", "mijax.decoding.predict:predict", "Apply a decoder to a recording.")
    _add_decoder(predict)
    predict.add_argument("path", metavar="RECORDING", type=_path)
    predict.add_argument("--out", type=_path, help="a CSV file; by default the standard output")
    predict.add_argument("--step", type=_positive, default=0.5, help="seconds, without markers")
    _add_reading(predict)

    _add_live(add)

    report = add("report", "mijax.report:report", "Report on a run, or compare several.")
    report.add_argument("workdirs", metavar="WORKDIR", type=_path, nargs="+")
    report.add_argument(
        "--out",
        type=_path,
        help="the page; by default report.html in WORKDIR, or comparison.html here",
    )
    report.add_argument("--subject", help="report on this subject alone")
    report.add_argument("--figures", type=_path, metavar="FOLDER", help="save each figure there")
    report.add_argument("--format", dest="kind", choices=("pdf", "svg", "png"), help="default: pdf")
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


def _as_keys(
    path: Path | None,
    config: str | None,
    workdir: Path | None,
    overrides: dict[str, str],
    **flags: Any,
) -> dict[str, Any]:
    """The short flags of `train` as config keys. A key that is given as such comes first."""
    if not (path or config):
        raise InputError(
            "Give your recordings, as in `mijax train ~/eeg --events=T1=left,T2=right`, or a "
            "--config. See `mijax train --help`."
        )
    keys = {f"data.{name}": flags[name] for name in ("events", *_READING)}
    keys |= {"data.path": path, "prep.window": flags["window"], "adapt": not config or None}
    if path and ":" not in (config or ""):
        config = f"{config or 'transfer'}:recordings"
    given = {key: str(value) for key, value in keys.items() if value is not None}
    return {"config": config, "workdir": workdir, "overrides": given | overrides}


def parse(argv: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The function to call, as "module:name", and its arguments. Flags alone mean `train`."""
    if argv and argv[0].startswith(("--config", "--workdir")):
        argv = ["train", *argv]
    extra: dict[str, Any] = {}
    if argv and argv[0] == "train":
        argv, extra["overrides"] = _split_overrides(argv)
    arguments = vars(_parser().parse_args(argv or ["--help"])) | extra
    return arguments.pop("function"), _as_keys(**arguments) if extra else arguments

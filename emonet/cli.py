"""The `emonet` command: the one place that turns errors into messages.

Commands import their modules when they run, so that help and typing mistakes need no torch.
"""

import argparse
import logging
import os
import re
import signal
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from emonet.commands.hydra_edge import launch, options
from emonet.errors import EmonetError, suggest
from emonet.runtime.imports import import_quickly
from emonet.version import __version__

_EXAMPLES = """\
examples:
  emonet train                                        HCNN on simulated data
  emonet inspect trials.csv                           what is in it, and which protocols fit
  emonet train data=table data.path=trials.csv protocol=subject out=runs/mine
  emonet train experiment=granger data=deap data.path=/data/DEAP data.target=quadrant
  emonet train -m experiment=hcnn,sae,fcm seed=0,1,2  a sweep
  emonet predict runs/mine/models/all.ckpt new.edf --out predictions.csv
  emonet live runs/mine/models/all.ckpt --context 8   predict from a headset, over LSL
  emonet inspect recordings --table trials.csv        draft a trial table
  emonet report runs/mine runs/other                  compare two runs
"""
_TRAIN_KEYS = """\
other keys:
  data.path=PATH           the data set's folder, or the trial table
  data.target=NAME         label, valence, arousal, dominance, liking or quadrant
  "data.subjects=[A,B]"    which subjects (default: all)
  protocol.validation=0.2  keep a share of the training side for val_loss
  out=FOLDER               the run's folder (default: under outputs/)
  audit=true               measure leakage, and test the score against permuted labels
  resume=true              continue the interrupted run in out
  init_from=CKPT           fine-tune a checkpoint
  jobs=N  seed=N  cache=FOLDER  trainer.accelerator=gpu  trainer.max_epochs=N
A run's config.yaml lists every key; give that file as an argument to run it again.
Hydra's flags work too: -m for a sweep, --config-dir for your own configs, --cfg job.
"""
_GROUPS = (
    "experiment", "data", "protocol", "features", "model", "preprocess", "callbacks", "logger",
    "optimiser", "scheduler",
)  # fmt: skip
_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code. `EMONET_DEBUG=1` keeps the traceback."""
    logging.basicConfig(format="%(message)s")
    logging.getLogger("emonet").setLevel(logging.INFO)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # A scheduler's request to stop is answered like Ctrl-C, which also ends the workers.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    words = sys.argv[1:] if arguments is None else arguments
    try:
        run_command(words)
    except BrokenPipeError:
        return 0
    except (EmonetError, OSError, MemoryError) as error:
        if os.environ.get("EMONET_DEBUG"):
            raise
        print(f"error: {_message(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        kept = (
            " Finished work is kept: resume=true continues a run." if "train" in words[:1] else ""
        )
        print(f"Interrupted.{kept}", file=sys.stderr)
        return _INTERRUPTED
    return 0


def run_command(arguments: Sequence[str]) -> None:
    """Run a command. Bad input raises `EmonetError`."""
    if arguments and arguments[0] == "train" and not {"-h", "--help", "--version"} & set(arguments):
        launch(arguments[1:])
        return
    whole = parser()
    given = vars(whole.parse_args(_joined_dashes(arguments)))
    command = given.pop("command")
    if names := given.pop("trust_name", None):
        given["trust"] = given["trust"] or names
    if command is None:
        whole.print_help()
    else:
        getattr(import_quickly(f"emonet.commands.{command}"), command)(**given)


def _joined_dashes(arguments: Sequence[str]) -> list[str]:
    """`--channels -,Fp1` as `--channels=-,Fp1`, since argparse takes the value for a flag."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--\w+", joined[-1]) and re.match(r"-\s*[,;|]", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def _message(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer subjects, electrodes or jobs."
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}. Check the path, its permissions and the disk."
    return str(error)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if "invalid choice" in message:
            typed = message.split("'")[1]
            commands = ("train", "predict", "live", "inspect", "report", "cache")
            raise EmonetError(f"'{typed}' is not a command. {suggest(typed, commands)}")
        raise EmonetError(f"{message}. See {self.prog} --help.")


def _choices() -> str:
    lines = ["choices for train:"]
    for group in _GROUPS:
        names = ", ".join(name for name in options(group) if not name.endswith("_paper"))
        lines += textwrap.wrap(
            names, 96, initial_indent=f"  {group + '=':<13}", subsequent_indent=" " * 15
        )
    return "\n".join(lines) + "\n"


def parser() -> argparse.ArgumentParser:
    """Every command and its flags."""
    raw = argparse.RawDescriptionHelpFormatter
    whole = _Parser(
        prog="emonet",
        description="Train emotion recognisers on EEG, with or without eye tracking.",
        epilog=f"{_choices()}\n{_EXAMPLES}",
        formatter_class=raw,
    )
    commands = whole.add_subparsers(dest="command", metavar="COMMAND")
    train = commands.add_parser(
        "train",
        help="train and score a system",
        epilog=f"{_choices()}\n{_TRAIN_KEYS}\n{_EXAMPLES}",
        formatter_class=raw,
    )
    train.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides")
    for each in (whole, train):
        each.add_argument("--version", action="version", version=f"emonet {__version__}")

    predict = commands.add_parser("predict", help="apply a checkpoint to recordings")
    predict.add_argument("checkpoint", type=Path)
    predict.add_argument(
        "inputs",
        nargs="+",
        type=Path,
        metavar="RECORDING",
        help="recordings, a trial table or a data set's folder",
    )
    predict.add_argument(
        "--out",
        type=Path,
        default=Path("predictions.csv"),
        help="the table of windows; verdicts and scores go beside it (default: %(default)s)",
    )
    predict.add_argument(
        "--gaze", type=Path, action="append", help="an eye-tracker file, once per recording"
    )
    predict.add_argument(
        "--baseline",
        type=Path,
        action="append",
        help="a resting recording, for all or once per recording",
    )
    predict.add_argument("--plot", type=Path, metavar="PNG", help="plot probabilities over time")
    predict.add_argument("--device", default="auto", help="cpu, gpu or cuda:N (default: auto)")

    live = commands.add_parser("live", help="apply a checkpoint to a signal as it arrives")
    _add_live_arguments(live)
    for each in (predict, live):
        each.add_argument(
            "--context",
            type=float,
            metavar="SECONDS",
            help="make each row the mean over the windows that ended in the last SECONDS",
        )
        each.add_argument(
            "--prepared",
            action="store_true",
            help="the signal already has the filters and reference of the training data's authors",
        )

    inspect = commands.add_parser(
        "inspect", help="describe a recording, gaze file, table, data set or checkpoint"
    )
    inspect.add_argument("path", type=Path)
    inspect.add_argument(
        "--table",
        type=Path,
        metavar="CSV",
        default=argparse.SUPPRESS,
        help="draft a trial table from the recordings' events or file names",
    )
    for each in (predict, live, inspect):
        each.add_argument(
            "--trust",
            action="store_true",
            help="let a checkpoint build classes from outside emonet",
        )
        each.add_argument(
            "--trust-name",
            action="append",
            metavar="NAME",
            help="let it build only this class or factory, such as braindecode.models.EEGNet",
        )
        hints = each.add_argument_group("for files and streams that do not state them")
        hints.add_argument("--sfreq", type=float, help="the sampling rate in Hz")
        hints.add_argument(
            "--channels", help="the electrodes, separated by commas, with - for any other signal"
        )
        hints.add_argument("--unit", help="uV, mV or V; for band powers uV2, B or dB")
        hints.add_argument("--variable", help="the variable of a MAT file, or an XDF file's stream")

    report = commands.add_parser("report", help="rebuild, compare or merge runs")
    report.add_argument(
        "runs", nargs="+", type=Path, metavar="RUN", help="run folders, or a sweep's"
    )
    report.add_argument(
        "--out", type=Path, help="the page (.html), or a new folder for a merged run"
    )

    cache = commands.add_parser("cache", help="show the feature cache's size, or clear it")
    cache.add_argument("folder", nargs="?", type=Path, help="default: the one that train uses")
    cache.add_argument("--clear", action="store_true", help="delete every entry")
    return whole


def _add_live_arguments(live: argparse.ArgumentParser) -> None:
    live.add_argument("checkpoint", type=Path)
    source = live.add_mutually_exclusive_group()
    source.add_argument(
        "--stream", metavar="NAME", help="an LSL stream's name or source ID (default: the only EEG)"
    )
    source.add_argument(
        "--replay", type=Path, metavar="FILE", help="play a recording, or 'simulated', instead"
    )
    live.add_argument("--speed", type=float, help="of a replay; inf does not wait (default: 1)")
    live.add_argument(
        "--rest", type=float, metavar="SECONDS", help="calibrate on the signal's first SECONDS"
    )
    live.add_argument("--out", type=Path, metavar="CSV", help="append each row to this file")
    live.add_argument(
        "--publish", action="store_true", help="send the probabilities as the LSL stream 'emonet'"
    )
    live.add_argument("--device", default="cpu", help="cpu, gpu or cuda:N (default: cpu)")

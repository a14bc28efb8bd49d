"""From three SEED-size files on disk to held-out scores, beside TorchEEG doing the same."""

import json
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import seed_files
from benchmarks.commands import train, warm_up
from benchmarks.harness import Result, agreement, shuffled, timed_python
from benchmarks.torcheeg_job import EPOCHS, seconds_per_window

RECORDINGS, TIMED_WINDOWS = 3, 60
SCORES_APART = 0.02


def run(device: str) -> Iterator[Result]:
    accelerator, cores = f"trainer.accelerator={device}", os.cpu_count() or 1
    warm_up(accelerator)
    with TemporaryDirectory() as name:
        folder = Path(name)
        _write_files(folder)
        data = ("data=seed", f"data.path={folder / 'all'}", f"cache={folder / 'cache'}")
        cold, warm = (train(*data, accelerator) for _ in range(2))
        cold.predictions.to_csv(folds := folder / "folds.csv")
        arguments = (folder / "first", folder / "peer", folds, device)
        peer = timed_python("-m", "benchmarks.torcheeg_job", *arguments)
    theirs, windows = json.loads(peer.result.splitlines()[-1]), seed_files.windows(1)
    each = seconds_per_window(windows[:: len(windows) // TIMED_WINDOWS][:TIMED_WINDOWS])
    # In the peer's favour, its cores never wait, and it starts and builds a data set only once.
    features = theirs["building"] + each * len(windows) * RECORDINGS / cores
    training = RECORDINGS * theirs["training"]
    start_up = peer.seconds - theirs["building"] - theirs["training"]

    for state, ours, extra, target in (("cold", cold, features, 25), ("warm", warm, 0, 5)):
        first = replace(ours, predictions=ours.predictions.query("subject == 1"))
        seconds = start_up + extra + training
        yield Result(
            f"Whole job at default settings against TorchEEG, {state}",
            seconds / ours.seconds,
            target,
            agrees=agreement(
                lambda answers, first=first: first.score(answers) > theirs["score"] - SCORES_APART,
                first.answers,
                wrong=shuffled(first.answers),
            ),
            peak_megabytes=ours.peak_megabytes,
            detail=f"three simulated SEED-size recordings, 5 folds: {ours.seconds:.0f} s"
            f" ({ours.stages}) against {seconds:.0f} s (features {extra:.0f}, timed on"
            f" {TIMED_WINDOWS} windows; {EPOCHS} epochs {training:.0f}, timed on one recording);"
            f" on that recording it scores {first.score(first.answers):.3f} against"
            f" {theirs['score']:.3f}",
        )


def _write_files(folder: Path) -> None:
    for subject in range(1, RECORDINGS + 1):
        seed_files.write_file(folder / "all", subject, 1, seed_files.trials(subject))
    # TorchEEG works on a file per core, so its one recording is dealt out among that many.
    trials, cores = list(seed_files.trials(1).items()), min(15, os.cpu_count() or 1)
    for part in range(cores):
        seed_files.write_file(folder / "first", 1, part + 1, dict(trials[part::cores]))

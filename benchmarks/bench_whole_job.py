"""From three SEED-size files on disk to held-out scores, beside TorchEEG doing the same."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import seed_files
from benchmarks.harness import Result, Timed, results_of, timed_python, timed_training

RECORDINGS = 3
# The peer's recipe, so that both train the same network.
RECIPE = (
    "model.window_noise=0",
    "model.electrode_noise=0",
    "model.decay=false",
    "model.balanced=false",
    "callbacks=none",
    "pictures=false",
    "save_models=false",
    "jobs=-1",
)
# The two estimate DE differently, and a subject has only 15 trials.
SCORES_APART = 0.1


def run(device: str) -> Iterator[Result]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        _write_files(folder)
        data = ("data=seed", f"data.path={folder / 'all'}", f"cache={folder / 'cache'}")
        for state, target in (("cold", 20), ("warm", 4)):
            out = folder / state
            ours = timed_training(*data, *RECIPE, f"trainer.accelerator={device}", f"{out=!s}")
            arguments = (folder / "first", folder / "peer", out / "predictions.csv", device)
            peer = timed_python("-m", "benchmarks.torcheeg_job", *arguments)
            yield _compared(state, target, ours, out, peer)


def _write_files(folder: Path) -> None:
    for subject in range(1, RECORDINGS + 1):
        seed_files.write_file(folder / "all", subject, 1, seed_files.trials(subject))
    # TorchEEG works on a file per core, so its one recording is dealt out among that many.
    trials, cores = list(seed_files.trials(1).items()), min(15, os.cpu_count() or 1)
    for part in range(cores):
        seed_files.write_file(folder / "first", 1, part + 1, dict(trials[part::cores]))


def _compared(state: str, target: int, ours: Timed[str], out: Path, peer: Timed[str]) -> Result:
    results = results_of(out)
    theirs = json.loads(peer.result.splitlines()[-1])
    # Its start-up counts once.
    seconds = peer.seconds + (RECORDINGS - 1) * (theirs["features"] + theirs["training"])
    score, stages = results["subjects"][0]["balanced_accuracy"], results["seconds"]
    return Result(
        f"Whole job against TorchEEG, {state}",
        seconds / ours.seconds,
        target,
        agrees=abs(score - theirs["score"]) < SCORES_APART,
        peak_megabytes=ours.peak_megabytes,
        detail=f"three simulated SEED-size recordings, 5 folds, 15 epochs: {ours.seconds:.0f} s"
        f" (features {stages['features']:.0f}, folds {stages['folds'] / os.cpu_count():.0f} on each"
        f" core) against {seconds:.0f} s (features"
        f" {RECORDINGS * theirs['features']:.0f}, folds {RECORDINGS * theirs['training']:.0f};"
        f" timed on one recording); it scores {score:.2f} against {theirs['score']:.2f}",
    )

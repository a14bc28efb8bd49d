"""One simulated subject of DEAP's size through the whole `fcm` system, from a cold cache."""

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Result, timed_training

# 40 trials of 60 s with four ratings, on DEAP's 32 electrodes at 128 Hz.
SUBJECT = (
    "data.n_subjects=1",
    "data.classes=[a,b,c,d]",
    "data.trials_per_class=10",
    "data.seconds=60",
    "data.target=valence",
)


def run(device: str) -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        out, cache = Path(folder, "run"), Path(folder, "cache")
        whole = timed_training(
            "experiment=fcm", *SUBJECT, f"trainer.accelerator={device}", f"{out=!s}", f"{cache=!s}"
        )
        seconds = json.loads((out / "results.json").read_text(encoding="utf-8"))["seconds"]
    yield Result(
        "Compressed sensing and fuzzy map, one simulated DEAP-size subject",
        whole.seconds,
        120,
        unit="s",
        at_most=True,
        peak_megabytes=whole.peak_megabytes,
        detail=f"features {seconds['features']:.0f} s, five folds {seconds['folds']:.0f} s",
    )

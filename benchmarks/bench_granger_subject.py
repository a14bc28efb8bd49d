"""One simulated subject of DEAP's size through the whole Granger system, from a cold cache."""

import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Result, timed_training

# 40 trials of 60 s in four classes, on DEAP's 32 electrodes at 128 Hz.
SUBJECT = (
    "data.n_subjects=1",
    "data.classes=[HAHV,HALV,LAHV,LALV]",
    "data.trials_per_class=10",
    "data.seconds=60",
)


def run(device: str) -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        out, cache = Path(folder, "run"), Path(folder, "cache")
        whole = timed_training(
            "experiment=granger",
            *SUBJECT,
            f"trainer.accelerator={device}",
            f"{out=!s}",
            f"{cache=!s}",
        )
        results = json.loads((out / "results.json").read_text(encoding="utf-8"))
    name = "Granger system, one simulated DEAP-size subject"
    yield Result(
        f"{name}: time",
        whole.seconds,
        300,
        unit="s",
        at_most=True,
        peak_megabytes=whole.peak_megabytes,
        detail=", ".join(
            f"{stage} {at:.0f} s" for stage, at in _stages(results, whole.seconds).items()
        ),
    )
    yield Result(f"{name}: memory", whole.peak_megabytes, 3000, unit="MB", at_most=True)


def _stages(results: dict, total: float) -> dict[str, float]:
    seconds = results["seconds"]
    folds: Counter[str] = Counter()
    for fit in results["fits"]:
        if fit["fold"] != "final":
            folds.update(fit["notes"]["seconds"])
    stages = {
        "features": seconds["features"],
        "ATD": folds["reduction"],
        "weights": folds["weights"],
        "SVMs": folds["svm"],
        "baselines and prediction": seconds["folds"] - folds.total(),
        "final model": seconds["final_models"],
    }
    return stages | {"start-up and report": total - sum(stages.values())}

"""One simulated subject of a real data set's size through each whole system, from a cold cache."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import Result, results_of, timed_training

# Both have 32 electrodes: 40 trials of 60 s at 128 Hz, and 20 of 80 s at 256 Hz.
SIZES = {
    "DEAP": ("data.classes=[a,b,c,d]", "data.trials_per_class=10", "data.seconds=60"),
    "MAHNOB": (
        "data.classes=[a,b]",
        "data.trials_per_class=10",
        "data.seconds=80",
        "data.sfreq=256",
    ),
}
# The data's size, the target, and the most seconds.
SYSTEMS = {
    "granger": ("DEAP", "label", 300),
    "fcm": ("DEAP", "valence", 120),
    "channels": ("DEAP", "valence", 120),
    "fusion": ("MAHNOB", "valence", 120),
}


def run(device: str) -> Iterator[Result]:
    for system, (size, target, most) in SYSTEMS.items():
        with TemporaryDirectory() as folder:
            out, cache = Path(folder, "run"), Path(folder, "cache")
            data = ("data.n_subjects=1", f"data.target={target}", *SIZES[size])
            places = (f"trainer.accelerator={device}", f"{out=!s}", f"{cache=!s}")
            whole = timed_training(f"experiment={system}", *data, *places)
            results = results_of(out)
        name, stages = f"`{system}` on one simulated {size}-size subject", _stages(results)
        stages["start-up and report"] = whole.seconds - sum(stages.values())
        yield Result(
            name,
            whole.seconds,
            most,
            unit="s",
            at_most=True,
            peak_megabytes=whole.peak_megabytes,
            detail=", ".join(f"{stage} {at:.0f} s" for stage, at in stages.items()),
        )
        if system == "granger":
            yield Result(f"{name}: memory", whole.peak_megabytes, 3000, unit="MB", at_most=True)


def _stages(results: dict) -> dict[str, float]:
    seconds = results["seconds"]
    folds: Counter[str] = Counter()
    for fit in results["fits"]:
        if fit["fold"] != "final":
            folds.update(fit["notes"].get("seconds", {}))
            folds["baselines"] += fit["notes"]["baseline_seconds"]
    rest = "rest of the folds" if len(folds) > 1 else "five folds"
    return {
        "features": seconds["features"],
        **folds,
        rest: seconds["folds"] - folds.total(),
        "final model": seconds["final_models"],
    }

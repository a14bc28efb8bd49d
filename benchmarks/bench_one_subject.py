"""One simulated subject of a real data set's size through each whole system, from a cold cache."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.commands import (
    DEAP_SIZE,
    MAHNOB_SIZE,
    RELEASE,
    Command,
    export_release,
    train,
    warm_up,
)
from benchmarks.harness import Result, agreement, shuffled

SIZES = {"DEAP": DEAP_SIZE, "MAHNOB": MAHNOB_SIZE}
# The data's size, the target, and the most seconds.
SYSTEMS = {
    "fcm": ("DEAP", "valence", 120),
    "channels": ("DEAP", "valence", 120),
    "fusion": ("MAHNOB", "valence", 120),
    "granger": ("DEAP", "label", 300),
}
# Rounding can turn the vote of a window that lies on the boundary between two classes.
PROBABILITIES_APART, LEAST_SHARE_ALIKE = 0.001, 0.995


def run(device: str) -> Iterator[Result]:
    accelerator = f"trainer.accelerator={device}"
    warm_up("experiment=granger", accelerator)
    for system, (size, target, most) in SYSTEMS.items():
        data = ("data.n_subjects=1", f"data.target={target}", *SIZES[size])
        overrides = (f"experiment={system}", *data, accelerator)
        ours, name = train(*overrides), f"`{system}` on one simulated {size}-size subject"
        yield Result(
            name,
            ours.seconds,
            most,
            unit="s",
            at_most=True,
            peak_megabytes=ours.peak_megabytes,
            detail=ours.stages,
        )
        if system == "granger":
            yield Result(f"{name}: memory", ours.peak_megabytes, 3000, unit="MB", at_most=True)
            yield _against_release(ours, overrides)


def _against_release(ours: Command, overrides: tuple[str, ...]) -> Result:
    with TemporaryDirectory() as folder:
        theirs = train(*overrides, checkout=export_release(Path(folder)))
    found, expected = (each.predictions.filter(regex="^p_").to_numpy() for each in (ours, theirs))

    def share_alike(probabilities: np.ndarray) -> float:
        return (np.abs(probabilities - expected).max(-1) < PROBABILITIES_APART).mean()

    return Result(
        f"That `granger` command against commit {RELEASE}",
        theirs.seconds / ours.seconds,
        3,
        agrees=agreement(
            lambda probabilities: share_alike(probabilities) >= LEAST_SHARE_ALIKE,
            found,
            wrong=shuffled(found),
        ),
        detail=f"{ours.seconds:.0f} s against {theirs.seconds:.0f} s; {share_alike(found):.1%} of"
        f" the held-out windows have the same probabilities to {PROBABILITIES_APART}",
    )

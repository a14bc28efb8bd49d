"""All five published systems, at their defaults, on a simulated study of DEAP's size.

Each system starts from a cold cache. Its row is kept in `runs/deap-study` until all five are done,
so a benchmark that was stopped goes on with the next system.
"""

import json
import shutil
from collections.abc import Iterator
from dataclasses import asdict

from benchmarks.commands import DEAP_SIZE, train
from benchmarks.harness import ROOT, Result

SUBJECTS = 32
# The four classes stand for DEAP's quadrants.
TARGETS = {
    "hcnn": "valence",
    "channels": "valence",
    "fcm": "valence",
    "fusion": "valence",
    "granger": "label",
}
KEPT = ROOT / "runs" / "deap-study"


def run(device: str) -> Iterator[Result]:
    KEPT.mkdir(parents=True, exist_ok=True)
    rows = []
    for system in TARGETS:
        path = KEPT / f"{system}-{device}.json"
        if not path.exists():
            path.write_text(json.dumps(asdict(_study(system, device))), encoding="utf-8")
        rows.append(Result(**json.loads(path.read_text(encoding="utf-8"))))
        yield rows[-1]
    shutil.rmtree(KEPT)
    yield Result(
        "All five systems on that study",
        sum(row.value for row in rows),
        60,
        unit="min",
        at_most=True,
        peak_megabytes=max(row.peak_megabytes or 0 for row in rows),
        detail="one after the other, each from a cold cache",
    )


def _study(system: str, device: str) -> Result:
    data = (f"data.n_subjects={SUBJECTS}", f"data.target={TARGETS[system]}", *DEAP_SIZE)
    done = train(f"experiment={system}", *data, f"trainer.accelerator={device}")
    return Result(
        f"`{system}` on {SUBJECTS} simulated DEAP-size subjects",
        done.seconds / 60,
        unit="min",
        peak_megabytes=done.peak_megabytes,
        detail=done.stages,
    )

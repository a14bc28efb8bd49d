"""The fits that a run consists of. Each is seeded by its own name, so their order is free."""

from dataclasses import dataclass, replace

import numpy as np

from emonet.datamodules.index import Group, WindowIndex
from emonet.evaluation.protocols import Fold, Plan, Protocol, Unit
from emonet.evaluation.records import FINAL, HELD_OUT
from emonet.runtime.storage import digest, safe_name


@dataclass(frozen=True, eq=False)
class Task:
    """One fold of a unit, or its final fit if there is no fold.

    Attributes:
        donors: For each trial, the trial whose label it takes, where labels are permuted.
        file_name: The unit's name, safe and distinct as a file's.
    """

    arm: str
    unit: Unit
    fold: Fold | None
    held_out: Group
    file_name: str
    donors: np.ndarray | None = None

    @property
    def key(self) -> str:
        return f"{self.arm}-{digest(self.unit.name, self.fold and self.fold.name)[:16]}"

    def labelled(self, index: WindowIndex) -> WindowIndex:
        return index if self.donors is None else index.relabelled(self.donors)


def fold_tasks(
    plan: Plan, protocol: Protocol, arm: str = HELD_OUT, donors: np.ndarray | None = None
) -> list[Task]:
    names = _file_names(plan)
    return [
        Task(arm, replace(unit, folds=[]), fold, protocol.held_out, names[unit.name], donors)
        for unit in plan.units
        for fold in unit.folds
    ]


def final_tasks(plan: Plan, protocol: Protocol) -> list[Task]:
    names = _file_names(plan)
    return [
        Task(FINAL, replace(unit, folds=[]), None, protocol.held_out, names[unit.name])
        for unit in plan.units
    ]


def _file_names(plan: Plan) -> dict[str, str]:
    # Windows and macOS take s1 and S1 for one file.
    folded = [unit.name.casefold() for unit in plan.units]
    return {
        unit.name: safe_name(unit.name + "?" * (folded.count(unit.name.casefold()) > 1))
        for unit in plan.units
    }

"""The named sets of electrodes that the selector compares."""

from collections.abc import Sequence
from typing import NamedTuple

from emonet.electrodes import parse

FOREHEAD = ("F7", "AF7", "Fp1", "Fpz", "Fp2", "AF8", "F8")


class ElectrodeSet(NamedTuple):
    """The `best` electrodes of a ranking, with or without the forehead's."""

    forehead: bool
    best: int

    def members(self, forehead: Sequence[int], ranking: Sequence[int]) -> tuple[int, ...]:
        """Indices of the electrodes, in the montage's order."""
        return tuple(sorted({*(forehead if self.forehead else ()), *ranking[: self.best]}))


def forehead_electrodes(channels: Sequence[str]) -> list[str]:
    """The published seven; or, where some are missing, every Fp and AF electrode, F7 and F8."""
    if set(FOREHEAD) <= set(channels):
        return [name for name in channels if name in FOREHEAD]
    return [name for name in channels if name in FOREHEAD or parse(name)[0] in ("Fp", "AF")]


def electrode_sets(n_channels: int, best: int, has_forehead: bool) -> dict[str, ElectrodeSet]:
    """Each view by name. Without a forehead, `FH+FS` stays, and is `FS`."""
    best = min(best, n_channels)
    sets = {}
    if has_forehead:
        sets["FH"] = ElectrodeSet(True, 0)
        sets |= {f"FH+{count}": ElectrodeSet(True, count) for count in range(1, best)}
    sets["FH+FS"] = ElectrodeSet(True, best)
    sets |= {f"FS{count}": ElectrodeSet(False, count) for count in range(1, best)}
    return sets | {"FS": ElectrodeSet(False, best), "all": ElectrodeSet(False, n_channels)}

"""What a run keeps in `folds/`: enough to resume it, merge it, and rebuild every result."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from emonet.errors import EmonetError
from emonet.exhibit import Exhibit
from emonet.models.base import Output
from emonet.runtime import storage
from emonet.runtime.storage import Arrays, DamagedArchive
from emonet.version import __version__

FORMAT = 1
FOLDER = "folds"
HELD_OUT, FINAL = "held_out", "final"
_STUDY = "study.npz"


@dataclass(frozen=True, eq=False)
class FoldRecord:
    """One fold's held-out predictions, or the notes of a unit's final fit.

    Attributes:
        arm: `held_out`, `final`, or an arm of the audit.
        trials: The subject, session and name of each test trial.
        windows: Per test window: `trial` (into `trials`), `start`, `label`, `rating/<name>`.
        predictions: Probabilities by strategy (empty but for `finetune`) and output.
    """

    key: str
    arm: str
    unit: str
    fold: str = ""
    repeat: int = 0
    trials: list[tuple[str, str, str]] = field(default_factory=list)
    windows: Arrays = field(default_factory=dict)
    predictions: dict[tuple[str, Output], np.ndarray] = field(default_factory=dict)
    notes: dict[str, Any] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    curves: dict[str, list[tuple[int, float]]] = field(default_factory=dict)
    exhibits: list[Exhibit] = field(default_factory=list)
    seconds: float = 0.0

    def save(self, run: Path) -> None:
        exhibits, arrays = _pack_exhibits(self.exhibits)
        arrays |= {f"window/{name}": values for name, values in self.windows.items()}
        arrays |= {f"p/{at}": p for at, p in enumerate(self.predictions.values())}
        record = vars(self) | {
            "windows": list(self.windows),
            "predictions": list(self.predictions),
            "exhibits": exhibits,
        }
        storage.write_archive(run / FOLDER / f"{self.key}.npz", record, arrays)

    @classmethod
    def open(cls, run: Path, key: str) -> "FoldRecord":
        record, arrays = storage.read_archive(run / FOLDER / f"{storage.safe_name(key)}.npz")
        try:
            restored = {
                "trials": [tuple(trial) for trial in record["trials"]],
                "windows": {name: arrays[f"window/{name}"] for name in record["windows"]},
                "predictions": {
                    (strategy, Output(*output)): arrays[f"p/{at}"]
                    for at, (strategy, output) in enumerate(record["predictions"])
                },
                "exhibits": _unpack_exhibits(record["exhibits"], arrays),
            }
            return cls(**record | restored)
        except (KeyError, TypeError, ValueError) as error:
            raise DamagedArchive(f"{run / FOLDER / key}.npz: {error!r}") from error


@dataclass(frozen=True, eq=False)
class Study:
    """All that is known of a run before its first fit.

    Attributes:
        fingerprint: A hash of the files, labels, feature settings and code.
        held_out, one_model, leaky: From the protocol; a checkpoint's subjects can leak too.
        trials: The subject, session, name and class of every trial.
        tasks: The keys of the whole study's records, in order; a shard holds some of them.
        pipeline: Its record, with the electrodes, the rate and the settled preprocessing.
        methods: What the features and the model say of themselves.
        implied: By section, the values in effect that `config` leaves to the data or to a part.
    """

    config: dict[str, Any]
    fingerprint: str
    data: str
    simulated: bool
    protocol: str
    held_out: str
    one_model: bool
    leaky: bool
    classes: list[str]
    target: str
    threshold: float
    primary: list[str | None]
    trials: list[list[str]]
    tasks: list[str]
    pipeline: dict[str, Any]
    methods: list[str]
    versions: dict[str, str]
    skipped: list[dict[str, Any]]
    quality: list[dict[str, Any]]
    warnings: list[str]
    notices: list[str]
    figures: dict[str, Any]
    feature_seconds: float
    exhibits: list[Exhibit]
    implied: dict[str, Any] = field(default_factory=dict)

    def save(self, run: Path) -> None:
        exhibits, arrays = _pack_exhibits(self.exhibits)
        record = {"format": FORMAT, **vars(self), "exhibits": exhibits}
        storage.write_archive(run / FOLDER / _STUDY, record, arrays)

    @classmethod
    def open(cls, run: Path) -> "Study":
        try:
            record, arrays = storage.read_archive(run / FOLDER / _STUDY)
            if record.pop("format") > FORMAT:
                raise EmonetError(
                    f"{run} was written by an emonet newer than {__version__}. Upgrade."
                )
            return cls(**record | {"exhibits": _unpack_exhibits(record["exhibits"], arrays)})
        except (DamagedArchive, KeyError, TypeError, ValueError, AttributeError) as error:
            raise EmonetError(
                f"{run} is not a run's folder, or {FOLDER}/{_STUDY} in it is damaged. Name a folder"
                " that emonet train wrote."
            ) from error

    @staticmethod
    def exists(run: Path) -> bool:
        return (run / FOLDER / _STUDY).is_file()

    @property
    def own_tasks(self) -> list[str]:
        return self.tasks[self.config["shard"] :: self.config["shards"]]


@dataclass(frozen=True, eq=False)
class Run:
    """A finished run, or several merged."""

    study: Study
    records: list[FoldRecord]

    @classmethod
    def open(cls, folder: Path) -> "Run":
        study = Study.open(folder)
        try:
            return cls(study, [FoldRecord.open(folder, key) for key in study.own_tasks])
        except DamagedArchive as error:
            raise EmonetError(
                f"{folder} is unfinished or damaged. Finish it with: emonet train"
                f" {folder / 'config.yaml'} out={folder} resume=true"
            ) from error

    def arm(self, name: str) -> list[FoldRecord]:
        return [record for record in self.records if record.arm == name]


def _pack_exhibits(exhibits: Iterable[Exhibit]) -> tuple[list[dict[str, Any]], Arrays]:
    records, arrays = [], {}
    for at, exhibit in enumerate(exhibits):
        axes = {name: list(labels) for name, labels in exhibit.axes.items()}
        records.append(vars(exhibit) | {"values": f"exhibit/{at}", "axes": axes})
        arrays[f"exhibit/{at}"] = np.asarray(exhibit.values, dtype=np.float32)
    return records, arrays


def _unpack_exhibits(records: list[Any], arrays: Arrays) -> list[Exhibit]:
    return [Exhibit(**record | {"values": arrays[record["values"]]}) for record in records]

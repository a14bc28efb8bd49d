"""What a checkpoint carries beside its model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from emonet.datamodules.emotion import EmotionDataModule
from emonet.datamodules.index import WindowIndex
from emonet.datamodules.pipeline import Pipeline
from emonet.datamodules.windows import Windows
from emonet.models.base import Classifier
from emonet.prediction.checkpoint import Checkpoint
from emonet.prediction.feature_range import FeatureRange
from emonet.settings import TARGET, target_of


@dataclass(frozen=True, eq=False)
class Provenance:
    """The way from a raw recording to a study's windows, and how its models are trained."""

    pipeline: Pipeline
    training: Mapping[str, Any]

    @classmethod
    def of(
        cls, data: EmotionDataModule, protocol: str, seed: int, start: Checkpoint | None = None
    ) -> "Provenance":
        """`start` is the checkpoint that is fine-tuned, whose subjects stay on record."""
        training = {
            "data": data.dataset.name,
            "simulated": data.dataset.simulated,
            "target": data.labelling.target,
            "threshold": data.labelling.threshold,
            "rating_midpoint": data.dataset.rating_midpoint,
            "already_done": dict(data.dataset.already_done),
            "protocol": protocol,
            "seed": seed,
            "subjects": start.training["subjects"] if start else {},
        }
        return cls(data.pipeline_for_prediction(), training)

    def checkpoint(
        self,
        model: Classifier,
        config: Mapping[str, Any],
        index: WindowIndex,
        rows: np.ndarray,
        train: Windows,
    ) -> Checkpoint:
        """Of a model that has seen these rows, and was last fitted on `train`."""
        trials = np.unique(index.trial[rows])
        subjects = {name: list(seen) for name, seen in self.training["subjects"].items()}
        known = subjects.get(self.training["data"], [])
        now = (index.infos[trial].subject for trial in trials)
        subjects[self.training["data"]] = list(dict.fromkeys([*known, *now]))
        counts = {"subjects": subjects, "trials": len(trials), "windows": len(rows)}
        training = {**self.training, **counts}
        return Checkpoint(model, config, self.pipeline, training, FeatureRange.of(train.views))

    def record(
        self, index: WindowIndex, rows: np.ndarray, train: Windows, model: Classifier
    ) -> dict[str, Any]:
        """What lets `emonet.load` open a file that Lightning's `ModelCheckpoint` writes."""
        return self.checkpoint(model, {TARGET: target_of(type(model))}, index, rows, train).record()

"""A checkpoint's verdicts on new recordings, and its scores where they are labelled."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from emonet.datamodules.labels import Labelling
from emonet.datasets.base import Dataset
from emonet.evaluation.columns import probability_columns
from emonet.evaluation.context import context_mean
from emonet.evaluation.scores import Decisions, score
from emonet.prediction.checkpoint import Checkpoint, seen_subjects
from emonet.trial import TrialInfo

log = logging.getLogger("emonet")


@dataclass(frozen=True, eq=False)
class Predicted:
    """The windows of a recording, or of a trial of a table or data set.

    Attributes:
        windows: Each window's own probabilities.
    """

    file: str
    windows: pd.DataFrame
    info: TrialInfo | None = None
    dataset: Dataset | None = None

    @property
    def identity(self) -> dict[str, str]:
        if self.info is None:
            return {}
        return {"subject": self.info.subject, "session": self.info.session, "trial": self.info.name}

    def probabilities(self, classes: Sequence[str]) -> np.ndarray:
        return self.windows[[f"p_{name}" for name in classes]].to_numpy()

    def in_context(self, classes: Sequence[str], seconds: float | None) -> "Predicted":
        """With each window as the mean of those that ended in the last `seconds`, if given."""
        if seconds is None:
            return self
        p = context_mean(self.probabilities(classes), self.windows["end"].to_numpy(), seconds)
        return replace(self, windows=self.windows.assign(**probability_columns(p, classes)))

    def table(self) -> pd.DataFrame:
        table = self.windows.assign(**self.identity)
        table.insert(0, "file", self.file)
        return table


def verdicts(predicted: Sequence[Predicted], classes: Sequence[str]) -> pd.DataFrame:
    """One row per recording, epoch or trial: the mean of its windows' probabilities."""
    means = np.stack([each.probabilities(classes).mean(axis=0) for each in predicted])
    table = pd.DataFrame(
        {
            "file": [each.file for each in predicted],
            "windows": [len(each.windows) for each in predicted],
            **probability_columns(means, classes),
            "start": [each.windows["start"].min() for each in predicted],
            "end": [each.windows["end"].max() for each in predicted],
        }
    )
    return table.join(pd.DataFrame([each.identity for each in predicted]))


def transfer_scores(
    predicted: Sequence[Predicted], checkpoint: Checkpoint, context: float | None = None
) -> dict[str, Any] | None:
    """Scores over the trials that carry one of the model's classes; None if there is none.

    They are per window and per trial, and then with `context` seconds if that is given.
    """
    classes, training = checkpoint.model.schema["classes"], checkpoint.training
    labelled = [(each, _class_of(each, checkpoint)) for each in predicted]
    unknown = sorted({label for _, label in labelled if label is not None and label not in classes})
    warnings = []
    if unknown:
        warnings.append(
            f"Labels {', '.join(unknown)} are not scored: the model knows {', '.join(classes)}."
        )
    known = [(each, classes.index(label)) for each, label in labelled if label in classes]
    if not known:
        for warning in warnings:
            log.warning("%s", warning)
        return None
    owners = [each.identity["subject"] for each, _ in known]
    subjects = list(dict.fromkeys(owners))
    sizes = [len(each.windows) for each, _ in known]
    decisions = partial(
        Decisions,
        subjects,
        np.repeat([subjects.index(owner) for owner in owners], sizes),
        np.repeat(np.arange(len(known)), sizes),
        np.zeros(sum(sizes), dtype=int),
        np.repeat([label for _, label in known], sizes),
    )
    windows = decisions(np.concatenate([each.probabilities(classes) for each, _ in known]))
    levels = {"window": windows, "trial": windows.per_trial()}
    if context is not None:
        means = [each.in_context(classes, context).probabilities(classes) for each, _ in known]
        levels[f"{context:g} s context"] = decisions(np.concatenate(means))
    names = {each.dataset.name for each, _ in known if each.dataset}
    seen = sorted(
        {subject for name in names for subject in seen_subjects(training, name, subjects)}
    )
    if seen:
        warnings.append(
            f"Leaky: the checkpoint was trained on subjects called {', '.join(seen)}, so this is"
            " not a held-out score."
        )
    return {
        "format": 1,
        "target": training["target"],
        "classes": classes,
        "trained_on_simulated": training["simulated"],
        "leaky": bool(seen),
        "warnings": warnings,
        "scores": [
            {"level": level, **score(decided, classes, one_model=True)}
            for level, decided in levels.items()
        ],
    }


def _class_of(predicted: Predicted, checkpoint: Checkpoint) -> str | None:
    if predicted.info is None or predicted.dataset is None:
        return None
    training = checkpoint.training
    # Another data set may rate on another scale, so the threshold moves with the scale's middle.
    threshold = (
        training["threshold"] + predicted.dataset.rating_midpoint - training["rating_midpoint"]
    )
    return Labelling(training["target"], threshold).class_of(predicted.info) or predicted.info.label

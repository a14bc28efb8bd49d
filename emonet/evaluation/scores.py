"""Scores of held-out predictions, with bootstrap intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torchmetrics.functional.classification import multiclass_confusion_matrix

from emonet.datamodules.windows import RATING_CLASSES, UNLABELLED
from emonet.evaluation.records import FoldRecord
from emonet.models.base import Output

_BOOTSTRAP_DRAWS = 2000


@dataclass(frozen=True, eq=False)
class Decisions:
    """One output's predictions: an item per window, or per trial.

    Attributes:
        subject: Indices into `subjects`.
        trial: A number for each distinct trial.
    """

    subjects: list[str]
    subject: np.ndarray
    trial: np.ndarray
    repeat: np.ndarray
    label: np.ndarray
    p: np.ndarray

    @classmethod
    def gather(cls, records: Sequence[FoldRecord], strategy: str, output: Output) -> "Decisions":
        """The windows of every fold that has this output and their labels."""
        subjects: dict[str, int] = {}
        trials: dict[tuple[str, str, str], int] = {}
        parts = []
        for record in records:
            if (strategy, output) not in record.predictions:
                continue
            owners = [subjects.setdefault(trial[0], len(subjects)) for trial in record.trials]
            numbers = [trials.setdefault(trial, len(trials)) for trial in record.trials]
            label = record.windows[f"rating/{output.target}" if output.target else "label"]
            kept = label != UNLABELLED
            trial = record.windows["trial"][kept]
            parts.append(
                (
                    np.array(owners)[trial],
                    np.array(numbers)[trial],
                    np.full(len(trial), record.repeat),
                    label[kept],
                    record.predictions[strategy, output][kept],
                )
            )
        return cls(list(subjects), *(np.concatenate(column) for column in zip(*parts, strict=True)))

    def per_trial(self) -> "Decisions":
        """Each trial's mean probabilities, in each repeat."""
        keys = self.trial * (self.repeat.max() + 1) + self.repeat
        _, first, member, sizes = np.unique(keys, True, True, True)
        p = np.stack([np.bincount(member, column) for column in self.p.T], 1) / sizes[:, None]
        columns = (self.subject, self.trial, self.repeat, self.label)
        subject, trial, repeat, label = (column[first] for column in columns)
        return Decisions(self.subjects, subject, trial, repeat, label, p)

    def with_two_classes(self, one_model: bool) -> "Decisions":
        """Without the subjects, or the whole, where one class leaves nothing to tell apart."""
        owner = np.zeros_like(self.subject) if one_model else self.subject
        owners, classes = np.unique(np.unique([owner, self.label], axis=1)[0], return_counts=True)
        kept = np.isin(owner, owners[classes > 1])
        columns = (self.subject, self.trial, self.repeat, self.label, self.p)
        return Decisions(self.subjects, *(column[kept] for column in columns))

    def confusions(self, owner: np.ndarray) -> np.ndarray:
        """Counts of shape (distinct owners, true class, predicted class)."""
        order = np.argsort(owner, kind="stable")
        sizes = np.unique(owner, return_counts=True)[1].tolist()
        predicted, true = (
            torch.from_numpy(column[order]).split(sizes)
            for column in (self.p.argmax(1), self.label)
        )
        return np.stack(
            [
                multiclass_confusion_matrix(*pair, self.p.shape[1], validate_args=False).numpy()
                for pair in zip(predicted, true, strict=True)
            ]
        )


def recall(confusion: np.ndarray) -> np.ndarray:
    """Per class, from counts of shape (..., true, predicted); NaN for a class that is absent."""
    return _ratio(confusion.diagonal(axis1=-2, axis2=-1), confusion.sum(-1))


def balanced_accuracy(confusion: np.ndarray) -> np.ndarray:
    return mean_of_known(recall(confusion))


def measures(confusion: np.ndarray) -> dict[str, np.ndarray]:
    hits, true, predicted = (
        confusion.diagonal(axis1=-2, axis2=-1),
        confusion.sum(-1),
        confusion.sum(-2),
    )
    return {
        "accuracy": hits.sum(-1) / true.sum(-1),
        "balanced_accuracy": balanced_accuracy(confusion),
        "f1": mean_of_known(_ratio(2 * hits, true + predicted)),
        "chance": 1 / (true > 0).sum(-1),
    }


def score(decisions: Decisions, classes: Sequence[str], one_model: bool) -> dict[str, Any]:
    """Over pooled predictions where one model serves all, or else the mean over subjects."""
    by_subject = decisions.confusions(decisions.subject)
    counted = by_subject.sum(0, keepdims=True) if one_model else by_subject
    row: dict[str, Any] = {name: float(values.mean()) for name, values in measures(counted).items()}
    recalls = dict(zip(classes, mean_of_known(recall(counted), axis=0).tolist(), strict=True))
    recalls = {name: value for name, value in recalls.items() if not np.isnan(value)}
    row |= {
        "interval": _interval(decisions, by_subject, one_model),
        "recall": row["balanced_accuracy"],
    }
    if list(classes) == RATING_CLASSES:
        row |= {"sensitivity": recalls.get("high"), "specificity": recalls.get("low")}
    return row | {
        "class_recall": recalls,
        "subjects": len(by_subject),
        "count": len(decisions.label),
    }


def mean_of_known(values: np.ndarray, axis: int = -1) -> np.ndarray:
    return _ratio(np.nansum(values, axis), (~np.isnan(values)).sum(axis))


def _interval(decisions: Decisions, by_subject: np.ndarray, one_model: bool) -> list[float]:
    """95% of balanced accuracy, resampling subjects, or the trials of a lone subject."""
    alone = len(by_subject) == 1
    units = decisions.confusions(decisions.trial) if alone else by_subject
    shares = np.full(len(units), 1 / len(units))
    draws = np.random.default_rng(0).multinomial(len(units), shares, _BOOTSTRAP_DRAWS)
    if alone or one_model:
        resampled = np.tensordot(draws.astype(float), units, 1)
        # A draw that lost a class would be scored on an easier task.
        whole = (resampled.sum(-1) > 0).sum(-1) == (units.sum((0, 2)) > 0).sum()
        scores = balanced_accuracy(resampled[whole] if whole.any() else resampled)
    else:
        scores = draws @ balanced_accuracy(units) / len(units)
    return np.quantile(scores, [0.025, 0.975]).tolist()


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > 0)

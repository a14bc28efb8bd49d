"""Scores of held-out predictions, with their intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torchmetrics.functional.classification import multiclass_calibration_error

from emonet.datamodules.windows import RATING_CLASSES, UNLABELLED
from emonet.evaluation.context import context_mean
from emonet.evaluation.intervals import Jackknife, difference_interval, score_interval
from emonet.evaluation.records import FoldRecord, Run
from emonet.models.base import Output

_CALIBRATION_BINS = 15
# The strategies of `finetune` that train on the other subjects.
_PRETRAINED = ("B", "C")


@dataclass(frozen=True, eq=False)
class Decisions:
    """One output's predictions: an item per window, or per trial.

    Attributes:
        subject: Indices into `subjects`.
        trial, session: A number for each distinct trial, and for each session of each subject.
        start: Seconds into the recording.
        folds: How many fits made these predictions.
        tested: The share of the subjects' trials that were held out.
        pretrained: Whether each subject's model also trained on the other subjects.
    """

    subjects: list[str]
    subject: np.ndarray
    trial: np.ndarray
    repeat: np.ndarray
    label: np.ndarray
    p: np.ndarray
    session: np.ndarray | None = None
    start: np.ndarray | None = None
    folds: int = 1
    tested: float = 1.0
    pretrained: bool = False

    @classmethod
    def of_run(cls, run: Run, arm: str, strategy: str, output: Output) -> "Decisions":
        """As `gather`, with what the study tells of how its folds share data."""
        found = cls.gather(run.arm(arm), strategy, output)
        scored = set(found.subjects)
        trials = sum(subject in scored for subject, *_ in run.study.trials)
        tested = len(np.unique(found.trial)) / trials
        return replace(found, tested=tested, pretrained=strategy in _PRETRAINED)

    @classmethod
    def gather(cls, records: Sequence[FoldRecord], strategy: str, output: Output) -> "Decisions":
        """The windows of every fold that has this output and their labels."""
        subjects: dict[str, int] = {}
        trials: dict[tuple[str, str, str], int] = {}
        sessions: dict[tuple[str, str], int] = {}
        parts = []
        for record in records:
            if (strategy, output) not in record.predictions:
                continue
            owners = [subjects.setdefault(trial[0], len(subjects)) for trial in record.trials]
            numbers = [trials.setdefault(trial, len(trials)) for trial in record.trials]
            days = [sessions.setdefault(trial[:2], len(sessions)) for trial in record.trials]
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
                    np.array(days)[trial],
                    record.windows["start"][kept],
                )
            )
        subject, trial, repeat, label, p, session, start = (
            np.concatenate(column) for column in zip(*parts, strict=True)
        )
        return cls(list(subjects), subject, trial, repeat, label, p, session, start, len(parts))

    def per_trial(self) -> "Decisions":
        """Each trial's mean probabilities, in each repeat."""
        keys = self.trial * (self.repeat.max() + 1) + self.repeat
        _, first, member, sizes = np.unique(keys, True, True, True)
        p = np.stack([np.bincount(member, column) for column in self.p.T], 1) / sizes[:, None]
        return replace(self._take(first), p=p)

    def with_context(self, seconds: float) -> "Decisions":
        """Each window's mean with those of its own trial that ended in the last `seconds`."""
        assert self.start is not None
        ordered = self._take(np.lexsort((self.start, self.trial, self.repeat)))
        assert ordered.start is not None
        # On one clock, with a pause between trials that is longer than the context.
        is_new = (np.diff(ordered.trial, prepend=0) != 0) | (
            np.diff(ordered.repeat, prepend=0) != 0
        )
        clock = ordered.start + np.cumsum(is_new) * (float(np.ptp(self.start)) + seconds + 1)
        return replace(ordered, p=context_mean(ordered.p, clock, seconds))

    def with_two_classes(self, one_model: bool) -> "Decisions":
        """Without the subjects, or the whole, where one class leaves nothing to tell apart."""
        owner = np.zeros_like(self.subject) if one_model else self.subject
        owners, classes = np.unique(np.unique([owner, self.label], axis=1)[0], return_counts=True)
        return self._take(np.isin(owner, owners[classes > 1]))

    def confusions(self, owner: np.ndarray) -> np.ndarray:
        """Counts of shape (distinct owners, true class, predicted class)."""
        owners, number = np.unique(owner, return_inverse=True)
        shape = (len(owners), self.p.shape[1], self.p.shape[1])
        cells = np.ravel_multi_index((number, self.label, self.p.argmax(1)), shape)
        return np.bincount(cells, minlength=np.prod(shape)).reshape(shape)

    def _take(self, items: np.ndarray) -> "Decisions":
        columns: dict[str, Any] = {
            name: column[items]
            for name, column in vars(self).items()
            if isinstance(column, np.ndarray)
        }
        return replace(self, **columns)


def recall(confusion: np.ndarray) -> np.ndarray:
    """Per class, from counts of shape (..., true, predicted); NaN for a class that is absent."""
    return _ratio(confusion.diagonal(axis1=-2, axis2=-1), confusion.sum(-1))


def balanced_accuracy(confusion: np.ndarray) -> np.ndarray:
    return mean_of_known(recall(confusion))


def f1(confusion: np.ndarray) -> np.ndarray:
    """Per class, 2 hits / (true + predicted); NaN for a class that is neither."""
    return _ratio(2 * confusion.diagonal(axis1=-2, axis2=-1), confusion.sum(-1) + confusion.sum(-2))


def measures(confusion: np.ndarray) -> dict[str, np.ndarray]:
    """The scores of counts of shape (..., true, predicted), each of shape (...)."""
    true = confusion.sum(-1)
    return {
        "accuracy": confusion.trace(axis1=-2, axis2=-1) / true.sum(-1),
        "balanced_accuracy": balanced_accuracy(confusion),
        "f1": mean_of_known(f1(confusion)),
        "chance": 1 / (true > 0).sum(-1),
    }


def class_measures(confusions: np.ndarray, classes: Sequence[str]) -> dict[str, dict[str, float]]:
    """Recall and F1 by class name, as means over counts of shape (owners, true, predicted)."""
    return {
        key: {
            name: float(value)
            for name, value in zip(classes, mean_of_known(measure(confusions), 0), strict=True)
            if not np.isnan(value)
        }
        for key, measure in (("class_recall", recall), ("class_f1", f1))
    }


def calibration_error(p: np.ndarray, labels: np.ndarray) -> float:
    """Σ over bins of the top probability: the bin's share · |its accuracy − its mean probability|.

    Args:
        p: Shape (items, classes).
    """
    # torchmetrics takes anything outside [0, 1] for logits, even by a rounding error.
    probabilities = torch.tensor(p).clamp(0, 1)
    return float(
        multiclass_calibration_error(
            probabilities, torch.tensor(labels), p.shape[1], _CALIBRATION_BINS, validate_args=False
        )
    )


def score(decisions: Decisions, classes: Sequence[str], one_model: bool) -> dict[str, Any]:
    """Over pooled predictions where one model serves all, or else the mean over subjects."""
    by_subject = decisions.confusions(decisions.subject)
    counted = by_subject.sum(0, keepdims=True) if one_model else by_subject
    row: dict[str, Any] = {name: float(values.mean()) for name, values in measures(counted).items()}
    per_class = class_measures(counted, classes)
    row |= {"interval": interval(decisions, one_model), "recall": row["balanced_accuracy"]}
    if list(classes) == RATING_CLASSES:
        recalls = per_class["class_recall"]
        row |= {"sensitivity": recalls.get("high"), "specificity": recalls.get("low")}
    return row | {
        **per_class,
        "subjects": len(by_subject),
        "count": len(decisions.label),
        "sd": float(balanced_accuracy(by_subject).std(ddof=1)) if len(by_subject) > 1 else None,
        "calibration_error": calibration_error(decisions.p, decisions.label),
    }


def interval(decisions: Decisions, one_model: bool) -> list[float]:
    """The 95% interval of the balanced accuracy."""
    jackknife, chance, shared = _jackknife(decisions, one_model)
    return score_interval(jackknife, chance, shared, len(np.unique(decisions.trial)))


def paired_difference(
    ours: Decisions, theirs: Decisions, one_model: bool
) -> tuple[float, list[float]] | None:
    """One balanced accuracy less another, and its interval; None unless on the same items."""
    if not np.array_equal(ours.trial, theirs.trial):
        return None
    first, chance, shared = _jackknife(ours, one_model)
    second = _jackknife(theirs, one_model)[0]
    return first.value - second.value, difference_interval(first, second, chance, shared)


def mean_of_known(values: np.ndarray, axis: int = -1) -> np.ndarray:
    return _ratio(np.nansum(values, axis), (~np.isnan(values)).sum(axis))


def _jackknife(decisions: Decisions, one_model: bool) -> tuple[Jackknife, float, float]:
    """Over subjects, or a lone subject's trials; chance; and the share of `score_interval`."""
    units = decisions.confusions(decisions.subject)
    if len(units) > 1 and not one_model:
        chance = float(np.mean(1 / (units.sum(2) > 0).sum(1)))
        shared = decisions.tested if decisions.pretrained else 0.0
        return Jackknife.of_mean(balanced_accuracy(units)), chance, shared
    chance = 1 / (units.sum((0, 2)) > 0).sum()
    if len(units) == 1:
        units = decisions.confusions(decisions.trial)
    return Jackknife.of_pooled(units), chance, decisions.tested if decisions.folds > 1 else 0.0


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > 0)

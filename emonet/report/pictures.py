"""Every picture of a run, drawn once for the page and for TensorBoard."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from emonet.evaluation.records import HELD_OUT, Run
from emonet.evaluation.scores import mean_of_known
from emonet.exhibit import Exhibit, combine
from emonet.report.drawing import draw

CONFUSION = "Confusion matrix"


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    png: bytes


def system_exhibits(run: Run) -> list[Exhibit]:
    """What the features and the model have to show, combined over folds."""
    return combine(
        [*run.study.exhibits, *(at for fold in run.arm(HELD_OUT) for at in fold.exhibits)]
    )


def drawable_exhibits(run: Run, results: Mapping[str, Any]) -> list[Exhibit]:
    own = [each for each in system_exhibits(run) if each.kind != "ranking"]
    own = [_with_scores(each, results) if each.kind == "scores" else each for each in own]
    return [_confusion(results, run.study.one_model), *_learning_curves(run), *own]


def picture(exhibit: Exhibit) -> Picture:
    return Picture(exhibit.title, exhibit.caption, draw(exhibit))


def _confusion(results: Mapping[str, Any], one_model: bool) -> Exhibit:
    """Combined as the scores are: pooling would reward knowing each subject's commoner class."""
    owners = [results] if one_model else results["subjects"]
    counts = np.array([each["confusion"] for each in owners], dtype=float)
    totals = counts.sum(-1, keepdims=True)
    how = "subjects together" if one_model else "as the mean over subjects"
    return Exhibit(
        CONFUSION,
        "matrix",
        mean_of_known(counts / np.where(totals > 0, totals, np.nan), axis=0),
        {"true class": results["classes"], "predicted class": results["classes"]},
        caption=f"The primary model's {int(counts.sum()):,} held-out windows, {how}.",
        unit="share of the true class",
        limits=(0, 1),
    )


def _learning_curves(run: Run) -> list[Exhibit]:
    """Curves are named `measure/series`; each measure gets a panel."""
    single = []
    for fold in run.arm(HELD_OUT):
        for name, points in fold.curves.items():
            measure, _, series = name.partition("/")
            epochs, values = zip(*points, strict=True)
            axes = {
                "measure": [measure.replace("_", " ")],
                "view": [series or measure],
                "epoch": epochs,
            }
            caption = "Means over folds. Held-out curves are only watched: nothing stops on them."
            single.append(Exhibit("Learning curves", "lines", np.array([[values]]), axes, caption))
    return combine(single)


def _with_scores(exhibit: Exhibit, results: Mapping[str, Any]) -> Exhibit:
    # Under `finetune` the last strategy, the tuned one, wins.
    scores = {
        (row["model"], row["view"]): row["balanced_accuracy"]
        for row in results["scores"]
        if row["level"] == "window" and row["target"] == results["target"]
    }
    values = np.array([scores.get((model, view), np.nan) for model, view in exhibit.outputs])
    return replace(
        exhibit, kind="lines", values=values.reshape(exhibit.values.shape), unit="balanced accuracy"
    )

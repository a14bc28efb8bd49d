"""At chance means that the mean over three simulated studies lies within 0.1 of it."""

import numpy as np
import pandas as pd
import pytest

from emonet.evaluation.records import Run
from emonet.training import experiment
from emonet.training.loop import FoldLoop
from tests.recordings import write_study
from tests.runs import TINY, on_table, score, train

# Few, long trials, so that a model can tell them apart and shuffled windows can leak.
NO_EFFECT = (
    "data.effect=0",
    "data.classes=[a,b]",
    "data.n_subjects=3",
    "data.trials_per_class=4",
    "data.seconds=16",
    "model.batch_size=16",
    "protocol.folds=2",
    "callbacks.svm.per_band=false",
    "callbacks.knn.per_band=false",
)


def mean_scores(tmp_path, *overrides):
    runs = [train(tmp_path / str(seed), *overrides, f"data.seed={seed}") for seed in range(3)]
    models = ("hcnn", "svm", "knn")
    return [
        np.mean([score(run, model)["balanced_accuracy"] for run in runs]) for model in models
    ], runs[0]


@pytest.mark.parametrize("protocol", ["trial", "subject"])
def test_without_an_effect_held_out_scores_stay_at_chance(protocol, tmp_path):
    scores, results = mean_scores(tmp_path, *NO_EFFECT, f"protocol={protocol}")
    assert scores == pytest.approx([0.5] * 3, abs=0.1) and not results["leaky"]


def test_without_an_effect_shuffled_windows_rise_above_chance_and_are_flagged(tmp_path):
    scores, results = mean_scores(tmp_path, *NO_EFFECT, "protocol=window")
    assert (
        min(scores) > 0.6 and results["leaky"] and any("Leaky" in at for at in results["warnings"])
    )


def test_the_majority_baseline_scores_exactly_chance_however_uneven_the_trials(tmp_path):
    table = write_study(tmp_path / "study", subjects="pqrs", trials_per_class=7, seconds=3)
    rows = pd.read_csv(table)
    rows = rows.assign(
        duration=rows.index % 3 + 1, place=rows.groupby(["subject", "label"]).cumcount()
    )
    counts = {"p": (7, 7), "q": (6, 5), "r": (5, 6), "s": (2, 7)}
    kept = [row.place < counts[row.subject][row.label == "tense"] for row in rows.itertuples()]
    rows[kept].drop(columns="place").to_csv(table, index=False)
    baseline = ("callbacks.majority._target_=emonet.callbacks.baselines.MajorityBaseline",)
    results = train(tmp_path / "run", *on_table(table), *baseline, "trainer.max_epochs=1")
    for level in ("window", "trial"):
        assert score(results, "majority", level=level)["balanced_accuracy"] == 0.5


def first_fold_with(change, monkeypatch, tmp_path, overrides):
    """The predictions of the first fold, as it is and after `change(loop, its test rows)`."""

    class Changed(FoldLoop):
        def __call__(self, work):
            if work[0].key == self.embedded:
                change(self, work[0].fold.test)
            super().__call__(work)

    overrides = (
        *TINY,
        "data.trials_per_class=6",
        "data.seconds=12",
        "callbacks=baselines",
        *overrides,
    )
    train(tmp_path / "before", *overrides)
    monkeypatch.setattr(experiment, "FoldLoop", Changed)
    train(tmp_path / "after", *overrides)
    return [Run.open(tmp_path / name).records[0] for name in ("before", "after")]


SYSTEMS = [
    "hcnn",
    "sae",
    "fusion",
    "granger",
    "fcm",
    "channels",
    "riemann",
    "ensemble",
    "dgcnn",
    "module",
]
ONE_FOLD = ("data.n_subjects=1", "protocol.test_size=0.34")


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_folds_predictions_depend_neither_on_its_labels_nor_on_its_other_test_trials(
    system, monkeypatch, tmp_path
):
    def change(loop, rows):
        index = loop.store.index
        trials = np.unique(index.trial[rows])
        index.labels[trials] = 1 - index.labels[trials]
        for sides in index.ratings.values():
            sides[trials] = 1 - sides[trials]
        loop.store.views(rows)
        spoilt = loop.store._loaded[trials[0]]
        loop.store._loaded[trials[0]] = {name: 3 * view + 1 for name, view in spoilt.items()}

    before, after = first_fold_with(
        change, monkeypatch, tmp_path, (f"experiment={system}", *ONE_FOLD)
    )
    assert np.array_equal(after.windows["label"], 1 - before.windows["label"])
    others = before.windows["trial"] != 0
    assert before.predictions.keys() == after.predictions.keys()
    for key, p in before.predictions.items():
        np.testing.assert_allclose(
            after.predictions[key][others], p[others], atol=1e-6, err_msg=key
        )
    assert any(not np.allclose(after.predictions[key], p) for key, p in before.predictions.items())

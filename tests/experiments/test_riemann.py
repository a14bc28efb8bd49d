"""`riemann` and `ensemble` as whole runs."""

import numpy as np
import pytest

import emonet
from emonet.errors import EmonetError
from tests.recordings import raw_of_trial, simulated_trials, write_study
from tests.runs import TINY, on_table, score, train

STRONG = (*TINY, "jobs=1", "data.effect=3", "data.trials_per_class=4")


@pytest.mark.parametrize(
    ("system", "setting"),
    [
        ("riemann", "preprocess.baseline=true"),
        ("ensemble", "model.members=[riemann,svm,{_target_:dgcnn,epochs:1}]"),
    ],
)
def test_a_checkpoint_alone_recognises_new_trials(system, setting, tmp_path):
    results = train(tmp_path, f"experiment={system}", *STRONG, "data.n_subjects=1", setting)
    assert score(results)["model"] == system and score(results)["balanced_accuracy"] > 0.8
    assert list(tmp_path.rglob("events.out.tfevents.*"))
    recogniser, right = emonet.load(tmp_path / "models" / "S01.ckpt"), []
    trials = simulated_trials(classes=("calm", "tense"), effect=3, trials_per_class=6, seconds=6)
    for trial in trials[8:]:
        rest = type(trial)(trial.info, trial.baseline())
        baseline = raw_of_trial(rest) if recogniser.needs_baseline else None
        table = recogniser.predict(raw_of_trial(trial), baseline=baseline)
        right += list(table["predicted"] == trial.info.label)
    assert np.mean(right) > 0.8


@pytest.mark.parametrize("protocol", ["session", "finetune"])
def test_the_aligned_ensemble_runs_under_other_protocols(protocol, tmp_path):
    overrides = [each for each in STRONG if not each.startswith("protocol.")]
    aligned = ("features.scale_per_subject=true", "data.sessions=2", "save_models=false")
    folds = ["protocol.test_size=0.5"] if protocol == "finetune" else []
    results = train(
        tmp_path, "experiment=ensemble", *overrides, *aligned, f"protocol={protocol}", *folds
    )
    assert score(results)["balanced_accuracy"] > 0.8


def test_one_electrode_and_windows_of_a_few_samples_give_a_result(tmp_path):
    table = write_study(tmp_path / "study", subjects=["S01"], seconds=2)
    few = ("data.electrodes=[T7]", "features.window=0.1", "protocol.folds=2", "jobs=1")
    results = train(tmp_path / "run", "experiment=ensemble", *on_table(table), *few)
    assert 0 <= score(results, "ensemble", "broadband")["balanced_accuracy"] <= 1


def test_features_without_covariances_are_refused(tmp_path):
    with pytest.raises(EmonetError, match="Use features=covariance"):
        train(tmp_path, *TINY, "model=riemann")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "overrides", "least"),
    [
        ("eegmmidb", [], 0.9),
        ("eegmat", ["protocol.folds=4", "features.scale_per_subject=true"], 0.75),
    ],
)
def test_the_ensemble_recognises_new_people(name, overrides, least, real_data, tmp_path):
    study = (*on_table(real_data / name / "trials.csv"), "protocol=subject", "save_models=false")
    results = train(tmp_path, "experiment=ensemble", *study, *overrides, "jobs=1")
    assert score(results)["balanced_accuracy"] > least

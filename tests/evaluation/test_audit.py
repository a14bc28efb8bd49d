import pytest

from tests.runs import TINY, score, train

AUDITED = ("audit=true", "callbacks=none", "experiment=channels", "features=de")


def test_on_dasps_shuffled_windows_stay_well_above_chance_with_permuted_labels(
    real_data, tmp_path, capsys
):
    table = real_data / "dasps" / "trials.csv"
    results = train(tmp_path, *AUDITED, "data=table", f"data.path={table}", "data.target=arousal")
    audit = results["audit"]
    assert (len(results["subjects"]), len(results["skipped"])) == (11, 5)
    assert audit["window_permuted"] > 0.6 and audit["window"] > audit["held_out"] + 0.1
    assert "shuffling windows leaks" in " ".join(capsys.readouterr().out.split())


def test_a_real_effect_is_confirmed(tmp_path):
    overrides = ("data.n_subjects=2", "data.seconds=8", "protocol.folds=2")
    results = train(tmp_path, *AUDITED, *overrides)
    audit = results["audit"]
    assert audit["held_out"] == score(results)["balanced_accuracy"]
    assert audit["p_value"] == audit["smallest_p"] == 1 / 1001
    assert "unlikely to be chance" in audit["meaning"]


def test_one_trial_per_class_and_subject_is_too_few_to_measure_the_leak(tmp_path):
    overrides = ("data.trials_per_class=1", "data.n_subjects=3", "protocol=subject")
    audit = train(tmp_path, *TINY, *AUDITED, *overrides)["audit"]
    assert audit["window_permuted"] is None and "too few trials to measure" in audit["meaning"]
    assert audit["smallest_p"] == pytest.approx(1 / 8) and audit["p_value"] >= audit["smallest_p"]


def test_a_run_on_shuffled_windows_is_audited_against_held_out_trials(tmp_path):
    retrain = ("permutation.retrain=true", "permutation.draws=3")
    results = train(tmp_path, *TINY, *AUDITED, "protocol=window", *retrain)
    audit = results["audit"]
    assert audit["window"] == score(results)["balanced_accuracy"]
    assert (audit["protocol"], audit["retrained"], audit["smallest_p"]) == ("trial", True, 0.25)

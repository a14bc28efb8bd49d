"""EEG, markers and gaze in one XDF file for each person, from the folder to predictions."""

import numpy as np
import pandas as pd
import pytest

from tests.processes import printed
from tests.runs import score, train
from tests.xdf_files import eeg, gaze, markers, write_xdf

pytest.importorskip("pyxdf")

CHANNELS = ("F3", "F4", "T7", "T8", "O1", "O2")
SECONDS, LEAD = 6, 3
LABELS = ("calm", "tense", "tense", "calm", "tense", "calm", "calm", "tense")


def write_session(path, seed):
    """The EEG is noise. Only the pupil tells the class, so its clock must be the markers'."""
    rng, start, length = np.random.default_rng(seed), 7000.0, LEAD + SECONDS * len(LABELS) + 1
    onsets = LEAD + SECONDS * np.arange(len(LABELS))
    time = np.arange(-SECONDS * 60, length * 60) / 60
    is_tense = np.array([False, *(label == "tense" for label in LABELS)])
    eyes = {
        "x": 500 + 200 * (time // 0.4 % 2) + rng.normal(0, 1, len(time)),
        "y": 400 + rng.normal(0, 1, len(time)),
        "pupil": 3 + is_tense[np.searchsorted(onsets, time)] + rng.normal(0, 0.05, len(time)),
    }
    signal = rng.normal(0, 15, (len(CHANNELS), length * 128))
    return write_xdf(
        path,
        eeg(start + np.arange(length * 128) / 128, signal, CHANNELS, 128, behind=31.5),
        markers(list(zip(start + onsets, LABELS, strict=True))),
        gaze(start + time, eyes, 60, behind=-900),
    )


def test_an_xdf_study_with_gaze_runs_from_files_to_predictions(tmp_path, capsys):
    study, table, out = tmp_path / "study", tmp_path / "trials.csv", tmp_path / "run"
    study.mkdir()
    for number in (1, 2, 3):
        write_session(study / f"sub-P{number}_task-Default_run-001_eeg.xdf", number)
    assert "calm × 12, tense × 12" in printed(capsys, "inspect", study, "--table", table)
    results = train(
        out,
        *("experiment=fusion", "data=table", f"data.path={table}", "protocol=subject"),
        *("features.window=3", "model=kcca", "callbacks=none", "jobs=1"),
    )
    assert score(results, "gaze-svm")["balanced_accuracy"] > 0.85

    new = write_session(tmp_path / "new.xdf", 9)
    text = printed(capsys, "inspect", new)
    for fact in ("Streams (3)", "Gaze: XDF stream 3", "calm × 4 at 3, 21, 33, 39 s"):
        assert fact in text
    printed(capsys, "predict", out / "models" / "all.ckpt", new, "--out", tmp_path / "new.csv")
    tense = pd.read_csv(tmp_path / "new.csv").p_tense.to_numpy()[1 : 1 + 2 * len(LABELS)] > 0.5
    assert np.mean(tense == (np.repeat(LABELS, 2) == "tense")) > 0.8

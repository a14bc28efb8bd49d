"""A model of prepared files, such as DEAP's, on the raw recordings that they were made from."""

import mne
import numpy as np
import pandas as pd
import pytest
import torch

import emonet
from emonet.errors import EmonetError
from emonet.prediction.preparation import Preparation
from tests import layouts
from tests.processes import printed
from tests.recordings import raw_of, simulated_trials
from tests.runs import train
from tests.streams import assert_same_rows, streamed

CHANNELS, RATE = layouts.BIOSEMI_32, 512
TRIALS = simulated_trials(
    classes=("low", "high"), trials_per_class=6, seconds=9, channels=CHANNELS, sfreq=RATE, effect=3
)
HIGH, LOW = ([at for at in TRIALS if at.info.label == label] for label in ("high", "low"))
# DEAP's stand-in files rate their trials high and low in turn.
IN_TURN = [trial for pair in zip(HIGH, LOW, strict=True) for trial in pair]


def recorded(trial):
    """Against a reference electrode that picks up a signal of its own."""
    data = trial.eeg.data
    return data + np.random.default_rng(int(trial.info.name)).normal(0, 40, data.shape[1])


TWO_CLASSES = np.hstack([recorded(trial) for trial in IN_TURN[8:10]])


def as_deaps_authors_did(data):
    raw = raw_of(data, RATE, CHANNELS)
    with mne.use_log_level("error"):
        return raw.resample(128).filter(4, 45).set_eeg_reference("average")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    def signal(subject, trial, channels, samples):
        eeg = as_deaps_authors_did(recorded(IN_TURN[trial - 1])).get_data(units="uV")
        return np.resize(eeg, (channels, samples))

    folder = tmp_path_factory.mktemp("deap")
    layouts.write_deap(folder / "DEAP", subjects=1, signal=signal)
    quick = ("protocol.folds=2", "callbacks=none", "trainer.max_epochs=20")
    train(folder / "run", "data=deap", f"data.path={folder / 'DEAP'}", *quick)
    return folder


@pytest.fixture
def checkpoint(folder):
    return folder / "run" / "models" / "s01.ckpt"


def accuracy(model, **options):
    right = [
        model.predict(raw_of(recorded(trial), RATE, CHANNELS), **options)["predicted"]
        == trial.info.label
        for trial in IN_TURN[8:]
    ]
    return np.mean(right)


def test_raw_recordings_are_recognised_only_once_prepared_and_both_cases_are_said(
    checkpoint, caplog
):
    model = emonet.load(checkpoint)
    assert accuracy(model) > 0.9
    assert "4 Hz high-pass, a 45 Hz low-pass, the average reference" in caplog.text
    assert "training range" not in caplog.text
    caplog.clear()
    assert accuracy(model, prepared=True) < 0.8
    assert "outside the training range" in caplog.text and "Applying" not in caplog.text


def test_the_preparation_is_the_authors_in_predict_and_in_a_stream(checkpoint):
    model, data = emonet.load(checkpoint), TWO_CLASSES
    found = model.predict(raw_of(data, RATE, CHANNELS))
    expected = model.predict(as_deaps_authors_did(data), prepared=True)
    np.testing.assert_allclose(found["p_high"], expected["p_high"], atol=0.01)
    assert_same_rows(streamed(model.stream(RATE, CHANNELS), data, [300]), found)


def test_a_released_checkpoint_is_prepared_by_its_data_sets_name(checkpoint, tmp_path, caplog):
    content = torch.load(checkpoint, weights_only=True)
    del content["emonet"]["training"]["already_done"], content["emonet"]["feature_range"]
    torch.save(content, tmp_path / "released.ckpt")
    model = emonet.load(tmp_path / "released.ckpt")
    assert accuracy(model) > 0.9 and "training range" not in caplog.text
    model.predict(raw_of(recorded(TRIALS[0]), RATE, CHANNELS), prepared=True)
    assert "outside the training range" in caplog.text


def test_the_data_sets_own_files_are_not_prepared_twice(folder, checkpoint, capsys, caplog):
    for name, flags in (("plain", ()), ("prepared", ("--prepared",))):
        out = folder / f"{name}.csv"
        printed(capsys, "predict", checkpoint, folder / "DEAP", "--out", out, *flags)
    assert "Applying" not in caplog.text
    pd.testing.assert_frame_equal(*(pd.read_csv(folder / f"{at}.csv") for at in ("plain", name)))


def test_the_reference_spans_electrodes_that_the_model_never_reads(folder, tmp_path, caplog):
    few = ["F3", "F4", "P3", "P4"]
    quick = ("protocol.folds=2", "callbacks=none", "trainer.max_epochs=10")
    chosen = f"data.electrodes=[{','.join(few)}]"
    train(tmp_path, "data=deap", f"data.path={folder / 'DEAP'}", chosen, *quick)
    model, data = emonet.load(tmp_path / "models" / "s01.ckpt"), TWO_CLASSES
    found = model.predict(raw_of(data, RATE, CHANNELS))
    expected = model.predict(as_deaps_authors_did(data), prepared=True)
    np.testing.assert_allclose(found["p_high"], expected["p_high"], atol=0.01)
    assert_same_rows(streamed(model.stream(RATE, CHANNELS), data, [300]), found)
    assert "only 4 of them" not in caplog.text
    model.predict(raw_of(data, RATE, CHANNELS).pick(few))
    assert "over 32 electrodes, and only 4 of them" in caplog.text


@pytest.mark.parametrize("done", [{"reference": "Cz"}, {"passband": (45, 4)}])
def test_what_cannot_be_repeated_is_refused(done):
    with pytest.raises(EmonetError, match="already_done"):
        Preparation.of(done, ())

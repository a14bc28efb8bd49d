import mne
import numpy as np
import pandas as pd
import pytest
import torch

import emonet
from emonet import EmonetError

NAMES = ["Fp1", "Fp2", "P3", "P4"]
LABELS, SUBJECTS = ["a", "b"] * 4, [1] * 4 + [2] * 4
X = np.random.default_rng(0).normal(0, 10, (8, 4, 3 * 128))


def arrays(x=X, labels=LABELS, subjects=SUBJECTS, **more):
    return emonet.from_arrays(x, labels, subjects, **{"sfreq": 128, "channels": NAMES, **more})


def features(*overrides, data=None):
    fold = emonet.datamodule("protocol=subject", *overrides, data=data)
    return fold.train.views["de"], fold.train.labels


def epochs():
    events = np.column_stack([np.arange(8) * 384, np.zeros(8, int), [1, 2] * 4])
    info = mne.create_info(NAMES, 128, "eeg")
    return mne.EpochsArray(X * 1e-6, info, events, event_id={"a": 1, "b": 2}, verbose=False)


def test_arrays_lists_tensors_and_epochs_give_the_features_of_the_same_files(tmp_path):
    for at, trial in enumerate(X):
        np.save(tmp_path / f"{at}.npy", trial)
    table = {"file": [f"{at}.npy" for at in range(8)], "subject": SUBJECTS, "label": LABELS}
    pd.DataFrame(table).to_csv(tmp_path / "trials.csv", index=False)
    stated = ("data.sfreq=128", f"data.channels=[{','.join(NAMES)}]")
    expected = features("data=table", f"data.path={tmp_path}/trials.csv", *stated)
    forms = [
        arrays(),
        arrays(list(X), pd.Series(LABELS, index=range(8, 0, -1)), np.array(SUBJECTS, float)),
        arrays(torch.tensor(X).float(), torch.tensor([0, 1] * 4)),
        arrays(X[:, [3, 2, 0, 1, 0]], channels=["EEG P4", "p3", "-", "FP2", "Fp1"]),
        arrays(labels={"valence": [7.5, 2] * 4}),
        emonet.from_arrays(epochs(), subjects=SUBJECTS),
    ]
    for data in forms:
        torch.testing.assert_close(features(data=data), expected)


def test_trials_may_differ_in_length_and_name_their_sessions_and_stimuli():
    data = arrays(
        [trial[:, : 128 * (1 + at % 3)] for at, trial in enumerate(X)],
        subjects="anna",
        sessions=SUBJECTS,
        stimuli=list("pqrspqrs"),
    )
    tested = emonet.datamodule("protocol=session", data=data, fold=1).test_windows
    assert list(tested.groupby("trial").size()) == [2, 3, 1, 2] and set(tested["session"]) == {"2"}
    assert [info.stimulus for info in data.sources()[1].infos] == list("pqrs")


def test_the_cache_follows_the_samples_and_not_the_object_or_the_labels(tmp_path):
    x, cache = X.copy(), f"cache={tmp_path}"
    data = arrays(x)
    before, _ = features(cache, data=data)
    files = set(tmp_path.iterdir())
    assert features(cache, data=arrays(X, LABELS[::-1]))[1].tolist() == [1, 1, 1, 0, 0, 0] * 2
    assert set(tmp_path.iterdir()) == files
    x *= np.e
    torch.testing.assert_close(features(cache, data=data)[0], before + 1, atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"x": X[0]}, r"\(trials, channels, samples\)"),
        ({"x": X.swapaxes(1, 2)}, "Swap its last two axes"),
        ({"x": [X[0], X[1, :3]]}, r"x\[1\] has 3 channels, but 4"),
        ({"x": []}, "no trials"),
        ({"x": X + 0j}, "real numbers"),
        ({"x": X * 1e-6}, "volts, multiply by 1e6"),
        ({"x": X * 1e-3}, "millivolts"),
        ({"x": X * 1e6}, "Convert it to µV"),
        ({"labels": LABELS[:7]}, "labels has 7 values, but x has 8 trials"),
        ({"labels": np.eye(2)[[0, 1] * 4]}, r"shape \(8, 2\)"),
        ({"labels": np.linspace(1, 9, 8)}, "valence"),
        ({"labels": {"valance": [1] * 8}}, "Did you mean 'valence'"),
        ({"labels": None}, "needs labels"),
        ({"subjects": [1, None] * 4}, r"subjects\[1\] is missing"),
        ({"channels": ["Fp1", "Fp2", "P3", "ECG"]}, "'ECG', which is not a scalp electrode"),
        ({"channels": ["Fp1", "Fp2", "T3", "T7"]}, "T7 twice"),
        ({"sfreq": None}, "needs sfreq"),
        ({"sfreq": -1}, "sfreq=-1"),
    ],
)
def test_wrong_input_raises_one_error_that_names_it(change, cause):
    with pytest.raises(EmonetError, match=cause):
        arrays(**change)


def test_a_config_of_arrays_asks_for_them_again(tmp_path):
    quick = ("protocol=subject", "callbacks=none", "pictures=false", "trainer.max_epochs=1")
    run = emonet.train(*quick, data=arrays(), out=tmp_path / "first")
    with pytest.raises(EmonetError, match="arrays in memory"):
        emonet.train(run.out / "config.yaml", out=tmp_path / "second")
    again = emonet.train(run.out / "config.yaml", data=arrays(), out=tmp_path / "second")
    assert again.predictions.equals(run.predictions)

import numpy as np
from scipy.signal import welch

from emonet.datasets.simulated import SimulatedDataset
from emonet.features import differential_entropy
from tests.recordings import simulated_trials


def test_a_subject_is_the_same_whoever_else_is_simulated_and_differs_by_seed():
    alone, among, other = (
        simulated_trials(seconds=2, **settings)[0].eeg.data
        for settings in ({}, {"n_subjects": 2}, {"seed": 1})
    )
    assert np.array_equal(alone, among) and not np.allclose(alone, other)


def test_the_spectrum_falls_with_frequency_and_peaks_in_alpha():
    x = np.concatenate([trial.eeg.data for trial in simulated_trials(effect=0)], axis=1)
    power = welch(x, 128, nperseg=128)[1].mean(0)
    assert power[2] > power[28] > power[60] and power[10] > 2 * power[14]
    assert 8 < x.std() < 25


def test_without_an_effect_the_signals_do_not_depend_on_the_classes():
    two, three = (
        simulated_trials(effect=0, seconds=2, classes=classes, trials_per_class=count)
        for classes, count in (("ab", 3), ("abc", 2))
    )
    for a, b in zip(two, three, strict=True):
        assert np.array_equal(a.eeg.data, b.eeg.data)
        assert np.array_equal(a.gaze().pupil, b.gaze().pupil, equal_nan=True)


def test_the_class_changes_power_at_the_planted_electrodes():
    trials = simulated_trials(classes="ab", trials_per_class=20, seconds=4)
    beta = np.stack([differential_entropy(trial.eeg.data, 128)[3] for trial in trials])
    is_a = np.array([trial.info.label == "a" for trial in trials])
    contrast = np.abs(beta[is_a].mean(0) - beta[~is_a].mean(0))
    assert set(np.argsort(contrast)[-4:]) == {4, 5, 6, 7}


def test_every_session_shows_each_clip_once_in_its_own_order():
    sessions = [source.infos for source in SimulatedDataset(n_subjects=2, sessions=2).sources()]
    shown = [tuple(info.stimulus for info in infos) for infos in sessions]
    assert len(set(shown)) == 4
    assert all(len(clips) == len(set(clips) & set(shown[0])) == 15 for clips in shown)
    assert len({(info.stimulus, info.label) for infos in sessions for info in infos}) == 15

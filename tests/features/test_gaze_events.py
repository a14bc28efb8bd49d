import numpy as np
import pandas as pd
import pytest
from scipy.signal import savgol_filter
from sklearn.metrics import cohen_kappa_score

from emonet.features.gaze_events import SACCADE, detect_movements, episodes, slopes
from emonet.trial import Gaze
from tests.gaze_traces import SCREEN, lose, stepping_gaze


@pytest.fixture(scope="module")
def lund(real_data):
    """Andersson, Larsson, Holmqvist, Stridh and Nyström (2017), labelled by their raters."""
    return [pd.read_csv(file) for file in sorted((real_data / "lund").glob("*.csv"))]


def movements_in(table):
    position = table[["x", "y"]].to_numpy(copy=True)
    position[(position == 0).all(-1)] = np.nan
    return detect_movements(Gaze(table["time"].to_numpy(), position[None]), SCREEN)


def test_saccades_agree_with_a_human_rater(lund):
    ours, theirs = [], []
    for table in lund:
        found = movements_in(table)
        # Samples masked beside a blink still count, as no saccade.
        judged = table[table["label_mn"].isin([1, 2, 3]) & table[["x", "y"]].any(axis=1)]
        ours.extend(np.isin(judged["time"], found.gaze.time[found.kind == SACCADE]))
        theirs.extend(judged["label_mn"] != 1)
    assert cohen_kappa_score(ours, theirs) >= 0.70


def test_most_of_a_human_raters_fixations_are_found_at_60_hz(lund):
    matched = rated = detected = 0
    for table in lund:
        time = table["time"].to_numpy()
        theirs = episodes(time, (table["label_mn"] == 1).to_numpy(), np.median(np.diff(time)))
        thinned = table.iloc[np.searchsorted(time, np.arange(time[0], time[-1], 1 / 60))]
        ours = movements_in(thinned).fixations
        # Each must hold the other's middle, so two merged fixations match at most once.
        apart = np.abs(theirs.middle[:, None] - ours.middle)
        matched += (apart < np.minimum(theirs.duration[:, None], ours.duration) / 2).sum()
        rated, detected = rated + len(theirs.middle), detected + len(ours.middle)
    assert matched / rated >= 0.70
    assert matched / detected >= 0.70


def test_slopes_on_a_regular_clock_are_savitzky_golay():
    values = np.random.default_rng(0).standard_normal(200)
    ours = slopes(np.arange(200) / 500, values[None, :, None], 0.002, 0.02)[0, :, 0]
    theirs = savgol_filter(values, 11, 2, deriv=1, delta=0.002)
    np.testing.assert_allclose(ours[5:-5], theirs[5:-5], atol=1e-8)


def test_slopes_of_a_parabola_are_exact_on_an_irregular_clock():
    time = np.random.default_rng(0).uniform(0.001, 0.004, 100).cumsum()
    ours = slopes(time, (3 * time**2 + time)[None, :, None], 0.0025, 0.02)[0, :, 0]
    np.testing.assert_allclose(ours, 6 * time + 1)


@pytest.mark.parametrize("sfreq", [30, 60, 250, 1000])
def test_planted_saccades_are_found_when_they_happen(sfreq):
    found = detect_movements(stepping_gaze(4, sfreq), SCREEN)
    np.testing.assert_allclose(found.saccades.middle, 0.25 + np.arange(8) / 2, atol=1 / sfreq)
    assert len(found.fixations.middle) == 9


def test_a_dropout_does_not_split_a_fixation_but_a_blink_does():
    dropout = detect_movements(lose(stepping_gaze(4), 0.48, 0.52), SCREEN)
    blink = detect_movements(lose(stepping_gaze(4), 0.45, 0.55), SCREEN)
    assert (len(dropout.fixations.middle), len(blink.fixations.middle)) == (9, 10)


def test_the_lids_sweep_beside_a_blink_is_no_saccade():
    gaze = stepping_gaze(4)
    gaze.position[:, (gaze.time > 0.42) & (gaze.time < 0.58), 1] += 300
    assert len(detect_movements(lose(gaze, 0.45, 0.55), SCREEN).saccades.middle) == 8


def test_losing_one_eye_is_no_saccade():
    found = detect_movements(lose(stepping_gaze(4), 0.5, 2.0, eye=0), SCREEN)
    assert (len(found.saccades.middle), len(found.fixations.middle)) == (8, 9)


def test_repeated_timestamps_change_nothing():
    gaze = stepping_gaze(2)
    doubled = Gaze(gaze.time.repeat(2), gaze.position.repeat(2, axis=1))
    np.testing.assert_allclose(
        detect_movements(doubled, SCREEN).speed, detect_movements(gaze, SCREEN).speed
    )


def test_the_edge_of_the_screen_lies_at_its_visual_angle():
    angles = SCREEN.degrees(np.array([1024, 384]))
    np.testing.assert_allclose(angles, [np.degrees(np.arctan(19 / 67)), 0])

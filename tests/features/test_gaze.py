from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from emonet.features.gaze import GAZE_GROUPS, five_statistics, gaze_features
from emonet.features.gaze_events import detect_movements
from tests.gaze_traces import SCREEN, lose, stepping_gaze


def features(gaze, start=3.1, length=6.0):
    groups = gaze_features(detect_movements(gaze, SCREEN), np.array([0, start]), length)
    return {
        f"{group} {label}": value
        for group, labels in GAZE_GROUPS.items()
        for label, value in zip(labels, groups[group][1], strict=True)
    }


def test_five_statistics_match_scipy_and_skip_lost_samples():
    x = np.random.default_rng(0).gamma(2, size=50) - 20
    expected = [x.max(), x.mean(), x.var(), stats.skew(x), stats.kurtosis(x)]
    np.testing.assert_allclose(five_statistics(np.insert(x, [3, 9], np.nan)), expected)


def test_undefined_statistics_are_zero():
    values = np.array([[np.nan] * 3, [0.1] * 3])
    np.testing.assert_allclose(five_statistics(values), [[0] * 5, [0.1, 0.1, 0, 0, 0]])


def test_features_of_a_known_trace():
    found = features(stepping_gaze())
    expected = {
        "fixation count": 12,
        "fixation rate": 2,
        "fixation duration mean": 0.45,
        "saccade count": 12,
        "saccade rate": 2,
        "pupil left mean": 3,
        "pupil right maximum": 4,
        "position left x mean": 500,
        "position left y mean": 300,
        "position right x maximum": 630,
        "distance mean": 670,
        "distance maximum": 685,
        "distance approaching rate": 1 / 3,
        "distance receding duration": 1.45,
        "distance receding share": 0.49,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.02)
    amplitude = np.ptp(SCREEN.degrees(np.array([[400, 300], [600, 300]]))[:, 0])
    speed = amplitude / found["saccade duration mean"]
    assert found["saccade total velocity"] == pytest.approx(12 * speed, rel=0.05)


def test_a_head_that_only_approaches_never_recedes():
    gaze = stepping_gaze()
    found = features(replace(gaze, distance=np.tile(700 - 10 * gaze.time, (2, 1))))
    assert found["distance approaching share"] == pytest.approx(1)
    assert found["distance receding share"] == 0


def test_a_blink_and_the_half_closed_pupil_beside_it_are_not_averaged_in():
    gaze = stepping_gaze()
    gaze.pupil[:, (gaze.time > 4.37) & (gaze.time < 4.63)] = 0.5
    found = features(lose(gaze, 4.4, 4.6))
    assert (found["pupil left mean"], found["pupil left variance"]) == (3, 0)


def test_rates_count_only_the_time_in_which_an_eye_was_seen():
    found = features(lose(stepping_gaze(), 4.05, 5.95))
    assert found["saccade count"] == 8
    assert found["saccade rate"] == pytest.approx(2, rel=0.01)


def test_a_missing_eye_takes_the_other_eyes_values():
    assert features(lose(stepping_gaze(), 0, 12, eye=0))["pupil left mean"] == 4
    assert features(stepping_gaze(eyes=1))["pupil right mean"] == 3


def test_groups_that_were_not_recorded_are_zero():
    found = features(replace(stepping_gaze(), pupil=None, distance=None))
    assert not any(found[name] for name in found if name.startswith(("pupil", "distance")))


@given(st.floats(0, 2), st.floats(0, 1), st.integers(1, 2), st.integers(0, 99))
def test_any_loss_of_samples_gives_finite_features(seconds, share, eyes, seed):
    gaze, random = stepping_gaze(seconds, 60, eyes), np.random.default_rng(seed)
    for values in (gaze.position, gaze.pupil, gaze.distance):
        values[random.random(values.shape[:2]) < share] = np.nan
    assert np.isfinite(list(features(gaze, 1, 1).values())).all()

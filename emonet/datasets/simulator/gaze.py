"""Simulated gaze at 60 Hz: fixations, saccades, blinks, pupil size and head movement."""

import numpy as np

from emonet.trial import Gaze

_RATE = 60.0
_RESOLUTION = (1280, 800)
_FIXATION_SECONDS, _SACCADE_SECONDS, _BLINK_SECONDS = 0.35, 0.04, 0.15
_BLINKS_PER_SECOND = 0.2


def simulate_gaze(
    label: int, effect: float, seconds: float, subject_seed: list[int], trial_seed: list[int]
) -> Gaze:
    """One trial. The class lengthens or shortens fixations, and widens or narrows the pupils."""
    subject, rng = np.random.default_rng(subject_seed), np.random.default_rng(trial_seed)
    time = np.arange(round(seconds * _RATE)) / _RATE
    dwell, arousal = effect * np.cos(2.4 * label), effect * np.sin(2.4 * label + 0.5)

    typical = _FIXATION_SECONDS * np.exp(0.3 * dwell + subject.normal(0, 0.1) + rng.normal(0, 0.12))
    durations = 0.1 + rng.gamma(4, typical / 5, size=int(seconds / 0.1) + 2)
    knots = np.cumsum(np.stack([durations, np.full_like(durations, _SACCADE_SECONDS)], 1))
    targets = rng.uniform(0.15, 0.85, (len(durations) + 1, 2)) * _RESOLUTION
    visited = targets.repeat(2, axis=0)[1:-1]
    path = np.stack([np.interp(time, knots, visited[:, axis]) for axis in range(2)], axis=-1)
    position = path + rng.normal(0, 1.5, (2, *path.shape))

    def wander(size: float) -> np.ndarray:
        points = rng.normal(0, size, int(seconds) + 2)
        return np.interp(time, np.arange(len(points)), points)

    width = 3.5 + 0.3 * arousal + subject.normal(0, 0.2) + rng.normal(0, 0.12) + wander(0.12)
    pupil = width + rng.normal(0, 0.02, (2, len(time)))
    distance = (
        subject.normal(620, 25) + rng.normal(0, 8) + wander(4) + rng.normal(0, 0.3, pupil.shape)
    )

    blinks = rng.uniform(0, seconds, rng.poisson(_BLINKS_PER_SECOND * seconds))
    closed = (np.abs(time - blinks[:, None]) < _BLINK_SECONDS / 2).any(axis=0)
    position[:, closed] = pupil[:, closed] = distance[:, closed] = np.nan
    return Gaze(time, position, pupil, distance, _RESOLUTION)

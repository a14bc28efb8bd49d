"""Gaze whose events are known."""

import numpy as np

from emonet.features.gaze_events import Screen
from emonet.trial import Gaze

SCREEN = Screen((1024, 768), (38, 30), 67)


def stepping_gaze(seconds=12, sfreq=250, eyes=2):
    """Jumps of 200 pixels that take 40 ms, at 0.25 s and every 0.5 s after it.

    The pupils are 3 and 4 wide. The head recedes for 1.5 s and approaches for 1.5 s, at 20 mm/s.
    """
    time = np.arange(round(seconds * sfreq)) / sfreq
    x = np.interp(time % 1, [0.23, 0.27, 0.73, 0.77], [400, 600, 600, 400])
    position = np.stack([x, np.full_like(x, 300)], axis=-1) + 30 * np.arange(eyes)[:, None, None]
    pupil = 3.0 + np.arange(eyes)[:, None] + np.zeros_like(time)
    distance = np.tile(np.interp(time % 3, [0, 1.5, 3], [655, 685, 655]), (eyes, 1))
    return Gaze(time, position, pupil, distance, (1024, 768))


def lose(gaze, start, end, eye=slice(None)):
    """Lose the samples between two times, in place."""
    lost = (gaze.time >= start) & (gaze.time < end)
    for values in (gaze.position, gaze.pupil, gaze.distance):
        values[eye, lost] = np.nan
    return gaze

"""Eye-tracker files, aligned with a trial."""

import logging
from pathlib import Path

import numpy as np

from emonet.errors import EmonetError
from emonet.io.files import require_file
from emonet.io.gaze_formats import GazeTrack, read_eyelink, read_gaze_table
from emonet.trial import Gaze, UnusableTrial

__all__ = ["GazeTrack", "cut_gaze", "read_gaze", "read_track"]

log = logging.getLogger("emonet")

# Trackers start and stop a little apart from the stimulus.
_SLACK_SECONDS = 1.0


def read_gaze(path: str | Path, onset: float = 0.0, duration: float | None = None) -> Gaze:
    """The gaze during a trial that starts `onset` seconds into its EEG recording."""
    track = read_track(Path(path))
    try:
        return cut_gaze(track, onset, duration)
    except UnusableTrial as error:
        raise EmonetError(f"{error}. Check that it belongs to this recording.") from None


def read_track(path: Path, name: str | None = None) -> GazeTrack:
    """All of a Tobii Studio export, a plain table or an EyeLink `.asc` file."""
    name = name or path.name
    require_file(path, name)
    if path.suffix.lower() == ".edf":
        raise EmonetError(f"{name} is not text. Convert EyeLink files to .asc with edf2asc.")
    return (read_eyelink if path.suffix.lower() == ".asc" else read_gaze_table)(path, name)


def cut_gaze(
    track: GazeTrack, onset: float, duration: float | None, *, spans_recording: bool = False
) -> Gaze:
    """One trial's samples, timed from its onset.

    A file with one movie starts the trial at `MovieStart`. Any other starts with the EEG
    recording if it is long enough for that, and with the trial if it is as long as the trial.

    Args:
        spans_recording: The file is known to start with the EEG recording.
    """
    start, end = _trial_span(track, onset, duration, spans_recording)
    gaze = track.gaze
    # A nanosecond keeps a sample that lies on an edge from depending on rounding.
    kept = slice(*np.searchsorted(gaze.time, [start - 1e-9, end - 1e-9]))
    if kept.stop - kept.start < 2:
        raise UnusableTrial(f"{track.name} has no gaze between {start:g} s and {end:g} s")
    return Gaze(
        time=np.maximum(gaze.time[kept] - start, 0.0),
        position=gaze.position[:, kept],
        pupil=None if gaze.pupil is None else gaze.pupil[:, kept],
        distance=None if gaze.distance is None else gaze.distance[:, kept],
        resolution=gaze.resolution,
    )


def _trial_span(
    track: GazeTrack, onset: float, duration: float | None, spans_recording: bool
) -> tuple[float, float]:
    length = np.inf if duration is None else duration
    if track.movies:
        if len(track.movies) > 1 or spans_recording:
            starts = ", ".join(f"{start:g}" for start, _ in track.movies[:12])
            raise EmonetError(
                f"{track.name} has MovieStart at {starts} s, and which trial starts where is not "
                "clear. Give each trial's start in that file in the table's gaze_onset column."
            )
        start, end = track.movies[0]
        return start, min(start + length, np.inf if end is None else end)
    last = track.gaze.time[-1]
    if spans_recording or onset == 0:
        return onset, onset + length
    slack = min(_SLACK_SECONDS, onset / 2)
    if last >= onset + (duration or slack) - slack:
        log.info(f"{track.name}: taken to start with the EEG recording, since it lasts {last:g} s.")
        return onset, onset + length
    if duration is not None and abs(last - duration) <= _SLACK_SECONDS:
        log.info(f"{track.name}: taken to start with its trial, since it lasts {last:g} s.")
        return 0.0, duration
    raise EmonetError(
        f"{track.name} lasts {last:g} s, which fits neither its trial nor the EEG recording up to "
        f"the trial's end at {onset + (duration or 0):g} s. Give the seconds from its first "
        "sample to the trial's start in the table's gaze_onset column."
    )

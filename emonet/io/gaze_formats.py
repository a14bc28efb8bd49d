"""Tobii Studio exports, plain gaze tables and EyeLink files."""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emonet.errors import EmonetError
from emonet.io import limits
from emonet.io.clock import seconds_per_tick, stated_tick
from emonet.io.text import Table, clean, column_key, read_table
from emonet.trial import Gaze

log = logging.getLogger("emonet")

_SIDES = ("_left", "_right")
_PLAIN = re.compile(
    r"(?:gaze_?)?(x|y|pupil|distance|validity)_?(left|right)?(?:_(px|pixels|mm|cm))?"
)
_TOBII = re.compile(r"gazepoint([xy])(left|right)?")
_TIME = re.compile(r"(?:recording_?)?time(?:_?stamps?)?(?:_[a-zμ]+)?")
_TRACKER_RATES = (10.0, 2500.0)
# Tobii rates each eye from 0 (found) to 4 (lost); from 2 on it cannot tell which eye it sees.
_WORST_VALIDITY = 1
_MOST_BROKEN = 0.02


@dataclass(frozen=True)
class GazeTrack:
    """A whole eye-tracker file, timed from its first sample.

    Attributes:
        movies: Each `MovieStart`, and its `MovieEnd` if it has one.
    """

    name: str
    gaze: Gaze
    movies: tuple[tuple[float, float | None], ...] = ()


def gaze_column(title: str) -> str | None:
    """What a title stands for: `time`, `event`, or a measure such as `x` or `pupil_left`."""
    key = column_key(title)
    if match := _TOBII.fullmatch(key.replace("_", "")) or _PLAIN.fullmatch(key):
        return match[1] + (f"_{match[2]}" if match[2] else "")
    return "time" if _TIME.fullmatch(key) else "event" if key in ("event", "studioevent") else None


def read_gaze_table(path: Path, name: str) -> GazeTrack:
    """A Tobii Studio export or a plain table. A few broken rows are left out, with a warning."""
    table = read_table(path, gaze_column, name=name, most_rows=limits.MOST_GAZE_ROWS)
    columns: dict[str, int] = {}
    for at, title in enumerate(table.columns):
        if key := gaze_column(title):
            columns.setdefault(key, at)
    event_column = columns.pop("event", None)
    sides = [side for side in _SIDES if {f"x{side}", f"y{side}"} <= columns.keys()]
    if "time" not in columns or not (sides or {"x", "y"} <= columns.keys()):
        titles = ", ".join([title[:30] for title in table.columns if title][:10]) or "none"
        raise EmonetError(
            f"{name} is not a gaze table (its titles: {titles}). Give the columns time, x and y, "
            "a Tobii Studio export or an EyeLink .asc file."
        )
    values, events = _read_samples(table, columns, event_column)
    is_tobii = any(column_key(title).startswith("gazepoint") for title in table.columns)
    title = table.columns[columns["time"]]
    tick = stated_tick(title) or (1e-3 if is_tobii else None)
    tick = tick or seconds_per_tick(values["time"], _TRACKER_RATES)
    if tick is None:
        raise EmonetError(
            f"{name}: the steps of '{title}' do not show its unit. "
            "Rename the column to time_s, time_ms or time_us."
        )
    if not is_tobii and not stated_tick(title):
        unit = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds"}.get(tick, "nanoseconds")
        log.info(f"{name}: the steps of '{title}' show it to be in {unit}.")
    for key, at in columns.items():
        if key.startswith("distance") and column_key(table.columns[at]).endswith("_cm"):
            values[key] = np.where(values[key] > 0, values[key] * 10, np.nan)
    # Negative times are relative to an onset already.
    first, last = values["time"][[0, -1]]
    origin = 0.0 if first < 0 < last else first
    movies = _movies([((at - origin) * tick, kind) for at, kind in events])
    if abs(origin * tick) > 0.1 and not movies:
        log.info(f"{name}: its times start at {origin * tick:g} s, and are counted from there.")
    gaze = _gaze((values["time"] - origin) * tick, values, sides or [""], _resolution(table), name)
    return GazeTrack(name, gaze, movies)


def _read_samples(
    table: Table, columns: Mapping[str, int], event_column: int | None
) -> tuple[dict[str, np.ndarray], list[tuple[float, str]]]:
    keys = ["time", *(key for key in columns if key != "time")]
    parts, events = [np.empty((0, len(keys) + 1))], []
    problems: list[str] = []
    for block in table.blocks(limits.MOST_GAZE_ROWS):
        values, broken = table.numbers(block, [columns[key] for key in keys])
        problems += broken.values()
        values[np.abs(values) > 1e30] = np.nan
        is_sample = np.isfinite(values[:, 0])
        for untimed in np.flatnonzero(~is_sample & np.isfinite(values).any(axis=1)):
            problems.append(f"{table.name}, row {block[untimed][0]} has no time. Correct it.")
        if event_column is not None:
            for at, (_, cells) in enumerate(block):
                if is_sample[at] and event_column < len(cells) and cells[event_column]:
                    events.append((values[at, 0], column_key(clean(cells[event_column]))))
                    is_sample[at] = not np.isnan(values[at, 1:]).all()
                elif event_column >= len(cells) and np.isnan(values[at, 1:]).any():
                    is_sample[at] = False
        parts.append(np.column_stack([values, [number for number, _ in block]])[is_sample])
    samples = np.concatenate(parts)
    time = samples[:, 0]
    # A row whose time alone is out of order is broken; a clock that restarts is another matter.
    stray = np.zeros(len(time), dtype=bool)
    stray[1:-1] = (time[:-2] <= time[2:]) & ((time[1:-1] < time[:-2]) | (time[1:-1] > time[2:]))
    problems += [
        f"{table.name}, row {row:.0f}: its time is out of order. Correct it."
        for row in samples[stray, -1]
    ]
    samples = samples[~stray]
    if len(problems) > max(_MOST_BROKEN * len(samples), 1) or (problems and len(samples) < 20):
        raise EmonetError(f"{problems[0]} Broken rows in all: {len(problems)}.")
    if len(samples) < 2:
        raise EmonetError(f"{table.name} has no gaze samples. Copy or export it again.")
    steps = np.diff(samples[:, 0], prepend=-np.inf)
    if (steps < 0).any():
        raise EmonetError(
            f"{table.name}, row {samples[np.argmax(steps < 0), -1]:.0f}: time runs backwards. "
            "Sort the rows by time, and keep one recording in a file."
        )
    if (steps == 0).mean() > 0.2:
        raise EmonetError(f"{table.name}: many rows have the same time. Export more decimals.")
    if problems:
        log.warning(f"{problems[0]} Broken rows left out: {len(problems)}.")
    return dict(zip(keys, samples[steps > 0].T, strict=False)), events


def _gaze(
    time: np.ndarray,
    values: Mapping[str, np.ndarray],
    sides: list[str],
    resolution: tuple[int, int] | None,
    name: str,
) -> Gaze:
    def measure(key: str) -> np.ndarray | None:
        """One row per eye, with the values that mean `lost` as NaN."""
        own = [values.get(key + side, values.get(key)) for side in sides]
        if any(row is None for row in own):
            both = [values[key + side] for side in _SIDES if key + side in values]
            if not both:
                return None
            valid = np.ma.masked_invalid(both)
            own = [np.ma.masked_less_equal(valid, 0).mean(axis=0).filled(np.nan)] * len(sides)
        rows = np.array(own, dtype=float)
        if np.isnan(rows).all():
            return None
        return np.where(np.isfinite(rows) & (rows > 0), rows, np.nan)

    position = np.array(
        [np.column_stack([values[f"x{side}"], values[f"y{side}"]]) for side in sides]
    )
    lost = ~np.isfinite(position).all(-1) | (position == 0).all(-1) | (position == -1).all(-1)
    if resolution is not None:
        lost |= (position == -np.array(resolution)).all(-1)
    for eye, side in enumerate(sides):
        if (validity := values.get(f"validity{side}")) is not None:
            lost[eye] |= validity > _WORST_VALIDITY
    position[lost] = np.nan
    pupil, distance = measure("pupil"), measure("distance")
    for rows in (pupil, distance):
        if rows is not None:
            rows[lost] = np.nan
    if not lost.all() and np.percentile(np.abs(position[~lost]), 95) <= 1.5:
        raise EmonetError(
            f"{name}: x and y look like fractions of the screen. Give them in pixels."
        )
    return Gaze(time, position, pupil, distance, resolution)


def _resolution(table: Table) -> tuple[int, int] | None:
    pattern = r"resolution\W*([1-9]\d{1,4})\s*[x×]\s*([1-9]\d{1,4})"
    match = re.search(pattern, "\n".join(table.preamble), re.IGNORECASE)
    return (int(match[1]), int(match[2])) if match else None


def _movies(events: list[tuple[float, str]]) -> tuple[tuple[float, float | None], ...]:
    movies: list[tuple[float, float | None]] = []
    for time, kind in events:
        if kind == "moviestart":
            movies.append((float(time), None))
        elif kind == "movieend" and movies and movies[-1][1] is None:
            movies[-1] = (movies[-1][0], float(time))
    return tuple(movies)


def read_eyelink(path: Path, name: str) -> GazeTrack:
    """An EyeLink recording that `edf2asc` has converted."""
    import mne

    from emonet.io.mne_formats import quietly

    limits.require_within(name, path.stat().st_size, limits.MOST_EYELINK_BYTES, "bytes")
    with quietly(name, "an EyeLink .asc file"):
        resolution = _scan_eyelink(path, name)
        raw = mne.io.read_raw_eyelink(path, create_annotations=False)
        values = {
            label.replace("pos", ""): row
            for label, row in zip(raw.ch_names, raw.get_data(), strict=True)
        }
    sides = [side for side in _SIDES if {f"x{side}", f"y{side}"} <= values.keys()]
    if not sides:
        raise EmonetError(f"{name} has no gaze samples. Convert it again, with samples.")
    return GazeTrack(name, _gaze(raw.times, values, sides, resolution, name))


def _scan_eyelink(path: Path, name: str) -> tuple[int, int] | None:
    """The screen's size. MNE fills the pauses between blocks, so their span is checked too."""
    resolution, starts = None, []
    with path.open(encoding="latin-1") as file:
        for line in file:
            if line.startswith(("START", "END")):
                starts.append(float(line.split()[1]))
            elif line.startswith("SAMPLES") and "GAZE" not in line:
                raise EmonetError(f"{name} has no screen positions. Convert it with edf2asc -sg.")
            elif line.startswith("MSG") and re.search("(GAZE|DISPLAY)_COORDS", line):
                left, top, right, bottom = map(float, line.split()[-4:])
                resolution = (round(right - left + 1), round(bottom - top + 1))
    if not starts:
        raise EmonetError(f"{name} has no START line. Give a file converted by edf2asc.")
    limits.require_within(name, max(starts) - min(starts), limits.MOST_GAZE_ROWS, "milliseconds")
    return resolution

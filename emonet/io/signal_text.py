"""Recordings as delimited text: Muse, OpenBCI, Emotiv, or plain columns."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

import numpy as np

from emonet.electrodes import standard_name
from emonet.errors import EmonetError
from emonet.io import limits
from emonet.io.arrays import from_array
from emonet.io.clock import (
    EEG_RATES,
    fit_clock,
    is_counter,
    nominal_rate,
    seconds_per_tick,
    stated_tick,
)
from emonet.io.montage import expand_cap, find_electrodes
from emonet.io.signals import Hints, Signals, how_to_give, missing_rate
from emonet.io.text import Row, Table, clean, column_key, read_table
from emonet.io.units import microvolts_per

_TIME = re.compile(r"(t|times?|time_?stamps?|seconds|secs?)(_[a-zμ]{1,12})?|time_\d+hz")
_COUNTER = re.compile(r"|unnamed_0|index|samples?(_?(index|number))?")
_OPENBCI = re.compile(r"(exg|eeg)_channel_\d+")
_STATED_RATE = re.compile(
    r"\b(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|sampling(?=:)|sfreq|srate|fs(?=\s?[:=]))"
    r"(?: ?\(hz\))?[\s\":=,;]+(?:eeg_)?(\d{1,6}(?:\.\d+)?)(?![\d.]| ?k)",
    re.IGNORECASE,
)
_UNIT_IN_TITLE = re.compile(r"[(\[ _]([^()\[\] _]{1,12})[)\]]?$")
_DATE = re.compile(r"\d{4}-\d\d-\d\d[ T]\d")
_MICROVOLT_DEVICES = ("right_aux", "raw_tp9", "exg_channel_0", "eeg_counter")
# Packets may be stamped out of order, but by far less than this many seconds.
_LONGEST_STEP_BACK = 0.5
_RATE_TOLERANCE = 0.1


def open_text(path: Path, hints: Hints, name: str) -> Signals:
    """Read a table of samples, and put them on a regular clock with NaN in its gaps."""
    table = read_table(path, _is_signal_title, name=name, most_columns=limits.LONGEST_LINE)
    if (wide := _open_wide(table, hints)) is not None:
        return wide
    limits.require_within(name, len(table.columns), limits.MOST_SIGNALS, "columns")
    table, units = _with_units(_with_titles(table, hints))
    keys = [column_key(title) for title in table.columns]
    time_column = next((at for at, key in enumerate(keys) if _is_time(key)), None)
    numbered = [at for at, key in enumerate(keys) if _OPENBCI.fullmatch(key)]
    nameable = sorted(numbered, key=lambda at: (len(keys[at]), keys[at])) or [
        at for at, key in enumerate(keys) if not _is_time(key) and not _COUNTER.fullmatch(key)
    ]
    unread = Signals(table.columns, 0.0, 0, lambda _: np.empty(0), units, nameable=tuple(nameable))
    columns = find_electrodes(unread, hints, name).picks
    values, time, row_numbers = _read_rows(table, columns, time_column)
    sfreq, places, notes = _place(table, time, time_column, row_numbers, hints)
    samples = len(values) if places is None else int(places[-1]) + 1

    def read(picks: Sequence[int]) -> np.ndarray:
        data = np.full((1, len(picks), samples), np.nan)
        for row, at in enumerate(picks):
            data[0, row, slice(None) if places is None else places] = values[:, columns.index(at)]
        return data

    return replace(unread, sfreq=float(sfreq), samples=samples, read=read, notes=notes)


def _is_time(key: str) -> bool:
    return bool(_TIME.fullmatch(key))


def _is_signal_title(title: str) -> bool:
    key = column_key(title)
    return bool(standard_name(title) or _is_time(key) or _OPENBCI.fullmatch(key))


def _open_wide(table: Table, hints: Hints) -> Signals | None:
    """The signals of a table with one to a row, or None if it has one to a column."""
    width = len(table.columns)
    is_named = width > 2 and standard_name(table.columns[0]) and _is_number(table, table.columns[1])
    if is_named:
        table = replace(table, columns=("",) * width, records_above=table.records_above - 1)
    elif any(title and not title.isdigit() for title in table.columns[:50]):
        return None
    rows = list(islice(table.rows(limits.MOST_SAMPLE_ROWS), min(width, limits.MOST_SIGNALS + 1)))
    if not is_named and (not rows or len(rows) in (width, limits.MOST_SIGNALS + 1)):
        return None
    limits.require_within(table.name, len(rows), limits.MOST_SIGNALS, "signals")
    limits.require_within(table.name, len(rows) * width, limits.MOST_VALUES, "values")
    values = np.concatenate([_numbers(table, [row], range(bool(is_named), width)) for row in rows])
    labels = [clean(cells[0]) for _, cells in rows] if is_named else None
    return from_array(values, hints, table.name, labels=labels, sfreq=_stated_rate(table))


def _is_number(table: Table, cell: str) -> bool:
    try:
        table.notation.parse(cell)
    except ValueError:
        return False
    return bool(cell)


def _with_titles(table: Table, hints: Hints) -> Table:
    """Titles for a table without a header, from Emotiv's line of metadata or from the hints."""
    if any(table.columns):
        return table
    above, width = "\n".join(table.preamble), len(table.columns)
    listed = re.search(r"labels:([^,;\t\n]+)", above)
    if listed and len(listed[1].split()) == width:
        return replace(table, columns=tuple(listed[1].split()))
    count = re.search(r"Number of channels = (\d{1,3})", above)
    if "OpenBCI" in above and count and int(count[1]) < width:
        titles = ["Sample Index", *(f"EXG Channel {at}" for at in range(int(count[1])))]
        return replace(table, columns=(*titles, *[""] * (width - len(titles))))
    if hints.channels is not None and len(given := expand_cap(hints.channels)) == width:
        return replace(table, columns=tuple(given))
    return table


def _with_units(table: Table) -> tuple[Table, tuple[float | None, ...]]:
    """Each column's unit: from its title, from a row below the header, or the device's."""
    found = (_UNIT_IN_TITLE.search(title[-20:]) for title in table.columns)
    units = [microvolts_per(match[1]) if match else None for match in found]
    _, below = next(islice(table.records(), table.records_above, None), (0, []))
    stated = [microvolts_per(clean(cell)) for cell in below[: len(units)]]
    if any(stated):
        units[: len(stated)] = stated
        table = replace(table, records_above=table.records_above + 1)
    elif not any(units) and set(map(column_key, table.columns)) & set(_MICROVOLT_DEVICES):
        units = [1.0] * len(units)
    return table, tuple(units)


def _numbers(table: Table, block: Sequence[Row], columns: Sequence[int]) -> np.ndarray:
    values, broken = table.numbers(block, columns)
    if broken:
        raise EmonetError(broken[min(broken)])
    return values


def _read_rows(
    table: Table, columns: Sequence[int], time_column: int | None
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """The samples, their times if they have any, and their rows' numbers."""
    values, times, numbers = [], [], []
    for block in table.blocks(min(limits.MOST_SAMPLE_ROWS, limits.MOST_VALUES // len(columns))):
        values.append(_numbers(table, block, columns))
        numbers.append(np.array([number for number, _ in block]))
        if time_column is not None:
            times.append(_times(table, block, time_column))
    data = np.concatenate(values) if values else np.empty((0, len(columns)))
    filled = np.asarray(~np.isnan(data).all(axis=1))
    if not filled.any():
        raise EmonetError(f"{table.name} holds no samples. Copy or export it again.")
    time = np.concatenate(times) if times else np.full(len(data), np.nan)
    if np.isfinite(time[filled]).all():
        # Empty rows are events or padding; the clock shows where samples were lost.
        kept = filled.copy()
        kept[np.flatnonzero(np.isfinite(time))[[0, -1]]] = True
        return data[kept], time[kept], np.concatenate(numbers)[kept]
    if np.isfinite(time).any():
        row = np.concatenate(numbers)[np.argmax(filled & ~np.isfinite(time))]
        raise EmonetError(f"{table.name}, row {row} has no time. Correct or remove that row.")
    # Without a clock an empty row is a lost sample, unless it pads the header or the end.
    return data[int(not filled[0]) : np.flatnonzero(filled)[-1] + 1], None, np.empty(0)


def _times(table: Table, block: Sequence[Row], column: int) -> np.ndarray:
    """Numbers as they are, dates as seconds, and NaN for anything else."""
    cells = [clean(cells[column]) if column < len(cells) else "" for _, cells in block[:5]]
    if not any(map(_DATE.match, cells)):
        values, broken = table.numbers(block, [column])
        if broken and ":" not in "".join(cells):
            raise EmonetError(broken[min(broken)])
        return values[:, 0]
    seconds = np.full(len(block), np.nan)
    for at, (_, row) in enumerate(block):
        try:
            moment = datetime.fromisoformat(clean(row[column]))
            seconds[at] = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except (ValueError, IndexError, OverflowError):
            continue
    return seconds


def _stated_rate(table: Table) -> float | None:
    match = _STATED_RATE.search("\n".join(line[:2000] for line in table.preamble))
    return float(match[1]) or None if match else None


def _place(
    table: Table, time: np.ndarray | None, column: int | None, rows: np.ndarray, hints: Hints
) -> tuple[float, np.ndarray | None, tuple[str, ...]]:
    """The sampling rate, each row's sample on a clock with gaps, and notes on both."""
    name, stated, notes = table.name, _stated_rate(table), []
    if stated is not None:
        unused = ", so the sfreq setting was not used" if hints.sfreq not in (None, stated) else ""
        notes.append(f"It states a sampling rate of {stated:g} Hz{unused}.")
    sfreq = stated or hints.sfreq
    clock = None if time is None else fit_clock(time)
    if time is None or column is None or clock is None:
        if sfreq is None:
            raise EmonetError(missing_rate(name))
        return sfreq, None, tuple(notes)
    title = table.columns[column]
    tick = stated_tick(title) or seconds_per_tick(time, EEG_RATES)
    if tick is None and sfreq is None:
        doubt = "could count samples or milliseconds" if is_counter(time) else "has no clear unit"
        raise EmonetError(f"{name}: '{title}' {doubt}. Give the rate in {how_to_give('sfreq')}.")
    measured = 1 / (clock.step * tick) if tick else float(sfreq or 0)
    backwards = np.diff(time) / (clock.step * measured) < -_LONGEST_STEP_BACK
    if backwards.any() or (np.diff(time) < 0).mean() > 0.4:
        raise EmonetError(
            f"{name}, row {rows[np.argmin(np.diff(time)) + 1]}: time runs backwards. "
            "Sort the rows by time, and keep one continuous recording in a file."
        )
    if sfreq is None:
        sfreq = nominal_rate(measured)
        notes.append(f"Its column '{title}' shows a sampling rate of {sfreq:g} Hz.")
    elif abs(measured / sfreq - 1) > _RATE_TOLERANCE:
        raise EmonetError(
            f"{name}: '{title}' shows {measured:.4g} samples a second, but the rate is given as "
            f"{sfreq:g} Hz. Correct the rate, or rename that column if it is not the samples' time."
        )
    elif nominal_rate(measured) != sfreq:
        notes.append(f"It was read at {sfreq:g} Hz, though '{title}' shows {measured:.5g} Hz.")
    if not clock.lost.any():
        return sfreq, None, tuple(notes)
    lost = float(clock.lost.sum())
    remedy = f"Split it at the gap before row {rows[np.argmax(clock.lost) + 1]}."
    limits.require_within(
        name, lost + len(time), limits.MOST_SAMPLE_ROWS, "samples with its gaps", remedy
    )
    notes.append(f"Gaps in time: {np.count_nonzero(clock.lost)}, of {lost / sfreq:.4g} s in all.")
    places = np.concatenate([[0], np.cumsum(clock.lost + 1)]).astype(np.int64)
    return sfreq, places, tuple(notes)

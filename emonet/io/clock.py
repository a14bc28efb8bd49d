"""A regular clock from timestamps that are rounded, arrive in bursts or have gaps."""

import re
from dataclasses import dataclass

import numpy as np

from emonet.io.text import column_key

EEG_RATES = (50.0, 20_000.0)
_TICKS = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|millis(econds?)?": 1e-3,
    "[uμ]s|[uμ]secs?|micros(econds?)?": 1e-6,
    "ns|nanoseconds?": 1e-9,
}
_USUAL_RATES = (
    100,
    125,
    128,
    160,
    200,
    220,
    250,
    256,
    300,
    400,
    500,
    512,
    600,
    1000,
    1024,
    2000,
    2048,
)
# A device's crystal and the computer's clock differ by less than this; usual rates by more.
_CLOCK_ERROR = 0.005


@dataclass(frozen=True)
class Clock:
    """The mean step between samples, and how many samples were lost after each one."""

    step: float
    lost: np.ndarray


def stated_tick(title: str) -> float | None:
    """The seconds in one unit of a column called, say, `time_ms` or `Time (s)`."""
    last = column_key(title).rpartition("_")[2]
    return next((tick for unit, tick in _TICKS.items() if re.fullmatch(unit, last)), None)


def is_counter(time: np.ndarray) -> bool:
    """Whole steps of one could be milliseconds, but could as well count samples."""
    return bool(np.median(np.diff(time)) == 1 and (time == np.round(time)).all())


def seconds_per_tick(time: np.ndarray, rates: tuple[float, float]) -> float | None:
    """The unit that puts the rate within `rates`. They span under 1000×, so at most one does."""
    clock = fit_clock(time)
    if clock is None or is_counter(time):
        return None
    fitting = (
        tick for tick in _TICKS.values() if 1 / rates[1] <= clock.step * tick <= 1.01 / rates[0]
    )
    return next(fitting, None)


def fit_clock(time: np.ndarray) -> Clock | None:
    """Find the gaps, then the step by least squares within the stretches between them.

    The median step is biased by rounding, and the mean step by gaps.
    """
    if len(time) < 2 or not np.abs(time).max() < 1e30:
        return None
    steps = np.diff(time)
    if not (steps > 0).any():
        return None
    is_gap = _gaps(steps)
    stretch = np.concatenate([[0], np.cumsum(is_gap)])
    sizes = np.bincount(stretch)

    def centred(values: np.ndarray) -> np.ndarray:
        return values - (np.bincount(stretch, values) / sizes)[stretch]

    index = centred(np.arange(len(time), dtype=float))
    spread = float(index @ index)
    step = float(index @ centred(time - time[0])) / spread if spread else 0.0
    if not step > 1e-30:
        return None
    return Clock(step, np.where(is_gap, np.maximum(np.round(steps / step) - 1, 1), 0))


def _gaps(steps: np.ndarray) -> np.ndarray:
    forward = steps[steps > 0]
    typical = np.percentile(forward, 50, method="lower")
    is_long = steps > 1.6 * typical
    if np.percentile(steps, 1) > 0.5 * typical and is_long.mean() < 0.1:
        # A late timestamp is made up for by the next ones; a lost sample is not.
        excess = np.convolve(np.minimum(steps, 1e3 * typical) - typical, np.ones(3))[1:-1]
        return is_long & (excess > 0.4 * typical)
    burst = max(
        np.percentile(steps, 99.5, method="lower"), np.percentile(forward, 90, method="lower")
    )
    return steps > 4 * burst


def nominal_rate(measured: float) -> float:
    """The rate that a device was set to, given the one that its timestamps show."""
    if abs(measured - round(measured)) < 0.01:
        return float(round(measured))
    usual = min(_USUAL_RATES, key=lambda rate: abs(rate - measured))
    return float(usual) if abs(usual - measured) < _CLOCK_ERROR * usual else round(measured, 2)

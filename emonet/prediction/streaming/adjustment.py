"""The steps after the features, on a stream: baseline, smoothing, and scaling to the person."""

from collections.abc import Callable
from dataclasses import replace

import torch

from emonet.datamodules.pipeline import Pipeline
from emonet.features.smoothing import SMOOTHERS, smoothing_reach
from emonet.prediction.streaming.windows import OK, Window, stacked
from emonet.runtime.storage import Arrays

CALIBRATING = "calibrating"
# Marked rows keep their order, so they wait behind a window that is still to be smoothed.
_SECONDS_OF_FAULTS_AWAITED = 10.0


class Adjustment:
    """Takes windows in order, and returns them in order once their features are final.

    Args:
        resting: How many of the first good windows stand for the baseline and for the person.

    Attributes:
        ahead: How many later windows one waits for.
    """

    def __init__(self, pipeline: Pipeline, resting: int) -> None:
        self._extractor, self._corrects = pipeline.extractor, bool(pipeline.preprocess.baseline)
        self._behind = self.ahead = 0
        if smoother := self._extractor.smoothing:
            self._behind, self.ahead = smoothing_reach(smoother, self._extractor.smoothing_span)
        self._resting = resting
        self._rest: list[Window] = []
        self._baseline: Arrays | None = None
        self._scaling: Arrays | None = None
        self._given: list[Window] = []
        self._waiting: list[Window] = []

    @property
    def still_resting(self) -> int:
        """How many good windows the calibration still needs."""
        return self._resting - len(self._rest)

    def __call__(self, windows: list[Window], last: bool) -> list[Window]:
        """`last` says that the signal ends or breaks here. The calibration outlasts a break."""
        arrived = [self._calibrating(each) if self.still_resting else each for each in windows]
        if self._baseline is not None:
            self._update(arrived, self._corrected)
        ready = self._smoothed(arrived, last) if self._extractor.smoothing else arrived
        if self._scaling is not None:
            self._update(ready, self._scaled)
        return ready

    def _calibrating(self, window: Window) -> Window:
        if window.quality != OK:
            return replace(window, views=None)
        self._rest.append(window)
        if not self.still_resting:
            rest = [replace(each) for each in self._rest]
            if self._corrects:
                self._baseline = stacked(rest)
                self._update(rest, self._corrected)
            self._given = rest[max(0, len(rest) - self._behind) :]
            if self._extractor.scale_per_subject:
                self._scaling = self._extractor.fit_scaling([self._smooth(stacked(rest))])
        return replace(window, quality=CALIBRATING, views=None)

    def _smoothed(self, arrived: list[Window], last: bool) -> list[Window]:
        waiting = self._waiting + arrived
        places = [at for at, window in enumerate(waiting) if window.views]
        stalled = places and waiting[-1].end - waiting[places[-1]].end > _SECONDS_OF_FAULTS_AWAITED
        final = len(places) if last or stalled else max(0, len(places) - self.ahead)
        cut = places[final] if final < len(places) else len(waiting)
        ready, self._waiting = waiting[:cut], waiting[cut:]
        if final:
            series, known = self._given + [waiting[at] for at in places], len(self._given)
            smooth = self._smooth(stacked(series))
            for row, at in enumerate(places[:final], start=known):
                views = {name: view[row : row + 1] for name, view in smooth.items()}
                ready[at] = replace(ready[at], views=views)
            self._given = series[max(0, known + final - self._behind) : known + final]
        if last:
            self._given = []
        return ready

    def _corrected(self, views: Arrays) -> Arrays:
        return self._extractor.relative_to(views, self._baseline or {})

    def _scaled(self, views: Arrays) -> Arrays:
        return self._extractor.apply_scaling(views, self._scaling or {})

    def _smooth(self, views: Arrays) -> Arrays:
        if self._extractor.smoothing is None:
            return views
        smooth, span = SMOOTHERS[self._extractor.smoothing], self._extractor.smoothing_span
        return {name: smooth(torch.from_numpy(view), span).numpy() for name, view in views.items()}

    @staticmethod
    def _update(windows: list[Window], change: Callable[[Arrays], Arrays]) -> None:
        """Change the views of all that have them, in one batch."""
        described = [window for window in windows if window.views]
        if described:
            changed = change(stacked(described))
            for row, window in enumerate(described):
                window.views = {name: view[row : row + 1] for name, view in changed.items()}

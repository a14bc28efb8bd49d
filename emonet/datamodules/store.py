"""Rows of features, read from the cache as they are needed."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch

from emonet.datamodules.cache import FeatureCache
from emonet.datamodules.index import Group, WindowIndex
from emonet.datamodules.pipeline import Pipeline, TrialWindows
from emonet.datamodules.windows import Views, Windows
from emonet.datasets.base import Source
from emonet.runtime.storage import Arrays


@dataclass(eq=False)
class FeatureStore:
    """Holds in memory only the subjects of the last request, so a study's size does not matter.

    Attributes:
        places: For each trial of the index, its source and its position in that source.
    """

    cache: FeatureCache
    pipeline: Pipeline
    sources: list[Source]
    keys: list[str]
    places: list[tuple[int, int]]
    index: WindowIndex
    _loaded: dict[int, Arrays] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_loaded": {}}

    def views(self, rows: np.ndarray) -> Views:
        """The features of rows that are in increasing order."""
        trials, first, counts = np.unique(
            self.index.trial[rows], return_index=True, return_counts=True
        )
        self._load(trials)
        within = rows - np.repeat(np.searchsorted(self.index.trial, trials), counts)
        views = {}
        for name, example in self._loaded[trials[0]].items():
            view = np.empty((len(rows), *example.shape[1:]), dtype=np.float32)
            for trial, at, count in zip(trials, first, counts, strict=True):
                view[at : at + count] = self._loaded[trial][name][within[at : at + count]]
            views[name] = torch.from_numpy(view)
        return views

    def windows(self, rows: np.ndarray, group: Group, index: WindowIndex | None = None) -> Windows:
        """Rows with their labels, from `index` if the labels are to be other than the study's."""
        index = index or self.index
        trials = index.trial[rows]
        return Windows(
            self.views(rows),
            torch.from_numpy(index.labels[trials]),
            torch.from_numpy(index.groups(group, rows)),
            {name: torch.from_numpy(sides[trials]) for name, sides in index.ratings.items()},
        )

    def _load(self, trials: np.ndarray) -> None:
        if all(trial in self._loaded for trial in trials):
            return
        by_subject = self.index.by_subject()
        subjects = dict.fromkeys(self.index.infos[trial].subject for trial in trials)
        wanted = {int(trial) for subject in subjects for trial in by_subject[subject]}
        self._loaded = {trial: views for trial, views in self._loaded.items() if trial in wanted}
        absent = sorted(wanted - self._loaded.keys())
        entries = {
            number: self.cache.entry(
                self.keys[number], self.sources[number], self.pipeline, torch.device("cpu"), True
            )
            for number in {self.places[trial][0] for trial in absent}
        }
        for subject in dict.fromkeys(self.index.infos[trial].subject for trial in absent):
            own = by_subject[subject].tolist()
            found = [
                entries[number].trials[at] for number, at in (self.places[each] for each in own)
            ]
            views = [trial.views for trial in found if isinstance(trial, TrialWindows)]
            if self.pipeline.extractor.scale_per_subject:
                sessions = [self.index.infos[trial].session for trial in own]
                views = self.pipeline.extractor.scale_together(views, sessions)
            self._loaded.update(zip(own, views, strict=True))

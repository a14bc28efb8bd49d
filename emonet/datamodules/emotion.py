"""A data set as cached, labelled windows of features."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningDataModule
from torch import Tensor

from emonet.datamodules.cache import Entry, FeatureCache
from emonet.datamodules.copies import copy_warnings
from emonet.datamodules.extractors.base import Extractor
from emonet.datamodules.index import WindowIndex
from emonet.datamodules.labels import Labelling
from emonet.datamodules.pipeline import Pipeline, TrialWindows
from emonet.datamodules.selection import Subjects, common_layout, named_subjects
from emonet.datamodules.store import FeatureStore
from emonet.datamodules.windows import Schema
from emonet.datasets.base import Dataset, Source
from emonet.errors import EmonetError, raise_problems, require_number
from emonet.features.maps import sparse_maps
from emonet.preprocess.steps import Preprocess
from emonet.runtime import storage
from emonet.runtime.cache_folder import cache_folder
from emonet.runtime.workers import Jobs, Track, run_each, untracked
from emonet.trial import Layout, Skipped, TrialInfo

_CPU = torch.device("cpu")


class EmotionDataModule(LightningDataModule):
    """Extracts features once, one recording at a time, and serves any rows of them.

    Args:
        subjects: Whose trials to use; by default everyone's but those `set_aside`.
        electrodes: Which to use; by default those that every recording has.
        threshold: A rating above it is `high`; by default the middle of the data set's scale.

    Attributes:
        pipeline, labelling, index, store, schema: Set by `extract`.
        skipped, notices, warnings, quality, findings: What `extract` has to report.
    """

    def __init__(
        self,
        dataset: Dataset,
        extractor: Extractor,
        preprocess: Preprocess | None = None,
        *,
        target: str | None = None,
        threshold: float | None = None,
        subjects: Subjects = None,
        set_aside: Subjects = None,
        electrodes: Sequence[str] | None = None,
        cache: str | PathLike[str] | None = None,
    ) -> None:
        super().__init__()
        self.dataset, self.extractor = dataset, extractor
        self.preprocess = (preprocess or Preprocess()).advised(dataset.preprocessing)
        self.target = target
        self.threshold = dataset.rating_midpoint if threshold is None else threshold
        require_number("data.threshold", self.threshold)
        self.subjects, self.set_aside, self.electrodes = subjects, set_aside, electrodes
        self.cache = FeatureCache(cache_folder(cache), dataset)

    def prepare_data(self) -> None:
        if not hasattr(self, "store"):
            self.extract()

    def extract(
        self,
        devices: Sequence[torch.device] = (_CPU,),
        jobs: Jobs = 1,
        track: Track = untracked,
        check: Callable[[WindowIndex], object] | None = None,
    ) -> None:
        """Fill the cache and index the windows.

        Args:
            check: Given one window per trial before any feature is computed, where labels are
                known that early, so that it can refuse a hopeless study at once.
        """
        sources = self._chosen_sources()
        layouts = self._layouts(sources, track)
        native, self.notices = common_layout(layouts, self.electrodes)
        self.pipeline = Pipeline.for_data(native, self.preprocess, self.extractor)
        axes = self.extractor.axes(self.pipeline.layout)
        self.notices += self.pipeline.notices()
        self._check_early(sources, check)

        keys = [self.cache.key(source, self.pipeline) for source in sources]
        work = [(keys[at], each, devices[at % len(devices)]) for at, each in enumerate(sources)]
        absent = sum(not self.cache.holds(key) for key in keys)
        read = partial(_entry_without_views, self.cache, self.pipeline)
        results = run_each(read, work, jobs if absent > 1 else 1)
        entries: list[Entry] = list(track(results, "Features", len(work)))
        self.notices += dict.fromkeys(notice for entry in entries for notice in entry.notices)

        places, trials = self._usable_trials(entries)
        self.index = WindowIndex.of(
            [trial.info for trial in trials], [trial.starts for trial in trials], self.labelling
        )
        self.schema = Schema(
            classes=self.index.classes,
            views=axes,
            target=self.labelling.target,
            ratings=list(self.index.ratings),
            sfreq=self.pipeline.layout.sfreq,
        )
        if self.extractor.baseline_views:
            self.schema["baseline_views"] = list(self.extractor.baseline_views)
        self.store = FeatureStore(self.cache, self.pipeline, sources, keys, places, self.index)
        self.fingerprint = storage.digest(
            keys, self.index.labels.tolist(), [vars(info) for info in self.index.infos]
        )
        self.corrected = self._baseline_everywhere(trials)
        self.warnings = copy_warnings((trial.info, trial.signature) for trial in trials)
        self.quality = _quality(trials)
        summaries = {
            name: np.stack([trial.summaries[name] for trial in trials])
            for name in trials[0].summaries
        }
        self.findings = self.extractor.findings(
            summaries, self.index.labels, self.index.classes, self.pipeline.layout
        )

    def maps(self, rows: np.ndarray, view: str = "de") -> Tensor:
        """A per-electrode view of these windows as sparse maps, shape (windows, ..., 20, 20)."""
        return sparse_maps(self.store.views(rows)[view], self.schema["views"][view]["channel"])

    def pipeline_for_prediction(self) -> Pipeline:
        """The pipeline with an optional baseline settled, as a checkpoint must repeat it."""
        return replace(self.pipeline, preprocess=replace(self.preprocess, baseline=self.corrected))

    def _wanted(self, known: list[str]) -> set[str]:
        wanted = known
        if self.subjects is not None:
            wanted = named_subjects("data.subjects", self.subjects, known)
        chosen = set(wanted) - set(named_subjects("data.set_aside", self.set_aside, known))
        if not chosen:
            raise EmonetError("no subject is left. Check data.subjects and data.set_aside.")
        return chosen

    def _chosen_sources(self) -> list[Source]:
        sources = self.dataset.sources()
        if not sources:
            raise EmonetError(f"data={self.dataset.name} holds no trials. Check data.path.")
        self._chosen_by_source = all(source.subject is not None for source in sources)
        if not self._chosen_by_source:
            return sources
        wanted = self._wanted([str(source.subject) for source in sources])
        return [source for source in sources if source.subject in wanted]

    def _layouts(self, sources: list[Source], track: Track) -> dict[str, Layout]:
        layouts, problems = {}, []
        for source in track(sources, "Checking files", len(sources)):
            try:
                name = (
                    source.name
                    if source.name not in layouts
                    else f"{source.name} ({source.subject})"
                )
                layouts[name] = self.cache.layout(source)
            except EmonetError as error:
                problems.extend(error.problems)
        raise_problems(problems)
        return layouts

    def _check_early(
        self, sources: list[Source], check: Callable[[WindowIndex], object] | None
    ) -> None:
        if any(source.infos is None for source in sources):
            return
        infos = [info for source in sources for info in source.infos or ()]
        labelling = Labelling.choose(infos, self.target, self.threshold)
        infos = [info for info in infos if labelling.class_of(info) is not None]
        index = WindowIndex.of(infos, [np.zeros(1)] * len(infos), labelling)
        if check:
            check(index)

    def _usable_trials(
        self, entries: list[Entry]
    ) -> tuple[list[tuple[int, int]], list[TrialWindows]]:
        """The labelled trials of the wanted subjects, and where each lies among the entries."""
        found = {
            (number, at): trial
            for number, entry in enumerate(entries)
            for at, trial in enumerate(entry.trials)
        }
        if not self._chosen_by_source:
            wanted = self._wanted([_subject(trial) for trial in found.values()])
            found = {place: trial for place, trial in found.items() if _subject(trial) in wanted}
        self.skipped = [trial for trial in found.values() if isinstance(trial, Skipped)]
        sound = {place: each for place, each in found.items() if isinstance(each, TrialWindows)}
        if not sound:
            raise EmonetError(f"no trial is usable. {_commonest_reason(self.skipped)}")
        infos: list[TrialInfo] = [trial.info for trial in sound.values()]
        self.labelling = Labelling.choose(infos, self.target, self.threshold)
        for place, info in zip(list(sound), infos, strict=True):
            if self.labelling.class_of(info) is None:
                reason = f"it has no {self.labelling.target}"
                self.skipped.append(Skipped(info.subject, reason, info.name))
                del sound[place]
        return list(sound), list(sound.values())

    def _baseline_everywhere(self, trials: list[TrialWindows]) -> bool:
        without = [trial.info for trial in trials if not trial.corrected]
        if 0 < len(without) < len(trials):
            raise EmonetError(
                f"some trials have a baseline, but trial {without[0].name} of"
                f" {without[0].subject} has none. Set preprocess.baseline=true to leave such"
                " trials out, or false to subtract nothing."
            )
        if without and self.preprocess.baseline:
            self.notices.append("The data has no resting baselines, so none is subtracted.")
        return not without


def _entry_without_views(
    cache: FeatureCache, pipeline: Pipeline, work: tuple[str, Source, torch.device]
) -> Entry:
    key, source, device = work
    return cache.entry(key, source, pipeline, device, views=False)


def _subject(trial: TrialWindows | Skipped) -> str:
    return trial.subject if isinstance(trial, Skipped) else trial.info.subject


def _commonest_reason(skipped: list[Skipped]) -> str:
    if not skipped:
        return "Check data.path."
    reason, count = Counter(each.reason for each in skipped).most_common(1)[0]
    first = next(each for each in skipped if each.reason == reason)
    return f"Trial {first.trial} of {first.subject}, like {count - 1} more: {reason}."


def _quality(trials: list[TrialWindows]) -> list[dict[str, Any]]:
    """The trials that lost windows or had a dead electrode."""
    return [
        {
            "subject": trial.info.subject,
            "session": trial.info.session,
            "trial": trial.info.name,
            "windows_kept": len(trial.starts),
            "windows_left_out": trial.left_out,
            "dead_electrodes": trial.dead,
        }
        for trial in trials
        if trial.left_out or trial.dead
    ]

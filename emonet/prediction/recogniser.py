"""Predictions from a checkpoint and raw recordings."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import torch

from emonet.datamodules.pipeline import TrialWindows
from emonet.errors import EmonetError
from emonet.evaluation.columns import probability_columns
from emonet.io.gaze import read_gaze
from emonet.io.recording import Hints, read_recordings
from emonet.prediction.checkpoint import Checkpoint
from emonet.runtime.devices import resolve_devices
from emonet.trial import FeatureTrial, Recording, Skipped, Stretch, Trial, TrialInfo

if TYPE_CHECKING:
    import mne

    Recorded: TypeAlias = str | PathLike[str] | mne.io.BaseRaw

log = logging.getLogger("emonet")


class Recogniser:
    """What `emonet.load` returns.

    Attributes:
        classes: The class names, in the order of the `p_` columns.
        channels: The electrodes that a recording must have.
        sfreq: The rate to which recordings are resampled.
    """

    def __init__(self, checkpoint: Checkpoint, device: torch.device) -> None:
        self.checkpoint, self._device = checkpoint, device
        self._model, self._pipeline = checkpoint.model.to(device), checkpoint.pipeline
        self.classes = list(self._model.schema["classes"])
        self.sfreq = self._pipeline.layout.sfreq
        self._chosen = self._model.required_channels()
        separable = (
            self._pipeline.extractor.per_channel and not self._pipeline.preprocess.mixes_channels
        )
        every = self._pipeline.layout.channels
        self.channels = list(self._chosen if self._chosen and separable else every)

    @classmethod
    def open(cls, path: str | PathLike[str], *, trust: bool, device: str) -> "Recogniser":
        kind, _, number = str(device).partition(":")
        devices = resolve_devices(kind, [int(number)] if number.isdecimal() else 1)
        return cls(Checkpoint.open(Path(path), trust), devices[0])

    @property
    def needs_gaze(self) -> bool:
        return self._pipeline.extractor.needs_gaze(self._pipeline.layout)

    @property
    def needs_baseline(self) -> bool:
        return bool(self._pipeline.preprocess.baseline)

    def predict(
        self,
        recording: "Recorded",
        *,
        gaze: str | PathLike[str] | None = None,
        baseline: "Recorded | None" = None,
        **hints: Any,
    ) -> pd.DataFrame:
        """One row per sound window: `file, start, end, predicted`, then `p_<class>`.

        Args:
            recording: A path or an `mne.io.Raw`, in any channel order and at any rate.
            gaze: An eye-tracker file that starts with the recording, if the model needs one.
            baseline: A resting recording, if the model needs one.
            hints: `sfreq`, `channels`, `unit` or `variable`, for a file that does not state them.
        """
        name, trials = self.trials_of(recording, gaze, baseline, Hints(**hints))
        table = pd.concat(self.tables(self.windows(trials, name)), ignore_index=True)
        table.insert(0, "file", name)
        return table

    def trials_of(
        self,
        recording: "Recorded",
        gaze: str | PathLike[str] | None,
        baseline: "Recorded | None",
        hints: Hints,
    ) -> tuple[str, list[Trial]]:
        """A recording's name, and the recording as one unlabelled trial, or one per epoch."""
        is_path = isinstance(recording, str | PathLike)
        parts = _read(recording, hints)
        name = str(recording) if is_path else parts[0].name
        for what, given, needed in (
            ("gaze", gaze, self.needs_gaze),
            ("baseline", baseline, self.needs_baseline),
        ):
            if needed and given is None:
                raise EmonetError(
                    f"{name}: this model was trained with {what}. Give it with --{what}."
                )
            if given is not None and not needed:
                log.warning("This model uses no %s, so the one given is ignored.", what)
        rest = cache(lambda: Stretch(_read(baseline, hints)[0]))
        return name, [
            Trial(
                TrialInfo(name, "1", str(number)),
                Stretch(part),
                None if gaze is None else partial(read_gaze, Path(gaze), part.start),
                None if baseline is None else rest,
            )
            for number, part in enumerate(parts, start=1)
        ]

    def windows(
        self, trials: Iterable[Trial | FeatureTrial | Skipped], name: str, required: bool = True
    ) -> list[TrialWindows]:
        """The features of the usable trials of one recording. The rest is reported."""
        if self._pipeline.layout.precomputed:
            raise EmonetError(
                "this model was trained on a data set's published features, whose scale differs"
                " from emonet's, so it cannot read raw recordings. Train it with data=seed."
            )
        fit = cache(self._fit_electrodes)
        results = list(self._pipeline.process((_with(fit, each) for each in trials), self._device))
        kept = [each for each in results if isinstance(each, TrialWindows)]
        skipped = [each for each in results if isinstance(each, Skipped)]
        if required and not kept:
            raise EmonetError(f"{name} cannot be predicted: {skipped[0].reason}.")
        for each in skipped:
            log.warning("%s, trial %s is left out: %s.", name, each.trial, each.reason)
        for fault, count in sum((Counter(each.left_out) for each in kept), Counter()).items():
            log.warning("%s: windows left out: %d %s.", name, count, fault)
        dead = [at for at in self.channels if any(at in each.dead for each in kept)]
        if dead:
            log.warning("%s: %s carried no signal, so expect errors.", name, ", ".join(dead))
        return kept

    def tables(self, trials: Sequence[TrialWindows]) -> list[pd.DataFrame]:
        """Each trial's predictions. The trials are one person's."""
        views = [trial.views for trial in trials]
        if self._pipeline.extractor.scale_per_subject:
            log.warning(
                "This model scales features by the person's own windows, so the recordings given"
                " together must hold a mix of classes like the training data's."
            )
            sessions = [trial.info.session for trial in trials]
            views = self._pipeline.extractor.scale_together(views, sessions)
        tables, known = [], set(self._model.notices)
        for trial, own in zip(trials, views, strict=True):
            tensors = {name: torch.from_numpy(own[name]) for name in self._model.schema["views"]}
            p = self._model.predict(tensors)[self._model.primary].double().numpy()
            times = {"start": trial.starts.round(6), "end": (trial.starts + trial.seconds).round(6)}
            tables.append(pd.DataFrame(times | probability_columns(p, self.classes)))
        for notice in dict.fromkeys(each for each in self._model.notices if each not in known):
            log.warning("%s", notice)
        return tables

    def _fit_electrodes(self, recording: Recording) -> Recording:
        """The recording on the model's electrodes, with zeros for those that it never reads."""
        missing = [name for name in self.channels if name not in recording.channels]
        if missing:
            why = ""
            if self._chosen and len(self.channels) > len(self._chosen):
                why = " The classifier reads fewer, but its preprocessing or features mix them all."
            raise EmonetError(
                f"{recording.name} lacks {', '.join(missing)}, which this model needs.{why} Use a"
                " recording that has them, or train on its electrodes with data.electrodes=[...]."
            )
        layout = self._pipeline.layout
        if recording.sfreq / 2 < min(layout.passband[1] or layout.sfreq, 50):
            log.warning(
                "%s holds nothing above %g Hz, unlike the training data, so expect errors.",
                recording.name,
                recording.sfreq / 2,
            )
        data = np.zeros((len(layout.channels), recording.data.shape[1]), recording.data.dtype)
        ours, theirs = (
            [names.index(name) for name in self.channels]
            for names in (layout.channels, recording.channels)
        )
        data[ours] = recording.data[theirs]
        return replace(recording, data=data, channels=layout.channels)


def _read(recording: Any, hints: Hints) -> list[Recording]:
    return read_recordings(
        Path(recording) if isinstance(recording, str | PathLike) else recording, hints
    )


def _with(change: Any, trial: Trial | FeatureTrial | Skipped) -> Trial | Skipped:
    """The trial with `change` applied to its recording and to its baseline's."""
    if isinstance(trial, FeatureTrial):
        raise EmonetError("this data holds features and no signals. Give raw recordings.")
    if isinstance(trial, Skipped):
        return trial

    def changed(stretch: Stretch) -> Stretch:
        return replace(stretch, recording=change(stretch.recording))

    rest = trial.baseline
    return replace(
        trial, eeg=changed(trial.eeg), baseline=(lambda: changed(rest())) if rest else None
    )

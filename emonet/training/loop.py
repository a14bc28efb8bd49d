"""The fold loop. It serves every system, and never asks which one it runs."""

import random
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from pytorch_lightning import Callback

from emonet import settings
from emonet.callbacks.baselines import Baseline, FoldView
from emonet.callbacks.curves import CurveLogger, Embedding, HeldOutCurves
from emonet.datamodules.index import WindowIndex
from emonet.datamodules.pipeline import Pipeline
from emonet.datamodules.store import FeatureStore
from emonet.datamodules.windows import Schema, Windows
from emonet.errors import EmonetError
from emonet.evaluation.records import HELD_OUT, FoldRecord
from emonet.evaluation.tasks import Task
from emonet.models.base import Classifier, Output
from emonet.prediction.checkpoint import Checkpoint
from emonet.runtime import storage
from emonet.runtime.devices import on_device
from emonet.training.fitting import fit

# Under `finetune`: the subject's own trials alone; the other subjects alone; those, then tuned.
OWN, OTHERS, TUNED = "A", "B", "C"


@dataclass(frozen=True)
class Recipe:
    """How models are built and fitted.

    Attributes:
        start: A checkpoint whose weights every fit starts from.
    """

    model: Mapping[str, Any]
    callbacks: Mapping[str, Mapping[str, Any]]
    trainer: Mapping[str, Any]
    seed: int
    start: Path | None = None
    freeze: int = 0
    trust: settings.Trust = False

    def new_model(self, schema: Schema, start: Classifier | None = None) -> Classifier:
        model = settings.build(self.model, "model", Classifier, schema=schema)
        if start is None and self.start is not None:
            start = Checkpoint.open(self.start, self.trust).model
        if start is not None:
            model.start_from(start, self.freeze)
        return model

    def new_callbacks(self) -> list[Callback]:
        return [
            settings.build(config, f"callbacks.{name}", Callback)
            for name, config in self.callbacks.items()
        ]


@dataclass(eq=False)
class _Gathered:
    """What the fits of one task leave behind."""

    predictions: dict[tuple[str, Output], np.ndarray] = field(default_factory=dict)
    notes: dict[str, Any] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    curves: dict[str, list[tuple[int, float]]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class FoldLoop:
    """Runs tasks and saves their records in `out`. It pickles, so workers can share the tasks.

    Attributes:
        pipeline, training: What a checkpoint carries beside its model.
        embedded: The key of the task whose embedding goes to TensorBoard.
    """

    store: FeatureStore
    schema: Schema
    recipe: Recipe
    pipeline: Pipeline
    training: Mapping[str, Any]
    out: Path
    embedded: str = ""

    def __call__(self, work: tuple[Task, torch.device]) -> None:
        task, device = work
        began = time.perf_counter()
        index, gathered = task.labelled(self.store.index), _Gathered()
        model, train = self._fit_task(task, index, device, gathered)
        fields: dict[str, Any] = {}
        if task.fold is None:
            self._save_model(task, model, index)
        else:
            fields = _test_windows(index, task.fold.test)
            fields |= {"fold": task.fold.name, "repeat": task.fold.repeat}
            if task.arm == HELD_OUT:
                fields["exhibits"] = model.exhibits(train.to(device))
        seconds = time.perf_counter() - began
        record = FoldRecord(
            task.key, task.arm, task.unit.name, **fields, **vars(gathered), seconds=seconds
        )
        record.save(self.out)

    def _fit_task(
        self, task: Task, index: WindowIndex, device: torch.device, gathered: _Gathered
    ) -> tuple[Classifier, Windows]:
        """The task's primary model, and the windows that it was last fitted on."""
        own, others = task.fold.train if task.fold else task.unit.rows, task.unit.others
        if others is None:
            train = self.store.windows(own, task.held_out, index)
            return self._fit(task, "", train, index, device, gathered), train
        both = self.store.windows(np.union1d(own, others), "subject", index)
        train = self.store.windows(own, task.held_out, index)
        compared = task.arm == HELD_OUT
        general = None
        if compared:
            self._fit(task, OWN, train, index, device, gathered)
        if compared or self.recipe.new_model(self.schema).tunable:
            rest = self.store.windows(others, "subject", index)
            general = self._fit(task, OTHERS, rest, index, device, gathered)
        if general is not None and general.tunable:
            return self._fit(task, TUNED, train, index, device, gathered, general, both), train
        gathered.notices.append(
            "This model has no weights to tune, so strategy C refits it on the other subjects and"
            " the tuning trials together."
        )
        return self._fit(task, TUNED, both, index, device, gathered), both

    def _fit(
        self,
        task: Task,
        strategy: str,
        train: Windows,
        index: WindowIndex,
        device: torch.device,
        gathered: _Gathered,
        start: Classifier | None = None,
        baseline_train: Windows | None = None,
    ) -> Classifier:
        _seed(self.recipe.seed, task.key, strategy)
        model = self.recipe.new_model(self.schema, start)
        model.comparisons = task.arm == HELD_OUT
        test = self.store.windows(task.fold.test, task.held_out, index) if task.fold else None
        callbacks = self.recipe.new_callbacks()
        baselines = [each for each in callbacks if isinstance(each, Baseline)]
        if task.fold and test and model.comparisons:
            for each in baselines:
                seen = baseline_train or train
                each.fold = FoldView(self.schema, seen, test.views, task.fold.precedence)
            callbacks.append(HeldOutCurves(test))
            callbacks += [Embedding()] * (task.key == self.embedded)
        else:
            callbacks, baselines = [each for each in callbacks if each not in baselines], []

        with self._logger(task, strategy) as logger:
            fit(model, train, on_device(self.recipe.trainer, device), callbacks, logger)
        predictions = model.predict(test.views) if test else {}
        notes = dict(model.notes)
        for part in baselines:
            # A system's own output keeps its name if a baseline has the same.
            predictions = predictions | part.predictions | predictions
            notes |= part.notes
            notes["baseline_seconds"] = notes.get("baseline_seconds", 0) + part.seconds
        for output, p in predictions.items():
            if not p.isfinite().all():
                raise EmonetError(
                    f"{output.model} gave undefined probabilities for {task.unit.name}. Check the"
                    " model's settings, above all its learning rate."
                )
            if model.comparisons or output == model.primary:
                gathered.predictions[strategy, output] = p.numpy()
        gathered.notes |= {strategy: notes} if strategy else notes
        gathered.notices += [*model.notices, *(text for each in baselines for text in each.notices)]
        if logger:
            gathered.curves = {name: list(points.items()) for name, points in logger.curves.items()}
        return model

    @contextmanager
    def _logger(self, task: Task, strategy: str) -> Iterator[CurveLogger | None]:
        """One TensorBoard run per fold of the run's own protocol."""
        if task.arm != HELD_OUT or task.fold is None:
            yield None
            return
        name = f"fold {task.fold.name} {strategy}".strip()
        folder = self.out / "tensorboard" / task.file_name / storage.safe_name(name)
        # An interrupted attempt may have left half a curve.
        shutil.rmtree(folder, ignore_errors=True)
        logger = CurveLogger(folder)
        try:
            yield logger
        except OSError as error:
            raise storage.cannot_write(folder, error) from error
        finally:
            logger.close()

    def _save_model(self, task: Task, model: Classifier, index: WindowIndex) -> None:
        rows = task.unit.rows if task.unit.others is None else np.arange(len(index.trial))
        trials = np.unique(index.trial[rows])
        subjects = {name: list(seen) for name, seen in self.training["subjects"].items()}
        known = subjects.get(self.training["data"], [])
        now = (index.infos[trial].subject for trial in trials)
        subjects[self.training["data"]] = list(dict.fromkeys([*known, *now]))
        training = {
            **self.training,
            "subjects": subjects,
            "trials": len(trials),
            "windows": len(rows),
        }
        checkpoint = Checkpoint(model, self.recipe.model, self.pipeline, training)
        checkpoint.save(self.out / "models" / f"{task.file_name}.ckpt")


def _seed(*names: object) -> None:
    seed = storage.derived_seed(*names)
    random.seed(seed)
    np.random.seed(seed)
    torch.manual_seed(seed)


def _test_windows(index: WindowIndex, rows: np.ndarray) -> dict[str, Any]:
    owner = index.trial[rows]
    trials, numbers = np.unique(owner, return_inverse=True)
    windows = {"trial": numbers, "start": index.start[rows], "label": index.labels[owner]}
    windows |= {f"rating/{name}": sides[owner] for name, sides in index.ratings.items()}
    infos = [index.infos[trial] for trial in trials]
    return {
        "trials": [(each.subject, each.session, each.name) for each in infos],
        "windows": windows,
    }

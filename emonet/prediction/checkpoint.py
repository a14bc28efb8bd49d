"""The one checkpoint format: a Lightning checkpoint of plain values and tensors."""

import io
import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning
import torch

from emonet import settings
from emonet.datamodules.pipeline import Pipeline
from emonet.errors import EmonetError
from emonet.models.base import Classifier
from emonet.prediction.checkpoint_file import NOT_OURS, read_plain_values
from emonet.prediction.feature_range import FeatureRange
from emonet.prediction.preparation import Preparation, already_done_to
from emonet.runtime import storage
from emonet.version import __version__

log = logging.getLogger("emonet")

FORMAT = 1
_PUBLISHED = {"deap", "dreamer", "faced", "mahnob", "seed", "seed_features", "seed_iv"}
_TRAINING_FIELDS = (
    "data", "simulated", "target", "threshold", "rating_midpoint", "protocol", "seed", "subjects",
    "trials", "windows",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A fitted model, and all that turns a raw recording into its input.

    Attributes:
        config: The model's `_target_` and settings.
        training: The data, subjects, target and protocol behind it, as plain values.
        feature_range: Where its training features lay, if the file says.
    """

    model: Classifier
    config: Mapping[str, Any]
    pipeline: Pipeline
    training: Mapping[str, Any]
    feature_range: FeatureRange | None = None

    @cached_property
    def training_range(self) -> FeatureRange:
        """`feature_range`, or as much of it as the model's own scaling shows."""
        return self.feature_range or FeatureRange.inferred(self.model)

    def probabilities(self, views: storage.Arrays) -> np.ndarray:
        """The primary output for views of shape (windows, *axes), shape (windows, classes)."""
        model, known = self.model, set(self.model.notices)
        tensors = {name: torch.from_numpy(views[name]) for name in model.schema["views"]}
        p = model.predict(tensors)[model.primary].double().numpy()
        for notice in dict.fromkeys(each for each in model.notices if each not in known):
            log.warning("%s", notice)
        return p

    def record(self) -> dict[str, Any]:
        """The file's `emonet` entry: all but the model's settings and weights."""
        ours = {
            "format": FORMAT,
            "version": __version__,
            "model": self.config[settings.TARGET],
            **self.pipeline.record(),
            "training": self.training,
        }
        if self.feature_range is not None:
            ours["feature_range"] = self.feature_range.record()
        return settings.plain(ours)

    def save(self, path: Path) -> None:
        arguments = {name: at for name, at in self.config.items() if name != settings.TARGET}
        content = {
            "state_dict": {name: at.cpu().clone() for name, at in self.model.state_dict().items()},
            "hyper_parameters": {"schema": self.model.schema, **arguments},
            "pytorch-lightning_version": pytorch_lightning.__version__,
            "epoch": self.model.current_epoch,
            "global_step": self.model.global_step,
            "emonet": self.record(),
        }
        # Through memory, because torch reports a full disk as an unrelated error.
        buffer = io.BytesIO()
        torch.save(settings.plain(content), buffer)
        with storage.replacing(path) as file:
            file.write(buffer.getbuffer())

    @classmethod
    def open(cls, path: Path, trust: settings.Trust = False) -> "Checkpoint":
        """Load without running any code from the file. Only `trust` allows foreign classes."""
        content = _read(path)
        try:
            ours, arguments = content["emonet"], dict(content["hyper_parameters"])
            schema = arguments.pop("schema")
            config = {**arguments, settings.TARGET: ours["model"]}
            model = settings.build(config, "model", Classifier, trust, schema=schema)
            model.comparisons = False
            model.load_state_dict(content["state_dict"])
            training = {name: ours["training"][name] for name in _TRAINING_FIELDS}
            training["version"] = ours["version"]
            training["already_done"] = _already_done(ours["training"])
            extent = ours.get("feature_range")
            if extent is not None:
                extent = FeatureRange.from_record(extent, schema)
            return cls(model.eval(), config, Pipeline.from_record(ours, trust), training, extent)
        except EmonetError as error:
            raise EmonetError(f"{path}: {error}{_advice_if_newer(content)}") from error
        except (KeyError, TypeError, ValueError, RuntimeError, AttributeError, IndexError) as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
            raise EmonetError(
                f"{path} is incomplete or was edited ({cause}). Copy it again."
            ) from error


def _already_done(training: Mapping[str, Any]) -> dict[str, Any]:
    """The first release did not record it, so there the data set's name tells."""
    done = training.get("already_done")
    if done is None:
        done = already_done_to(training["data"])
    Preparation.of(done, ())  # It refuses what cannot be repeated.
    return settings.plain(done)


def _advice_if_newer(content: Mapping[str, Any]) -> str:
    """A later release may add settings and models without changing the format."""
    theirs, ours = (
        [int(part) for part in re.findall(r"\d{1,9}", str(version))[:3]]
        for version in (content["emonet"].get("version"), __version__)
    )
    if theirs <= ours:
        return ""
    return f" It was written by emonet {'.'.join(map(str, theirs))}, so upgrade emonet."


def _read(path: Path) -> dict[str, Any]:
    content = read_plain_values(path)
    ours = content.get("emonet") if isinstance(content, dict) else None
    if not isinstance(ours, dict) or not isinstance(ours.get("format"), int):
        raise EmonetError(f"{path} {NOT_OURS}")
    if ours["format"] > FORMAT:
        raise EmonetError(
            f"{path} has format {ours['format']}, and emonet {__version__} reads up to format"
            f" {FORMAT}. Upgrade emonet."
        )
    return content


def seen_subjects(training: Mapping[str, Any], data: str, subjects: list[str]) -> list[str]:
    """Which of a data set's subjects a checkpoint has been trained on, as far as names tell.

    Users' own data may hold anyone, so only two published data sets are taken to share nobody.
    """
    seen = {
        subject
        for name, trained in training["subjects"].items()
        if name == data
        or not {name, data} <= _PUBLISHED
        or {name, data} == {"seed", "seed_features"}
        if (name == "simulated") == (data == "simulated")
        for subject in trained
    }
    return [subject for subject in subjects if subject in seen]

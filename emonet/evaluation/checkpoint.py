"""The one checkpoint format: a Lightning checkpoint of plain values and tensors."""

import io
import pickle
import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytorch_lightning
import torch

from emonet import __version__, settings, storage
from emonet.datamodules.pipeline import Pipeline
from emonet.errors import EmonetError
from emonet.models.base import Classifier

FORMAT = 1
MOST_BYTES = 4 * 2**30
_TRAINING_FIELDS = (
    "data", "simulated", "target", "threshold", "rating_midpoint", "protocol", "seed", "subjects",
    "trials", "windows",
)  # fmt: skip
_NOT_OURS = "is not an emonet checkpoint. Use a file from a run's models folder."


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A fitted model, and all that turns a raw recording into its input.

    Attributes:
        config: The model's `_target_` and settings.
        training: The data, subjects, target and protocol behind it, as plain values.
    """

    model: Classifier
    config: Mapping[str, Any]
    pipeline: Pipeline
    training: Mapping[str, Any]

    def save(self, path: Path) -> None:
        arguments = {name: at for name, at in self.config.items() if name != settings.TARGET}
        content = {
            "state_dict": {name: at.cpu().clone() for name, at in self.model.state_dict().items()},
            "hyper_parameters": {"schema": settings.plain(self.model.schema), **arguments},
            "pytorch-lightning_version": pytorch_lightning.__version__,
            "epoch": self.model.current_epoch,
            "global_step": self.model.global_step,
            "emonet": {
                "format": FORMAT,
                "version": __version__,
                "model": self.config[settings.TARGET],
                **self.pipeline.record(),
                "training": settings.plain(self.training),
            },
        }
        # Through memory, because torch reports a full disk as an unrelated error.
        buffer = io.BytesIO()
        torch.save(content, buffer)
        with storage.replacing(path) as file:
            file.write(buffer.getbuffer())

    @classmethod
    def open(cls, path: Path, trust: bool = False) -> "Checkpoint":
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
            return cls(model.eval(), config, Pipeline.from_record(ours, trust), training)
        except EmonetError as error:
            raise EmonetError(f"{path}: {error}") from error
        except (KeyError, TypeError, ValueError, RuntimeError, AttributeError, IndexError) as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
            raise EmonetError(
                f"{path} is incomplete or was edited ({cause}). Copy it again."
            ) from error


def _read(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise EmonetError(f"{path}: no such file. Checkpoints are in a run's models folder.")
    try:
        with path.open("rb") as file:
            if file.read(2) != b"PK":
                raise EmonetError(f"{path} {_NOT_OURS}")
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise EmonetError(f"{path} unpacks past the limit of 4 GiB, so it {_NOT_OURS}")
            compressed = any(member.compress_type for member in archive.infolist())
            if compressed or not any(name.endswith("/data.pkl") for name in archive.namelist()):
                raise EmonetError(f"{path} {_NOT_OURS}")
            if archive.testzip() is not None:
                raise zipfile.BadZipFile
        with warnings.catch_warnings(action="ignore"):
            content = torch.load(path, map_location="cpu", weights_only=True)
    except EmonetError:
        raise
    except pickle.UnpicklingError as error:
        raise EmonetError(f"{path} holds objects that could run code, so it {_NOT_OURS}") from error
    except PermissionError as error:
        raise EmonetError(
            f"cannot read {path}: {error.strerror}. Check its permissions."
        ) from error
    except Exception as error:  # Damage shows as many kinds of error, from zipfile and from torch.
        raise EmonetError(f"{path} is truncated or damaged. Copy it again.") from error
    ours = content.get("emonet") if isinstance(content, dict) else None
    if not isinstance(ours, dict) or not isinstance(ours.get("format"), int):
        raise EmonetError(f"{path} {_NOT_OURS}")
    if ours["format"] > FORMAT:
        raise EmonetError(
            f"{path} has format {ours['format']}, and emonet {__version__} reads up to format"
            f" {FORMAT}. Upgrade emonet."
        )
    return content


def seen_subjects(training: Mapping[str, Any], data: str, subjects: list[str]) -> list[str]:
    """Which of a data set's subjects a checkpoint has been trained on, as far as names tell.

    A table may hold anyone, so only two different named data sets are taken to share nobody.
    """
    seen = {
        subject
        for name, trained in training["subjects"].items()
        if name == data
        or {name, data} & {"table", "bids"}
        or {name, data} == {"seed", "seed_features"}
        if (name == "simulated") == (data == "simulated")
        for subject in trained
    }
    return [subject for subject in subjects if subject in seen]

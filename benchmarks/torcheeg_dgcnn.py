"""TorchEEG's DGCNN and its trainer, unchanged."""

import logging
import runpy
import warnings
from pathlib import Path
from typing import Any

import torcheeg
from torch import nn
from torch.utils.data import DataLoader


def _from_file(path: str, name: str) -> Any:
    """Importing its package would need torch-scatter, which has no wheel and is not used here."""
    return runpy.run_path(str(Path(torcheeg.__file__).parent / path))[name]


DGCNN = _from_file("models/gnn/dgcnn.py", "DGCNN")
ClassifierTrainer = _from_file("trainers/classifier.py", "ClassifierTrainer")


def train(
    network: nn.Module, batches: DataLoader, epochs: int, loss: nn.Module, **settings: Any
) -> None:
    """Without the metrics, logs, bars and checkpoints that would slow it."""
    logging.getLogger("pytorch_lightning").setLevel(logging.ERROR)
    trainer = ClassifierTrainer(network, network.num_classes, verbose=False, **settings)
    trainer.ce_fn = loss
    with warnings.catch_warnings(action="ignore"):
        trainer.fit(
            batches,
            None,
            epochs,
            limit_val_batches=0,
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
        )

"""HCNN as it is usually written: one `nn.Sequential` per band, in a plain LightningModule."""

import logging
import warnings

import torch
from pytorch_lightning import LightningModule, Trainer
from torch import Tensor, nn
from torch.utils.data import DataLoader, Dataset

BATCH, LEARNING_RATE, CLASSES = 128, 0.002, 3


class PlainHCNN(LightningModule):
    """The summed logits of a network per band, on maps of shape (windows, bands, 20, 20)."""

    def __init__(self, bands: int) -> None:
        super().__init__()
        self.networks = nn.ModuleList(
            nn.Sequential(
                *(nn.Conv2d(1, 6, 5), nn.ReLU(), nn.MaxPool2d(2)),
                *(nn.Conv2d(6, 16, 3), nn.ReLU(), nn.MaxPool2d(2)),
                *(nn.Flatten(), nn.Linear(144, CLASSES)),
            )
            for _ in range(bands)
        )

    def forward(self, maps: Tensor) -> Tensor:
        return sum(network(maps[:, at : at + 1]) for at, network in enumerate(self.networks))

    def training_step(self, batch: list[Tensor], batch_index: int) -> Tensor:
        return nn.functional.cross_entropy(self(batch[0]), batch[1])

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), LEARNING_RATE)

    def fit(self, windows: Dataset, epochs: int, device: str, batch: int = BATCH) -> "PlainHCNN":
        """Without the logs, bars and checkpoints that would slow it."""
        logging.getLogger("pytorch_lightning").setLevel(logging.ERROR)
        with warnings.catch_warnings(action="ignore"):
            Trainer(
                accelerator=device,
                devices=1,
                max_epochs=epochs,
                logger=False,
                enable_checkpointing=False,
                enable_model_summary=False,
                enable_progress_bar=False,
            ).fit(self, DataLoader(windows, batch, shuffle=True))
        return self

"""The batches of one fold."""

from collections.abc import Iterator

import torch
from pytorch_lightning import LightningDataModule

from emonet.datamodules.windows import Windows

_BATCHES_GATHERED = 32


class Batches:
    """Shuffled batches as slices of tensors that are already on the device."""

    def __init__(self, windows: Windows, size: int) -> None:
        self.windows, self.size = windows, size

    def __len__(self) -> int:
        return -(-len(self.windows) // self.size)

    def __iter__(self) -> Iterator[Windows]:
        if len(self) == 1:
            yield self.windows
            return
        order = torch.randperm(len(self.windows), device=self.windows.labels.device)
        # Gathering many batches at once costs hardly more than gathering one.
        for rows in order.split(self.size * _BATCHES_GATHERED):
            gathered = self.windows[rows]
            for first in range(0, len(rows), self.size):
                yield gathered[first : first + self.size]


class FoldDataModule(LightningDataModule):
    """Serves training windows only, so that nothing in a fit can be stopped on test data."""

    def __init__(self, train: Windows, batch_size: int) -> None:
        super().__init__()
        self.train, self.batch_size = train, batch_size

    def train_on(self, device: torch.device) -> Windows:
        """The training windows, moved to the device once."""
        self.train = self.train.to(device)
        return self.train

    def train_dataloader(self) -> Batches:
        device = self.trainer.strategy.root_device if self.trainer else self.train.labels.device
        return Batches(self.train_on(device), self.batch_size)

    def transfer_batch_to_device(
        self, batch: Windows, device: torch.device, dataloader_idx: int
    ) -> Windows:
        return batch

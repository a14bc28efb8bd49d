"""The batches of one fold."""

from collections.abc import Callable, Iterator
from typing import Any

import torch
from pytorch_lightning import LightningDataModule

from emonet.datamodules.windows import Windows

_BATCHES_GATHERED = 32
_USUAL_BATCH = 64
_EVALUATED_AT_ONCE = 1024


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


class OrderedBatches:
    """Batches for evaluation: every window once, in its own order."""

    def __init__(self, windows: Windows) -> None:
        self.windows = windows

    def __len__(self) -> int:
        return -(-len(self.windows) // _EVALUATED_AT_ONCE)

    def __iter__(self) -> Iterator[Windows]:
        for first in range(0, len(self.windows), _EVALUATED_AT_ONCE):
            yield self.windows[first : first + _EVALUATED_AT_ONCE]


class FoldDataModule(LightningDataModule):
    """Serves the training side of a fold only, so that no fit can be stopped on test data.

    Args:
        batch_size: By default what the model asks for.
        validation: Whole units that were kept back from `train`.
        describe: Given a model, what its checkpoints need beside it to read raw recordings.
    """

    def __init__(
        self,
        train: Windows,
        batch_size: int | None = None,
        validation: Windows | None = None,
        describe: Callable[[Any], dict[str, Any]] | None = None,
    ) -> None:
        super().__init__()
        self.train, self.batch_size, self.validation = train, batch_size, validation
        self.describe = describe

    def train_on(self, device: torch.device) -> Windows:
        """The training windows, moved to the device once."""
        self.train = self.train.to(device)
        return self.train

    def train_dataloader(self) -> Batches:
        device = self.trainer.strategy.root_device if self.trainer else self.train.labels.device
        return Batches(self.train_on(device), self.batch_size or self._models_batch_size())

    def val_dataloader(self) -> OrderedBatches | list[OrderedBatches]:
        return [] if self.validation is None else OrderedBatches(self.validation)

    def transfer_batch_to_device(
        self, batch: Windows, device: torch.device, dataloader_idx: int
    ) -> Windows:
        return batch if batch.labels.device == device else batch.to(device)

    def _models_batch_size(self) -> int:
        model = self.trainer.lightning_module if self.trainer else None
        if model is None or not hasattr(model, "batch_size_for"):
            return _USUAL_BATCH
        return model.batch_size_for(len(self.train))  # type: ignore[operator]

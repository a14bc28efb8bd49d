"""One quiet Lightning fit."""

import logging
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from pytorch_lightning import Callback, Trainer
from pytorch_lightning.loggers import Logger
from pytorch_lightning.utilities.warnings import PossibleUserWarning

from emonet.datamodules.fold import FoldDataModule
from emonet.datamodules.windows import Windows
from emonet.models.base import Classifier
from emonet.runtime.memory import keep_freed_memory

_QUIET = {
    "enable_checkpointing": False,
    "enable_model_summary": False,
    "enable_progress_bar": False,
    "limit_val_batches": 0,
}


def fit(
    model: Classifier,
    train: Windows,
    settings: Mapping[str, Any],
    callbacks: Sequence[Callback] = (),
    logger: Logger | None = None,
) -> None:
    """Fit a model on one device, and leave it there. `settings` are the Trainer's own."""
    given = {name: value for name, value in settings.items() if value is not None}
    keep_freed_memory()
    data = FoldDataModule(train, model.batch_size_for(len(train)))
    with _without_banners():
        trainer = Trainer(
            **{"devices": 1, "max_epochs": model.epochs, **_QUIET, **given},
            callbacks=list(callbacks),
            logger=logger or False,
        )
        trainer.fit(model, datamodule=data)
    model.to(trainer.strategy.root_device)


@contextmanager
def _without_banners() -> Iterator[None]:
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.ERROR)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PossibleUserWarning)
            warnings.filterwarnings("ignore", ".*(no optimizer|LeafSpec|GPU available but not).*")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)

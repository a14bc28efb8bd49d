"""What the fold loop asks of every model."""

from typing import Any, NamedTuple

import torch
from pytorch_lightning import LightningModule
from torch import Tensor

from emonet.datamodules.windows import Schema, Views, Windows
from emonet.errors import EmonetError
from emonet.exhibit import Exhibit
from emonet.features.tensors import full_precision

_WINDOWS_PER_PREDICTION = 1024


class Output(NamedTuple):
    """Names one set of predictions, and so one row of scores.

    Attributes:
        target: A rating predicted beside the run's own target, as `RATING_CLASSES`.
    """

    model: str
    view: str = "all"
    target: str | None = None


Probabilities = dict[Output, Tensor]


class Classifier(LightningModule):
    """A model that holds everything fitted: scalers, selections, projections, weights.

    A subclass takes `schema` and plain settings, and calls `save_hyperparameters(logger=False)`.
    Its state dict must restore what the primary output needs into a newly built instance.

    Attributes:
        primary: The output that the run's headline score and the checkpoint use.
        comparisons: Whether to fit and predict the other outputs too. It is False for a unit's
            final model and for a loaded checkpoint.
        epochs: Passes over the training windows, unless `trainer.max_epochs` is set.
        tunable: Whether `start_from` works.
        predicts_while_training: Whether `forward` works between epochs, for held-out curves.
        notes: JSON values on what this fit chose; the results keep them per fold.
        notices: Sentences for the user; a run shows each distinct one once.
    """

    primary: Output
    epochs: int = 1
    tunable: bool = False
    predicts_while_training: bool = False

    def __init__(self, schema: Schema) -> None:
        super().__init__()
        self.schema = schema
        self.comparisons = True
        self.notes: dict[str, Any] = {}
        self.notices: list[str] = []

    @property
    def n_classes(self) -> int:
        return len(self.schema["classes"])

    @property
    def training_windows(self) -> Windows:
        """All of this fold's training windows, on the model's device."""
        return self.trainer.datamodule.train_on(self.device)  # type: ignore[attr-defined]

    def batch_size_for(self, windows: int) -> int:
        return windows

    def forward(self, views: Views) -> Probabilities:
        """Each output's class probabilities, shape (windows, classes)."""
        raise NotImplementedError

    @torch.no_grad()
    def predict(self, views: Views) -> Probabilities:
        """`forward` in evaluation mode and bounded memory; the result is on the CPU."""
        was_training = self.training
        self.eval()
        chunks = zip(*(view.split(_WINDOWS_PER_PREDICTION) for view in views.values()), strict=True)
        with full_precision(self.device):
            parts = [
                self({name: part.to(self.device) for name, part in zip(views, chunk, strict=True)})
                for chunk in chunks
            ]
        self.train(was_training)
        return {name: torch.cat([part[name] for part in parts]).float().cpu() for name in parts[0]}

    def exhibits(self, train: Windows) -> list[Exhibit]:
        """Pictures of the fitted model. Called once per fold, so keep it cheap."""
        return []

    def required_channels(self) -> list[str] | None:
        """The electrodes that the primary output reads, if not all of them."""
        return None

    def start_from(self, fitted: "Classifier", freeze: int = 0) -> None:
        """Take a fitted model's weights as the start, with its first `freeze` layers fixed."""
        raise EmonetError(f"{self.primary.model} has no weights to tune. Leave init_from out.")


class ShallowClassifier(Classifier):
    """A model that is fitted in one step, on all its training windows at once."""

    def __init__(self, schema: Schema) -> None:
        super().__init__(schema)
        self.automatic_optimization = False

    def fit(self, train: Windows) -> None:
        """Fit everything. Gradients and mixed precision are off."""
        raise NotImplementedError

    def training_step(self, batch: Windows, batch_index: int) -> None:
        if self.current_epoch == 0:
            with torch.no_grad(), full_precision(self.device):
                self.fit(batch)
        self.trainer.should_stop = True

    def configure_optimizers(self) -> None:
        return None

"""A peer as an emonet model, so that it gets the same folds, windows and scoring."""

from typing import Any

import numpy as np
import torch
from sklearn.utils.class_weight import compute_class_weight
from torch import Tensor

from emonet.datamodules.windows import Views, Windows
from emonet.models.base import Probabilities, ShallowClassifier


class Peer(ShallowClassifier):
    """Hands the first view to another library, which does all the training.

    The score is balanced accuracy and emonet's models weight their classes, so the peers do too.
    """

    estimator: Any

    def trained(self, x: np.ndarray, labels: np.ndarray, class_weights: Tensor) -> Any:
        """The library's estimator, fitted."""
        raise NotImplementedError

    def probabilities(self, x: np.ndarray) -> np.ndarray:
        return self.estimator.predict_proba(x)

    def fit(self, train: Windows) -> None:
        labels = train.labels.numpy()
        weights = compute_class_weight("balanced", classes=np.arange(self.n_classes), y=labels)
        with torch.enable_grad():
            self.estimator = self.trained(
                _first(train.views), labels, torch.tensor(weights).float()
            )

    def forward(self, views: Views) -> Probabilities:
        return {self.primary: torch.as_tensor(self.probabilities(_first(views)))}


def _first(views: Views) -> np.ndarray:
    return next(iter(views.values())).float().numpy()

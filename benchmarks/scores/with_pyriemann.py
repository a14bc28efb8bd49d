"""pyRiemann's usual pipeline: one band, the tangent space, logistic regression."""

import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from torch import Tensor

from benchmarks.scores.peer import Peer
from emonet.models.base import Output


class TangentSpacePeer(Peer):
    primary = Output("pyriemann")

    def trained(self, x: np.ndarray, labels: np.ndarray, class_weights: Tensor) -> Pipeline:
        regression = LogisticRegression(class_weight="balanced", max_iter=1000)
        pipeline = make_pipeline(Covariances("lwf"), TangentSpace(), regression)
        return pipeline.fit(x.astype(float), labels)

    def probabilities(self, x: np.ndarray) -> np.ndarray:
        return super().probabilities(x.astype(float))

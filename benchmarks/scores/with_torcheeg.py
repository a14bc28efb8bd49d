"""TorchEEG's DE and DGCNN, with the settings of its DGCNN tutorial."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader, TensorDataset
from torcheeg.transforms import BandDifferentialEntropy

from benchmarks.scores.peer import Peer
from benchmarks.torcheeg_dgcnn import DGCNN, train
from emonet.datamodules.extractors.base import Extracted, Extractor, Segment
from emonet.datamodules.windows import Axes
from emonet.models.base import Output
from emonet.trial import Layout

BANDS = {"delta": [1, 4], "theta": [4, 8], "alpha": [8, 14], "beta": [14, 31], "gamma": [31, 49]}
EPOCHS, BATCH, FILTERS, LEARNING_RATE, WEIGHT_DECAY = 50, 64, 64, 1e-4, 1e-4


@dataclass(frozen=True, kw_only=True)
class PeerEntropy(Extractor):
    def axes(self, layout: Layout) -> dict[str, Axes]:
        return {"de": {"channel": list(layout.channels), "band": list(BANDS)}}

    def extract(self, segment: Segment) -> Extracted:
        transform = BandDifferentialEntropy(segment.layout.sfreq, band_dict=BANDS)
        windows = segment.cut(segment.signal).double().numpy()
        return Extracted({"de": torch.tensor(np.stack([transform(eeg=x)["eeg"] for x in windows]))})


class GraphPeer(Peer):
    primary = Output("torcheeg-dgcnn")

    def trained(self, x: np.ndarray, labels: np.ndarray, class_weights: Tensor) -> DGCNN:
        network = DGCNN(x.shape[2], x.shape[1], hid_channels=FILTERS, num_classes=self.n_classes)
        batches = DataLoader(TensorDataset(torch.tensor(x), torch.tensor(labels)), BATCH, True)
        loss = torch.nn.CrossEntropyLoss(class_weights)
        train(network, batches, EPOCHS, loss, lr=LEARNING_RATE, weight_decay=WEIGHT_DECAY)
        return network

    def probabilities(self, x: np.ndarray) -> np.ndarray:
        return self.estimator.eval()(torch.tensor(x)).softmax(-1).numpy()

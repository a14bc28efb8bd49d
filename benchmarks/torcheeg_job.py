"""`python -m benchmarks.torcheeg_job DATA CACHE PREDICTIONS DEVICE`: the whole job in TorchEEG.

It trains on one subject's files, with the folds of an emonet run's predictions, and prints its
balanced accuracy and the seconds of its stages. TorchEEG's DE would take minutes, so it is timed on
some windows, and the data set is built by a quicker transform that must give the same values.
"""

import json
import os
import sys
import time

import numpy as np
import pandas as pd
import torch
from scipy.signal import butter, lfilter
from sklearn.metrics import balanced_accuracy_score
from torch.utils.data import DataLoader, Subset
from torcheeg import transforms
from torcheeg.datasets import SEEDDataset

from benchmarks.plain_hcnn import BATCH, PlainHCNN
from benchmarks.seed_files import BAND_EDGES, SFREQ
from emonet.datasets.seed import CHANNELS
from emonet.features.bands import STANDARD_BANDS
from emonet.features.maps import MAP_SIZE, map_cell

EPOCHS = 15
_FILTERS = [butter(5, edges, "band", fs=SFREQ) for edges in BAND_EDGES.values()]


def main(data: str, cache: str, predictions: str, device: str) -> None:
    began = time.perf_counter()
    dataset = _dataset(data, cache)
    built = time.perf_counter()
    ours = pd.read_csv(predictions).query("subject == 1").groupby("trial")["fold"].first()
    folds = dataset.info["trial_id"].str.extract(r"(\d+)$")[0].astype(int).map(ours).to_numpy()
    labels, answers = [], []
    torch.manual_seed(0)
    for fold in np.unique(folds):
        train, test = (Subset(dataset, np.flatnonzero(at)) for at in (folds != fold, folds == fold))
        dataset.online_transform = transforms.ToTensor()
        seen = torch.cat([maps for maps, _ in DataLoader(train, BATCH)])
        mean, gain = seen.mean(0), (1 / seen.std(0)).nan_to_num(posinf=0)
        scale = transforms.Lambda(lambda maps, mean=mean, gain=gain: (maps - mean) * gain)
        dataset.online_transform = transforms.Compose([transforms.ToTensor(), scale])
        model = PlainHCNN(len(STANDARD_BANDS)).fit(train, EPOCHS, device)
        with torch.no_grad():
            for maps, label in DataLoader(test, BATCH):
                labels += label.tolist()
                answers += model(maps).argmax(-1).tolist()
    stages = {"building": built - began, "training": time.perf_counter() - built}
    print(json.dumps(stages | {"score": balanced_accuracy_score(labels, answers)}))


def seconds_per_window(windows: np.ndarray) -> float:
    """What TorchEEG's own DE takes on one core."""
    transform = transforms.BandDifferentialEntropy(SFREQ, band_dict=BAND_EDGES)
    began = time.perf_counter()
    entropies = [transform(eeg=window)["eeg"] for window in windows]
    seconds = time.perf_counter() - began
    np.testing.assert_allclose(list(map(_same_entropy, windows)), entropies, atol=1e-9)
    return seconds / len(windows)


def _same_entropy(window: np.ndarray) -> np.ndarray:
    variances = np.stack([lfilter(*each, window).var(-1) for each in _FILTERS], axis=-1)
    return 0.5 * np.log2(2 * np.pi * np.e * variances)


def _dataset(data: str, cache: str) -> SEEDDataset:
    grid = transforms.ToGrid({name: map_cell(name) for name in CHANNELS})
    grid.width = grid.height = MAP_SIZE
    return SEEDDataset(
        data,
        offline_transform=transforms.Compose(
            [transforms.Lambda(_same_entropy, targets=["eeg"]), grid]
        ),
        label_transform=transforms.Compose(
            [transforms.Select("emotion"), transforms.Lambda(lambda label: label + 1)]
        ),
        io_path=cache,
        num_worker=os.cpu_count(),
        verbose=False,
    )


if __name__ == "__main__":
    main(*sys.argv[1:])

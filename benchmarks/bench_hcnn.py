"""DE beside TorchEEG, the band networks beside plain ones, the SVM search beside scikit-learn."""

from collections.abc import Iterator

import numpy as np
import torch
from sklearn.model_selection import GridSearchCV
from sklearn.svm import SVC
from torch import Tensor
from torch.utils.data import TensorDataset
from torcheeg.transforms import BandDifferentialEntropy

from benchmarks import seed_files
from benchmarks.harness import Result, timed, timed_in_turn
from benchmarks.plain_hcnn import BATCH, CLASSES, PlainHCNN
from benchmarks.seed_files import LABELS, SECONDS, SFREQ
from emonet.datamodules.windows import Schema, Windows
from emonet.datasets.seed import CHANNELS
from emonet.features import differential_entropy
from emonet.features.bands import STANDARD_BANDS
from emonet.features.maps import sparse_maps
from emonet.models.base import Output
from emonet.models.fitted import Standardiser
from emonet.models.hcnn import HCNN
from emonet.models.inner import inner_splits
from emonet.models.svm import SVM
from emonet.training.fitting import fit

PEER_WINDOWS, EPOCHS, PUBLISHED_BATCH = 60, 15, 50
# TorchEEG's filters start from rest in every window, and ours is a tapered spectrum.
NATS_APART = 0.25
ACCURACIES_APART = 0.05
COSTS, GAMMAS = (2.0 ** np.arange(-8, 9, 4)).tolist(), (2.0 ** np.arange(-12, -3, 2)).tolist()


def run(device: str) -> Iterator[Result]:
    signal = np.hstack(list(seed_files.trials(1).values()))
    windows = np.ascontiguousarray(signal.reshape(len(CHANNELS), -1, SFREQ).swapaxes(0, 1))
    result, entropy = _entropy(windows, device)
    yield result
    trial = torch.arange(len(SECONDS)).repeat_interleave(torch.tensor(SECONDS))
    labels = (torch.tensor(LABELS) + 1)[trial]
    data = Windows({"de": Standardiser().fit(entropy)(entropy)}, labels, trial)
    is_test = torch.arange(len(data)) % 4 == 0
    for batch in (PUBLISHED_BATCH, BATCH):
        yield _networks(data[~is_test], data[is_test], batch, device)
    yield _search(data[~is_test], device)


def _entropy(windows: np.ndarray, device: str) -> tuple[Result, Tensor]:
    ours = timed(
        lambda: differential_entropy(torch.from_numpy(windows).float().to(device), SFREQ).cpu()
    )
    edges = {band: [low - 0.5, high + 0.5] for band, (low, high) in STANDARD_BANDS.items()}
    transform = BandDifferentialEntropy(SFREQ, band_dict=edges)
    rows = np.linspace(0, len(windows) - 1, PEER_WINDOWS).astype(int)
    peer = timed(lambda: [transform(eeg=window)["eeg"].T for window in windows[rows]])
    seconds = peer.seconds * len(windows) / PEER_WINDOWS
    apart = np.abs((ours.result[rows].numpy() - np.log(2) * np.stack(peer.result)).mean((0, 2)))
    return Result(
        "DE against TorchEEG's BandDifferentialEntropy",
        seconds / ours.seconds,
        500,
        agrees=bool(apart.max() < NATS_APART),
        peak_megabytes=ours.peak_megabytes,
        detail=f"one simulated SEED-size recording: {ours.seconds:.2f} s against {seconds:.0f} s"
        f" (timed on {PEER_WINDOWS} of {len(windows):,} windows); the bands' means differ by"
        f" {apart.min():.2f} to {apart.max():.2f} nats",
    ), ours.result


def _networks(train: Windows, test: Windows, batch: int, device: str) -> Result:
    axes = {"band": list(STANDARD_BANDS), "channel": list(CHANNELS)}
    schema = Schema(classes=["a", "b", "c"], views={"de": axes}, target="label", ratings=[])
    plain = {"joint": False, "window_noise": 0.0, "electrode_noise": 0.0, "decay": False}
    seen, unseen = (sparse_maps(part.views["de"], CHANNELS).split(1, 1) for part in (train, test))

    def grouped() -> list[Tensor]:
        model = HCNN(schema, epochs=EPOCHS, batch_size=batch, balanced=False, **plain)
        fit(model, train, {"accelerator": device})
        found = model.predict(test.views)
        return [found[Output("hcnn", band)] for band in STANDARD_BANDS]

    def separate() -> list[Tensor]:
        return [
            PlainHCNN(1).fit(TensorDataset(maps.contiguous(), train.labels), EPOCHS, device, batch)(
                held
            )
            for maps, held in zip(seen, unseen, strict=True)
        ]

    torch.manual_seed(0)
    ours, peer = timed_in_turn(grouped, separate)
    scores = [
        float((torch.stack(side.result).argmax(-1) == test.labels).float().mean())
        for side in (ours, peer)
    ]
    return Result(
        f"Five band networks against five plain Lightning modules, batches of {batch}",
        peer.seconds / ours.seconds,
        4,
        agrees=abs(scores[0] - scores[1]) < ACCURACIES_APART,
        peak_megabytes=ours.peak_megabytes,
        detail=f"{len(train):,} simulated windows, {EPOCHS} epochs:"
        f" {ours.seconds:.1f} s against {peer.seconds:.1f} s; mean accuracy on shuffled windows"
        f" {scores[0]:.2f} against {scores[1]:.2f}",
    )


def _search(train: Windows, device: str) -> Result:
    x = train.views["de"].flatten(1)
    svm = SVM(COSTS, GAMMAS, relative=False, max_search_windows=len(train))
    there = [each.to(device) for each in (x, train.labels, train.groups)]
    ours = timed(lambda: svm.fit(*there, CLASSES), 2)
    splits, labels = inner_splits(train.labels, train.groups), train.labels.numpy()
    grid = {"C": COSTS, "gamma": GAMMAS}
    search = GridSearchCV(
        SVC(class_weight="balanced"), grid, scoring="balanced_accuracy", cv=splits, n_jobs=-1
    )
    peer = timed(lambda: search.fit(x.numpy(), labels), 2)
    # Ours pools the folds' predictions and theirs averages the folds' scores, so near ties differ.
    chosen = {"C": svm.notes["C"], "gamma": svm.notes["gamma"]}
    theirs = search.cv_results_["mean_test_score"][search.cv_results_["params"].index(chosen)]
    return Result(
        "SVM search against GridSearchCV on all cores",
        peer.seconds / ours.seconds,
        3,
        agrees=bool(search.best_score_ - theirs < 0.01),
        peak_megabytes=ours.peak_megabytes,
        detail=f"{len(x):,} simulated windows of {x.shape[1]} features, a 5 × 5 grid, the same 3"
        f" folds: {ours.seconds:.1f} s against {peer.seconds:.1f} s; the peer scores our choice"
        f" {theirs:.3f} and its own {search.best_score_:.3f}",
    )

"""Differential entropy beside TorchEEG's, and beside the same formula in vectorised SciPy."""

from collections.abc import Iterator

import numpy as np
import torch
from scipy import fft
from scipy.signal import get_window
from torcheeg.transforms import BandDifferentialEntropy

from benchmarks import seed_files
from benchmarks.harness import Result, agreement, shuffled, timed, timed_in_turn
from benchmarks.seed_files import BAND_EDGES, SFREQ
from emonet.features import differential_entropy

PEER_WINDOWS, POINTS = 60, 256
# TorchEEG's filters start from rest in every window, and ours is a tapered spectrum.
BANDS_APART, CHANNELS_APART = 0.25, 0.2


def run(device: str) -> Iterator[Result]:
    windows = seed_files.windows(1).astype(np.float32)
    ours, vectorised = timed_in_turn(
        lambda: differential_entropy(torch.from_numpy(windows).to(device), SFREQ).cpu().numpy(),
        lambda: _by_scipy(windows),
    )
    yield Result(
        "DE against our own plain version in vectorised SciPy",
        vectorised.seconds / ours.seconds,
        agrees=agreement(
            lambda found: np.allclose(found, vectorised.result, atol=1e-3),
            ours.result,
            wrong=shuffled(ours.result, -1),
        ),
        peak_megabytes=ours.peak_megabytes,
        detail=f"one simulated SEED-size recording, both in float32: {ours.seconds:.2f} s against"
        f" {vectorised.seconds:.2f} s; largest difference"
        f" {np.abs(ours.result - vectorised.result).max():.0e} nats",
    )

    transform = BandDifferentialEntropy(SFREQ, band_dict=BAND_EDGES)
    rows = np.linspace(0, len(windows) - 1, PEER_WINDOWS).astype(int)
    peer = timed(lambda: [transform(eeg=window)["eeg"].T for window in windows[rows]], 1)
    seconds = peer.seconds * len(windows) / PEER_WINDOWS

    def apart(found: np.ndarray) -> tuple[float, float]:
        """The largest bias of a band, and of a channel beyond its band's."""
        bias = (found[rows] - np.log(2) * np.stack(peer.result)).mean(0)
        return np.abs(bias.mean(-1)).max(), np.abs(bias - bias.mean(-1, keepdims=True)).max()

    wrong = shuffled(ours.result, -1)
    yield Result(
        "DE against TorchEEG's BandDifferentialEntropy",
        seconds / ours.seconds,
        500,
        agrees=agreement(
            lambda found: np.less(apart(found), (BANDS_APART, CHANNELS_APART)).all(),
            ours.result,
            wrong=wrong,
        ),
        peak_megabytes=ours.peak_megabytes,
        detail=f"the same recording: {ours.seconds:.2f} s against {seconds:.0f} s (timed on"
        f" {PEER_WINDOWS} of {len(windows):,} windows); a band's mean differs by up to"
        f" {apart(ours.result)[0]:.2f} nats and a channel's by {apart(ours.result)[1]:.2f} more"
        f" ({apart(wrong)[1]:.2f} when shuffled)",
    )


def _by_scipy(windows: np.ndarray) -> np.ndarray:
    """One FFT on all cores, which takes less time than `scipy.signal.periodogram`."""
    taper = get_window("hann", SFREQ).astype(windows.dtype)
    hertz = fft.rfftfreq(POINTS, 1 / SFREQ)
    bins = np.stack([(hertz >= low) & (hertz < high) for low, high in BAND_EDGES.values()])
    weights = (2 * bins / (POINTS * taper @ taper)).astype(windows.dtype)
    spectra = fft.rfft((windows - windows.mean(-1, keepdims=True)) * taper, POINTS, workers=-1)
    return 0.5 * np.log(2 * np.pi * np.e * (weights @ (spectra.real**2 + spectra.imag**2).mT))

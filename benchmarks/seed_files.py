"""Simulated recordings of SEED's size and layout: 62 channels, 15 trials, 3,394 s at 200 Hz."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy.io import savemat

from emonet.datasets.seed import CHANNELS
from emonet.datasets.simulator.eeg import Physiology, simulate_eeg
from emonet.features.bands import STANDARD_BANDS

SFREQ = 200
SECONDS = (235, 233, 206, 238, 185, 195, 237, 216, 265, 237, 235, 233, 235, 238, 206)
LABELS = (1, 0, -1, -1, 0, 1, -1, 0, 1, 1, 0, -1, 0, 1, -1)
# Where emonet's bands really begin and end, for peers that take edges.
BAND_EDGES = {band: [low - 0.5, high + 0.5] for band, (low, high) in STANDARD_BANDS.items()}


def trials(subject: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(subject)
    head = Physiology.draw(CHANNELS, rng, rng)
    return {
        f"ab_eeg{at + 1}": simulate_eeg(head, label + 1, 1.0, seconds * SFREQ, SFREQ, rng).astype(
            float
        )
        for at, (label, seconds) in enumerate(zip(LABELS, SECONDS, strict=True))
    }


def windows(subject: int) -> np.ndarray:
    """A recording's seconds, shape (windows, channels, samples)."""
    signal = np.hstack(list(trials(subject).values()))
    return np.ascontiguousarray(signal.reshape(len(CHANNELS), -1, SFREQ).swapaxes(0, 1))


def write_file(folder: Path, subject: int, session: int, variables: dict[str, np.ndarray]) -> Path:
    path = _place(folder, subject, session)
    savemat(path, variables)
    return path


def link_study(folder: Path, files: list[Path], subjects: Iterable[int]) -> Path:
    """A study in which every subject has these files for sessions. Links spare the disk."""
    for subject in subjects:
        for session, file in enumerate(files, start=1):
            _place(folder, subject, session).hardlink_to(file)
    return folder


def _place(folder: Path, subject: int, session: int) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    savemat(folder / "label.mat", {"label": [LABELS]})
    return folder / f"{subject}_201401{session:02}.mat"

"""BSBL recovery beside the plain algorithm, and the Higuchi dimension beside antropy."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from benchmarks.harness import Result, real_data, timed
from benchmarks.plain_bsbl import plain_bsbl
from emonet.datamodules.extractors.compressed import CompressedWaveletFeatures
from emonet.features import higuchi_fd
from emonet.features.bsbl import BSBL
from emonet.features.db5 import synthesis_matrix
from emonet.features.sensing import recovery_error, sensing_matrix

SAMPLES, MEASUREMENTS, BLOCKS = 768, 192, 32
ONES, ITERATIONS = CompressedWaveletFeatures.ones, CompressedWaveletFeatures.iterations


def run(device: str) -> Iterator[Result]:
    for name, epochs in _epochs():
        yield _recovery(name, epochs - epochs.mean(-1, keepdim=True), device)
    yield _higuchi(device)


def _epochs() -> Iterator[tuple[str, Tensor]]:
    """Sets of shape (epochs, channels, samples) at 128 Hz."""
    folder = real_data()
    if folder is None:
        frequencies = torch.fft.rfftfreq(SAMPLES, 1 / 128)
        noise = torch.randn(16, 32, SAMPLES, generator=torch.Generator().manual_seed(0))
        shape = ((frequencies >= 4) & (frequencies <= 45)) / frequencies.clamp_min(1)
        yield "simulated 1/f noise", torch.fft.irfft(torch.fft.rfft(noise) * shape)
        return
    import mne

    for name, channels, count in (("eegmmidb", slice(0, 64, 2), 8), ("dasps", slice(None), 16)):
        epochs = []
        for path in sorted((folder / name).glob("*.edf"))[:count]:
            raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
            raw.filter(4, 45, verbose="error").resample(128, verbose="error")
            epochs.append(raw.get_data(units="uV")[channels, SAMPLES : 2 * SAMPLES])
        yield name, torch.from_numpy(np.stack(epochs)).float()


def _recovery(name: str, epochs: Tensor, device: str) -> Result:
    sensing = sensing_matrix(MEASUREMENTS, SAMPLES, ONES, 0, epochs)
    synthesis = synthesis_matrix(SAMPLES, epochs)
    matrix, y = sensing @ synthesis, epochs @ sensing.T
    ours = timed(lambda: BSBL(matrix.to(device), BLOCKS)(y.to(device), ITERATIONS).cpu())
    plain_matrix, rows = matrix.double().numpy(), y.flatten(0, 1).double().numpy()
    peer = timed(lambda: [plain_bsbl(plain_matrix, row, BLOCKS, ITERATIONS) for row in rows], 1)
    theirs = torch.from_numpy(np.stack(peer.result)).float().reshape(epochs.shape)
    our_error, their_error = (
        float(recovery_error(epochs, z @ synthesis.T).median()) for z in (ours.result, theirs)
    )
    return Result(
        f"BSBL recovery, {epochs.shape[1]} channels, against plain NumPy",
        peer.seconds / ours.seconds,
        20,
        agrees=our_error <= their_error,
        peak_megabytes=ours.peak_megabytes,
        detail=(
            f"{len(epochs)} epochs of {name}: {ours.seconds:.2f} s against {peer.seconds:.1f} s;"
            f" median error {our_error:.3f} against {their_error:.3f}"
        ),
    )


def _higuchi(device: str) -> Result:
    import antropy

    # One DEAP-size subject. Each side gets the type that it computes in.
    x = torch.randn(800, 32, SAMPLES, generator=torch.Generator().manual_seed(0)).cumsum(-1)
    rows = x.flatten(0, 1).double().numpy()
    ours = timed(lambda: higuchi_fd(x.to(device), 10).cpu(), 5)
    peer = timed(lambda: [antropy.higuchi_fd(row, 10) for row in rows], 5)
    return Result(
        "Higuchi dimension against antropy",
        peer.seconds / ours.seconds,
        1,
        agrees=np.allclose(ours.result.flatten(), peer.result, atol=1e-4),
        peak_megabytes=ours.peak_megabytes,
        detail=(
            f"800 windows × 32 channels × {SAMPLES} samples: {ours.seconds:.3f} s in float32"
            f" against {peer.seconds:.3f} s in float64; the aim is 2×"
        ),
    )

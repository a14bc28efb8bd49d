"""Phase–amplitude coupling between the channels of two bands."""

import torch
from torch import Tensor

from emonet.features.tensors import Signal, as_tensor, full_precision


def phase_amplitude_coupling(slow: Signal, fast: Signal) -> Tensor:
    """Mean vector length, |Σ a·exp(iφ)| / Σ a, with φ from `slow` and a from `fast`.

    An amplitude of 1 + d·cos φ gives d / 2. A silent channel gives 0.

    Args:
        slow: Band-limited signals, shape (..., channels, samples).
        fast: The same in a higher band.

    Returns:
        Values in [0, 1], shape (..., phase channel, amplitude channel).
    """
    phasors = _analytic(as_tensor(slow)).sgn()
    amplitude = _analytic(as_tensor(fast)).abs()
    total = amplitude.sum(-1, keepdim=True).clamp_min(torch.finfo(amplitude.dtype).tiny)
    shares = (amplitude / total).mT
    with full_precision(shares.device):
        return torch.hypot(phasors.real @ shares, phasors.imag @ shares)


def _analytic(x: Tensor) -> Tensor:
    samples = x.shape[-1]
    spectrum = torch.fft.rfft(x)
    spectrum[..., 1 : (samples + 1) // 2] *= 2
    return torch.fft.ifft(spectrum, n=samples)

"""Smoothing of features over the windows of one trial."""

import torch
from torch import Tensor

from emonet.features.tensors import double


def moving_average(x: Tensor, span: int) -> Tensor:
    """The mean of the `span` windows around each; shorter at the ends. Shape (windows, ...)."""
    count = len(x)
    exact = double(x)
    totals = torch.cat([torch.zeros_like(exact[:1]), exact.cumsum(0)])
    centres = torch.arange(count, device=totals.device)
    first = (centres - span // 2).clamp_min(0)
    past = (centres + (span + 1) // 2).clamp_max(count)
    sizes = (past - first).reshape(-1, *[1] * (x.dim() - 1))
    return ((totals[past] - totals[first]) / sizes).to(x)


def linear_dynamic_system(x: Tensor, span: int) -> Tensor:
    """The Kalman-smoothed level of a random walk seen through noise. Shape (windows, ...).

    With a flat prior the smoother minimises Σ(xₜ − zₜ)² + λΣ(zₜ₊₁ − zₜ)², where λ is the ratio of
    observation to state variance, here (span / 2)². The cosine basis diagonalises that problem,
    so one FFT of the mirrored series replaces the forward and backward passes.
    """
    count = len(x)
    spectrum = torch.fft.rfft(torch.cat([x, x.flip(0)]), dim=0)
    angle = torch.pi * torch.arange(count + 1, dtype=x.dtype, device=x.device) / count
    gain = 1 / (1 + (span / 2) ** 2 * (2 - 2 * angle.cos()))
    return torch.fft.irfft(spectrum * gain.reshape(-1, *[1] * (x.dim() - 1)), dim=0)[:count]

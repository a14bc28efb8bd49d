"""Phase synchrony between channels."""

import torch
from torch import Tensor

from emonet.errors import EmonetError
from emonet.features.tensors import Signal, as_tensor, chunk_length, full_precision, in_chunks

# Lags within this many rounding errors of 0 or π have no sign, so a scaled copy has no lag.
_ROUNDING_ERRORS = 32


def plv(x: Signal) -> Tensor:
    """Phase-locking value, |mean exp(iΔφ)|, of every pair of channels. A flat channel gives 0.

    Args:
        x: Band-limited signals, shape (..., channels, samples).

    Returns:
        Values in [0, 1], shape (..., channels, channels).
    """
    x = _signals(x)

    def locking(windows: Tensor) -> Tensor:
        cos, sin = _phasors(windows)
        real, mixed = cos @ cos.mT + sin @ sin.mT, sin @ cos.mT
        return (torch.hypot((real + real.mT) / 2, mixed - mixed.mT) / x.shape[-1]).clamp_max(1)

    with full_precision(x.device):
        return in_chunks(locking, x, 2, 8 * x.shape[-2:].numel() * x.element_size())


def pli(x: Signal) -> Tensor:
    """Phase lag index, |mean sign(sin Δφ)|, of every pair of channels. A flat channel gives 0.

    Args:
        x: Band-limited signals, shape (..., channels, samples).

    Returns:
        Values in [0, 1], shape (..., channels, channels).
    """
    x = _signals(x)
    channels, samples = x.shape[-2:]
    # Around a ring, each channel and the half that follow it make every pair.
    half = channels // 2
    own = torch.arange(channels, device=x.device)[:, None]
    partners = (own + torch.arange(1, half + 1, device=x.device)) % channels
    bytes_per_sample = 4 * channels * max(half, 1) * x.element_size()
    least_sine = _ROUNDING_ERRORS * torch.finfo(x.dtype).eps

    def following(part: Tensor) -> Tensor:
        return torch.cat([part[:, 1:], part[:, :half]], dim=1).unfold(1, half, 1).mT[:, :channels]

    def lag_index(windows: Tensor) -> Tensor:
        leads = windows.new_zeros(len(windows), channels, half)
        step = chunk_length(x.device, bytes_per_sample)
        for cos, sin in zip(*(part.split(step, -1) for part in _phasors(windows)), strict=True):
            sines = (sin / least_sine)[:, :, None] * following(cos)
            sines.addcmul_((cos / -least_sine)[:, :, None], following(sin))
            leads += sines.clamp_(-1, 1).trunc_().sum(-1)
        index = windows.new_zeros(len(windows), channels, channels)
        index[:, own, partners] = leads.abs() / samples
        return torch.maximum(index, index.mT)

    with full_precision(x.device):
        return in_chunks(lag_index, x, 2, bytes_per_sample * samples)


def _signals(x: Signal) -> Tensor:
    x = as_tensor(x)
    if x.dim() < 2 or 0 in x.shape[-2:]:
        raise EmonetError(
            f"phase synchrony needs signals of shape (..., channels, samples), not {(*x.shape,)}."
        )
    return x


def _phasors(x: Tensor) -> tuple[Tensor, Tensor]:
    """The cosine and sine of the Hilbert phase; both are 0 where there is no signal."""
    if not x.numel():
        return x, x
    x = x * (x != x[..., :1]).any(-1, keepdim=True)
    spectrum = torch.fft.rfft(x) * -1j
    spectrum[..., 0] = 0
    if x.shape[-1] % 2 == 0:
        spectrum[..., -1] = 0
    quadrature = torch.fft.irfft(spectrum, n=x.shape[-1])
    amplitude = torch.hypot(x, quadrature).clamp_min_(torch.finfo(x.dtype).tiny)
    return x / amplitude, quadrature / amplitude

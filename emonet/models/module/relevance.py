"""Where and at which frequencies a network looks, whatever its layers: gradient × input."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from emonet.exhibit import Exhibit

_HIGHEST_HERTZ = 64


def relevance(logits: Callable[[Tensor], Tensor], x: Tensor, labels: Tensor) -> Tensor:
    """|∂ log-odds of the true class / ∂ log gain| of each frequency in each channel.

    By Parseval's theorem that is |Re(X conj(G))|, up to a constant, with X and G the spectra of
    the window and of the gradient.

    Args:
        x: Shape (windows, channels, samples).

    Returns:
        The mean over windows, shape (channels, samples // 2 + 1).
    """
    # cuDNN's recurrent layers give no gradient in evaluation mode.
    with torch.enable_grad(), torch.backends.cudnn.flags(enabled=False):
        x = x.detach().requires_grad_()
        found = logits(x)
        others = found.scatter(1, labels[:, None], -torch.inf).logsumexp(1)
        odds = found.gather(1, labels[:, None]).sum() - others.sum()
        (gradient,) = torch.autograd.grad(odds, x, materialize_grads=True)
    return (torch.fft.rfft(x.detach()) * torch.fft.rfft(gradient).conj()).real.abs().mean(0)


def relevance_exhibits(values: Tensor, channels: Sequence[str], step: float) -> list[Exhibit]:
    """`relevance` in % by electrode and by frequency; `step` is the Hz from bin to bin."""
    if not values.sum() > 0:
        return []
    shares = (100 * values / values.sum()).cpu().numpy()
    hertz = [round(at * step, 3) for at in range(shares.shape[1]) if at * step <= _HIGHEST_HERTZ]
    caption = "Gradient × input on training windows: how far the answer follows the gain of each"
    return [
        Exhibit(
            "Electrodes that the network uses",
            "scalp",
            shares.sum(1),
            {"channel": channels},
            caption=f"{caption} electrode.",
            unit="% of relevance",
        ),
        Exhibit(
            "Frequencies that the network uses",
            "lines",
            shares.sum(0)[None, : len(hertz)],
            {"electrodes": ["all"], "Hz": hertz},
            caption=f"{caption} frequency.",
            unit="% of relevance",
        ),
    ]

"""Higuchi's fractal dimension."""

import torch
from torch import Tensor

from emonet.errors import EmonetError, require_number
from emonet.features.tensors import Signal, as_tensor, full_precision, in_chunks

DEFAULT_KMAX = 10
# A signal with no steps at all is measured as a line of this slope.
_LEAST_SLOPE = 1e-30
# Each chunk is read once per lag, so it should fit in a core's own cache.
_COPIES_PER_CHUNK = 20


def higuchi_fd(x: Signal, kmax: int = DEFAULT_KMAX) -> Tensor:
    """The slope of ln L(k) against ln(1/k) for k = 1…kmax (Higuchi, 1988).

    For N samples, L(k) is the mean over the starts m = 0…k − 1 of

        (N − 1) / k² · meanᵢ |x[m + ik] − x[m + (i − 1)k]|.

    A line, flat or not, gives 1, and white noise about 2.

    Args:
        x: Shape (..., samples), with at least 2 × `kmax` samples.
        kmax: The longest lag, in samples.

    Returns:
        Shape (...).
    """
    x = as_tensor(x)
    samples = x.shape[-1]
    require_number("kmax", kmax, at_least=2, whole=True)
    if samples < 2 * kmax:
        raise EmonetError(
            f"kmax={kmax} needs at least {2 * kmax} samples, but the signal has {samples}."
            " Lower kmax, or give longer windows with time as the last axis."
        )
    weights = {k: _step_weights(samples, k, x) for k in range(1, kmax + 1)}

    def mean_steps(rows: Tensor) -> Tensor:
        steps = [(rows[:, k:] - rows[:, :-k]).abs_() @ weight for k, weight in weights.items()]
        return torch.stack(steps, dim=-1)

    lags = torch.arange(1, kmax + 1, dtype=x.dtype, device=x.device)
    centred = lags.log().mean() - lags.log()
    with full_precision(x.device):
        steps = in_chunks(mean_steps, x, 1, _COPIES_PER_CHUNK * samples * x.element_size())
        lengths = steps.maximum(_LEAST_SLOPE * lags) / lags.square()
        return (lengths / lengths[..., :1]).log() @ (centred / centred.square().sum())


def _step_weights(samples: int, k: int, like: Tensor) -> Tensor:
    """Weights on the steps x[i + k] − x[i] that average within each start, then over starts."""
    start = torch.arange(samples - k, device=like.device) % k
    steps_from_start = (samples - 1 - start) // k
    return 1 / (k * steps_from_start).to(like.dtype)

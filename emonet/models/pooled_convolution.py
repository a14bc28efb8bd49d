"""A convolution and its 2×2 max pool as one batched product, which skips cells that stay empty.

On a sparse map, a pooled output reads about 9 of the 36 cells in its field. The windows come last
in memory, so that gathering a field copies unbroken runs.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn


class PooledConvolution(nn.Module):
    """Holds no weights: only where each input meets each tap of the kernel.

    Args:
        planes, side: Of the square input.
        kernel: The side of the kernel.
        occupied: The flat inputs that can be other than zero; by default all.
    """

    fields: Tensor
    taps: Tensor

    def __init__(
        self, planes: int, side: int, kernel: int, occupied: Sequence[int] | None = None
    ) -> None:
        super().__init__()
        reach, count = (kernel + 1, kernel + 1), planes * kernel**2
        places = np.arange(planes * side**2).reshape(planes, side, side)
        fields = np.lib.stride_tricks.sliding_window_view(places, reach, (1, 2))[:, ::2, ::2]
        fields = fields.transpose(0, 3, 4, 1, 2).reshape(-1, fields.shape[1] ** 2)
        read = np.isin(fields, places if occupied is None else occupied).any(1)
        # Four copies of the kernel, shifted to the four places that are pooled.
        taps = np.zeros((count, 2, 2, planes, *reach), dtype=np.float32)
        for down, right in product(range(2), repeat=2):
            under = taps[:, down, right, :, down : down + kernel, right : right + kernel]
            under[...] = np.eye(count).reshape(under.shape)
        kept = taps.reshape(count, 4, -1)[..., read].reshape(count, -1)
        # Sparse inputs tie only where a kernel covers nothing, and so has no gradient to share.
        self.share_ties = occupied is None
        self.register_buffer("fields", torch.from_numpy(fields[read].ravel()), persistent=False)
        self.register_buffer("taps", torch.from_numpy(kept.copy()), persistent=False)

    def forward(self, x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        """Flat planes in and out, shape (bands, values, windows), under a `BandLayer`'s weights."""
        return _ConvolveAndPool.apply(x, weight, bias, self.fields, self.taps, self.share_ties)


class _ConvolveAndPool(torch.autograd.Function):
    """Autograd's own gradient of a maximum spends most of a step on Boolean and integer masks."""

    @staticmethod
    def forward(
        context: Any,
        x: Tensor,
        weight: Tensor,
        bias: Tensor,
        fields: Tensor,
        taps: Tensor,
        share_ties: bool,
    ) -> Tensor:
        bands, outputs = bias.shape
        shifted = (weight.view(bands * outputs, -1) @ taps).view(bands, 4 * outputs, -1)
        patches = x.index_select(1, fields).view(bands, shifted.shape[-1], -1).to(shifted.dtype)
        candidates = torch.bmm(shifted, patches).view(bands, outputs, 4, -1)
        largest = candidates.amax(2, keepdim=True)
        if any(context.needs_input_grad):
            chosen = torch.eq(candidates, largest, out=candidates)
            context.share_ties = share_ties
            context.save_for_backward(x, weight, fields, taps, shifted, patches, chosen)
        return (largest + bias[..., None, None]).view(bands, -1, x.shape[-1])

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        x, weight, fields, taps, shifted, patches, chosen = context.saved_tensors
        gradient = gradient.reshape(*chosen.shape[:2], 1, -1)
        share = gradient / chosen.sum(2, keepdim=True) if context.share_ties else gradient
        shares = chosen.mul_(share).flatten(1, 2)
        by_shift = torch.bmm(patches, shares.mT).mT.reshape(-1, taps.shape[1]).to(taps.dtype)
        by_input = None
        if context.needs_input_grad[0]:
            by_patch = torch.bmm(shifted.mT, shares).view(len(x), len(fields), -1)
            by_input = torch.zeros_like(x).index_add_(1, fields, by_patch.to(x.dtype))
        return by_input, (by_shift @ taps.T).view_as(weight), gradient.sum((2, 3)), None, None, None

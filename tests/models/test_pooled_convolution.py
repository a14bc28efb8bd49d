import pytest
import torch
from torch.nn import functional

from emonet.models.pooled_convolution import PooledConvolution


@pytest.mark.parametrize(("planes", "side", "kernel", "share"), [(1, 20, 5, 0.02), (6, 8, 3, 1.0)])
def test_values_and_gradients_equal_torchs_convolution_and_pool(planes, side, kernel, share):
    torch.manual_seed(0)
    occupied = torch.rand(planes * side**2) < share
    x = (torch.randn(2, len(occupied), 7) * occupied[:, None]).requires_grad_(share == 1)
    weight = torch.randn(2, 4, planes, kernel, kernel, requires_grad=True)
    bias = torch.randn(2, 4, requires_grad=True)
    cells = occupied.nonzero()[:, 0].tolist() if share < 1 else None
    ours = PooledConvolution(planes, side, kernel, cells)(x, weight, bias)
    images = x.movedim(-1, 0).reshape(7, -1, side, side)
    plain = functional.conv2d(images, weight.flatten(0, 1), bias.flatten(), groups=2)
    plain = functional.max_pool2d(plain, 2).reshape(7, 2, -1).movedim(0, -1)
    torch.testing.assert_close(ours, plain)
    inputs, pull = (
        [each for each in (x, weight, bias) if each.requires_grad],
        torch.randn_like(ours),
    )
    found, expected = (torch.autograd.grad(each, inputs, pull) for each in (ours, plain))
    torch.testing.assert_close(found, expected, atol=1e-4, rtol=1e-4)

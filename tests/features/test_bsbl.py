import numpy as np
import pytest
import torch

from benchmarks.plain_bsbl import plain_bsbl
from emonet.features.bsbl import BSBL
from emonet.features.db5 import synthesis_matrix
from emonet.features.sensing import recovery_error, sensing_matrix


def problem(samples=256, dtype=torch.float32):
    like = torch.empty(0, dtype=dtype)
    return sensing_matrix(samples // 4, samples, 15, 0, like) @ synthesis_matrix(samples, like)


def block_sparse(channels, samples, seed):
    generator = torch.Generator().manual_seed(seed)
    z = torch.randn(channels, 32, samples // 32, generator=generator)
    z[:, torch.randperm(32, generator=generator)[3:]] = 0
    return z.flatten(1)


@pytest.mark.parametrize("channels", [1, 8])
def test_a_block_sparse_signal_is_recovered_almost_exactly(channels):
    matrix = problem(768)
    z = torch.stack([block_sparse(channels, 768, seed) for seed in range(3)])
    y = z @ matrix.T
    with torch.device("meta"):
        recovered = BSBL(matrix, 32)(y, 15)
    assert recovery_error(z, recovered).max() < 1e-3
    assert recovery_error(z, y @ matrix.pinverse().T).min() > 0.5


def test_one_channel_gives_what_the_plain_algorithm_gives():
    matrix = problem(dtype=torch.float64)
    y = np.random.default_rng(0).normal(size=64)
    ours = BSBL(matrix, 32)(torch.from_numpy(y)[None], 10)[0]
    np.testing.assert_allclose(ours, plain_bsbl(matrix.numpy(), y, 32, 10), atol=1e-9)


def test_a_loud_or_dead_channel_leaves_the_others_as_they_were():
    solver = BSBL(problem(dtype=torch.float64), 32)
    y = torch.from_numpy(np.random.default_rng(0).normal(size=(3, 64)))
    gains = y.new_tensor([[1], [1e4], [1e-3]])
    changed = solver(torch.cat([y * gains, torch.zeros(1, 64)]), 10)
    torch.testing.assert_close(changed[:3] / gains, solver(y, 10))
    assert not changed[3].any()


def test_epochs_do_not_mix_and_a_flat_one_comes_back_flat():
    solver = BSBL(problem(), 32)
    y = torch.randn(3, 2, 64, generator=torch.Generator().manual_seed(0))
    y[1] = 0
    recovered = solver(y, 10)
    assert not recovered[1].any()
    torch.testing.assert_close(recovered[2], solver(y[2], 10), atol=1e-4, rtol=1e-3)


def test_many_iterations_on_a_single_block_stay_exact_in_float32():
    matrix = problem()
    z = torch.zeros(1, 256)
    z[0, :8] = 1
    assert recovery_error(z, BSBL(matrix, 32)(z @ matrix.T, 500)) < 1e-3

import torch
from hypothesis import given
from hypothesis import strategies as st

from emonet.features.sensing import recovery_error, sensing_matrix

LIKE = torch.empty(0)


@given(st.integers(16, 64), st.integers(1, 16), st.integers(0, 2**32 - 1))
def test_every_column_holds_its_ones_and_zeros_elsewhere(measurements, ones, seed):
    matrix = sensing_matrix(measurements, 128, ones, seed, LIKE)
    assert matrix.unique().tolist() in ([0, 1], [1])
    assert (matrix.sum(0) == ones).all()


def test_a_seed_gives_the_matrix_that_old_checkpoints_were_trained_with():
    # The smallest of each column of RandomState(0)'s first twelve draws, in three rows.
    assert sensing_matrix(3, 4, 1, 0, LIKE).argmax(0).tolist() == [1, 2, 1, 2]
    assert sensing_matrix(3, 4, 1, 1, LIKE).argmax(0).tolist() != [1, 2, 1, 2]


def test_the_error_is_the_share_of_energy_missed():
    x = torch.tensor([[3.0, 4.0], [3.0, 4.0], [0.0, 0.0]])
    recovered = torch.tensor([[3.0, 0.0], [0.0, 0.0], [1.0, 0.0]])
    expected = torch.tensor([16 / 25, 1, torch.nan])
    torch.testing.assert_close(recovery_error(x, recovered), expected, equal_nan=True)

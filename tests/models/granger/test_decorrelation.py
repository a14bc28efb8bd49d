import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.decomposition import PCA

from emonet.models.granger.decorrelation import dropping_order, principal_axes


def mixed(rows, columns, seed=0):
    rng = np.random.default_rng(seed)
    return torch.from_numpy(rng.normal(size=(rows, columns)) @ rng.normal(size=(columns, columns)))


@given(columns=st.integers(1, 25), seed=st.integers(0, 99))
def test_the_order_is_that_of_searching_the_whole_matrix_at_each_step(columns, seed):
    x, remaining, expected = mixed(40, columns, seed), list(range(columns)), []
    while len(remaining) > 1:
        strength = np.triu(np.abs(np.corrcoef(x[:, remaining].T)), 1)
        expected.append(remaining.pop(strength.argmax() // len(remaining)))
    assert dropping_order(x).tolist() == expected + remaining


def test_constants_and_then_planted_duplicates_are_dropped_first():
    x = mixed(100, 20).float()
    x[:, 11], x[:, 15], x[:, 17], x[:, 9] = x[:, 2], -3 * x[:, 5] + 1, x[:, 2], 0.3
    order = dropping_order(x).tolist()
    assert order[0] == 9 and set(order[1:4]) == {2, 5, 11}


@pytest.mark.parametrize(("rows", "columns", "rank"), [(50, 8, 8), (8, 50, 7)])
def test_axes_equal_scikit_learns_up_to_the_rank(rows, columns, rank):
    x = mixed(rows, columns) + 5
    cosines = PCA(rank, svd_solver="full").fit(x).components_ @ principal_axes(x).numpy()
    np.testing.assert_allclose(np.abs(cosines), np.eye(rank), atol=1e-8)

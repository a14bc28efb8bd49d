import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from emonet.models.channels.fscore import f_score


def test_two_classes_match_a_worked_example():
    # Means 2 and 7 about 4; variances 1 and 2: (4 + 9) / (1 + 2).
    x = torch.tensor([1.0, 2, 3, 6, 8])
    assert f_score(x, torch.tensor([0, 0, 0, 1, 1])).item() == pytest.approx(13 / 3)


def test_three_classes_match_a_worked_example_whatever_their_numbers():
    # Means 1, 4 and 10 about 5; variances 2, 2 and 8: (16 + 1 + 25) / 12.
    x = torch.tensor([0.0, 2, 3, 5, 8, 12])
    assert f_score(x, torch.tensor([5, 5, 0, 0, 2, 2])).item() == pytest.approx(3.5)


@given(st.integers(2, 5), st.floats(1e-3, 1e3), st.floats(-1e3, 1e3))
def test_scores_follow_the_formula_in_any_units(n_classes, scale, offset):
    x = np.random.default_rng(n_classes).normal(size=(23, 2, 3))
    labels = np.arange(23) % n_classes
    parts = [x[labels == label] for label in range(n_classes)]
    between = sum((part.mean(0) - x.mean(0)) ** 2 for part in parts)
    expected = between / sum(part.var(0, ddof=1) for part in parts)
    scores = f_score(torch.from_numpy(x * scale + offset), torch.from_numpy(labels))
    np.testing.assert_allclose(scores, expected, rtol=1e-5)


def test_a_constant_scores_zero_and_a_perfect_feature_a_finite_best():
    x = torch.tensor([[1.1, 0, 0.1], [1.1, 0, 0.2], [1.1, 1, 0.9]])
    constant, perfect, good = f_score(x, torch.tensor([0, 0, 1])).tolist()
    assert 0 == constant < good < perfect < float("inf")

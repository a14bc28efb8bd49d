from itertools import permutations

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import rankdata
from sklearn.metrics import mutual_info_score

from emonet.features import granger
from emonet.features.transfer import transfer_entropy


@given(bins=st.integers(2, 5), lag=st.integers(1, 4), seed=st.integers(0, 99))
def test_transfer_entropy_is_a_difference_of_scikit_learns_mutual_informations(bins, lag, seed):
    x = np.random.default_rng(seed).normal(size=(2, 240)).cumsum(-1)
    level = (rankdata(x, axis=-1).astype(int) - 1) * bins // 240
    found = transfer_entropy(x, bins, lag)
    for source, target in permutations(range(2), 2):
        now, own, other = level[target, lag:], level[target, :-lag], level[source, :-lag]
        expected = mutual_info_score(now, own * bins + other) - mutual_info_score(now, own)
        assert found[source, target] == pytest.approx(expected, abs=1e-5)


def test_it_sees_a_quadratic_drive_that_granger_causality_misses():
    source, own = np.random.default_rng(0).normal(size=(2, 5000))
    x = np.stack([source, np.roll(source, 1) ** 2 + 0.1 * own])
    values = transfer_entropy(x)
    assert values[0, 1] > 0.4 and values[1, 0] < 0.01
    assert granger(x, 1)[0, 1] < 0.01


def test_a_flat_signal_or_a_copy_transfers_nothing():
    x = torch.from_numpy(np.random.default_rng(0).normal(size=(3, 1, 200)))
    assert transfer_entropy(torch.cat([x, 2 * x, 0 * x], dim=1)).max() < 1e-5

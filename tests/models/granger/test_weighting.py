import numpy as np
import pytest
import torch

from emonet.models.granger.search import InnerSearch
from emonet.models.granger.weighting import block_weights, weigh


def test_weights_follow_the_published_formula():
    weights = block_weights(np.array([1, 0, 0.5]), np.array([0.9, 0.6, 0.4]), np.array([1, 2, 5]))
    np.testing.assert_allclose(weights, [0.9, 0.75, 0.5 * 0.4 + 0.5 * 0.375])


@pytest.mark.parametrize("decisions", [False, True])
def test_a_small_noisy_block_is_turned_down_and_a_large_telling_one_up(decisions):
    rng, labels = np.random.default_rng(0), np.arange(240) % 4
    telling = rng.normal(size=(240, 20)) + 0.5 * rng.normal(size=(4, 20))[labels]
    blocks = [torch.from_numpy(x) for x in (8 * rng.normal(size=(240, 2)), telling)]
    search = InnerSearch(torch.from_numpy(labels), torch.arange(240), 3, True, 8)
    found = weigh(blocks, search, decisions)
    # At the starting point, p = ½, the small block would weigh more.
    even = block_weights(np.full(2, 0.5), found.accuracies, np.array([2, 20]))
    assert even[0] > even[1] and found.weights[0] < found.weights[1]

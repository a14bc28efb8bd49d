import numpy as np
import pytest
import torch
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import cross_val_predict
from sklearn.svm import SVC

from emonet.models.granger.search import InnerSearch, best_size, candidate_sizes


def test_the_running_distances_score_as_a_fresh_svm_does_at_each_size():
    labels = np.repeat([0, 2, 3], [30, 45, 60])
    x = np.random.default_rng(0).normal(size=(135, 12)) * np.arange(1, 13) + labels[:, None]
    search = InnerSearch(torch.from_numpy(labels), torch.arange(135) // 5, 3, True, 8)
    for size, score in search.score_leading(torch.from_numpy(x), [1, 4, 12]).items():
        gamma = 1 / x[:, :size].var(axis=0).sum()
        svm = SVC(gamma=gamma, class_weight="balanced", break_ties=True)
        predicted = cross_val_predict(svm, x[:, :size], labels, cv=search.splits)
        assert score == pytest.approx(balanced_accuracy_score(labels, predicted))


def test_sizes_are_geometric_and_end_at_the_largest():
    assert candidate_sizes(256, 8) == [2, 4, 8, 16, 32, 64, 128, 256]
    assert candidate_sizes(3, 8) == [1, 2, 3]
    assert candidate_sizes(20, None) == list(range(1, 21))


def test_a_tie_goes_to_the_smaller_size():
    assert best_size({9: 0.8, 2: 0.5, 4: 0.8}) == 4

"""An RBF support vector machine: libsvm fits on a precomputed kernel, torch predicts."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, Self

import numpy as np
import sklearn
import torch
from sklearn.svm import SVC
from torch import Tensor

from emonet.errors import EmonetError, require_number
from emonet.models.fitted import Fitted
from emonet.models.inner import (
    TOO_FEW_FOR_SEARCH,
    Split,
    inner_score,
    inner_splits,
    search_notices,
    thin,
    thinning_notices,
)


def squared_distances(a: Tensor, b: Tensor) -> Tensor:
    """Shapes (..., m, features) and (..., n, features) give (..., m, n). Centre them first."""
    products = (a @ b.mT).mul_(-2)
    return (
        products.add_(a.square().sum(-1)[..., None]).add_(b.square().sum(-1)[..., None, :]).relu_()
    )


def scale_free_gamma(x: Tensor) -> float:
    """1 / total variance: the kernel of a typical pair of windows is then e⁻²."""
    return 1 / (float(x.var(dim=0, correction=0).sum()) or 1.0)


def solve(kernel: np.ndarray, labels: np.ndarray, cost: float, balanced: bool) -> SVC:
    """libsvm's one-against-one solution."""
    weights = None
    if balanced:
        classes, counts = np.unique(labels, return_counts=True)
        weights = dict(zip(classes, len(labels) / (len(classes) * counts), strict=True))
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        machine = SVC(C=cost, kernel="precomputed", class_weight=weights, random_state=0)
        return machine.fit(kernel, labels)


def pair_coefficients(machine: SVC) -> tuple[np.ndarray, np.ndarray]:
    """Weights (support vectors, pairs) and offsets whose sign favours a pair's first class."""
    owner = np.repeat(np.arange(len(machine.classes_)), machine.n_support_)
    dual = machine.dual_coef_
    pairs = combinations(range(len(machine.classes_)), 2)
    weights = np.stack([dual[j - 1] * (owner == i) + dual[i] * (owner == j) for i, j in pairs], 1)
    # scikit-learn reverses libsvm's sign when there are two classes.
    sign = -1 if len(machine.classes_) == 2 else 1
    return sign * weights, sign * machine.intercept_


def class_scores(decisions: Tensor, n_classes: int) -> Tensor:
    """Scores per class from decision values per pair: votes, with ties broken by the margins."""
    sides = torch.eye(n_classes, dtype=decisions.dtype, device=decisions.device)
    first, second = torch.triu_indices(n_classes, n_classes, 1, device=decisions.device)
    sides = sides[first] - sides[second]
    margins = decisions @ sides
    if n_classes == 2:
        return margins
    return decisions.sign() @ sides + margins / (1 + margins.abs())


def out_of_fold_scores(
    kernel: np.ndarray,
    labels: np.ndarray,
    splits: Sequence[Split],
    costs: Sequence[float] = (1.0,),
    balanced: bool = True,
) -> np.ndarray:
    """Each window's class scores from the machine that did not see it.

    Returns:
        Shape (costs, windows, classes present), the classes in increasing order.
    """
    n_classes = len(np.unique(labels))
    decisions = np.zeros((len(costs), len(labels), n_classes * (n_classes - 1) // 2))
    for train, held in splits:
        seen = kernel.take(train, axis=0).take(train, axis=1).astype(np.float64, copy=False)
        unseen = kernel.take(held, axis=0).take(train, axis=1)
        for at, cost in enumerate(costs):
            machine = solve(seen, labels[train], cost, balanced)
            weights, offsets = pair_coefficients(machine)
            spread = np.zeros((len(train), len(offsets)), dtype=unseen.dtype)
            spread[machine.support_] = weights
            decisions[at, held] = unseen @ spread + offsets
    return class_scores(torch.from_numpy(decisions), n_classes).numpy()


def cross_validate(
    distances: Tensor,
    labels: np.ndarray,
    splits: Sequence[Split],
    gamma: float,
    costs: Sequence[float] = (1.0,),
    balanced: bool = True,
) -> np.ndarray:
    """The inner score at each cost, from the squared distances between all training windows."""
    scores = out_of_fold_scores(
        rbf(distances, gamma).cpu().numpy(), labels, splits, costs, balanced
    )
    return inner_score(labels, np.unique(labels)[scores.argmax(-1)], balanced)


def rbf(distances: Tensor, gamma: float | Tensor) -> Tensor:
    # Below e⁻⁸⁰ the values would be subnormal, which slows every later product tenfold.
    return (distances * -gamma).clamp_min_(-80).exp_()


class SVM(Fitted):
    """One against one, with C and γ chosen on inner folds. It does not scale its input.

    Args:
        costs: The values of C to try.
        gammas: The values of γ to try.
        relative: Whether γ is a multiple of `scale_free_gamma`.
        balanced: Whether classes weigh equally, in the fit and in the search.
        folds: Inner folds of the search.
        max_windows: Larger training sets are thinned to this, as the kernel grows with its square.
        max_search_windows: The same for the search.

    Attributes:
        notes: What the last fit chose, as JSON values.
        notices: Sentences for the user on a skipped search or a thinned training set.
    """

    centre: Tensor
    support: Tensor
    weights: Tensor
    offsets: Tensor
    gamma: Tensor
    columns: Tensor

    def __init__(
        self,
        costs: Sequence[float] = (0.25, 1.0, 8.0),
        gammas: Sequence[float] = (0.25, 1.0, 4.0),
        relative: bool = True,
        balanced: bool = True,
        folds: int = 3,
        max_windows: int = 8000,
        max_search_windows: int = 1500,
    ) -> None:
        super().__init__("centre", "support", "weights", "offsets", "gamma", "columns")
        if not costs or not gammas or min(*costs, *gammas) <= 0:
            raise EmonetError("an SVM's costs and gammas must be lists of numbers above 0.")
        require_number("the SVM's folds", folds, at_least=2)
        require_number("the SVM's max_windows", max_windows, at_least=10, at_most=30_000)
        require_number(
            "the SVM's max_search_windows", max_search_windows, at_least=10, at_most=30_000
        )
        self.costs, self.gammas, self.relative = list(costs), list(gammas), relative
        self.balanced, self.folds = balanced, folds
        self.max_windows, self.max_search_windows = max_windows, max_search_windows
        self.notes: dict[str, Any] = {}
        self.notices: list[str] = []

    def fit(self, x: Tensor, labels: Tensor, groups: Tensor, n_classes: int) -> Self:
        """Fit on windows of shape (windows, features) that hold at least two classes."""
        self.notes, self.notices = {}, thinning_notices("An SVM", len(x), self.max_windows)
        if len(x) > self.max_windows:
            rows = thin(labels, self.max_windows)
            x, labels, groups = x[rows], labels[rows], groups[rows]
        self.centre = x.mean(0)
        x = x - self.centre
        distances = squared_distances(x, x)
        cost, gamma = self._search(distances, labels, groups, scale_free_gamma(x))
        kernel = rbf(distances, gamma).cpu().numpy()
        del distances
        machine = solve(kernel, labels.cpu().numpy(), cost, self.balanced)
        self.weights, self.offsets = (x.new_tensor(part) for part in pair_coefficients(machine))
        self.support = x[labels.new_tensor(machine.support_)]
        self.gamma = x.new_tensor(gamma)
        self.columns = torch.eye(n_classes, dtype=x.dtype, device=x.device)[labels.unique()]
        self.notes |= {"C": cost, "gamma": gamma, "windows": len(x)}
        return self

    def forward(self, x: Tensor) -> Tensor:
        """A softmax of the class scores, not calibrated; 0 for a class that was not trained."""
        kernel = rbf(squared_distances(x - self.centre, self.support), self.gamma)
        decisions = kernel @ self.weights + self.offsets
        return class_scores(decisions, len(self.columns)).softmax(-1) @ self.columns

    def _search(
        self, distances: Tensor, labels: Tensor, groups: Tensor, natural_gamma: float
    ) -> tuple[float, float]:
        # The first best wins, so ties and skipped searches go to C = 1 and the scale-free γ.
        unit = natural_gamma if self.relative else 1.0
        costs = sorted(self.costs, key=lambda cost: abs(np.log(cost)))
        gammas = sorted(
            (unit * gamma for gamma in self.gammas),
            key=lambda gamma: abs(np.log(gamma / natural_gamma)),
        )
        if len(costs) == len(gammas) == 1:
            return costs[0], gammas[0]
        rows = thin(labels, self.max_search_windows)
        splits = inner_splits(labels[rows], groups[rows], self.folds)
        self.notes["searched"] = bool(splits)
        if not splits:
            self.notices.append(TOO_FEW_FOR_SEARCH)
            return costs[0], gammas[0]
        self.notices += search_notices(
            "An SVM's search for C and γ", len(labels), self.max_search_windows
        )
        if len(rows) < len(labels):
            distances = distances[rows][:, rows]
        y = labels[rows].cpu().numpy()
        scores = np.stack(
            [cross_validate(distances, y, splits, gamma, costs, self.balanced) for gamma in gammas]
        )
        best_gamma, best_cost = np.unravel_index(scores.argmax(), scores.shape)
        self.notes |= {"inner_score": float(scores.max()), "search_windows": len(rows)}
        return costs[best_cost], gammas[best_gamma]

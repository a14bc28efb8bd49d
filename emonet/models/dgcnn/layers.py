"""A learned graph of electrodes, and Chebyshev filters on it."""

import torch
from torch import Tensor, nn

# Small beside what the optimiser can add, so that training decides which edges are strong.
_FIRST_WEIGHT = 0.05
_LEAST_DEGREE = 1e-6


class LearnedGraph(nn.Module):
    """An undirected graph with non-negative weights. Every edge starts equal."""

    def __init__(self, nodes: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.full((nodes, nodes), _FIRST_WEIGHT))

    def adjacency(self) -> Tensor:
        """A = max(0, (W + Wᵀ) / 2), shape (nodes, nodes)."""
        return ((self.weight + self.weight.T) / 2).relu()

    def forward(self) -> Tensor:
        """D^-½ A D^-½, with D the degrees. A node without edges has a row of zeros."""
        adjacency = self.adjacency()
        scale = adjacency.sum(1, keepdim=True).clamp_min(_LEAST_DEGREE).rsqrt()
        return scale * adjacency * scale.T


def chebyshev_terms(x: Tensor, graph: Tensor, order: int) -> Tensor:
    """Tₖ(Â) x for k below `order`, by Tₖ = 2 Â Tₖ₋₁ − Tₖ₋₂.

    The paper's scaled Laplacian, with its largest eigenvalue bounded by 2, is −Â. That only flips
    the sign of the odd terms, which the filters' weights absorb.

    Args:
        x: Shape (windows, features, nodes). With the nodes last, each term of a whole batch is
            one matrix product.
        graph: Â, symmetric, shape (nodes, nodes).

    Returns:
        Shape (windows, nodes, order × features).
    """
    terms = [x, x @ graph]
    while len(terms) < order:
        terms.append(2 * terms[-1] @ graph - terms[-2])
    return torch.cat([term.mT for term in terms[:order]], dim=-1)


class GraphNetwork(nn.Module):
    """Graph filters, a dense layer and the head: (windows, bands, channels) to logits."""

    def __init__(
        self,
        bands: int,
        channels: int,
        classes: int,
        order: int,
        filters: int,
        hidden: int,
        dropout: float,
    ) -> None:
        super().__init__()
        self.order = order
        self.graph = LearnedGraph(channels)
        self.filters = nn.Linear(order * bands, filters, bias=False)
        self.dense = nn.Linear(channels * filters, hidden)
        self.dropout = nn.Dropout(dropout)
        self.head = nn.Linear(hidden, classes)

    def embed(self, x: Tensor) -> Tensor:
        """The last hidden layer, shape (windows, hidden)."""
        terms = chebyshev_terms(x, self.graph(), self.order)
        filtered = self.filters(terms.flatten(0, 1)).relu_()
        return self.dense(filtered.view(len(x), -1)).relu()

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.dropout(self.embed(x)))

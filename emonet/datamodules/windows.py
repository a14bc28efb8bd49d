"""Windows of named views: what a model is fitted on, and what a batch is."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NotRequired, TypedDict

import torch
from torch import Tensor

# The names of a view's axes after the first, in order, each with its labels.
Axes = dict[str, list[str]]
Views = dict[str, Tensor]
UNLABELLED = -1
RATING_CLASSES = ["high", "low"]


class Schema(TypedDict):
    """What a model must know before it sees data. Plain values, so a checkpoint can hold it.

    Attributes:
        target: `label`, `quadrant` or a rating's name.
        ratings: The ratings that the data has, the target included; see `Windows.ratings`.
        sfreq: The rate of the signals behind the windows.
        baseline_views: The views that the baselines read, if not all.
    """

    classes: list[str]
    views: dict[str, Axes]
    target: str
    ratings: list[str]
    sfreq: NotRequired[float]
    baseline_views: NotRequired[list[str]]


@dataclass(eq=False)
class Windows:
    """Tensors that share their first axis and their device.

    Attributes:
        views: Float32 features.
        labels: Indices into the schema's classes. Some classes may not occur.
        groups: The unit that the protocol holds out (trial, session, subject or window).
            An inner split must keep each group on one side.
        ratings: Indices into `RATING_CLASSES`, or `UNLABELLED`.
    """

    views: Views
    labels: Tensor
    groups: Tensor
    ratings: dict[str, Tensor] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Tensor | slice) -> "Windows":
        return self._map(lambda tensor: tensor[rows])

    def to(self, device: torch.device | str, non_blocking: bool = False) -> "Windows":
        return self._map(lambda tensor: tensor.to(device, non_blocking=non_blocking))

    def _map(self, change: Callable[[Tensor], Tensor]) -> "Windows":
        return Windows(
            {name: change(view) for name, view in self.views.items()},
            change(self.labels),
            change(self.groups),
            {name: change(labels) for name, labels in self.ratings.items()},
        )


def joined(views: Views) -> Tensor:
    """Every feature of every view side by side, shape (windows, features)."""
    flat = [view.flatten(1) for view in views.values()]
    return flat[0] if len(flat) == 1 else torch.cat(flat, dim=1)

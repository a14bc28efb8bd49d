"""How a network's layers separate the classes."""

from collections.abc import Mapping, Sequence

import torch
from torch import Tensor
from torch.nn import functional

from emonet.exhibit import Exhibit


def adjusted_cosine(vectors: Tensor) -> Tensor:
    """Cosines between vectors, each centred on its own mean: (..., n, d) to (..., n, n)."""
    unit = functional.normalize(vectors - vectors.mean(-1, keepdim=True), dim=-1)
    return unit @ unit.mT


def layer_exhibits(
    layers: Mapping[str, Tensor], labels: Tensor, classes: Sequence[str], bands: Sequence[str]
) -> list[Exhibit]:
    """PCA and class similarity of representations of shape (windows, bands, ...)."""
    by_band = [layer.flatten(2).transpose(0, 1).cpu() for layer in layers.values()]
    labels = labels.cpu()
    members = functional.one_hot(labels, len(classes)).T.float()
    # An absent class divides by zero, and NaN is how an exhibit leaves it blank.
    similarity = [adjusted_cosine(members @ x / members.sum(1, keepdim=True)) for x in by_band]
    panels = {"layer": list(layers), "band": bands}
    return [
        Exhibit(
            "Principal components of each layer",
            "scatter",
            torch.stack([_two_components(x) for x in by_band]).numpy(),
            panels | {"class": [classes[at] for at in labels.tolist()], "component": ["1", "2"]},
            caption="Training windows of the first fold: the separation is no held-out score.",
            average=False,
        ),
        Exhibit(
            "Similarity between classes",
            "matrix",
            torch.stack(similarity).numpy(),
            panels | {"class": classes, "other class": classes},
            caption="Cosine between mean training vectors, each centred on its own mean.",
            unit="cosine",
            signed=True,
        ),
    ]


def _two_components(x: Tensor) -> Tensor:
    x = functional.pad(x - x.mean(1, keepdim=True), (0, 2))
    left, strengths, _ = torch.svd_lowrank(x, q=min(6, *x.shape[1:]), niter=3)
    return (left * strengths[:, None])[..., :2]

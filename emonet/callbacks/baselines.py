"""Shallow baselines, fitted on the same fold as the model when its training ends."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from pytorch_lightning import Callback, LightningModule, Trainer

from emonet.datamodules.windows import Schema, Views, Windows, joined
from emonet.models.base import Output, Probabilities
from emonet.models.fitted import Standardiser
from emonet.models.inner import thin, thinning_notices
from emonet.models.knn import KNN
from emonet.models.svm import SVM

_WINDOWS_PER_PREDICTION = 2048


@dataclass(frozen=True, eq=False)
class FoldView:
    """What a baseline is shown. The test windows come without labels.

    Attributes:
        precedence: The order in which classes win a tie between training counts.
    """

    schema: Schema
    train: Windows
    test: Views
    precedence: Sequence[int] = ()


class Baseline(Callback):
    """Set `fold` before the fit, and read `predictions`, `notes` and `notices` after it."""

    fold: FoldView

    def __init__(self) -> None:
        self.predictions: Probabilities = {}
        self.notes: dict[str, Any] = {}
        self.notices: list[str] = []
        self.seconds = 0.0

    def on_fit_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        began = time.perf_counter()
        self.evaluate(trainer.strategy.root_device)
        self.seconds = time.perf_counter() - began

    def evaluate(self, device: torch.device) -> None:
        raise NotImplementedError


class MajorityBaseline(Baseline):
    """Always answers the class with the most training trials (or windows, sessions, subjects)."""

    def evaluate(self, device: torch.device) -> None:
        train, n_classes = self.fold.train, len(self.fold.schema["classes"])
        groups = (train.groups * n_classes + train.labels).unique()
        counts = torch.bincount(groups % n_classes, minlength=n_classes).tolist()
        answer = max(self.fold.precedence or range(n_classes), key=counts.__getitem__)
        windows = len(next(iter(self.fold.test.values())))
        certain = torch.eye(n_classes, device="cpu")[answer]
        self.predictions = {Output("majority"): certain.expand(windows, -1)}


class _FeatureBaseline(Baseline):
    """A classifier on all standardised features, and on each band of a lone DE view."""

    name: str

    def __init__(self, classifier: SVM | KNN, per_band: bool) -> None:
        super().__init__()
        self.classifier, self.per_band = classifier, per_band

    @torch.no_grad()
    def evaluate(self, device: torch.device) -> None:
        schema, train, limit = self.fold.schema, self.fold.train, self.classifier.max_windows
        self.notices += thinning_notices(f"The {self.name} baseline", len(train), limit)
        if len(train) > limit:
            train = train[thin(train.labels, limit)]
        train = train.to(device)
        inputs = {"all": (joined(train.views), joined(self.fold.test))}
        if self.per_band and list(schema["views"]) == ["de"]:
            for at, band in enumerate(schema["views"]["de"]["band"]):
                inputs[band] = train.views["de"][:, at], self.fold.test["de"][:, at]
        for view, (seen, unseen) in inputs.items():
            scaler = Standardiser().fit(seen)
            self.classifier.fit(scaler(seen), train.labels, train.groups, len(schema["classes"]))
            parts = unseen.split(_WINDOWS_PER_PREDICTION)
            predicted = [self.classifier(scaler(part.to(device))) for part in parts]
            self.predictions[Output(self.name, view)] = torch.cat(predicted).cpu()
            self.notes[f"{self.name}/{view}"] = self.classifier.notes
            self.notices += self.classifier.notices


class SVMBaseline(_FeatureBaseline):
    """An RBF SVM. Its limits are tighter than a system's own; the other settings are `SVM`'s."""

    name = "svm"
    passes_settings_to = SVM

    def __init__(
        self,
        per_band: bool = True,
        max_windows: int = 4000,
        max_search_windows: int = 900,
        **search: Any,
    ) -> None:
        search |= {"max_windows": max_windows, "max_search_windows": max_search_windows}
        super().__init__(SVM(**search), per_band)


class KNNBaseline(_FeatureBaseline):
    """Nearest neighbours. The other settings are `KNN`'s."""

    name = "knn"
    passes_settings_to = KNN

    def __init__(self, per_band: bool = True, **search: Any) -> None:
        super().__init__(KNN(**search), per_band)

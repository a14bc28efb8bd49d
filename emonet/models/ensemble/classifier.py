"""The ensemble as a system: its members, their fits and their mean."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import torch
from pytorch_lightning import Trainer
from pytorch_lightning.plugins.environments import LightningEnvironment
from torch import Tensor, nn

from emonet import settings
from emonet.datamodules.fold import FoldDataModule
from emonet.datamodules.windows import Schema, Views, Windows
from emonet.errors import EmonetError, suggest
from emonet.exhibit import Exhibit
from emonet.models.base import Classifier, Output, Probabilities, ShallowClassifier

_MOST_MEMBERS = 16
_SHORT_NAMES = {
    "riemann": "emonet.models.riemann.Riemann",
    "lda": "emonet.models.ensemble.EntropyLDA",
    "svm": "emonet.models.ensemble.EntropySVM",
    "hcnn": "emonet.models.hcnn.HCNN",
    "dgcnn": "emonet.models.dgcnn.DGCNN",
}


class Ensemble(ShallowClassifier):
    """The mean of its members' class probabilities. Each member is scored too, as a view.

    Args:
        members: Each is a short name, a class's dotted path, or settings with either as their
            `_target_`. Any `Classifier` can join that finds its views among the features.
        trust: Which classes from outside emonet may be members.
    """

    primary = Output("ensemble")

    def __init__(
        self,
        schema: Schema,
        members: Sequence[str | Mapping[str, Any]] = ("riemann", "lda", "svm"),
        trust: settings.Trust = False,
    ) -> None:
        super().__init__(schema)
        self.save_hyperparameters(ignore="trust", logger=False)
        if not 1 <= len(members) <= _MOST_MEMBERS:
            raise EmonetError(
                f"model.members lists {len(members)} models. Give 1 to {_MOST_MEMBERS}, such as"
                " [riemann,lda,svm]."
            )
        self.members = nn.ModuleList(
            _member(config, f"model.members.{at}", schema, trust)
            for at, config in enumerate(members)
        )

    @property
    def by_name(self) -> dict[str, Classifier]:
        """The members under their models' names, numbered from the second of a kind."""
        members = cast(list[Classifier], list(self.members))
        kinds = [member.primary.model for member in members]
        return {
            f"{kind} {kinds[:at].count(kind) + 1}" if kind in kinds[:at] else kind: member
            for at, (kind, member) in enumerate(zip(kinds, members, strict=True))
        }

    @property
    def method(self) -> str:
        own = f"The class probabilities of these models were averaged: {', '.join(self.by_name)}."
        theirs = (getattr(member, "method", "") for member in self.members)
        return " ".join([own, *filter(None, theirs)])

    def fit(self, train: Windows) -> None:
        members = self.by_name
        for member in members.values():
            _fit(member, train)
        self.notes = {name: member.notes for name, member in members.items()}
        self.notices = [notice for member in members.values() for notice in member.notices]

    def forward(self, views: Views) -> Probabilities:
        own = {
            Output(self.primary.model, name): member(views)[member.primary]
            for name, member in self.by_name.items()
        }
        mean: Tensor = torch.stack(list(own.values())).mean(0)
        return {self.primary: mean, **own} if self.comparisons else {self.primary: mean}

    def exhibits(self, train: Windows) -> list[Exhibit]:
        """The pictures of the first member of each kind."""
        firsts = [member for name, member in self.by_name.items() if name == member.primary.model]
        pictures = [each for member in firsts for each in member.exhibits(train)]
        # These would draw a member's further outputs, which are not predicted.
        return [each for each in pictures if each.kind != "scores"]


def _member(
    config: str | Mapping[str, Any], key: str, schema: Schema, trust: settings.Trust
) -> Classifier:
    config = {settings.TARGET: config} if isinstance(config, str) else dict(config)
    target = config.get(settings.TARGET, "")
    if isinstance(target, str) and "." not in target:
        if target not in _SHORT_NAMES:
            raise EmonetError(
                f"{key}={target or config} names no model. {suggest(target, list(_SHORT_NAMES))}"
                f" Settings go beside the name, as {{{settings.TARGET}:lda,shrinkage:0.5}}."
            )
        config[settings.TARGET] = _SHORT_NAMES[target]
    member = settings.build(config, key, Classifier, trust, schema=schema)
    member.comparisons = False
    return member


def _fit(member: Classifier, train: Windows) -> None:
    """A network gets a Trainer of its own, which writes nothing."""
    if isinstance(member, ShallowClassifier):
        member.fit(train)
        return
    device = train.labels.device
    trainer = Trainer(
        accelerator=device.type,
        devices=[device.index or 0] if device.type == "cuda" else 1,
        max_epochs=member.epochs,
        limit_val_batches=0,
        logger=False,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
        plugins=[LightningEnvironment()],
    )
    with torch.enable_grad():
        trainer.fit(member, datamodule=FoldDataModule(train))
    member.to(device)

"""Differential entropy per band and electrode: the view behind the 20×20 maps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from emonet.datamodules.extractors.base import (
    Extracted,
    Extractor,
    Findings,
    Segment,
    class_means,
    dropped_band_notices,
    kept_bands,
)
from emonet.datamodules.windows import Axes
from emonet.exhibit import Exhibit
from emonet.features.bands import STANDARD_BANDS, Bands
from emonet.features.entropy import differential_entropy
from emonet.features.maps import MAP_SIZE, sparse_maps
from emonet.trial import Layout


@dataclass(frozen=True, kw_only=True)
class EntropyFeatures(Extractor):
    """One view, `de`, of shape (windows, bands, channels)."""

    bands: Bands = field(default_factory=lambda: dict(STANDARD_BANDS))

    per_channel: ClassVar[bool] = True

    @property
    def method(self) -> str:
        return "Differential entropy was computed per band and electrode under a Hann taper."

    def axes(self, layout: Layout) -> dict[str, Axes]:
        bands = list(kept_bands(self.bands, layout))
        return {"de": {"band": bands, "channel": list(layout.channels)}}

    def notices(self, layout: Layout) -> list[str]:
        return dropped_band_notices(self.bands, layout)

    def extract(self, segment: Segment) -> Extracted:
        bands = kept_bands(self.bands, segment.layout)
        windows = segment.cut(segment.signal)
        return self.wrap(differential_entropy(windows, segment.layout.sfreq, bands))

    @staticmethod
    def wrap(entropy: Tensor) -> Extracted:
        return Extracted({"de": entropy}, {"de": entropy.mean(0)})

    def findings(
        self,
        summaries: Mapping[str, np.ndarray],
        labels: np.ndarray,
        classes: Sequence[str],
        layout: Layout,
    ) -> Findings:
        axes = self.axes(layout)["de"]
        means = class_means(summaries["de"], labels, classes)
        panels = {"class": list(classes), "band": axes["band"]}
        cells = list(range(MAP_SIZE))
        occupied = sparse_maps(torch.ones(len(layout.channels), device="cpu"), layout.channels)
        maps = sparse_maps(torch.from_numpy(means), layout.channels).where(occupied > 0, torch.nan)
        return Findings(
            exhibits=[
                Exhibit(
                    "Differential entropy on the scalp",
                    "scalp",
                    means - np.nanmean(means, axis=0),
                    panels | {"channel": axes["channel"]},
                    caption="Each class's mean over trials, less the mean of the classes.",
                    unit="nats",
                    signed=True,
                ),
                Exhibit(
                    "Mean input maps",
                    "matrix",
                    maps.numpy(),
                    {**panels, "map row": cells, "map column": cells},
                    caption="The sparse 20×20 maps before scaling, nose up. Blank cells are zero.",
                    unit="nats",
                ),
            ]
        )

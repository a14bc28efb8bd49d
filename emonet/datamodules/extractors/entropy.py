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
from emonet.errors import EmonetError
from emonet.exhibit import Exhibit
from emonet.features.bands import STANDARD_BANDS, Bands
from emonet.features.entropy import differential_entropy
from emonet.features.maps import MAP_SIZE, sparse_maps
from emonet.trial import Layout

FROM_POWERS = (
    "Differential entropy was taken from the device's own band powers, as ½ ln(2πe P) of each"
    " window's mean power P over the rows with good contact."
)


def chosen_bands(wanted: Bands, default: Bands, layout: Layout) -> list[str]:
    """Of a file's band powers, all by default, or else those that `features.bands` names."""
    if {name: tuple(edges) for name, edges in wanted.items()} == dict(default):
        return list(layout.bands)
    by_lower_case = {name.lower(): name for name in layout.bands}
    if not wanted or any(name.lower() not in by_lower_case for name in wanted):
        raise EmonetError(
            f"features.bands names {', '.join(wanted) or 'no band'}, but the data holds only the"
            f" powers of {', '.join(layout.bands)}. Name some of those; their edges are the"
            " device's."
        )
    return [by_lower_case[name.lower()] for name in wanted]


@dataclass(frozen=True, kw_only=True)
class EntropyFeatures(Extractor):
    """One view, `de`, of shape (windows, bands, channels)."""

    bands: Bands = field(default_factory=lambda: dict(STANDARD_BANDS))

    per_channel: ClassVar[bool] = True

    @property
    def method(self) -> str:
        return "Differential entropy was computed per band and electrode under a Hann taper."

    def method_for(self, layout: Layout) -> str:
        return FROM_POWERS if layout.bands else self.method

    def axes(self, layout: Layout) -> dict[str, Axes]:
        bands = self._own_bands(layout) if layout.bands else list(kept_bands(self.bands, layout))
        return {"de": {"band": bands, "channel": list(layout.channels)}}

    def notices(self, layout: Layout) -> list[str]:
        return [] if layout.bands else dropped_band_notices(self.bands, layout)

    def from_entropy(self, entropy: Tensor, layout: Layout) -> Extracted:
        """The view of a device's own DE, shape (windows, the layout's bands, channels)."""
        return self.wrap(entropy[:, [layout.bands.index(at) for at in self._own_bands(layout)]])

    def _own_bands(self, layout: Layout) -> list[str]:
        return chosen_bands(self.bands, STANDARD_BANDS, layout)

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

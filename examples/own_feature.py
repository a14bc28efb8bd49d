"""A feature of your own, under a model of emonet's. The data is simulated."""

from dataclasses import dataclass

import torch

import emonet
from emonet.datamodules.extractors.base import Extracted, Extractor, Segment
from emonet.datamodules.windows import Axes
from emonet.trial import Layout


@dataclass(frozen=True, kw_only=True)
class DifferenceVariance(Extractor):
    """ln var(x[t] − x[t − lag]) of each electrode: a short lag stresses the fast rhythms."""

    lags: tuple[int, ...] = (1, 3, 6)

    def axes(self, layout: Layout) -> dict[str, Axes]:
        bands = [f"lag {lag}" for lag in self.lags]
        return {"variance": {"band": bands, "channel": list(layout.channels)}}

    def extract(self, segment: Segment) -> Extracted:
        x = segment.cut(segment.signal)  # (windows, channels, samples)
        variances = [(x[..., lag:] - x[..., :-lag]).var(-1) for lag in self.lags]
        return Extracted({"variance": torch.stack(variances, dim=1).log()})


study = ("data.n_subjects=2", "data.effect=3", "data.seconds=8", "pictures=false")
run = emonet.train(*study, "protocol.folds=2", features=DifferenceVariance(window=2))
print(run)
print(f"Balanced accuracy (simulated): {run.score:.1%}")

"""SEED as the differential entropy that its authors extracted."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from emonet.datasets.base import Dataset, Source
from emonet.datasets.folders import given_path, refuse_folder
from emonet.datasets.kinds import TITLES
from emonet.datasets.seed import LAYOUT, Seed, Session, in_feature_folder, session_files, sessions
from emonet.errors import require_choice
from emonet.trial import FeatureTrial, Skipped


class SeedFeatures(Dataset):
    """`ExtractedFeatures/<subject>_<date>.mat` and `label.mat`.

    Args:
        feature: Which smoothing of DE to take: `de_LDS` or `de_movingAve`.
    """

    name = "seed_features"
    title = TITLES[name]
    already_done = Seed.already_done

    def __init__(self, path: str | Path | None, feature: str = "de_LDS") -> None:
        require_choice("data.feature", feature, ("de_LDS", "de_movingAve"))
        self.path = given_path(path, self.name, "the folder that holds ExtractedFeatures")
        self.feature = feature

    def sources(self) -> list[Source]:
        files = [
            file for file in session_files(self.path) if file.parent.name != "Preprocessed_EEG"
        ]
        files = [file for file in files if in_feature_folder(file)] or files
        if not files:
            refuse_folder(self.path, self.name, "SEED features such as 1_20131027.mat")
        key = rf"{self.feature}(\d+)"
        return [
            replace(
                source := session.eeg_source(),
                layout=partial(session.layout, key, replace(LAYOUT, precomputed=True)),
                read=partial(_read, session, key),
                settings={**source.settings, "feature": self.feature},
            )
            for session in sessions(files, self.path)
        ]


def _read(session: Session, key: str) -> Iterator[FeatureTrial | Skipped]:
    for item in session.trials(key):
        if isinstance(item, Skipped):
            yield item
        else:
            info, by_channel = item
            yield FeatureTrial(info, by_channel.transpose(1, 2, 0).copy())

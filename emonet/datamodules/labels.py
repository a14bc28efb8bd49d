"""From labels and ratings to classes."""

from collections.abc import Sequence
from dataclasses import dataclass

from emonet.errors import EmonetError, suggest
from emonet.trial import TrialInfo

_QUADRANT_RATINGS = ("arousal", "valence")


@dataclass(frozen=True)
class Labelling:
    """What is predicted: `label`, a rating split at `threshold`, or `quadrant`."""

    target: str
    threshold: float

    @classmethod
    def choose(
        cls, infos: Sequence[TrialInfo], target: str | None, threshold: float
    ) -> "Labelling":
        """The labelling asked for, if these trials offer it; by default `label`, else `valence`."""
        offered = targets_of(infos)
        target = target or ("label" if "label" in offered else "valence")
        if target not in offered:
            raise EmonetError(
                f"this data has no '{target}' for data.target. {suggest(target, offered)}"
            )
        return cls(target, threshold)

    def class_of(self, info: TrialInfo) -> str | None:
        """A trial's class, or None if it was not labelled or rated."""
        if self.target == "label":
            return info.label
        if self.target != "quadrant":
            return self.side(info, self.target)
        arousal, valence = (self.side(info, rating) for rating in _QUADRANT_RATINGS)
        return f"{arousal[0]}a{valence[0]}v".upper() if arousal and valence else None

    def side(self, info: TrialInfo, rating: str) -> str | None:
        if rating not in info.ratings:
            return None
        return "high" if info.ratings[rating] > self.threshold else "low"


def ratings_of(infos: Sequence[TrialInfo]) -> list[str]:
    return list(dict.fromkeys(rating for info in infos for rating in info.ratings))


def targets_of(infos: Sequence[TrialInfo]) -> list[str]:
    """Every value of `data.target` that these trials allow."""
    ratings = ratings_of(infos)
    targets = ["label"] if any(info.label is not None for info in infos) else []
    targets += ratings
    if all(rating in ratings for rating in _QUADRANT_RATINGS):
        targets.append("quadrant")
    return targets

"""The mean of several models' calibrated probabilities."""

from emonet.models.ensemble.classifier import Ensemble
from emonet.models.ensemble.members import EntropyLDA, EntropySVM

__all__ = ["Ensemble", "EntropyLDA", "EntropySVM"]

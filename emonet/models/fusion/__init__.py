"""Two views fused band by band, then an SVM."""

from emonet.models.fusion.deep import DCCA
from emonet.models.fusion.shallow import CCA, FRKCCA, KCCA, Concat

__all__ = ["CCA", "DCCA", "FRKCCA", "KCCA", "Concat"]

"""SVMs whose outputs a fuzzy cognitive map revises."""

from emonet.models.fcm.hybrid import FuzzyHybrid

__all__ = ["FuzzyHybrid"]

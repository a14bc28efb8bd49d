"""Classifiers on a few electrodes, chosen by F-score."""

from emonet.models.channels.selector import ChannelSelector

__all__ = ["ChannelSelector"]

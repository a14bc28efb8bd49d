"""The dynamical graph convolutional network of Song, Zheng, Song and Cui (2018)."""

from emonet.models.dgcnn.classifier import DGCNN

__all__ = ["DGCNN"]

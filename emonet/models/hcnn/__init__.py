"""The hierarchical convolutional network on sparse maps."""

from emonet.models.hcnn.network import HCNN

__all__ = ["HCNN"]

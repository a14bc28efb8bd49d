"""Batched features: tensors or arrays in, tensors out, on the input's device. EEG is in µV."""

from emonet.features.entropy import differential_entropy
from emonet.features.higuchi import higuchi_fd

__all__ = ["differential_entropy", "higuchi_fd"]

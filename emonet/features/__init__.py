"""Batched features: tensors or arrays in, tensors out, on the input's device. EEG is in µV."""

from emonet.features.entropy import differential_entropy

__all__ = ["differential_entropy"]

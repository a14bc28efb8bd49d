"""Batched features: tensors or arrays in, tensors out, on the input's device. EEG is in µV."""

from emonet.features.causality import granger
from emonet.features.entropy import differential_entropy
from emonet.features.graphs import graph_metrics
from emonet.features.higuchi import higuchi_fd
from emonet.features.phase import pli, plv

__all__ = ["differential_entropy", "granger", "graph_metrics", "higuchi_fd", "pli", "plv"]

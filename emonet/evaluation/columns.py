"""Probabilities as the columns of every table of predictions."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def probability_columns(p: np.ndarray, classes: Sequence[str]) -> dict[str, Any]:
    """`predicted` and `p_<class>`, renormalised in double precision so that they sum to 1."""
    p = p.astype(np.float64) / p.sum(axis=1, keepdims=True, dtype=np.float64)
    predicted = {"predicted": [classes[at] for at in p.argmax(axis=1)]}
    return predicted | {f"p_{name}": p[:, at] for at, name in enumerate(classes)}

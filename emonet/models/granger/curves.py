"""Pictures of the inner accuracy against the number of features and components kept."""

from collections.abc import Mapping, Sequence

import numpy as np

from emonet.exhibit import Exhibit
from emonet.models.granger.reducers import Reducer


def size_curves(block: str, reducers: Mapping[str, Reducer], sizes: Sequence[int]) -> list[Exhibit]:
    """One panel per stage and one line per band combination; nothing if no size was searched."""
    stages = list(next(iter(reducers.values())).curves)
    if not stages:
        return []
    curves = [[reducer.curves[stage] for reducer in reducers.values()] for stage in stages]
    values = [
        [
            np.interp(np.log(sizes), np.log(list(curve)), list(curve.values()), np.nan, np.nan)
            for curve in panel
        ]
        for panel in curves
    ]
    return [
        Exhibit(
            f"Inner accuracy against {' and '.join(stages)}, {block}",
            "lines",
            np.array(values),
            {"stage": stages, "bands": list(reducers), "number kept": list(sizes)},
            caption="m counts features; k counts components or clusters. Values of k differ from"
            " fit to fit, so they are interpolated onto one axis, up to the largest that was"
            " tried. These scores made the choices and are optimistic.",
            unit="inner accuracy",
        )
    ]

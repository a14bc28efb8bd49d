"""Opt-in scaling of a subject by their own unlabelled windows."""

from collections.abc import Sequence

import numpy as np

from emonet.runtime.storage import Arrays

SCALED_PER_SUBJECT = (
    "Features were scaled by each subject's own unlabelled windows, test windows included"
    " (features.scale_per_subject)."
)


def fit_standardisation(trials: Sequence[Arrays]) -> Arrays:
    """Each view's mean and 1 / deviation over all windows of these trials, shape (2, *axes).

    A constant feature has a gain of 0.
    """
    scaling = {}
    for name in trials[0]:
        whole = np.concatenate([views[name] for views in trials])
        mean, deviation = whole.mean(axis=0, dtype=float), whole.std(axis=0, dtype=float)
        varies = deviation > 1e-6 * np.abs(mean) + 1e-12
        gain = np.divide(1, deviation, out=np.zeros_like(deviation), where=varies)
        scaling[name] = np.stack([mean, gain])
    return scaling


def standardised(views: Arrays, scaling: Arrays) -> Arrays:
    """Views of shape (windows, *axes), scaled by what `fit_standardisation` returned."""
    return {
        name: ((views[name] - mean) * gain).astype(np.float32)
        for name, (mean, gain) in scaling.items()
    }


def scale_together(trials: list[Arrays]) -> list[Arrays]:
    """Standardise the views of one subject's trials over all their windows."""
    scaling = fit_standardisation(trials)
    return [standardised(views, scaling) for views in trials]

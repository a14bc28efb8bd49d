"""Opt-in scaling of a subject by their own unlabelled windows."""

import numpy as np

from emonet.runtime.storage import Arrays

SCALED_PER_SUBJECT = (
    "Features were scaled by each subject's own unlabelled windows, test windows included"
    " (features.scale_per_subject)."
)


def scale_together(trials: list[Arrays]) -> list[Arrays]:
    """Standardise the views of one subject's trials over all their windows."""
    scaled: list[Arrays] = [{} for _ in trials]
    for name in trials[0]:
        whole = np.concatenate([views[name] for views in trials])
        mean, deviation = whole.mean(axis=0, dtype=float), whole.std(axis=0, dtype=float)
        varies = deviation > 1e-6 * np.abs(mean) + 1e-12
        gain = np.divide(1, deviation, out=np.zeros_like(deviation), where=varies)
        for views, result in zip(trials, scaled, strict=True):
            result[name] = ((views[name] - mean) * gain).astype(np.float32)
    return scaled

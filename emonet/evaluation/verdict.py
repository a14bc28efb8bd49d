"""What the scores say, in words: against chance, the SVM, and what needs no EEG."""

from collections.abc import Mapping, Sequence
from typing import Any

Row = Mapping[str, Any]
_ROUNDING = 1e-9
# What each baseline without EEG knows, what a model could do with that, and the remedy.
CONFOUNDS = {
    "stimulus": (
        "The stimulus",
        "the same stimuli are in training and test, so the model may recognise the stimulus"
        " instead of the feeling",
        "Set protocol.unseen_stimuli=true.",
    ),
    "order": (
        "A trial's place in its session",
        "the classes come at regular places, so the model may read fatigue or drifting electrodes"
        " instead of the feeling",
        "Record the classes in a new random order for each session.",
    ),
    "length": (
        "A trial's length",
        "the classes differ in length, so the model may read the time since the trial began"
        " instead of the feeling",
        "Cut the trials to one length, with duration in the trial table.",
    ),
}


def above_chance(row: Row) -> bool:
    """Whether the whole interval is."""
    return bool(row["interval"][0] > row["chance"] + _ROUNDING)


def is_clear_lead(interval: Sequence[float]) -> bool:
    """Whether the whole interval of a difference lies above 0."""
    return interval[0] > _ROUNDING


def verdict(primary: Row) -> str:
    """The primary score against chance and, if it was fitted, the SVM baseline."""
    name = primary["model"]
    if above_chance(primary):
        chance = "is above chance"
    elif primary["interval"][1] < primary["chance"] - _ROUNDING:
        chance = "is below chance, which is no evidence of an effect"
    else:
        chance = "is not clearly above chance: the interval includes chance"
    if "minus_svm" not in primary:
        return f"{name} {chance}."
    low, high = interval = primary["minus_svm_interval"]
    if is_clear_lead(interval):
        outcome = "beats the SVM baseline"
    elif high < -_ROUNDING:
        outcome = "does not beat the SVM baseline, which is clearly better"
    elif primary["minus_svm"] > _ROUNDING:
        outcome = "does not clearly beat the SVM baseline"
    else:
        outcome = "does not beat the SVM baseline"
    return (
        f"{name} {chance}. It {outcome}: {100 * primary['minus_svm']:+z.1f} points (95% interval"
        f" {100 * low:+z.1f} to {100 * high:+z.1f})."
    )


def confound_warning(model: str, confound: Row, held_out: str) -> str:
    """For a baseline without EEG that is above chance, and that the model does not clearly beat."""
    fact, cause, remedy = CONFOUNDS[confound["model"]]
    if held_out == "window":
        cause = "it gives away the trial, whose other windows were trained on"
        remedy = "Hold out whole trials, with protocol=trial."
    return (
        f"{fact} alone scores {confound['balanced_accuracy']:.1%} without any EEG, and {model} does"
        f" not clearly beat it: {cause}. {remedy}"
    )

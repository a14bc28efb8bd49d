"""Networks as users write them, sound and faulty."""

import torch
from torch import nn

CALLS = []


def recorded(n_chans, n_outputs, width=4, note=None):
    CALLS.append({"n_chans": n_chans, "n_outputs": n_outputs, "width": width, "note": note})
    return nn.Sequential(
        nn.Conv1d(n_chans, width, 5),
        nn.BatchNorm1d(width),
        nn.ReLU(),
        nn.AdaptiveAvgPool1d(1),
        nn.Flatten(),
        nn.BatchNorm1d(width),
        nn.Linear(width, n_outputs),
    )


def lazy(**facts):
    CALLS.append(facts)
    return nn.Sequential(nn.Flatten(), nn.LazyLinear(facts["n_outputs"]))


def seven_outputs(n_chans, n_times):
    return nn.Sequential(nn.Flatten(), nn.Linear(n_chans * n_times, 7))


def for_other_windows(n_outputs):
    return nn.Sequential(nn.Flatten(), nn.Linear(5, n_outputs))


def no_network():
    return torch.zeros(1)


def failing():
    raise ValueError("it needs a montage")

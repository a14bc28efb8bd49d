"""Trials that hold the same samples, as a file copied under a second name gives."""

import hashlib
from collections.abc import Iterable

import numpy as np

from emonet.trial import TrialInfo

_TIMES_COMPARED = 256
_COPIES_NAMED = 4


def signature(samples: np.ndarray) -> str:
    """A hash of evenly spaced times on the last axis: hashing all would slow the features."""
    step = max(1, samples.shape[-1] // _TIMES_COMPARED)
    spaced = np.ascontiguousarray(samples[..., ::step], dtype=np.float32)
    return hashlib.sha256(spaced.tobytes()).hexdigest()[:32]


def copy_warnings(trials: Iterable[tuple[TrialInfo, str]]) -> list[str]:
    """One sentence on the trials whose signature an earlier one has, if there are any."""
    firsts: dict[str, TrialInfo] = {}
    pairs = []
    for info, signed in trials:
        if signed in firsts:
            pairs.append(f"{_named(info)} repeats {_named(firsts[signed])}")
        firsts.setdefault(signed, info)
    if not pairs:
        return []
    named = pairs[:_COPIES_NAMED]
    if len(pairs) > len(named):
        named.append(f"and {len(pairs) - len(named)} more")
    return [
        f"Copied trials ({len(pairs)}): {'; '.join(named)}. The same signal"
        " may be both trained and tested on. Remove the copies."
    ]


def _named(info: TrialInfo) -> str:
    return f"{info.subject} session {info.session} trial {info.name}"

"""Emotion recognition from EEG and eye tracking."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

from emonet.errors import EmonetError
from emonet.runtime.moved import MovedModules
from emonet.version import __version__

if TYPE_CHECKING:
    from emonet.prediction.recogniser import Recogniser

__all__ = ["EmonetError", "__version__", "load"]

sys.meta_path.append(MovedModules())


def load(
    checkpoint: str | PathLike[str], *, trust: bool | Sequence[str] = False, device: str = "cpu"
) -> Recogniser:
    """Open a checkpoint, ready to predict from raw recordings.

    Args:
        checkpoint: A file from a run's `models/` folder.
        trust: The classes and factories from outside emonet that the file may name, which runs
            their code; True allows any.
        device: Where features and predictions are computed, such as `cuda`.
    """
    # Imported here so that `import emonet` and `emonet --help` do not wait for torch.
    from emonet.prediction.recogniser import Recogniser

    return Recogniser.open(checkpoint, trust=trust, device=device)

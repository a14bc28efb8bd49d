"""Two hints to glibc's allocator. On other systems they do no harm."""

import ctypes
import sys

import torch


def keep_freed_memory() -> None:
    """glibc returns every training step's buffers to the system until it has freed a larger block.

    Faulting them in again would take a third of a small network's time.
    """
    torch.empty(30 * 2**20, dtype=torch.uint8, device="cpu")


def return_freed_memory() -> None:
    """The holes that each recording's signals leave would otherwise add up over a study."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)

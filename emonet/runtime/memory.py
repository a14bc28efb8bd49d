"""Two hints to glibc's allocator. On other systems they do no harm."""

import ctypes
import sys
from functools import cache

import torch


@cache  # Once lasts for the whole process.
def keep_freed_memory() -> None:
    """glibc returns each step's buffers to the system until it has freed a larger one.

    Faulting them in again can take as long as the arithmetic.
    """
    torch.empty(30 * 2**20, dtype=torch.uint8, device="cpu")


def return_freed_memory() -> None:
    """The holes that each recording's signals leave would otherwise add up over a study."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)

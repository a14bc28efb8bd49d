"""Importing torch and Lightning sooner, and users' own classes at all."""

import gc
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType


def import_quickly(name: str) -> ModuleType:
    """Keep the garbage collector off the millions of objects that a heavy import makes for good."""
    if name in sys.modules or not gc.isenabled():
        return import_module(name)
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def importable(folders: Sequence[Path]) -> Iterator[None]:
    """Let users' own classes be imported from these folders, after everything installed."""
    path = list(sys.path)
    sys.path += map(str, folders)
    try:
        yield
    finally:
        sys.path[:] = path

"""Opening files so that whatever goes wrong becomes one clear error."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from emonet.errors import EmonetError
from emonet.trial import UnusableTrial


def exists(path: Path) -> bool:
    """Whether there is such a file or folder. A name that no file could have is just absent."""
    return os.path.exists(path)  # noqa: PTH110


def require_file(path: Path, name: str) -> int:
    """The size in bytes of a file that exists and is not empty."""
    if not exists(path):
        raise EmonetError(f"{name} does not exist (looked for {path.absolute()}). Check the path.")
    if not path.is_file():
        raise EmonetError(f"{name} is not a file. Give the path of a file.")
    size = path.stat().st_size
    if size == 0:
        raise EmonetError(f"{name} is empty. Copy or export it again.")
    return size


def _forbidden(name: str) -> str:
    # Windows reports a file that another program holds open as it does a lack of permission.
    if sys.platform == "win32":
        return (
            f"{name} is open in another program, such as Excel, or may not be read. "
            "Close it there and run again; otherwise check its permissions."
        )
    return f"{name} may not be read. Check its permissions."


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Silence a library's reader, and turn its failures, of any type, into an `EmonetError`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (EmonetError, UnusableTrial):
        raise
    except PermissionError as error:
        raise EmonetError(_forbidden(name)) from error
    except MemoryError as error:
        raise EmonetError(f"{name} does not fit in memory. Split it into smaller files.") from error
    except Exception as error:
        cause = " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
        raise EmonetError(
            f"{name} cannot be read as {kind} ({cause}). "
            "If it is damaged or cut short, copy or export it again."
        ) from error

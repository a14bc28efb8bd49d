"""Where cached features are kept. It imports nothing heavy, so that `emonet cache` is quick."""

import os
import re
from pathlib import Path

from platformdirs import user_cache_path

_OUR_FILE = re.compile(r"\.?[0-9a-f]{32}\.(npz|npz\.part|lock)")


def cache_folder(chosen: str | os.PathLike[str] | None = None) -> Path:
    """The chosen folder, else `EMONET_CACHE`, else the system's cache folder for this user."""
    folder = chosen or os.environ.get("EMONET_CACHE") or user_cache_path("emonet")
    return Path(folder).expanduser().absolute()


def cache_files(folder: Path) -> list[Path]:
    """The files that emonet put there, and no others."""
    return [path for path in folder.glob("*") if _OUR_FILE.fullmatch(path.name)]

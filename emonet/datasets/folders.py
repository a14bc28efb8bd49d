"""Finding a data set's files in whatever folder the user points at."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NoReturn

from emonet.errors import EmonetError
from emonet.io.files import exists

# The `order` of every trial of a set that does not say in which order they were shown.
ORDER_UNKNOWN = 0
_DEEPEST = 3
_MOST_FOLDERS = 2000


def natural_key(text: object) -> list[tuple[int, str]]:
    """Sorts numbers as numbers: `s2` before `s10`."""
    parts = re.findall(r"(\d{1,18})|(\D+)", str(text), re.ASCII)
    return [(int(digits), "") if digits else (-1, letters.lower()) for digits, letters in parts]


def given_path(path: str | Path | None, name: str, wanted: str) -> Path:
    """The value of `data.path`, once it is known to exist."""
    if path is None or not str(path).strip():
        raise EmonetError(f"data={name} needs data.path. Set it to {wanted}.")
    location = Path(os.path.expanduser(str(path)))  # noqa: PTH111
    if not exists(location):
        raise EmonetError(f"data.path={path} does not exist. Set it to {wanted}.")
    return location.absolute()


def find_files(root: Path, pattern: str, depth: int = _DEEPEST) -> list[Path]:
    """The files at or a little below `root` whose whole name matches, in natural order."""
    named = re.compile(pattern, re.IGNORECASE | re.ASCII)
    found = (path for path in _files(root, depth) if named.fullmatch(path.name))
    return sorted(found, key=natural_key)


def _files(root: Path, depth: int) -> Iterator[Path]:
    if not root.is_dir():
        yield root
        return
    folders = [(root, 0)]
    for folder, level in folders:
        try:
            entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
        except OSError:
            continue
        for entry in entries:
            if entry.name.startswith((".", "__MACOSX")):
                continue
            if not entry.is_dir():
                yield Path(entry.path)
            elif level < depth and len(folders) < _MOST_FOLDERS:
                folders.append((Path(entry.path), level + 1))


def require_one_copy(files: Sequence[Path], keys: Sequence[object]) -> None:
    """Refuse two files for one recording, which would put it on both sides of a split."""
    first: dict[object, Path] = {}
    for file, key in zip(files, keys, strict=True):
        if first.setdefault(key, file) != file:
            raise EmonetError(
                f"{first[key]} and {file} are the same recording. "
                "Set data.path to the folder that holds just one of them."
            )


def refuse_folder(root: Path, name: str, expected: str) -> NoReturn:
    """Say what is missing and, if the folder is another data set, which."""
    from emonet.datasets.detect import detect

    other = detect(root)
    if other is not None and other.name != name:
        title = getattr(other, "title", other.name)
        raise EmonetError(
            f"{root} holds no {expected}. This looks like {title}: use data={other.name}."
        )
    raise EmonetError(f"{root} holds no {expected}. Set data.path to the unpacked download.")

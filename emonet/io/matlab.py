"""MATLAB files of version 5 to 7.3, with their unpacked size checked first."""

import math
import struct
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

from emonet.errors import EmonetError
from emonet.io import limits
from emonet.io.files import reading, require_file

_KIND = "a MATLAB file"
_HEADER_BYTES = 128
_COMPRESSED = 15


def list_matlab(path: Path, name: str | None = None) -> dict[str, tuple[int, ...]]:
    """Each variable's shape, without reading its values."""
    name = name or path.name
    require_safe_matlab(path, name)
    with reading(name, _KIND):
        if not _is_hdf5(path):
            from scipy.io import whosmat

            return {key: tuple(shape) for key, shape, _ in whosmat(path, appendmat=False)}
        import h5py

        with h5py.File(path, "r") as file:
            keys = [key for key in file if not key.startswith("#")]
            return {key: tuple(getattr(file[key], "shape", (1, 1)))[::-1] for key in keys}


def read_matlab(
    path: Path, variables: Sequence[str] | None = None, name: str | None = None
) -> dict[str, Any]:
    """Variables as arrays without their unit axes; structs are dicts and cells are lists."""
    from pymatreader import read_mat

    name = name or path.name
    for key, shape in list_matlab(path, name).items():
        if variables is None or key in variables:
            limits.require_within(f"{name}: {key}", math.prod(shape), limits.MOST_VALUES, "values")
    with reading(name, _KIND):
        found = read_mat(path, variable_names=None if variables is None else list(variables))
    return {key: value for key, value in found.items() if not key.startswith(("__", "#"))}


def require_safe_matlab(path: Path, name: str) -> None:
    """Refuse a file that is cut short, unpacks past the limit, or points at other files."""
    size = require_file(path, name)
    with reading(name, _KIND):
        if _is_hdf5(path):
            unpacked = _hdf5_bytes(path, name)
        else:
            with path.open("rb") as file:
                unpacked = _version_5_bytes(file, size, name)
    limits.require_within(name, unpacked, limits.MOST_MATLAB_BYTES, "bytes unpacked")


def _is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(520)[512:] == b"\x89HDF\r\n\x1a\n"


def _version_5_bytes(file: BinaryIO, size: int, name: str) -> int:
    order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[_HEADER_BYTES - 2 :])
    if order is None:
        raise EmonetError(
            f"{name} is not a MATLAB file of version 5 to 7.3, or is cut short. "
            "Copy it again, or save it with save(..., '-v7')."
        )
    position, total = _HEADER_BYTES, 0
    while position + 8 <= size:
        file.seek(position)
        kind, stored = struct.unpack(f"{order}II", file.read(8))
        position += 8 + stored
        if position > size:
            raise EmonetError(f"{name} is cut short. Copy or download it again.")
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(file.read(min(stored, 4096)), 8)
            stored = struct.unpack(f"{order}II", tag)[1]
        total += stored
    return total


def _hdf5_bytes(path: Path, name: str) -> int:
    import h5py

    total = 0
    with h5py.File(path, "r") as file:
        groups, seen = [file], {file.id}
        while groups:
            group = groups.pop()
            for key in group:
                item = (
                    group[key] if isinstance(group.get(key, getlink=True), h5py.HardLink) else None
                )
                is_array = isinstance(item, h5py.Dataset)
                if (
                    item is None
                    or item.id in seen
                    or (is_array and (item.external or item.is_virtual))
                ):
                    raise EmonetError(
                        f"{name} links to other files or to itself, which MATLAB never does. "
                        "Save it again from MATLAB."
                    )
                seen.add(item.id)
                if is_array:
                    total += math.prod(item.shape or ()) * item.dtype.itemsize
                elif isinstance(item, h5py.Group):
                    groups.append(item)
    return total

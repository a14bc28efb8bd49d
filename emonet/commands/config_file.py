"""A run's `config.yaml` as an argument of `emonet train`, however an editor saved it."""

import atexit
import shutil
import tempfile
from pathlib import Path

from emonet.errors import EmonetError
from emonet.io import limits
from emonet.io.encoding import detect_encoding

_MOST_BYTES = 1_000_000


def is_config_file(argument: str) -> bool:
    named = argument.lower().endswith((".yaml", ".yml"))
    return named and ("=" not in argument or Path(argument).is_file())


def hydra_flags(argument: str) -> list[str]:
    """Hydra reads only UTF-8 under the suffix `.yaml`, so it gets a copy of any other file."""
    path = Path(argument).absolute()
    if not path.is_file():
        raise EmonetError(f"{argument}: no such file. Name a run's config.yaml.")
    remedy = "Name a run's config.yaml."
    limits.require_within(argument, path.stat().st_size, _MOST_BYTES, "bytes", remedy)
    content = path.read_bytes()
    encoding = detect_encoding(content, argument)
    if path.suffix != ".yaml" or not encoding.startswith("utf-8"):
        path = Path(tempfile.mkdtemp(), "config.yaml")
        atexit.register(shutil.rmtree, path.parent, ignore_errors=True)
        path.write_bytes(content.decode(encoding, "replace").encode())
    return ["--config-path", str(path.parent), "--config-name", path.name]

"""Which data set a path holds."""

from collections.abc import Callable
from pathlib import Path

from emonet.datasets import bids, deap, dreamer, faced, mahnob, seed
from emonet.datasets.base import Dataset
from emonet.datasets.folders import find_files
from emonet.datasets.seed_features import SeedFeatures
from emonet.datasets.seed_iv import SeedIV
from emonet.datasets.table import TableDataset
from emonet.datasets.table_rows import column_of, open_trial_table
from emonet.electrodes import standard_name
from emonet.errors import EmonetError
from emonet.io.matlab import list_matlab
from emonet.io.text import TABLE_SUFFIXES

_MOST_TABLES_TRIED = 20


def detect(path: Path) -> Dataset | None:
    """The data set or trial table at a path. None for a recording, or for anything else."""
    path = Path(path)
    if path.is_file():
        if _is_trial_table(path):
            return TableDataset(path)
        # Other MATLAB files with such names may well be the user's own recordings.
        is_own = path.suffix.lower() == ".mat" and not find_files(path, dreamer.FILE_NAME)
        return None if is_own else _by_file_names(path)
    if not path.is_dir():
        return None
    if table := _only_table(path):
        return TableDataset(table)
    if bids.recording_files(path):
        return bids.Bids(path)
    if files := find_files(path, seed.FILE_NAME):
        return _seed_family(path, files)
    return _by_file_names(path)


def _by_file_names(path: Path) -> Dataset | None:
    kinds: dict[str, Callable[[Path], Dataset]] = {
        mahnob.FILE_NAME: mahnob.Mahnob,
        dreamer.FILE_NAME: dreamer.Dreamer,
        faced.FILE_NAME: faced.Faced,
        deap.FILE_NAME: deap.Deap,
    }
    return next((kind(path) for pattern, kind in kinds.items() if find_files(path, pattern)), None)


def _only_table(folder: Path) -> Path | None:
    """The table called `trials`, or else the only one among the folder's smallest files."""
    files = [file for file in find_files(folder, ".*", depth=0) if file.is_file()]
    files = [file for file in files if file.suffix.lower() in TABLE_SUFFIXES]
    files = [file for file in files if file.stem.lower() == "trials"] or files
    smallest = sorted(files, key=lambda file: file.stat().st_size)[:_MOST_TABLES_TRIED]
    tables = list(filter(_is_trial_table, smallest))
    return tables[0] if len(tables) == 1 else None


def _is_trial_table(path: Path) -> bool:
    if path.suffix.lower() not in TABLE_SUFFIXES:
        return False
    try:
        titles = open_trial_table(path).columns
    except EmonetError:
        return False
    columns = set(filter(None, map(column_of, titles)))
    # A table that lacks `file` is still meant as one, and reading it will say what it lacks.
    is_meant = "subject" in columns and len(columns) > 1 and not any(map(standard_name, titles))
    return "file" in columns or is_meant


def _seed_family(root: Path, files: list[Path]) -> Dataset:
    if all(map(seed.is_seed_iv, files)):
        return SeedIV(root)
    recordings = [file for file in files if not seed.in_feature_folder(file)]
    try:
        has_eeg = recordings and not any(
            key.startswith("de_") for key in list_matlab(recordings[0])
        )
    except EmonetError:
        has_eeg = True
    return seed.Seed(root) if has_eeg else SeedFeatures(root)

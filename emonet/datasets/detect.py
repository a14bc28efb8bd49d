"""Which data set a path holds."""

import re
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
        if re.fullmatch(dreamer.FILE_NAME, path.name, re.IGNORECASE):
            return dreamer.Dreamer(path)
        return TableDataset(path) if _is_trial_table(path) else None
    if not path.is_dir():
        return None
    named = [file for file in find_files(path, r"trials\.\w+", depth=0) if _is_trial_table(file)]
    if len(named) == 1:
        return TableDataset(named[0])
    if bids.recording_files(path):
        return bids.Bids(path)
    if files := find_files(path, seed.FILE_NAME):
        return _seed_family(path, files)
    for pattern, kind in (
        (mahnob.FILE_NAME, mahnob.Mahnob),
        (dreamer.FILE_NAME, dreamer.Dreamer),
        (faced.FILE_NAME, faced.Faced),
        (deap.FILE_NAME, deap.Deap),
    ):
        if find_files(path, pattern):
            return kind(path)
    tables = [
        file for file in find_files(path, ".*", depth=0) if file.suffix.lower() in TABLE_SUFFIXES
    ]
    tables = list(
        filter(
            _is_trial_table,
            sorted(tables, key=lambda file: file.stat().st_size)[:_MOST_TABLES_TRIED],
        )
    )
    return TableDataset(tables[0]) if len(tables) == 1 else None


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

"""The files of a run's folder that are derived from its records."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from emonet import storage
from emonet.evaluation.records import Run
from emonet.evaluation.results import prediction_table, summarise
from emonet.parallel import Track, untracked
from emonet.report.spreadsheet import write_csv


def primary_row(results: Mapping[str, Any]) -> dict[str, Any]:
    return next(row for row in results["scores"] if row["primary"])


def write_run_files(run: Run, out: Path, track: Track = untracked) -> dict[str, Any]:
    """`results.json` goes last: a folder that has it is complete."""
    results = summarise(run)
    write_csv(out / "predictions.csv", prediction_table(run))
    storage.write_text(out / "results.json", storage.to_json(results, indent=1) + "\n")
    return results

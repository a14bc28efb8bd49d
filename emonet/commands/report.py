"""`emonet report`: rebuild one run's page, merge shards, or compare runs."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from emonet.errors import EmonetError
from emonet.evaluation.records import Run, Study
from emonet.report.comparison import compare
from emonet.report.run_files import write_page, write_run_files
from emonet.report.terminal import show_files, show_run, show_table
from emonet.runtime import storage
from emonet.runtime.terminal import printable, progress, say
from emonet.training import run_folder
from emonet.training.merge import merge_shards


def report(runs: Sequence[Path], out: Path | None = None) -> None:
    folders = _run_folders(runs)
    studies = merge_shards({str(folder): Run.open(folder) for folder in folders})
    to_folder = out is not None and out.suffix.lower() not in (".html", ".htm")
    page = out or (folders[0] if len(folders) == 1 else Path()) / "report.html"
    if out is None and len(folders) > 1 and Study.exists(Path()):
        raise EmonetError("this would replace the current folder's own report.html. Give --out.")
    if len(studies) > 1:
        if to_folder:
            raise EmonetError(
                "these runs are not shards of one study, so they cannot be merged into a folder."
                " To compare them, give --out a name that ends in .html."
            )
        comparison = compare({_name(parts): run for parts, run in studies.items()})
        storage.write_text(page, comparison.page)
        for table in comparison.tables:
            show_table(table)
        print()
        for warning in comparison.warnings:
            say(f"Warning: {warning}")
    elif out is not None and to_folder:
        _write_merged(next(iter(studies.values())), folders, out)
        return
    else:
        (run,) = studies.values()
        with progress() as track:
            results, _ = write_page(run, page, track)
        show_run(run, results)
    print(printable(f"\nReport  {page}"))


def _run_folders(paths: Sequence[Path]) -> list[Path]:
    """A sweep's folder stands for the runs in it."""
    folders: dict[Path, Path] = {}
    for path in paths:
        path = path.parent if path.name == "results.json" else path
        # A shell's `sweep/*` also names this file of Hydra's.
        if path.name in ("multirun.yaml", "optimization_results.yaml") and len(paths) > 1:
            continue
        inner = (
            [] if Study.exists(path) else [each for each in path.glob("*") if Study.exists(each)]
        )
        for folder in sorted(inner, key=lambda each: (len(each.name), each.name)) or [path]:
            folders.setdefault(folder.resolve(), folder)
    if not folders:
        raise EmonetError("no run was named. Give a folder that emonet train wrote.")
    return list(folders.values())


def _name(parts: Sequence[str]) -> str:
    return parts[0] if len(parts) == 1 else f"{parts[0]} and {len(parts) - 1} more shards"


def _write_merged(run: Run, parts: Sequence[Path], out: Path) -> None:
    run_folder.check_free(out)
    with run_folder.claimed(out), progress() as track:
        for record in run.records:
            record.save(out)
        for part in parts:
            for name in ("models", "tensorboard"):
                if (part / name).is_dir():
                    summaries = shutil.ignore_patterns("+summary*", "*.part")
                    shutil.copytree(part / name, out / name, ignore=summaries, dirs_exist_ok=True)
        run.study.save(out)
        run_folder.write_config(out, run.study.config, run.study.implied)
        results = write_run_files(run, out, track, run.study.config["pictures"])
    show_run(run, results)
    show_files(out)

"""The memory of `ensemble` with 100,000 training windows of 62 channels. It needs 5 GB of disk."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import seed_files
from benchmarks.harness import Result, timed_training

SUBJECTS = 31


def run(device: str) -> Iterator[Result]:
    with TemporaryDirectory() as folder:
        files, data, out, cache = (Path(folder, at) for at in ("files", "data", "run", "cache"))
        file = seed_files.write_file(files, 1, 1, seed_files.trials(1))
        seed_files.link_study(data, [file], range(1, SUBJECTS + 1))
        places = (f"data.path={data}", f"{out=!s}", f"{cache=!s}", f"trainer.accelerator={device}")
        one_fold = ("protocol=subject", f"shards={SUBJECTS}", "save_models=false", "jobs=1")
        whole = timed_training("experiment=ensemble", "data=seed", *one_fold, *places)
    yield Result(
        f"Peak memory of `ensemble` with {(SUBJECTS - 1) * sum(seed_files.SECONDS):,} training"
        " windows of 62 channels",
        whole.peak_megabytes,
        4e9 / 2**20,
        unit="MB",
        at_most=True,
        detail=f"simulated; extraction and one fold with its baselines in one process,"
        f" {whole.seconds:.0f} s",
    )

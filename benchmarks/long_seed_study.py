"""How time and memory grow with a study, up to all of SEED's 45 recordings."""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import seed_files
from benchmarks.harness import Agreement, Result, results_of, timed_python, timed_training

# Prints how often a recording was opened, and the megabytes of the features and of the process.
EXTRACT = """
import sys, torch
from emonet.datamodules.extractors.entropy import EntropyFeatures
from emonet.datamodules.emotion import EmotionDataModule
from emonet.datasets.seed import Seed
opened = []
sys.addaudithook(lambda event, on: event == "open" and "_2014" in str(on[0]) and opened.append(on))
data = EmotionDataModule(Seed(sys.argv[1]), EntropyFeatures(), cache=sys.argv[2])
data.extract([torch.device(sys.argv[3])])
rows = data.index.rows_of(range(len(data.index.infos)))
print(len(opened), len(rows) * data.store.views(rows[:1])["de"].nbytes / 2**20)
# Linux only. getrusage would report the peak of the process that started this one.
print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 2**10)
"""


def run(device: str) -> Iterator[Result]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        files = [
            seed_files.write_file(folder / "files", 1, session, seed_files.trials(session))
            for session in (1, 2, 3)
        ]
        # All links come first: a new one changes a file's date, and so its key in the cache.
        one, ten = (
            seed_files.link_study(folder / f"{count}", files[:1], range(1, count + 1))
            for count in (1, 10)
        )
        whole = seed_files.link_study(folder / "whole", files, range(1, 16))
        if sys.platform == "linux":
            yield from _extraction(one, ten, folder / "cache", device)
        shared = ("data=seed", f"cache={folder / 'cache'}", f"trainer.accelerator={device}")
        yield _time(one, ten, shared)
        yield from _whole_study(whole, shared)


def _extraction(one: Path, ten: Path, cache: Path, device: str) -> Iterator[Result]:
    def extract(data: Path, cache: Path, **variables: str) -> list[float]:
        output = timed_python("-c", EXTRACT, data, cache, device, **variables).result
        return list(map(float, output.split()))

    # glibc then hands freed arrays straight back, so the process's size is what it really holds.
    exact = {"MALLOC_MMAP_THRESHOLD_": "131072"}
    (_, few, small), (_, many, large) = (extract(at, cache / "exact", **exact) for at in (one, ten))
    (_, _, loose_small), (opened, _, loose_large), (reopened, _, _) = (
        extract(at, cache) for at in (one, ten, ten)
    )
    yield Result(
        "Growth of peak memory held in extraction, from 1 to 10 subjects",
        max(0, large - small),
        round(many - few),
        unit="MB",
        at_most=True,
        peak_megabytes=large,
        detail="one simulated SEED-size recording each; the target is the added features' size."
        f" With the allocator's usual slack the peak goes from {loose_small:.0f} to"
        f" {loose_large:.0f} MB",
    )
    yield Result(
        "Recordings opened by a second run",
        reopened,
        0,
        unit="",
        at_most=True,
        agrees=None if opened else Agreement.BLIND,
        detail=f"the first run made {opened:.0f} opens of its 10 files",
    )


def _train(data: Path, name: str, *overrides: str) -> tuple[dict, float, float]:
    out = data.with_name(f"{data.name}-{name}")
    whole = timed_training(f"data.path={data}", f"{out=!s}", *overrides)
    results = results_of(out)
    return results, whole.seconds, whole.peak_megabytes


def _time(one: Path, ten: Path, shared: tuple[str, ...]) -> Result:
    quick = (*shared, "trainer.max_epochs=3", "callbacks=none", "pictures=false")
    few, many = (sum(_train(at, "run", *quick)[0]["seconds"].values()) for at in (one, ten))
    return Result(
        "Time under `trial`, from 1 to 10 subjects",
        many / few,
        12,
        at_most=True,
        detail=f"3 epochs, start-up left out: {few:.1f} s and {many:.1f} s",
    )


def _whole_study(data: Path, shared: tuple[str, ...]) -> Iterator[Result]:
    # One model for all is the worst case: `trial` holds only one subject's features at a time.
    results, seconds, megabytes = _train(
        data, "run", *shared, "protocol=subject", "protocol.folds=3"
    )
    stages = results["seconds"]
    yield Result(
        "Memory of a study of 45 simulated SEED-size recordings",
        megabytes,
        4000,
        unit="MB",
        at_most=True,
        detail=f"the default run under `subject`, 3 folds: {seconds:.0f} s from cold, of which"
        f" features {stages['features']:.0f} s",
    )
    baselines = sum(fit["notes"].get("baseline_seconds", 0) for fit in results["fits"])
    windows = sum(row["windows"] for row in results["subjects"]) * 2 // 3
    yield Result(
        "The baselines' share of that study's folds",
        100 * baselines / stages["folds"],
        50,
        unit="%",
        at_most=True,
        detail=f"{windows:,} training windows a fold; SVM and KNN on every band and on all:"
        f" {baselines:.0f} s of {stages['folds']:.0f} s",
    )

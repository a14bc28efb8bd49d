"""`python -m benchmarks [NAME...] [--device cuda]`: every benchmark beside its peer."""

import argparse
import os
import pickle
import platform
import sys
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import torch

from benchmarks.harness import Result, timed_python

NAMES = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*"))
_AGREEMENT = {True: "yes", False: "NO", None: ""}


def main() -> int:
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--device", default="cpu", choices=("cpu", "cuda", "mps"))
    given = parser.parse_args()
    if unknown := set(given.names) - set(NAMES):
        parser.error(f"no benchmark is called {', '.join(unknown)}; choose from {', '.join(NAMES)}")
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, torch {torch.__version__}, {given.device}"
    )
    print("\n| Benchmark | Measured | Target | Met | Same answer | Peak MB | Method |")
    print("|---|--:|--:|---|---|--:|---|", flush=True)
    missed = 0
    for name in given.names or NAMES:
        for result in _in_own_process(name, given.device):
            print(_row(result), flush=True)
            missed += not result.met
    print(f"\n{missed} missed")
    return int(missed > 0)


def save_results(name: str, device: str, path: str) -> None:
    results = list(import_module(f"benchmarks.bench_{name}").run(device))
    Path(path).write_bytes(pickle.dumps(results))


def _in_own_process(name: str, device: str) -> list[Result]:
    """So that no benchmark inherits another's memory or threads."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "results")
        call = "import sys, benchmarks.__main__ as m; m.save_results(*sys.argv[1:])"
        timed_python("-c", call, name, device, path)
        return pickle.loads(path.read_bytes())


def _row(result: Result) -> str:
    unit = result.unit if result.unit == "×" else f" {result.unit}".rstrip()
    cells = (
        result.name,
        f"{result.value:,.0f}{unit}" if result.value >= 100 else f"{result.value:.3g}{unit}",
        f"{'≤' if result.at_most else '≥'} {result.target:,g}{unit}",
        "yes" if result.met else "MISSED",
        _AGREEMENT[result.agrees],
        "" if result.peak_megabytes is None else f"{result.peak_megabytes:,.0f}",
        result.detail,
    )
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    sys.exit(main())

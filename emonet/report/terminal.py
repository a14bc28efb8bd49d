"""Progress bars, one table of scores, and where the files are."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn
from rich.table import Column, Table
from rich.text import Text

from emonet.evaluation.records import Run
from emonet.parallel import Track


def console() -> Console:
    """Users' text is printed as it is: no markup, and no wrapping inside paths."""
    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def progress(shown: bool = True) -> Iterator[Track]:
    """Bars on standard error, if that is a terminal."""
    errors = Console(stderr=True)
    columns = (
        "{task.description:<15}",
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    hidden = not (shown and errors.is_terminal)
    with Progress(
        *columns, console=errors, disable=hidden, refresh_per_second=2, speed_estimate_period=3600
    ) as bars:

        def track(results: Iterable[Any], description: str, total: int) -> Iterator[Any]:
            task = bars.add_task(description, total=total)
            bars.update(task, advance=0)
            for result in results:
                yield result
                bars.advance(task)

        yield track


def show_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], bold: int | None = None
) -> None:
    table = Table(
        *(Column(Text(name)) for name in header),
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        padding=(0, 0, 0, 1),
        show_edge=False,
    )
    for at, row in enumerate(rows):
        table.add_row(*(Text(str(cell)) for cell in row), style="bold" if at == bold else None)
    out = console()
    # A narrow terminal may wrap the lines, but no number is cut short.
    out.width = max(out.width, 200)
    out.print(table)


def show_run(run: Run, results: Mapping[str, Any], out: Path) -> None:
    rows = [r for r in results["scores"] if r["level"] == "window"]
    show_table(
        ["model", "view", "balanced", "accuracy"],
        [
            [r["model"], r["view"], f"{r['balanced_accuracy']:.3f}", f"{r['accuracy']:.3f}"]
            for r in rows
        ],
    )
    for line in results["warnings"] + results["notices"]:
        console().print(line)
    console().print(results["seconds"], out)

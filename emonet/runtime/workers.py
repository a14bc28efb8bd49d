"""Independent pieces of work, in this process or in several."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed, parallel_config
from joblib.externals.loky.process_executor import TerminatedWorkerError

from emonet.errors import EmonetError
from emonet.runtime.imports import import_quickly

Item = TypeVar("Item")
Result = TypeVar("Result")
# Wraps results as they arrive, given a description and their number: a progress bar.
Track = Callable[[Iterable[Any], str, int], Iterable[Any]]


def untracked(results: Iterable[Result], description: str, total: int) -> Iterable[Result]:
    return results


def run_each(
    work: Callable[[Item], Result], items: Sequence[Item], jobs: int = 1
) -> Iterator[Result]:
    """Results in the order of the items. The workers share the cores between them."""
    if jobs == 1 or len(items) <= 1:
        yield from map(work, items)
        return
    try:
        yield from _pool(jobs)(delayed(work)(item) for item in items)
    except TerminatedWorkerError as error:
        raise EmonetError(
            "a worker was killed, most likely for lack of memory. Lower jobs and add resume=true."
        ) from error


@contextmanager
def starting_workers(jobs: object) -> Iterator[None]:
    """Let the workers do their imports while this process does its own. `jobs` is unchecked."""
    jobs = cpu_count() if jobs == -1 else jobs
    started = ()
    if isinstance(jobs, int) and 1 < jobs <= cpu_count():
        started = _pool(jobs)(delayed(int)() for _ in range(jobs))
    try:
        yield
    finally:
        list(started)


def _pool(jobs: int) -> Parallel:
    threads = max(1, cpu_count() // jobs)
    with parallel_config("loky", inner_max_num_threads=threads, initializer=_prepare_worker):
        return Parallel(jobs, return_as="generator", batch_size=1, max_nbytes=None)


def _prepare_worker() -> None:
    # Ctrl-C reaches every process of a terminal. The parent alone answers it, and ends the rest.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    import_quickly("pytorch_lightning")


def _end_with(parent: int) -> None:
    """A killed parent cannot end its workers, which would keep their memory and go on writing."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)

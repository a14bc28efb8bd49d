"""Independent pieces of work, in this process or in several."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from joblib import Parallel, cpu_count, delayed, parallel_config

from emonet.errors import EmonetError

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
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    with parallel_config("loky", inner_max_num_threads=max(1, cpu_count() // jobs)):
        pool = Parallel(jobs, return_as="generator", batch_size=1, max_nbytes=None)
    try:
        yield from pool(delayed(work)(item) for item in items)
    except TerminatedWorkerError as error:
        raise EmonetError(
            "a worker was killed, most likely for lack of memory. Lower jobs and add resume=true."
        ) from error

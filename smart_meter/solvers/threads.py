"""Shares homes among the processor's cores. The kernels release the GIL."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

_MOST_THREADS = 8


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def side_by_side(tasks: Sequence[Callable[[], None]]) -> None:
    """Runs the tasks, of which no two may write to the same place."""
    waiting = iter(tasks)

    def drain() -> None:
        for task in waiting:
            task()

    if (helpers := min(_cores(), _MOST_THREADS, len(tasks)) - 1) < 1:
        drain()
        return
    # A pool for each call costs 0.1 ms, and leaves no thread for a fork to lose.
    with ThreadPoolExecutor(helpers) as pool:
        started = [pool.submit(drain) for _ in range(helpers)]
        drain()
    for helper in started:
        helper.result()


def in_pieces(work: Callable[[slice], None], count: int, size: int) -> None:
    """Calls `work` on each run of `size` rows. It must write to those rows alone."""
    side_by_side([partial(work, slice(start, start + size)) for start in range(0, count, size)])

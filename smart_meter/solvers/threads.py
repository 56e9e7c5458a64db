"""Shares homes among the processor's cores. The kernels release the GIL."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

_MOST_THREADS = 8


def _cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def in_pieces(work: Callable[[slice], None], count: int, size: int) -> None:
    """Calls `work` on each run of `size` rows. It must write to those rows alone."""
    pieces = [slice(start, start + size) for start in range(0, count, size)]
    waiting = iter(pieces)

    def drain() -> None:
        for piece in waiting:
            work(piece)

    if (helpers := min(_cores(), _MOST_THREADS, len(pieces)) - 1) < 1:
        return drain()
    # A pool for each call costs 0.1 ms, and leaves no thread for a fork to lose.
    with ThreadPoolExecutor(helpers) as pool:
        started = [pool.submit(drain) for _ in range(helpers)]
        drain()
    for helper in started:
        helper.result()
    return None

"""Waiting, in a request, for what the follower will hear."""

import asyncio
from collections.abc import Callable
from time import monotonic


async def until(done: Callable[[], bool], patience_s: float) -> bool:
    deadline_s = monotonic() + patience_s
    while not done() and monotonic() < deadline_s:
        await asyncio.sleep(0.02)
    return done()

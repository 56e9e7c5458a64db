"""Lets an HTTP handler wait for a condition on the follower's state."""

import asyncio
from collections.abc import Callable
from time import monotonic


async def until(done: Callable[[], bool], timeout_s: float) -> bool:
    deadline_s = monotonic() + timeout_s
    while not done() and monotonic() < deadline_s:
        await asyncio.sleep(0.02)
    return done()

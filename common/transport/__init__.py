"""How a service reaches the others: a broker's address, and a link that survives its faults."""

import asyncio
import errno
import sys
from collections.abc import Coroutine
from typing import Any, Protocol, TypeVar

from common.transport.address import BrokerAddress

__all__ = ["BrokerAddress", "Link", "run_service"]

Outcome = TypeVar("Outcome")


class Link(Protocol):
    """A two-way channel of messages on topics. One task at a time may wait in `receive`."""

    @property
    def connected(self) -> bool:
        """False from when a loss is noticed until the link has reconnected."""

    async def publish(self, topic: str, payload: bytes, *, reliable: bool = False) -> None:
        """Send a message, at QoS 1 if reliable. It is dropped while the link is down."""

    async def receive(self, timeout_s: float | None) -> tuple[str, bytes] | None:
        """The next topic and payload, or None after the timeout. `timeout_s=None` has no limit."""


def run_service(coroutine: Coroutine[Any, Any, Outcome]) -> Outcome:
    """`asyncio.run` on a loop that can watch sockets, which Windows' default loop cannot."""
    factory = asyncio.SelectorEventLoop if sys.platform == "win32" else None
    with asyncio.Runner(loop_factory=factory) as runner:
        runner.get_loop().set_exception_handler(_report_unless_socket_closed)
        return runner.run(coroutine)


def _report_unless_socket_closed(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiomqtt schedules `add_writer` for later, which fails harmlessly if the broker hangs up."""
    closed = getattr(context.get("exception"), "errno", None) == errno.EBADF
    if not (closed and "add_writer" in context["message"]):
        loop.default_exception_handler(context)

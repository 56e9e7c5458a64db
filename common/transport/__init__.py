"""How a service reaches the others: a broker's address, and a link that survives its faults."""

import asyncio
import sys
from collections.abc import Coroutine, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Any, Protocol, TypeVar

from common.transport.address import BrokerAddress

__all__ = ["BrokerAddress", "Link", "connect", "run_service"]

Outcome = TypeVar("Outcome")


class Link(Protocol):
    """A two-way channel of messages on topics. One task at a time may wait in `receive`."""

    @property
    def connected(self) -> bool:
        """False from when a loss is noticed until the link has reconnected."""

    async def publish(self, topic: str, payload: bytes, *, reliable: bool = False) -> None:
        """Send a message, at QoS 1 if reliable. It is dropped while the link is down."""

    async def receive(self, timeout_s: float | None) -> tuple[str, bytes] | None:
        """The next topic and payload, or None if none comes in time. No timeout waits for ever."""


def connect(
    address: BrokerAddress,
    subscriptions: Sequence[str],
    *,
    will: tuple[str, bytes] | None = None,
    patience_s: float | None = 10,
) -> AbstractAsyncContextManager[Link]:
    """A link through the broker, subscribed on entry, that reconnects by itself.

    The first connection is tried for `patience_s`, and one that is lost makes `receive` raise a
    GridtideError after a minute; with no patience both are tried for ever. The `will` goes out
    whenever the connection ends: from the broker after a fault, from the link on leaving.
    """
    from common.transport.mqtt_link import MqttLink  # A run in memory never loads paho.

    return MqttLink(address, subscriptions, will, patience_s)


def run_service(coroutine: Coroutine[Any, Any, Outcome]) -> Outcome:
    """`asyncio.run` on a loop that can watch sockets, which Windows' default loop cannot."""
    factory = asyncio.SelectorEventLoop if sys.platform == "win32" else None
    with asyncio.Runner(loop_factory=factory) as runner:
        return runner.run(coroutine)

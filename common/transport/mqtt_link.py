"""A link over MQTT that reconnects and subscribes again, and names the cause when it cannot."""

import asyncio
import math
import re
import secrets
import socket
import ssl
import sys
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache, partial
from time import monotonic
from typing import Self

from aiomqtt import Topic

from common.errors import GridtideError
from common.protocol.messages.codec import encode
from common.protocol.messages.pieces import split
from common.transport.address import BrokerAddress
from common.transport.allocator import reuse_large_buffers
from common.transport.connection import Connection, LoginRefused, SubscriptionRefused

LOST_PATIENCE_S = 60.0
MOST_QUEUED_MESSAGES = 100_000
MOST_QUEUED_BYTES = 256_000_000
_ANSWER_TIMEOUT_S = 10.0
# A refused connection or an unknown host name usually means a wrong address, so give up sooner.
_NO_LISTENER_PATIENCE_S = 1.5


class MqttLink:
    """A `Link` through the broker, subscribed on entry, that reconnects by itself.

    The first connection is tried for `patience_s`. A lost one is tried for a minute, after which
    `receive` raises a GridtideError. With `patience_s=None` both are tried for ever. The `will` is
    published whenever a connection ends: by the broker after a fault, and by the link on leaving.
    """

    def __init__(
        self,
        address: BrokerAddress,
        subscriptions: Sequence[str],
        will: tuple[str, bytes] | None = None,
        patience_s: float | None = 10,
    ) -> None:
        self.limit_bytes = sys.maxsize
        """A larger message is sent as pieces, which the receiving peer joins."""
        self._address = address
        self._subscriptions = tuple(subscriptions)
        # Every connection uses this id, so on a reconnection the broker ends the old one and sends
        # its will at once. Otherwise the will could arrive after the peer has come back.
        self._client_id = f"gridtide{secrets.token_hex(7)}"
        self._will = will
        self._patience_s = math.inf if patience_s is None else patience_s
        self._as_published = lru_cache(maxsize=4096)(partial(_as_published, self._subscriptions))
        self._inbox: deque[tuple[str, bytes]] = deque()
        self._inbox_bytes = 0
        self._arrival: asyncio.Future[None] | None = None

    async def __aenter__(self) -> Self:
        reuse_large_buffers()
        self._loop = asyncio.get_running_loop()
        self._connection = await self._connect_first()
        self._reconnector = asyncio.create_task(self._stay_connected())
        self._reconnector.add_done_callback(self._wake)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._reconnector.cancel()
        try:
            await asyncio.gather(self._reconnector, return_exceptions=True)
            if self._will:  # A clean DISCONNECT makes the broker discard its own copy.
                await self.publish(*self._will, reliable=True)
            await self.flush()
        finally:
            await self._connection.close()

    @property
    def connected(self) -> bool:
        return not self._connection.lost

    async def publish(self, topic: str, payload: bytes, *, reliable: bool = False) -> None:
        fits = len(payload) <= self.limit_bytes
        for part in [payload] if fits else map(encode, split(payload, self.limit_bytes)):
            await self._connection.send(topic, part, reliable)

    async def flush(self) -> bool:
        """Wait a while for the broker to read what was sent. False if it ends the connection."""
        connection = self._connection
        with suppress(OSError):
            await connection.flush()
        return not connection.lost

    async def receive(self, timeout_s: float | None) -> tuple[str, bytes] | None:
        if not self._inbox and not self._reconnector.done():
            await self._wait_for_arrival(timeout_s)
        if self._inbox:
            return self._take_oldest()
        if self._reconnector.done():
            self._reconnector.result()  # Raises the reason why it gave up.
        return None

    async def _wait_for_arrival(self, timeout_s: float | None) -> None:
        if self._arrival is not None:
            raise RuntimeError("Another task is already receiving from this link.")
        self._arrival = self._loop.create_future()
        timer = None if timeout_s is None else self._loop.call_later(timeout_s, self._wake)
        try:
            await self._arrival
        finally:
            self._arrival = None
            if timer:
                timer.cancel()

    def _wake(self, _: object = None) -> None:
        if self._arrival is not None and not self._arrival.done():
            self._arrival.set_result(None)

    def _deliver(self, delivered_on: str, payload: bytes) -> None:
        if (topic := self._as_published(delivered_on)) is None:
            return
        self._inbox.append((topic, payload))
        self._inbox_bytes += len(payload)
        while len(self._inbox) > MOST_QUEUED_MESSAGES or self._inbox_bytes > MOST_QUEUED_BYTES:
            self._take_oldest()
        self._wake()

    def _take_oldest(self) -> tuple[str, bytes]:
        message = self._inbox.popleft()
        self._inbox_bytes -= len(message[1])
        return message

    async def _open(self, timeout_s: float) -> Connection:
        connection = Connection(
            self._address, self._client_id, self._will, self._deliver, timeout_s
        )
        await connection.open(self._subscriptions)
        return connection

    async def _connect_first(self) -> Connection:
        started = monotonic()
        while True:
            left_s = self._patience_s - (monotonic() - started)
            try:
                return await self._open(min(max(left_s, 1), _ANSWER_TIMEOUT_S))
            except OSError as error:
                if refusal := _refusal(self._address, error):
                    raise GridtideError(refusal) from None
                patience_s = self._patience_s
                no_listener = isinstance(error, ConnectionRefusedError | socket.gaierror)
                if no_listener and math.isfinite(patience_s):
                    patience_s = min(patience_s, _NO_LISTENER_PATIENCE_S)
                if monotonic() - started >= patience_s:
                    raise GridtideError(
                        f"Cannot reach the broker at {self._address}: {_cause(error)}. Check that "
                        "it is running and allows MQTT 3.1.1, and that the host, the port and "
                        "mqtt:// or mqtts:// are right."
                    ) from None
            await _pause_between_attempts(monotonic() - started)

    async def _stay_connected(self) -> None:
        while True:
            await self._connection.wait_until_lost()
            await self._connection.close()
            self._connection = await self._reconnect()

    async def _reconnect(self) -> Connection:
        """Even a refusal is tried again: a restarting broker may not have its passwords yet."""
        failing_s = 0.0
        while True:
            started = monotonic()
            await _pause_between_attempts(failing_s)
            # Short at first, since an attempt on a broker that is shutting down takes all of it.
            timeout_s = min(2 + failing_s, _ANSWER_TIMEOUT_S)
            try:
                return await self._open(timeout_s)
            except OSError as error:
                # An attempt that took much longer was held up by the peer's own computation.
                failing_s += min(monotonic() - started, 2 * timeout_s)
                if math.isfinite(self._patience_s) and failing_s >= LOST_PATIENCE_S:
                    raise GridtideError(
                        _refusal(self._address, error)
                        or f"The broker at {self._address} has been out of reach for "
                        f"{LOST_PATIENCE_S:g} s: {_cause(error)}. Check the broker and the "
                        "network, and run again."
                    ) from None


def _as_published(subscriptions: Sequence[str], topic: str) -> str | None:
    """The topic that a delivered message was published on, or None if nobody asked for it.

    RabbitMQ routes with dots between levels, and so delivers each dot in a topic as a slash.
    """
    if any(Topic(topic).matches(pattern) for pattern in subscriptions):
        return topic
    for pattern in subscriptions:
        if Topic(topic).matches(pattern.replace(".", "/")):
            fixed = re.split("[+#]", pattern)[0]
            return fixed + topic[len(fixed) :]
    return None


async def _pause_between_attempts(failing_s: float) -> None:
    await asyncio.sleep(min(0.05 + failing_s / 4, 1))


def _refusal(address: BrokerAddress, error: OSError) -> str | None:
    """The error message for a failure that a retry cannot mend, or None for any other."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"The certificate of the broker at {address} is not trusted: "
            f"{error.verify_message.rstrip('.')}. Use the host name on the certificate, and set "
            "GRIDTIDE_CA_FILE to the certificate of the authority that signed it."
        )
    if isinstance(error, SubscriptionRefused):
        return f"The broker at {address} forbids reading {error}. Allow it in its access rules."
    if not isinstance(error, LoginRefused) or str(error) == "Server unavailable":
        return None
    if str(error) not in ("Not authorized", "Bad user name or password"):
        return f"The broker at {address} refused the connection: {error}. See its log."
    refused = (
        f"the password or the user name {address.username!r}"
        if address.username
        else "a client with no user name and password"
    )
    return (
        f"The broker at {address} refused {refused}. "
        "Check GRIDTIDE_USERNAME, and GRIDTIDE_PASSWORD or GRIDTIDE_PASSWORD_FILE."
    )


def _cause(error: OSError) -> str:
    match error:
        case ConnectionRefusedError():
            return "nothing listens there"
        case socket.gaierror():
            return "the host name is not known"
        case TimeoutError():
            return "it does not answer"
        case ssl.SSLError():
            return "the TLS handshake failed"
        case OSError(strerror=str(reason)):
            return reason.lower()
    return str(error)

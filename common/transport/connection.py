"""One aiomqtt connection to a broker, from CONNECT until it is lost or closed.

aiomqtt sends the pings, and ends a connection on which the broker is silent for two keepalives.
"""

import asyncio
import logging
import math
import socket
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from aiomqtt import Client, Message, MqttCodeError, MqttError, Will
from paho.mqtt.reasoncodes import ReasonCode

from common.transport.address import BrokerAddress

KEEPALIVE_S = 10
_FLUSH_TIMEOUT_S = 10.0
_DISCONNECT_TIMEOUT_S = 1.0
_MOST_UNCONFIRMED_BYTES = 8_000_000
# A broker must answer an UNSUBSCRIBE even from a topic that nobody reads (MQTT 3.1.1, section
# 3.10.4), and no access rule applies to it.
_UNUSED_TOPIC = "gridtide/ping"
_CLOSED = "it closed the connection"

# The link handles every fault that aiomqtt would print to standard error.
_LOGGER = logging.getLogger(__name__)
_LOGGER.addHandler(logging.NullHandler())
_LOGGER.setLevel(logging.WARNING)

Reply = TypeVar("Reply")


class LoginRefused(OSError):
    """The broker refused CONNECT. The argument is its reason."""


class SubscriptionRefused(OSError):
    """The broker's access rules forbid a subscription. The argument is the topic filter."""


class Connection:
    def __init__(
        self,
        address: BrokerAddress,
        client_id: str,
        will: tuple[str, bytes] | None,
        deliver: Callable[[str, bytes], None],
        timeout_s: float,
    ) -> None:
        class Forwarder(asyncio.Queue[Message]):
            """Replaces aiomqtt's queue. The link's own is bounded and outlives a connection."""

            def put_nowait(self, item: Message) -> None:
                if not item.retain:  # Gridtide retains nothing, so it would be another client's.
                    deliver(item.topic.value, bytes(item.payload))

        self._client = Client(
            address.host,
            address.port,
            username=address.username,
            password=address.password,
            tls_context=address.tls_context(),
            identifier=client_id,
            will=Will(*will, qos=1) if will else None,
            keepalive=KEEPALIVE_S,
            timeout=timeout_s,
            queue_type=Forwarder,
            max_inflight_messages=0,  # With a limit, QoS 0 messages would overtake those at QoS 1.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            logger=_LOGGER,
        )
        self._unconfirmed_bytes = 0
        self._watcher: asyncio.Task[None] | None = None
        self._lost = asyncio.Event()

    @property
    def lost(self) -> bool:
        return self._lost.is_set()

    async def wait_until_lost(self) -> None:
        await self._lost.wait()

    async def open(self, subscriptions: Sequence[str]) -> None:
        """Connect and subscribe, or raise OSError."""
        # aiomqtt connects in a thread, which a cancellation would leave with an open socket.
        signing_in = asyncio.create_task(self._sign_in())
        try:
            await asyncio.shield(signing_in)
            if subscriptions:
                filters = [(topic, 1) for topic in subscriptions]
                codes = await self._reply(self._client.subscribe(filters))
                for topic, code in zip(subscriptions, codes, strict=False):
                    if isinstance(code, ReasonCode) and code.is_failure:
                        raise SubscriptionRefused(topic)
        except BaseException:
            with suppress(OSError):
                await asyncio.wait_for(signing_in, _DISCONNECT_TIMEOUT_S)
            await self.close()
            raise

    async def send(self, topic: str, payload: bytes, reliable: bool) -> None:
        """Queue a message behind the earlier ones, or drop it if the connection is lost.

        With a timeout of zero, aiomqtt queues the packet and does not wait for its confirmation.
        One message in every `_MOST_UNCONFIRMED_BYTES` does wait, which bounds the backlog.
        """
        if self.lost:
            return
        self._unconfirmed_bytes += len(payload)
        qos = int(reliable)
        if self._unconfirmed_bytes > _MOST_UNCONFIRMED_BYTES:
            self._unconfirmed_bytes = 0
            with suppress(OSError):
                await self._reply(self._client.publish(topic, payload, qos, timeout=math.inf))
        elif not await _queued(self._client.publish(topic, payload, qos, timeout=0)):
            self._lost.set()

    async def flush(self) -> None:
        """Wait until the broker, which answers in order, has read all that was sent.

        Raises OSError if the connection is lost first, or the broker does not answer.
        """
        await self._reply(self._client.unsubscribe(_UNUSED_TOPIC, timeout=_FLUSH_TIMEOUT_S))

    async def close(self) -> None:
        """Send DISCONNECT if the socket is still open. The broker then discards the will."""
        self._lost.set()
        with suppress(MqttError, TimeoutError):
            async with asyncio.timeout(_DISCONNECT_TIMEOUT_S):
                await self._client.__aexit__(None, None, None)

    async def _sign_in(self) -> None:
        try:
            await self._client.__aenter__()
        except MqttCodeError as error:
            raise LoginRefused(str(error.rc)) from None
        except MqttError as error:
            match error.__context__:
                # asyncio's timeout, not a socket's. aiomqtt waits it out even if the broker hangs
                # up, which shows only in that no further packet can be queued.
                case TimeoutError(args=()):
                    if await _queued(self._client.unsubscribe(_UNUSED_TOPIC, timeout=0)):
                        raise TimeoutError from None
                case OSError() as cause:
                    raise cause from None
            raise ConnectionError(_CLOSED) from None
        self._watcher = asyncio.create_task(self._watch())

    async def _watch(self) -> None:
        """The messages go to `deliver`, so iterating over them only waits for the disconnection."""
        with suppress(MqttError):
            await anext(self._client.messages)
        self._lost.set()

    async def _reply(self, request: Coroutine[Any, Any, Reply]) -> Reply:
        """The request's result, or OSError. aiomqtt alone would go on waiting after a loss."""
        reply, loss = asyncio.create_task(request), asyncio.create_task(self._lost.wait())
        try:
            await asyncio.wait([reply, loss], return_when=asyncio.FIRST_COMPLETED)
            if reply.done():
                return reply.result()
        except MqttCodeError:
            self._lost.set()
        except MqttError:
            raise TimeoutError from None
        finally:
            reply.cancel()
            loss.cancel()
        raise ConnectionError(_CLOSED)


async def _queued(request: Coroutine[Any, Any, None]) -> bool:
    """Make a request whose timeout is zero. False if the socket is closed."""
    try:
        await request
    except MqttError as error:
        return not isinstance(error, MqttCodeError)
    return True

"""One connection to a broker, from CONNECT until it is lost.

aiomqtt signs in and subscribes. Its own message path spends a task on each message received and
two turns of the event loop on each one sent, so from then on this class drives the paho client
inside it. This is the only file that relies on the private parts of either library.
"""

import asyncio
import logging
import socket
import ssl
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import aiomqtt
from paho.mqtt.client import MQTTMessage

from common.transport.address import BrokerAddress

# A broker gives up on a silent client after 1.5 keepalives. Pinging far more often than MQTT asks
# leaves nearly all of that time to a service that blocks its event loop while it computes.
KEEPALIVE_S = 10
PING_EVERY_S = 1.0
_MOST_UNANSWERED_PINGS = 12
_FLUSH_TIMEOUT_S = 10.0
_MOST_UNSENT_BYTES = 32_000_000

_quiet_logger = logging.Logger(__name__, logging.CRITICAL)


class SubscriptionRefused(aiomqtt.MqttError):
    """The broker's access rules forbid the topic filter that is the argument."""


class Connection(aiomqtt.Client):
    def __init__(
        self,
        address: BrokerAddress,
        client_id: str,
        will: tuple[str, bytes] | None,
        deliver: Callable[[str, bytes], None],
        timeout_s: float,
    ) -> None:
        super().__init__(
            address.host,
            address.port,
            username=address.username,
            password=address.password,
            identifier=client_id,
            logger=_quiet_logger,
            will=aiomqtt.Will(*will, qos=1) if will else None,
            timeout=timeout_s,
            keepalive=KEEPALIVE_S,
            max_inflight_messages=0,  # A limit would let later messages overtake reliable ones.
            tls_context=address.tls_context(),
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )
        self._client.connect_timeout = min(timeout_s, 5)
        self._client.disable_logger()
        self._client.on_publish = None
        self._deliver = deliver
        self._descriptor = -1
        self._unanswered_pings = 0
        self._unsent_bytes = 0
        self._written = asyncio.Event()
        self._written.set()
        self._lost = asyncio.Event()

    @property
    def lost(self) -> bool:
        return self._lost.is_set()

    async def open(self, subscriptions: Sequence[str]) -> None:
        """Connect and subscribe, or raise MqttError."""
        try:
            await self.__aenter__()
            self._take_over_socket()
            if subscriptions:
                answers = await self.subscribe([(topic, 1) for topic in subscriptions])
                for topic, answer in zip(subscriptions, answers, strict=False):
                    if answer == 0x80:
                        raise SubscriptionRefused(topic)
        except BaseException:
            self.abort()
            raise

    async def send(self, topic: str, payload: bytes, reliable: bool) -> None:
        """Write at once what the socket takes, and wait only behind a very large backlog."""
        if self._lost.is_set():
            return
        self._client.publish(topic, payload, qos=int(reliable))
        if self._client.want_write():
            self._watch_writability()
            self._unsent_bytes += len(payload)
            if self._unsent_bytes > _MOST_UNSENT_BYTES:
                await self._written.wait()

    async def ping_until_lost(self) -> None:
        """Counts pings, not seconds, so our own long computations are not blamed on the broker."""
        while not self._lost.is_set() and self._unanswered_pings < _MOST_UNANSWERED_PINGS:
            self._unanswered_pings += 1
            self._client._send_pingreq()
            self._watch_writability()
            with suppress(TimeoutError):
                async with asyncio.timeout(PING_EVERY_S):
                    await self._lost.wait()
        self.abort()

    async def close(self) -> None:
        """Disconnect once the broker has all that was sent, so that it discards the will."""
        try:
            with suppress(aiomqtt.MqttError):
                self._loop.call_soon(self._watch_writability)
                # A broker answers in order, so this answer vouches for everything before it.
                await self.unsubscribe("gridtide/flush", timeout=_FLUSH_TIMEOUT_S)
                self._client.disconnect()
        finally:
            self.abort()

    def abort(self) -> None:
        self._client._sock_close()
        self._note_loss()

    def _take_over_socket(self) -> None:
        paho_socket: Any = self._client.socket()
        if paho_socket is None:
            raise aiomqtt.MqttError("it closed the connection")
        if self._misc_task:  # paho's own keepalive, which goes by the clock.
            self._misc_task.cancel()
        self._descriptor = paho_socket.fileno()
        self._loop.remove_writer(self._descriptor)
        # Without these callbacks paho writes within the call that makes the packet.
        self._client.on_socket_register_write = None
        self._client.on_socket_unregister_write = None
        self._loop.add_reader(self._descriptor, self._read, paho_socket)

    def _read(self, paho_socket: socket.socket) -> None:
        self._unanswered_pings = 0
        self._client.loop_read()
        # TLS may hold decrypted bytes that the event loop cannot see.
        while isinstance(paho_socket, ssl.SSLSocket) and paho_socket.pending():
            if self._client.loop_read():
                break
        if self._client.want_write():
            self._watch_writability()

    def _write(self) -> None:
        self._unanswered_pings = 0  # A full socket gains room only if the broker is reading.
        self._client.loop_write()
        if not self._client.want_write():
            self._stop_watching_writability()

    def _watch_writability(self) -> None:
        if self._written.is_set() and self._client.want_write() and not self._lost.is_set():
            self._written.clear()
            self._loop.add_writer(self._descriptor, self._write)

    def _stop_watching_writability(self) -> None:
        if not self._written.is_set():
            self._loop.remove_writer(self._descriptor)
            self._unsent_bytes = 0
            self._written.set()

    def _note_loss(self) -> None:
        self._lost.set()
        self._stop_watching_writability()

    def _on_connect(self, *arguments: Any, **keywords: Any) -> None:
        if self._lost.is_set():  # Given up while aiomqtt's thread was still dialling.
            self.abort()
        else:
            super()._on_connect(*arguments, **keywords)

    def _on_message(self, client: Any, userdata: Any, message: MQTTMessage) -> None:
        # A retained message is old news, which some other client left behind.
        if not message.retain:
            self._deliver(message._topic.decode(errors="replace"), bytes(message.payload))

    def _on_socket_close(self, client: Any, userdata: Any, sock: Any) -> None:
        super()._on_socket_close(client, userdata, sock)
        self._note_loss()

    def _on_disconnect(self, *_: Any, **__: Any) -> None:
        """Fail whatever awaits an answer, which aiomqtt would leave to time out."""
        answers: list[asyncio.Future[Any]] = [self._connected, *self._pending_subscribes.values()]
        for answer in answers:
            if not answer.done():
                answer.set_exception(aiomqtt.MqttError("it closed the connection"))
        for confirmation in self._pending_unsubscribes.values():
            confirmation.set()

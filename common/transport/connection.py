"""One connection to a broker, from CONNECT until it is lost.

The event loop drives paho-mqtt through its public API for external loops: `socket`, `loop_read`,
`loop_write` and `want_write`. `loop_misc` is never called, because its keepalive goes by the clock
and would take a long computation of our own for a dead broker.
"""

import asyncio
import socket
import ssl
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from common.transport.address import BrokerAddress

# A broker gives up on a silent client after 1.5 keepalives. Pinging far more often than MQTT asks
# leaves nearly all of that time to a service that blocks its event loop while it computes.
KEEPALIVE_S = 10
PING_EVERY_S = 1.0
_MOST_UNANSWERED_PINGS = 12
# paho cannot be asked for a PINGREQ. A broker must also answer an UNSUBSCRIBE, even one for a
# topic that nobody reads (MQTT 3.1.1, section 3.10.4), so that serves as the ping.
_PING_TOPIC = "gridtide/ping"
_FLUSH_TIMEOUT_S = 10.0
_MOST_UNSENT_BYTES = 32_000_000
_CONNECT_ID = 0  # CONNECT has no packet identifier, and no other packet's is zero.


class LoginRefused(OSError):
    """The broker refused CONNECT, for the reason that is the argument."""


class SubscriptionRefused(OSError):
    """The broker's access rules forbid the topic filter that is the argument."""


class Connection:
    def __init__(
        self,
        address: BrokerAddress,
        client_id: str,
        will: tuple[str, bytes] | None,
        deliver: Callable[[str, bytes], None],
        timeout_s: float,
    ) -> None:
        self._address = address
        self._deliver = deliver
        self._timeout_s = timeout_s
        self._loop = asyncio.get_running_loop()
        self._socket: socket.socket | None = None
        # By packet identifier. The result is None if the connection is lost first.
        self._replies: dict[int | None, asyncio.Future[list[ReasonCode] | None]] = {}
        self._unanswered_pings = 0
        self._unsent_bytes = 0
        self._written = asyncio.Event()
        self._written.set()
        self._lost = asyncio.Event()

        client = Client(CallbackAPIVersion.VERSION2, client_id, reconnect_on_failure=False)
        client.username, client.password = address.username, address.password
        client.connect_timeout = min(timeout_s, 5)
        client.max_inflight_messages = 0  # A limit would let later messages overtake reliable ones.
        if will:
            client.will_set(*will, qos=1)
        if context := address.tls_context():
            client.tls_set_context(context)
        client.on_connect = self._on_connect
        client.on_subscribe = client.on_unsubscribe = self._on_reply
        client.on_message = self._on_message
        self._client = client

    @property
    def lost(self) -> bool:
        return self._lost.is_set()

    async def open(self, subscriptions: Sequence[str]) -> None:
        """Connect and subscribe, or raise OSError."""
        try:
            await self._open_socket()
            (answer,) = await self._reply(_CONNECT_ID, self._timeout_s)
            if answer.is_failure:
                raise LoginRefused(str(answer))
            if subscriptions:
                _, packet_id = self._client.subscribe([(topic, 1) for topic in subscriptions])
                answers = await self._reply(packet_id, self._timeout_s)
                for topic, answer in zip(subscriptions, answers, strict=False):
                    if answer.is_failure:
                        raise SubscriptionRefused(topic)
        except BaseException:
            self.abort()
            raise

    async def send(self, topic: str, payload: bytes, reliable: bool) -> None:
        """Write at once what the socket takes, and wait only behind a very large backlog."""
        if self.lost:
            return
        self._client.publish(topic, payload, qos=int(reliable))
        if self._client.want_write():
            self._watch_writability()
            self._unsent_bytes += len(payload)
            if self._unsent_bytes > _MOST_UNSENT_BYTES:
                await self._written.wait()

    async def ping_until_lost(self) -> None:
        """Counts pings, not seconds, so our own long computations are not blamed on the broker."""
        while not self.lost and self._unanswered_pings < _MOST_UNANSWERED_PINGS:
            self._unanswered_pings += 1
            self._ping()
            with suppress(TimeoutError):
                async with asyncio.timeout(PING_EVERY_S):
                    await self._lost.wait()
        self.abort()

    async def flush(self) -> None:
        """Wait until the broker has read all that was sent, or raise OSError."""
        await self._reply(self._ping(), _FLUSH_TIMEOUT_S)  # A broker answers in order.

    async def close(self) -> None:
        """Disconnect once the broker has all that was sent, so that it discards the will."""
        try:
            with suppress(OSError):
                await self.flush()
                self._client.disconnect()
        finally:
            self.abort()

    def abort(self) -> None:
        """Close the socket without a DISCONNECT, so that the broker sends the will."""
        self._lost.set()
        self._stop_watching_writability()
        if self._socket is not None:
            self._loop.remove_reader(self._socket)
            self._socket.close()
            self._socket = None
            self._client.on_socket_close = None
        for packet_id in self._replies:
            self._resolve(packet_id, None)

    async def _open_socket(self) -> None:
        """paho blocks while it resolves the host, connects and does the TLS handshake."""
        connecting = self._loop.run_in_executor(
            None, self._client.connect, self._address.host, self._address.port, KEEPALIVE_S
        )
        try:
            await asyncio.shield(connecting)
        except asyncio.CancelledError:
            connecting.add_done_callback(self._close_late_socket)
            raise
        opened = self._client.socket()
        if not isinstance(opened, socket.socket):
            raise ConnectionError("it closed the connection")
        self._socket = opened
        self._client.on_socket_close = lambda *_: self.abort()
        self._loop.add_reader(opened, self._read)
        opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _close_late_socket(self, connecting: asyncio.Future[Any]) -> None:
        if not connecting.exception() and (opened := self._client.socket()):
            opened.close()

    def _ping(self) -> int | None:
        if self.lost:
            return None
        _, packet_id = self._client.unsubscribe(_PING_TOPIC)
        self._watch_writability()
        return packet_id

    async def _reply(self, packet_id: int | None, timeout_s: float) -> list[ReasonCode]:
        """The broker's answer to a packet that was just queued. Raises OSError if none comes."""
        codes = None
        if not self.lost:
            self._watch_writability()
            self._replies[packet_id] = self._loop.create_future()
            try:
                async with asyncio.timeout(timeout_s):
                    codes = await self._replies[packet_id]
            finally:
                del self._replies[packet_id]
        if codes is None:
            raise ConnectionError("it closed the connection")
        return codes

    def _resolve(self, packet_id: int | None, codes: list[ReasonCode] | None) -> None:
        if (reply := self._replies.get(packet_id)) and not reply.done():
            reply.set_result(codes)

    def _read(self) -> None:
        self._unanswered_pings = 0
        try:
            self._client.loop_read()
            # TLS may hold decrypted bytes that the event loop cannot see.
            while isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():
                self._client.loop_read()
        except Exception:  # paho raises errors of many types on bytes that are not MQTT.
            self.abort()
        self._watch_writability()

    def _write(self) -> None:
        self._unanswered_pings = 0  # A full socket gains room only if the broker is reading.
        self._client.loop_write()
        if not self._client.want_write():
            self._stop_watching_writability()

    def _watch_writability(self) -> None:
        if self._socket is not None and self._written.is_set() and self._client.want_write():
            self._written.clear()
            self._loop.add_writer(self._socket, self._write)

    def _stop_watching_writability(self) -> None:
        if self._socket is not None and not self._written.is_set():
            self._loop.remove_writer(self._socket)
            self._unsent_bytes = 0
            self._written.set()

    def _on_connect(self, _: Client, __: Any, flags: Any, code: ReasonCode, *___: Any) -> None:
        self._resolve(_CONNECT_ID, [code])

    def _on_reply(
        self, _: Client, __: Any, packet_id: int, codes: list[ReasonCode], *___: Any
    ) -> None:
        self._resolve(packet_id, codes)

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        # Gridtide retains nothing, so a retained message is some other client's.
        if not message.retain:
            with suppress(UnicodeDecodeError):
                self._deliver(message.topic, bytes(message.payload))

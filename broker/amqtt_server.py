"""amqtt with a relay for PUBLISH packets. Only this file uses private parts of amqtt.

amqtt passes each message through three queues and several tasks, formats its whole payload for a
log that is off, and discards those still queued when their sender leaves. Here it keeps the
sessions, subscriptions, pings and wills, while a message goes straight from its sender's stream to
its subscribers'. Subscriptions are granted at QoS 0, which loses nothing on an open loopback
connection, and nothing is retained.
"""

import asyncio
import io
import logging
import socket
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from amqtt.adapters import StreamWriterAdapter
from amqtt.broker import Broker

from common.transport.allocator import reuse_large_buffers

LARGEST_PACKET_BYTES = 16_000_000
# A subscriber that falls further behind than this misses messages.
MOST_UNSENT_BYTES = 256_000_000

_PUBLISH = 0x30
_PUBACK_HEADER = b"\x40\x02"
_PUBREC_HEADER = b"\x50\x02"
_PUBREL = 0x60
_PUBCOMP_HEADER = b"\x70\x02"


class _PacketReader:
    """A client's stream as amqtt reads it. PUBLISH and PUBREL are handled here and left out."""

    def __init__(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        relay: Callable[[str, bytes], None],
    ) -> None:
        self._reader = reader
        self._writer = writer
        self._relay = relay
        self._packet = io.BytesIO()
        self._has_sent_connect = False

    async def read(self, count: int = -1) -> bytes:
        if count == 0:
            return b""
        if data := self._packet.read(count):
            return data
        # amqtt handles a packet in a task, and cancels it if the stream ends before it has run.
        await asyncio.sleep(0)
        try:
            self._packet = io.BytesIO(await self._next_control_packet())
        except (EOFError, OSError, ValueError):
            self._writer.transport.abort()
            raise ConnectionResetError from None
        self._has_sent_connect = True
        return self._packet.read(count)

    async def _next_control_packet(self) -> bytes:
        while True:
            header = await self._reader.readexactly(2)
            length = header[1] & 0x7F
            while header[-1] & 0x80 and len(header) < 5:
                header += await self._reader.readexactly(1)
                length += (header[-1] & 0x7F) << 7 * (len(header) - 2)
            if header[-1] & 0x80 or length > LARGEST_PACKET_BYTES:
                raise ValueError("The packet is too long.")
            body = await self._reader.readexactly(length)
            kind = header[0] & 0xF0
            if kind == _PUBLISH and self._has_sent_connect:
                self._publish(body, qos=header[0] >> 1 & 3)
            elif kind == _PUBREL and self._has_sent_connect:
                self._writer.write(_PUBCOMP_HEADER + body[:2])
            else:
                return header + body

    def _publish(self, body: bytes, qos: int) -> None:
        topic_end = 2 + int.from_bytes(body[:2])
        payload_start = topic_end + (2 if qos else 0)
        topic = body[2:topic_end].decode()
        if qos == 3 or payload_start > len(body) or not topic or "#" in topic or "+" in topic:
            raise ValueError("The PUBLISH packet is malformed.")
        self._relay(topic, body[payload_start:])
        if qos:
            answer = _PUBACK_HEADER if qos == 1 else _PUBREC_HEADER
            self._writer.write(answer + body[topic_end:payload_start])


def _publish_packet(topic: str, payload: bytes) -> bytes:
    name = topic.encode()
    header = bytearray([_PUBLISH])
    length = 2 + len(name) + len(payload)
    while length > 0x7F:
        header.append(length & 0x7F | 0x80)
        length >>= 7
    header.append(length)
    return b"".join((header, len(name).to_bytes(2), name, payload))


class _RelayingBroker(Broker):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__({"listeners": {"default": {"type": "external"}}, "plugins": {}})
        self._transports_by_topic: dict[str, list[asyncio.WriteTransport]] = {}

    async def serve_client(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        packets = _PacketReader(reader, writer, self._relay)
        try:
            with suppress(OSError):
                await self.external_connected(packets, StreamWriterAdapter(writer), "default")
        finally:
            writer.transport.abort()
            self._transports_by_topic.clear()

    def _relay(self, topic: str, payload: bytes) -> None:
        if (transports := self._transports_by_topic.get(topic)) is None:
            if len(self._transports_by_topic) > 10_000:
                self._transports_by_topic.clear()
            transports = self._transports_by_topic[topic] = self._subscribers(topic)
        packet = _publish_packet(topic, payload)
        for transport in transports:
            if not transport.is_closing() and transport.get_write_buffer_size() < MOST_UNSENT_BYTES:
                transport.write(packet)

    def _subscribers(self, topic: str) -> list[asyncio.WriteTransport]:
        handlers = {
            self._get_handler(session)
            for pattern, subscriptions in self.subscriptions.items()
            if self._matches(topic, pattern)
            for session, _ in subscriptions
        }
        return [
            handler.writer._writer.transport
            for handler in handlers
            if handler and not handler.writer.is_closed
        ]

    async def add_subscription(self, subscription: tuple[str, int], session: Any) -> Any:
        answer = await super().add_subscription((subscription[0], 0), session)
        self._transports_by_topic.clear()
        return answer

    def _del_subscription(self, a_filter: str, session: Any) -> Any:
        self._transports_by_topic.clear()
        return super()._del_subscription(a_filter, session)

    async def _delete_session(self, client_id: str) -> None:
        """A new connection under a client's id ends the old one, which amqtt would leave open."""
        _, handler = self._sessions.get(client_id, (None, None))
        if handler is not None and handler.writer is not None:
            handler.writer._writer.transport.abort()
        await super()._delete_session(client_id)

    async def _broadcast_message(self, _: Any, topic: str, data: bytes, __: Any = None) -> None:
        """amqtt calls this only for wills, since it sees no PUBLISH."""
        self._relay(topic, data)

    async def retain_message(self, *_: Any) -> None:
        """Retain nothing, wills included."""

    async def _authenticate(self, session: Any, _: Any) -> bool:
        """Let everyone in, without amqtt's plugin for that, which loads a password hasher."""
        session.is_anonymous = True
        # amqtt would set a keepalive timer for each packet, but never drops a silent client.
        session.keep_alive = 0
        return True


def serve(listener: socket.socket) -> None:
    """Run the broker on a listening socket until the process ends."""

    async def run() -> None:
        broker = _RelayingBroker()
        await broker.start()
        server = await asyncio.start_server(
            broker.serve_client, sock=listener, backlog=1024, limit=2**21
        )
        await server.serve_forever()

    logging.disable()
    reuse_large_buffers()
    asyncio.run(run())

"""Finds the largest message that a broker passes.

MQTT 3.1.1 has no way to ask. A broker either ends the connection of a client that sends too much,
or drops the message in silence. So test messages go out first, on connections of their own.
"""

import secrets

from common.errors import GridtideError
from common.protocol.messages.base import LEAST_LIMIT_BYTES, MAX_MESSAGE_BYTES
from common.protocol.topics import Topics
from common.transport import BrokerAddress
from common.transport.mqtt_link import MqttLink

_FIRST_ECHO_S = 1.0
_ECHO_S = 10.0
_SUBSCRIBING_S = 2.0


async def find_message_limit(
    address: BrokerAddress, topics: Topics, patience_s: float | None = 10
) -> int:
    """The most bytes of payload, up to `MAX_MESSAGE_BYTES`. Call it once the broker is reached."""
    if address.message_limit_bytes is not None:
        return address.message_limit_bytes
    # No topic of a run is longer, so what fits on this one fits on all.
    topic = topics.size_test(secrets.token_hex(6))
    echoes = await _echoes(address, topic)

    async def passes(size: int) -> bool:
        async with MqttLink(address, [topic] * echoes, None, patience_s) as link:
            await link.publish(topic, bytes(size), reliable=True)
            await link.publish(topic, b"", reliable=True)
            if not await link.flush():
                return False
            # The order is kept, so if the empty message comes first, the other was dropped.
            return not echoes or await link.receive(_ECHO_S) != (topic, b"")

    # If even one byte fails, an access rule forbids the topic, and the limit cannot be measured.
    if await passes(MAX_MESSAGE_BYTES) or not await passes(1):
        return MAX_MESSAGE_BYTES
    fits, fails = 1, MAX_MESSAGE_BYTES
    while fails - fits > 1:
        size = (fits + fails) // 2
        fits, fails = (size, fails) if await passes(size) else (fits, size)
    if fits < LEAST_LIMIT_BYTES:
        raise GridtideError(
            f"The broker at {address} has a packet limit that leaves {fits:,} bytes for a message, "
            f"and Gridtide needs {LEAST_LIMIT_BYTES:,}. Raise it: in Mosquitto, max_packet_size or "
            "message_size_limit."
        )
    return fits


async def _echoes(address: BrokerAddress, topic: str) -> bool:
    """Whether the client receives its own messages. If not, silent drops cannot be detected."""
    try:
        async with MqttLink(address, [topic], None, _SUBSCRIBING_S) as link:
            await link.publish(topic, b"test", reliable=True)
            return await link.flush() and await link.receive(_FIRST_ECHO_S) is not None
    except GridtideError:
        return False

"""Reports a fault in a user's broker at once. The services would wait on it for ever."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from common.errors import GridtideError
from common.protocol.topics import UTILITY, Topics
from common.transport import BrokerAddress, run_service

_ECHO_PATIENCE_S = 10.0


def check_broker(address: BrokerAddress, topics: Topics) -> BrokerAddress:
    """The address with the broker's packet limit, so that no service need find that again.

    Call it before the utility starts, which would count the test message as a bad one.
    """
    from common.transport.message_limit import find_message_limit  # Loads aiomqtt.

    # In a thread of its own, since a notebook's thread already has an event loop.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(run_service, _echo(address, topics)).result()
        limit_bytes = pool.submit(run_service, find_message_limit(address, topics)).result()
    return replace(address, message_limit_bytes=limit_bytes)


async def _echo(address: BrokerAddress, topics: Topics) -> None:
    """Mosquitto grants any subscription, and then silently drops what its rules forbid."""
    from common.transport.mqtt_link import MqttLink  # A run in memory never loads aiomqtt.

    topic = topics.control(UTILITY)
    async with MqttLink(address, [topic]) as link:
        await link.publish(topic, b"test", reliable=True)
        if await link.receive(_ECHO_PATIENCE_S) is None:
            raise GridtideError(
                f"The broker at {address} does not pass messages on. Check that its access rules "
                f"allow reading and writing gridtide/{topics.neighbourhood}/#."
            )

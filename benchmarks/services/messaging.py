"""The link and the embedded broker, against a plain aiomqtt client and unmodified amqtt."""

import asyncio
import socket
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, contextmanager

import aiomqtt
import psutil

from broker.embedded import embedded_broker
from common.transport import BrokerAddress, Link, run_service
from common.transport.mqtt_link import MqttLink

Connect = Callable[[BrokerAddress, Sequence[str]], AbstractAsyncContextManager[Link]]

LEAST_SPEED_UP = 2.0
MOST_MEMORY_GROWTH = 1.1

_STOCK_AMQTT = """
import asyncio, logging, sys
from amqtt.broker import Broker
async def serve():
    await Broker({
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{sys.argv[1]}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {}},
    }).start()
    print(flush=True)
    await asyncio.Event().wait()
logging.disable()
asyncio.run(serve())
"""


@contextmanager
def _stock_broker() -> Iterator[BrokerAddress]:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = BrokerAddress(*probe.getsockname())
    command = [sys.executable, "-c", _STOCK_AMQTT, str(address.port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        try:
            assert child.stdout is not None
            child.stdout.readline()
            yield address
        finally:
            child.kill()


class _StockLink:
    def __init__(self, client: aiomqtt.Client) -> None:
        self._client = client

    async def publish(self, topic: str, payload: bytes, *, reliable: bool = False) -> None:
        await self._client.publish(topic, payload, qos=int(reliable))

    async def receive(self, timeout_s: float | None) -> tuple[str, bytes]:
        async with asyncio.timeout(timeout_s):
            message = await anext(self._client.messages)
        return message.topic.value, message.payload


@asynccontextmanager
async def _stock_connect(address: BrokerAddress, topics: Sequence[str]) -> AsyncIterator[Link]:
    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client(address.host, address.port, socket_options=no_delay) as client:
        await client.subscribe([(topic, 0) for topic in topics])
        yield _StockLink(client)


async def _echoes_per_s(join: Connect, address: BrokerAddress, size_bytes: int) -> float:
    """The best of three seconds in which a payload goes to another client and back."""
    payload = bytes(size_bytes)
    rates = []
    async with join(address, ["up"]) as utility, join(address, ["down"]) as meter:
        for _ in range(3):
            echoes, started = 0, time.perf_counter()
            while (elapsed_s := time.perf_counter() - started) < 1:
                await utility.publish("down", payload)
                assert await meter.receive(30)
                await meter.publish("up", payload)
                assert await utility.receive(30)
                echoes += 1
            rates.append(echoes / elapsed_s)
    return max(rates)


async def _churn(address: BrokerAddress, clients: int) -> None:
    """Each client in turn sends itself 1,000 messages on a topic of its own, and leaves."""
    for client in range(clients):
        topic = f"churn/{clients}/{client}"
        async with MqttLink(address, [topic], will=(topic, b"gone")) as link:
            for number in range(1000):
                await link.publish(topic, bytes(250), reliable=number % 100 == 0)
            for _ in range(1000):
                assert await link.receive(30)


def main() -> bool:
    met = True
    print(f"{'Echoes a second':<16}{'stock':>9}{'our link':>10}{'and broker':>12}{'ratio':>8}")
    with _stock_broker() as stock, embedded_broker() as ours:
        for size_bytes in (250, 900_000):
            baseline = run_service(_echoes_per_s(_stock_connect, stock, size_bytes))
            link = run_service(_echoes_per_s(MqttLink, stock, size_bytes))
            both = run_service(_echoes_per_s(MqttLink, ours, size_bytes))
            ratio = both / baseline
            print(f"{size_bytes:>10,} bytes{baseline:>9.0f}{link:>10.0f}{both:>12.0f}{ratio:>8.1f}")
            met &= ratio >= LEAST_SPEED_UP
    print(f"Target: a ratio of at least {LEAST_SPEED_UP}")

    with embedded_broker() as address:
        run_service(_churn(address, clients=30))
        family = psutil.Process().children(recursive=True)
        before_mb = sum(child.memory_info().rss for child in family) / 1e6
        run_service(_churn(address, clients=300))
        after_mb = sum(child.memory_info().rss for child in family) / 1e6
    print(
        f"Broker memory over 300,000 messages from 300 clients: {before_mb:.1f} to "
        f"{after_mb:.1f} MB. Target: at most {MOST_MEMORY_GROWTH} times"
    )
    return met and after_mb <= MOST_MEMORY_GROWTH * before_mb


if __name__ == "__main__":
    sys.exit(0 if main() else 1)

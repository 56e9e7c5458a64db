"""The loops that connect peers to a broker, or to each other in memory."""

import asyncio
import sys
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from time import monotonic

from common.errors import GridtideError
from common.protocol.peer import HEARTBEAT_S, Outgoing, Peer
from common.transport import BrokerAddress, Link, run_service
from common.transport.children import exit_with_parent

# Waiting messages are handled before a timer that is due, but delay it by no more than this.
_MOST_OVERDUE_S = 0.25


async def serve(
    peer: Peer,
    address: BrokerAddress,
    patience_s: float | None = 10,
    tap: Callable[[Link], Link] = lambda link: link,
) -> None:
    """Run a peer over MQTT until it has finished. `tap` may wrap the link, once it is up."""
    from common.transport.message_limit import find_message_limit  # These load aiomqtt.
    from common.transport.mqtt_link import MqttLink

    will = None if peer.will is None else (peer.will.topic, peer.will.encoded())
    async with MqttLink(address, peer.subscriptions, will, patience_s) as mqtt:
        limit_bytes = await find_message_limit(address, peer.topics, patience_s)
        peer.message_limit_bytes = mqtt.limit_bytes = limit_bytes
        link = tap(mqtt)
        while not peer.finished:
            wait_s = peer.wake_at_s - monotonic()
            received = await link.receive(max(wait_s, 0))
            if received is not None:
                await _send(peer, peer.receive(*received, monotonic()), link)
            overdue_s = monotonic() - peer.wake_at_s
            if overdue_s >= (0 if received is None else _MOST_OVERDUE_S):
                await _send(peer, peer.wake(monotonic()), link)


async def _send(peer: Peer, work: Iterable[Outgoing], link: Link) -> None:
    async def publish(outgoing: Outgoing) -> None:
        if len(payload := outgoing.encoded()) > peer.message_limit_bytes:
            peer.before_splitting(outgoing.topic, len(payload))
        await link.publish(outgoing.topic, payload, reliable=outgoing.reliable)

    if (heartbeat := peer.keep_alive()) is None:
        for outgoing in work:
            await publish(outgoing)
        return
    steps, loop = iter(work), asyncio.get_running_loop()
    while True:
        step = loop.run_in_executor(None, next, steps, None)
        while not (await asyncio.wait([step], timeout=HEARTBEAT_S))[0]:
            await publish(heartbeat)
        if (made := step.result()) is None:
            return
        await publish(made)


def serve_as_child(build: Callable[[bytes], Peer]) -> None:
    """Run the peer of a child process that `gridtide` launched.

    Its configuration arrives on standard input after a line with its length, and the broker's
    address in the environment. It ends when standard input closes, so it cannot outlive its parent.
    """
    length = sys.stdin.buffer.readline()
    part = sys.stdin.buffer.read(int(length or 0))
    if not length or len(part) < int(length):
        return
    exit_with_parent()
    try:
        peer = build(part)
        del part
        run_service(serve(peer, BrokerAddress.required(), patience_s=None))
    except GridtideError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_code)


class MemoryNetwork:
    """Joins peers with no broker. Nothing is lost, and time spent waiting is skipped."""

    def __init__(self, peers: Sequence[Peer]) -> None:
        self.peers = list(peers)
        self.queue: deque[tuple[str, bytes]] = deque()
        self._skipped_s = 0.0

    def now_s(self) -> float:
        return monotonic() + self._skipped_s

    def run(self) -> None:
        """Until any peer has finished."""
        while not any(peer.finished for peer in self.peers):
            self.step()

    def step(self) -> None:
        """Wake a peer that is due, or else deliver a message, or else skip to the next timer."""
        now_s = self.now_s()
        peer = min(self.peers, key=lambda peer: peer.wake_at_s)
        if peer.wake_at_s <= now_s and not (self.queue and self._may_wait(peer)):
            self.publish(peer.wake(now_s))
        elif self.queue:
            self.deliver(*self.queue.popleft())
        else:
            self._skipped_s += peer.wake_at_s - now_s

    def _may_wait(self, peer: Peer) -> bool:
        """A peer reads its queued messages before it wakes, so it does not time out on them."""
        return any(_reads(tuple(peer.subscriptions), topic) for topic, _ in self.queue)

    def publish(self, messages: Iterable[Outgoing]) -> None:
        self.queue.extend((outgoing.topic, outgoing.encoded()) for outgoing in messages)

    def deliver(self, topic: str, payload: bytes) -> None:
        for peer in self.peers:
            if _reads(tuple(peer.subscriptions), topic):
                self.publish(peer.receive(topic, payload, self.now_s()))


@cache
def _reads(subscriptions: tuple[str, ...], topic: str) -> bool:
    return topic in subscriptions or f"{topic.rpartition('/')[0]}/+" in subscriptions

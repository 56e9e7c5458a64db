"""A party to the protocol, as a plain object: a message goes in, and messages come out."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from common.protocol.messages.base import BadMessage, Message
from common.protocol.messages.codec import decode
from common.protocol.topics import Topics

HEARTBEAT_S = 1.0


class Outgoing(NamedTuple):
    topic: str
    message: Message
    reliable: bool = True


class Peer(ABC):
    """It does no I/O and reads no clock: the time is handed to it, in seconds from any origin."""

    def __init__(self, topics: Topics, subscriptions: list[str]) -> None:
        self.topics = topics
        self.subscriptions = subscriptions
        self.will: Outgoing | None = None
        self.wake_at_s = -float("inf")
        """When to call `wake`, once the messages that are already here have been handed over."""
        self.finished = False
        self.dropped = 0

    def receive(self, topic: str, payload: bytes, now_s: float) -> Iterator[Outgoing]:
        try:
            yield from self.handle(*self.topics.split(topic), decode(payload), now_s)
        except BadMessage:
            self.dropped += 1

    @abstractmethod
    def handle(self, kind: str, party: str, message: Message, now_s: float) -> Iterable[Outgoing]:
        """Act on a message from the topic `kind`/`party`, or raise `BadMessage` before acting."""

    @abstractmethod
    def wake(self, now_s: float) -> Iterable[Outgoing]:
        """Act on the time, and set `wake_at_s` anew."""

    def keep_alive(self) -> Outgoing | None:
        """For a peer whose work is slow: what to send meanwhile. The work then gets a thread."""
        return None

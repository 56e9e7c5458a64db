"""A party to the protocol, as a plain object: a message goes in, and messages come out."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from common.errors import GridtideError
from common.protocol.messages.base import MAX_MESSAGE_BYTES, BadMessage, Message
from common.protocol.messages.codec import decode, encode
from common.protocol.messages.pieces import Joiner, Piece
from common.protocol.topics import Topics

HEARTBEAT_S = 1.0


class Outgoing(NamedTuple):
    topic: str
    message: Message
    reliable: bool = True

    def encoded(self) -> bytes:
        """Its readers would drop a message that is too large, and the run would wait for it."""
        if len(payload := encode(self.message)) > MAX_MESSAGE_BYTES:
            raise GridtideError(
                f"A message on {self.topic} takes {len(payload):,} bytes, over the protocol's "
                f"limit of {MAX_MESSAGE_BYTES:,}. Use fewer slots, or a smaller scenario."
            )
        return payload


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
        self.message_limit_bytes = MAX_MESSAGE_BYTES
        """The broker's. The transport sets it, and sends any larger message in pieces."""
        self._joiner = Joiner()

    def receive(self, topic: str, payload: bytes, now_s: float) -> Iterator[Outgoing]:
        try:
            if isinstance(message := decode(payload), Piece):
                if (whole := self._joiner.add(topic, message)) is None:
                    return
                message = decode(whole)
            yield from self.handle(*self.topics.split(topic), message, now_s)
        except BadMessage:
            self.dropped += 1

    @abstractmethod
    def handle(self, kind: str, party: str, message: Message, now_s: float) -> Iterable[Outgoing]:
        """Act on a message from the topic `kind`/`party`, or raise `BadMessage` before acting."""

    @abstractmethod
    def wake(self, now_s: float) -> Iterable[Outgoing]:
        """Act on the time, and set `wake_at_s` anew."""

    def before_splitting(self, topic: str, size_bytes: int) -> None:  # noqa: B027
        """Raise a GridtideError if a reader of the topic cannot join pieces."""

    def keep_alive(self) -> Outgoing | None:
        """For a peer whose work is slow: what to send meanwhile. The work then gets a thread."""
        return None

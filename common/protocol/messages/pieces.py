"""A message that is over the broker's limit travels as consecutive pieces on its own topic."""

from zlib import crc32

from common.protocol.messages.base import MAX_MESSAGE_BYTES, BadMessage, Message

# An encoded piece takes at most this much besides its data.
OVERHEAD_BYTES = 64
_MOST_UNFINISHED = 2_000


class Piece(Message):
    """Some of the `size` bytes of an encoded message."""

    offset: int
    size: int
    checksum: int
    """The CRC-32 of the whole."""
    data: bytes


def split(payload: bytes, limit_bytes: int) -> list[Piece]:
    step, checksum = limit_bytes - OVERHEAD_BYTES, crc32(payload)
    return [
        Piece(offset=at, size=len(payload), checksum=checksum, data=payload[at : at + step])
        for at in range(0, len(payload), step)
    ]


class Joiner:
    """A message of which any piece is missing is lost whole, as it could have been anyway."""

    def __init__(self) -> None:
        self._unfinished: dict[str, tuple[int, bytearray]] = {}

    def add(self, topic: str, piece: Piece) -> bytes | None:
        """The whole message, if this piece completes it."""
        if not 0 <= piece.offset <= piece.size - len(piece.data) <= piece.size <= MAX_MESSAGE_BYTES:
            raise BadMessage("the piece lies outside its message, or that is too large")
        checksum, data = self._unfinished.pop(topic, (None, bytearray()))
        if piece.offset == 0:
            data.clear()
        elif (piece.checksum, piece.offset) != (checksum, len(data)):
            return None
        data += piece.data
        if len(data) < piece.size:
            if len(self._unfinished) >= _MOST_UNFINISHED:
                del self._unfinished[next(iter(self._unfinished))]
            self._unfinished[topic] = piece.checksum, data
            return None
        if crc32(data) != piece.checksum:
            raise BadMessage("its pieces do not match their checksum")
        return bytes(data)

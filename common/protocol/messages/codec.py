"""Messages to and from bytes."""

import msgspec

from common.protocol.messages.base import MAX_MESSAGE_BYTES, VERSION, BadMessage, Message
from common.protocol.messages.mesh import MeshProgress
from common.protocol.messages.meters import (
    Announcement,
    Confirm,
    Goodbye,
    Hello,
    Prices,
    Reports,
    ScheduleRequest,
    Schedules,
    Settle,
)
from common.protocol.messages.observing import (
    Adjust,
    HeldLoads,
    HeldRequest,
    HomesPiece,
    HomesRequest,
    Progress,
    Start,
)
from common.protocol.messages.pieces import Piece

_ENCODER = msgspec.msgpack.Encoder()
_DECODER = msgspec.msgpack.Decoder(
    Hello
    | Goodbye
    | Announcement
    | Prices
    | Reports
    | Settle
    | Confirm
    | ScheduleRequest
    | Schedules
    | HomesRequest
    | HomesPiece
    | HeldRequest
    | HeldLoads
    | Start
    | Adjust
    | Progress
    | MeshProgress
    | Piece
)


def encode(message: Message) -> bytes:
    return _ENCODER.encode(message)


def decode(payload: bytes) -> Message:
    if len(payload) > MAX_MESSAGE_BYTES:
        raise BadMessage(f"{len(payload)} bytes are too many")
    try:
        message: Message = _DECODER.decode(payload)
    except (msgspec.MsgspecError, ValueError, RecursionError, OverflowError) as error:
        raise BadMessage(str(error)) from None
    if message.v != VERSION:
        raise BadMessage(f"version {message.v} is not {VERSION}")
    return message

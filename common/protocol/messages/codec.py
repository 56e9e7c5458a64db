"""Messages to and from bytes."""

import msgspec

from common.protocol.messages import mesh, meters, observing, pieces
from common.protocol.messages.base import MAX_MESSAGE_BYTES, VERSION, BadMessage, Message

_ENCODER = msgspec.msgpack.Encoder()
_DECODER = msgspec.msgpack.Decoder(
    meters.Hello
    | meters.Goodbye
    | meters.Announcement
    | meters.Prices
    | meters.Reports
    | meters.Settle
    | meters.Confirm
    | meters.ScheduleRequest
    | meters.Schedules
    | observing.HomesRequest
    | observing.HomesPiece
    | observing.HeldRequest
    | observing.HeldLoads
    | observing.Start
    | observing.Adjust
    | observing.Progress
    | mesh.MeshProgress
    | pieces.Piece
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

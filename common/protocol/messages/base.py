"""What all messages share: their limits, their arrays, and the checks on numbers that arrive."""

from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

VERSION = 1
MAX_MESSAGE_BYTES = 1_000_000
# A broker must pass this much. A will cannot be sent in pieces.
LEAST_LIMIT_BYTES = 500
# Enough for what a meter's message holds besides its arrays.
ENVELOPE_BYTES = 300


class BadMessage(Exception):
    """A message to drop and count."""


class Message(msgspec.Struct, tag_field="type", tag=str.lower, kw_only=True):
    v: int = VERSION


# No honest figure is larger, and sums of squares of these cannot overflow.
LARGEST_VALUE = 1e100


def pack(values: ArrayLike, dtype: str = "<f8") -> bytes:
    return np.asarray(values, dtype=dtype).tobytes()


def unpack(data: bytes, *shape: int, dtype: str = "<f8") -> NDArray[Any]:
    """A read-only array of exactly that shape (-1 for any length), with only sane numbers."""
    try:
        values = np.frombuffer(data, dtype=dtype).reshape(shape)
    except ValueError:
        raise BadMessage(f"{len(data)} bytes are not {shape} of {dtype}") from None
    # One pass finds all three: a NaN, an infinity and a huge number each spoil the sum of squares.
    if dtype[1] == "f" and not float(np.vdot(values, values)) <= LARGEST_VALUE**2:
        raise BadMessage("a number is not finite, or absurdly large")
    return values


def sane(value: float) -> float:
    if not abs(value) <= LARGEST_VALUE:
        raise BadMessage("a number is not finite, or absurdly large")
    return value

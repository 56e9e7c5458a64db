"""Arrays as a message holds them, and the checks on numbers that arrive."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from common.protocol.messages.base import BadMessage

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

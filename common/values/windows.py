"""Windows: stretches of the wall clock in which a device may run. They recur each day."""

import re
from functools import lru_cache

import numpy as np

from common.basics.arrays import Mask
from common.timegrid import DAY_SECONDS, TimeGrid


def clock_seconds(text: str) -> int:
    """Seconds after midnight of `21:00`, `9:30:15` or `9pm`. `24:00` is midnight again."""
    match = re.fullmatch(r"(\d\d?)(?::([0-5]\d))?(?::([0-5]\d))?\s*([ap]m)?", text.strip().lower())
    if match and (match[2] or match[4]):
        hour, minute, second = (int(part or 0) for part in match.groups()[:3])
        on_the_dial = 1 <= hour <= 12 if match[4] else hour * 3600 + minute + second <= DAY_SECONDS
        if match[4]:
            hour = hour % 12 + (12 if match[4] == "pm" else 0)
        if on_the_dial:
            return (hour * 3600 + minute * 60 + second) % DAY_SECONDS
    raise ValueError(f"{text!r} is not a time of day such as 21:00")


def window_edges(text: str) -> tuple[int, int]:
    parts = re.split(r"[-\u2013\u2014]|\bto\b", text)
    if len(parts) != 2:
        raise ValueError(f'{text!r} is not a window such as "21:00-08:00"')
    return clock_seconds(parts[0]), clock_seconds(parts[1])


def _clock(seconds: int) -> str:
    hours, rest = divmod(seconds % DAY_SECONDS, 3600)
    return f"{hours:02}:{rest // 60:02}" + (f":{rest % 60:02}" if rest % 60 else "")


@lru_cache(maxsize=4096)
def slots_between(grid: TimeGrid, start: int, end: int) -> Mask:
    """The slots from `start` up to `end`, in seconds after midnight. Equal times mean all day."""
    length = (end - start) % DAY_SECONDS or DAY_SECONDS
    for edge in (start, end) if length < DAY_SECONDS else ():
        into_slot = (edge - grid.clock_seconds) % DAY_SECONDS
        if (cut := np.flatnonzero((into_slot > 0) & (into_slot < grid.slot_seconds))).size:
            before = int(grid.clock_seconds[cut[0]])
            raise ValueError(
                f"window {_clock(start)}-{_clock(end)} is off the slot grid: {_clock(edge)} falls "
                f"inside a slot. Move it to {_clock(before)} or "
                f"{_clock(before + grid.slot_seconds)}, or use shorter slots"
            )
    inside: Mask = (grid.clock_seconds - start) % DAY_SECONDS < length
    return inside

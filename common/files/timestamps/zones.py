"""Time zones over arrays of seconds since 1970."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from common.basics.arrays import Floats
from common.timegrid import DAY_SECONDS

EPOCH = datetime(1970, 1, 1)
EARLIEST, LATEST = -2_208_988_800, 7_258_118_400
"""The years 1900 and 2200: a time outside them is a fault in the file."""

_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+\u2212])([01]?[0-9])(?::?([0-5][0-9]))?", re.I)


def parse_offset(text: str) -> int | None:
    """The seconds ahead of UTC that `Z`, `+10:00` or `UTC-5` stands for."""
    if text.upper() in ("Z", "UTC", "GMT"):
        return 0
    if not (match := _OFFSET.fullmatch(text)):
        return None
    return (1 if match[1] == "+" else -1) * (int(match[2]) * 3600 + int(match[3] or 0) * 60)


def parse_zone(text: str) -> tzinfo:
    """The zone with this IANA name or fixed offset."""
    if (offset := parse_offset(text.strip())) is not None:
        return timezone(timedelta(seconds=offset))
    try:
        return ZoneInfo(text.strip())
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f'{text!r} is not a time zone. Use a name such as Europe/Berlin, or "+01:00"'
        ) from None


def to_seconds(time: datetime) -> float:
    """The seconds since 1970 that a wall clock shows, whatever its zone."""
    return (time.replace(tzinfo=None) - EPOCH).total_seconds()


def to_datetime(seconds: float) -> datetime:
    """The inverse of `to_seconds`."""
    return EPOCH + timedelta(seconds=seconds)


def offset_at_wall(wall: float, zone: tzinfo, fold: int = 0) -> float:
    """The zone's offset at a wall-clock time; `fold` 1 picks the second of a repeated time."""
    offset = to_datetime(wall).replace(tzinfo=zone, fold=fold).utcoffset()
    return offset.total_seconds() if offset else 0.0


def offset_at(instant: float, zone: tzinfo) -> float:
    """The zone's offset at an instant."""
    return to_seconds(zone.fromutc(to_datetime(instant).replace(tzinfo=zone))) - instant


def to_instants(walls: Floats, zone: tzinfo) -> Floats:
    """Wall-clock times, in the order they were written, as instants.

    A time that the clocks skipped gives NaN. One that they repeated is the later instant if the
    file has already been there.
    """
    days, day_of = np.unique(walls // DAY_SECONDS, return_inverse=True)
    midnights = (days * DAY_SECONDS).tolist()
    opening = np.array([offset_at_wall(wall, zone) for wall in midnights])
    closing = np.array([offset_at_wall(wall + DAY_SECONDS - 1, zone, 1) for wall in midnights])
    instants: Floats = walls - opening[day_of]
    reached: dict[float, float] = {}
    for index in np.flatnonzero((opening != closing)[day_of]):
        wall = float(walls[index])
        first, second = (offset_at_wall(wall, zone, fold) for fold in (0, 1))
        if first > second:
            day = wall // DAY_SECONDS
            latest = reached.get(day, -np.inf)
            instants[index] = wall - (second if wall <= latest else first)
            reached[day] = max(latest, wall)
        else:
            instants[index] = wall - first if first == second else np.nan
    return instants

"""Time zones over arrays of seconds since 1970."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from common.basics.arrays import Floats
from common.timegrid import DAY_SECONDS

EPOCH = datetime(1970, 1, 1)
EARLIEST, LATEST = -2_208_988_800, 7_258_118_400
"""The years 1900 and 2200: a time outside them is a fault in the file."""

ZONE_HOURS = {
    **{"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2},
    **{"EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8},
    **{"PDT": -7, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "JST": 9},
}
# Names for a clock that changes with the seasons. Markets write CET for it all year.
_CIVIL_ZONES = {
    "Europe/Brussels": "CET|CEST|MESZ",
    "Europe/Helsinki": "EET|EEST",
    "Europe/Lisbon": "WET|WEST",
    "Europe/London": "BST",
    "America/New_York": "EDT|EPT|ET|EASTERN TIME",
    "America/Chicago": "CDT|CPT|CT|CENTRAL TIME",
    "America/Denver": "MDT|MPT|MOUNTAIN TIME",
    "America/Los_Angeles": "PDT|PPT|PT|PACIFIC TIME",
    "Australia/Sydney": "AEDT",
    "Pacific/Auckland": "NZDT|NZT",
}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+\u2212])([01]?[0-9])(?::?([0-5][0-9]))?", re.I)


def parse_offset(text: str) -> int | None:
    """The seconds ahead of UTC that `Z`, `+10:00` or `UTC-5` stands for."""
    if text.upper() in ("Z", "UTC", "GMT"):
        return 0
    if not (match := _OFFSET.fullmatch(text)):
        return None
    return (1 if match[1] == "+" else -1) * (int(match[2]) * 3600 + int(match[3] or 0) * 60)


def stated_offset(text: str) -> int | None:
    """The seconds ahead of UTC that an offset or an abbreviation such as CEST stands for."""
    hours = ZONE_HOURS.get(text.strip().upper())
    return parse_offset(text.strip()) if hours is None else hours * 3600


def zone_in_text(text: str) -> tuple[tzinfo, bool] | None:
    """The zone that a header names, and whether the name can mean only that."""
    for name in re.findall(r"[A-Z][a-z]+(?:/[A-Z][A-Za-z_]+){1,2}", text[:200]):
        with suppress(ValueError):
            return parse_zone(name), True
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text[:200]).upper()
    abbreviations = re.findall(rf"\b(?:{'|'.join(ZONE_HOURS)}|GMT)\b", words)
    utc = re.search(r"\b(?:UTC|GMT)\b(?: ?[-+\u2212][\d:]+)?", words)
    both_seasons = len(set(abbreviations)) > 1
    if utc and not both_seasons and (offset := parse_offset(utc[0])) is not None:
        return timezone(timedelta(seconds=offset)), True
    for name, spellings in _CIVIL_ZONES.items():
        found = re.search(rf"\b(?:{spellings})\b", words)
        # Two letters are a word in some language, unless they stand in brackets.
        if found and (len(found[0]) > 2 or f"({found[0]})" in words):
            return ZoneInfo(name), both_seasons
    if abbreviations and abbreviations[0] in ZONE_HOURS:
        return timezone(timedelta(hours=ZONE_HOURS[abbreviations[0]])), False
    return None


def standard_time(zone: tzinfo, year: int) -> tzinfo:
    """The zone's clock without its summer time."""
    walls = (to_seconds(datetime(year, month, 1)) for month in (1, 7))
    return timezone(timedelta(seconds=min(offset_at_wall(wall, zone) for wall in walls)))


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

    A time that the clocks skipped gives NaN. One that they repeated is the later instant if an
    earlier row of that hour has the same time or a later one.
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

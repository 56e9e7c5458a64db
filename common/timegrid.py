"""The slots of a horizon, and where they fall on the wall clock."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from common.basics.arrays import Ints

DAY_SECONDS = 86_400
TEN_YEARS_SECONDS = 3660 * DAY_SECONDS
_SECONDS_IN = {"s": 1, "m": 60, "h": 3600, "d": DAY_SECONDS}
_DURATION = r"([0-9]{1,9}(?:\.[0-9]{1,9})?)\s*([smhd]|(?:sec|second|min|minute|hr|hour|day)s?)"


def parse_duration(text: str) -> int:
    """The seconds in a duration such as 15min."""
    match = re.fullmatch(_DURATION, text.strip().lower())
    if match is None:
        raise ValueError(f"{text!r} is not a duration. Write one such as 30s, 15min, 1h or 1d")
    seconds = float(match[1]) * _SECONDS_IN[match[2][0]]
    if not 1 <= seconds <= TEN_YEARS_SECONDS or abs(seconds - round(seconds)) > 1e-6:
        raise ValueError(f"{text!r} must be a whole number of seconds, from 1 s to ten years")
    return round(seconds)


def show_interval(seconds: float) -> str:
    """The inverse of `parse_duration`."""
    for name, size in (("d", DAY_SECONDS), ("h", 3600), ("min", 60)):
        if seconds % size == 0:
            return f"{seconds // size:.0f}{name}"
    return f"{seconds:g}s"


@dataclass(frozen=True)
class TimeGrid:
    """Equal slots of elapsed time.

    `start` is the first slot's wall-clock time, without a zone. Its date means something only if
    `dated`. With a `timezone` (an IANA name) the wall clock may jump between two slots.
    """

    start: datetime
    slots: int
    slot_seconds: int
    dated: bool = False
    timezone: str | None = None

    @property
    def slot_hours(self) -> float:
        return self.slot_seconds / 3600

    @property
    def zone(self) -> ZoneInfo | None:
        return ZoneInfo(self.timezone) if self.timezone else None

    @cached_property
    def edges(self) -> list[datetime]:
        """The start of each slot, then the end of the last; zone-aware if there is a timezone."""
        steps = [timedelta(seconds=self.slot_seconds * slot) for slot in range(self.slots + 1)]
        if (zone := self.zone) is None:
            return [self.start + step for step in steps]
        first = self.start.replace(tzinfo=zone).astimezone(UTC)
        return [(first + step).astimezone(zone) for step in steps]

    @cached_property
    def clock_seconds(self) -> Ints:
        """Each slot's start, in seconds after midnight on the wall clock."""
        starts = self.edges[:-1]
        return np.array([time.hour * 3600 + time.minute * 60 + time.second for time in starts])

    @cached_property
    def labels(self) -> list[str]:
        """Each slot's start as text: ISO 8601 if the horizon is dated, else a time of day."""
        precision = "seconds" if np.any(self.clock_seconds % 60) else "minutes"
        starts = self.edges[:-1]
        if self.dated:
            return [time.isoformat(timespec=precision) for time in starts]
        return [time.time().isoformat(timespec=precision) for time in starts]

    def as_data(self) -> dict[str, str | int | None]:
        """As a result stores it."""
        start = self.labels[0]
        return {"start": start, "slot_seconds": self.slot_seconds, "timezone": self.timezone}

    def during(self, slots: slice) -> "TimeGrid":
        start = self.edges[slots.start].replace(tzinfo=None)
        return replace(self, start=start, slots=slots.stop - slots.start)

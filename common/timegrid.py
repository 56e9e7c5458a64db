"""The slots of a horizon, and where they fall on the wall clock."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from common.arrays import Ints

DAY_SECONDS = 86_400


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

    @cached_property
    def edges(self) -> list[datetime]:
        """The start of each slot, then the end of the last; zone-aware if there is a timezone."""
        steps = [timedelta(seconds=self.slot_seconds * slot) for slot in range(self.slots + 1)]
        if self.timezone is None:
            return [self.start + step for step in steps]
        zone = ZoneInfo(self.timezone)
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

    def after(self, slot: int) -> "TimeGrid":
        """The grid of the slots from `slot` on."""
        return replace(self, start=self.edges[slot].replace(tzinfo=None), slots=self.slots - slot)

"""The `horizon` of a scenario."""

import re
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, model_validator

from common.basics.validation import Count, Spec
from common.timegrid import TEN_YEARS_SECONDS, TimeGrid, parse_duration
from common.values.windows import clock_seconds

MAX_SLOTS = 10_000
_ANY_DAY = datetime(2001, 1, 1)


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float | datetime) else value


Text = Annotated[str, BeforeValidator(_as_text)]


class HorizonSpec(Spec):
    start: Text = "00:00"
    """A time of day (08:00), or a date and time (2024-10-27T00:00)."""
    slot: Text = "1h"
    """The length of a slot: 15min, 1h."""
    slots: Count | None = None
    """How many slots. Give this or `length`; the default is one day."""
    length: Text | None = None
    """How long in all: 6h, 1d. Days follow the wall clock."""
    timezone: str | None = None
    """An IANA zone such as Europe/Berlin. It needs a date in `start`."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        self.grid()
        return self

    def grid(self) -> TimeGrid:
        start, dated, timezone = self._start()
        slot_seconds = parse_duration(self.slot)
        slots = self.slots
        if slots is None or self.length is not None:
            length = self.length or "1d"
            seconds = parse_duration(length)
            if timezone and re.search(r"\d\s*d", length.lower()):  # Days follow the wall clock.
                zone = ZoneInfo(timezone)
                end = (start + timedelta(seconds=seconds)).replace(tzinfo=zone)
                seconds = round(end.timestamp() - start.replace(tzinfo=zone).timestamp())
            if seconds % slot_seconds:
                raise ValueError(
                    f"{seconds / 3600:g} h is no whole number of {self.slot} slots. Give `slots`"
                )
            if slots not in (None, seconds // slot_seconds):
                raise ValueError(
                    f"`length` makes {seconds // slot_seconds} slots but `slots` is {slots}. "
                    "Give one of them"
                )
            slots = seconds // slot_seconds
        if slots > MAX_SLOTS:
            raise ValueError(
                f"{slots:,} slots are more than the limit of {MAX_SLOTS:,}. Use longer slots or "
                "a shorter horizon"
            )
        if slots * slot_seconds > TEN_YEARS_SECONDS:
            raise ValueError("the horizon is longer than the limit of ten years")
        return TimeGrid(start, slots, slot_seconds, dated, timezone)

    def _start(self) -> tuple[datetime, bool, str | None]:
        text = self.start.strip()
        if not re.match(r"\d{4}-", text):
            if self.timezone is not None:
                raise ValueError("a timezone needs a date in `start`, such as 2024-10-27T00:00")
            try:
                return _ANY_DAY + timedelta(seconds=clock_seconds(text)), False, None
            except ValueError:
                raise ValueError(
                    f"start {text!r} is neither a time such as 08:00 nor a date and time such as "
                    "2024-10-27T00:00"
                ) from None
        try:
            start = datetime.fromisoformat(text)
        except ValueError:
            raise ValueError(f"start {text!r} is no date and time like 2024-10-27T00:00") from None
        if not 1900 <= start.year <= 2200:
            raise ValueError(f"start {text!r} lies outside the years 1900 to 2200")
        timezone = self._timezone(start.utcoffset())
        if timezone is None:
            return start, True, None
        zone = ZoneInfo(timezone)
        placed = (start if start.tzinfo else start.replace(tzinfo=zone)).astimezone(UTC)
        wall = placed.astimezone(zone).replace(tzinfo=None)
        if start.tzinfo is None and wall != start:
            raise ValueError(f"start {text!r} does not exist in {timezone}: the clocks skip it")
        return wall, True, timezone

    def _timezone(self, offset: timedelta | None) -> str | None:
        if self.timezone is not None:
            try:
                return ZoneInfo(self.timezone).key
            except (KeyError, ValueError, OSError):
                for zone in available_timezones():
                    if zone.lower() == self.timezone.strip().lower():
                        return zone
            raise ValueError(f"unknown timezone {self.timezone!r}. Use a name like Europe/Berlin")
        if offset is None:
            return None
        hours, rest = divmod(round(offset.total_seconds()), 3600)
        if rest or not -12 <= hours <= 14:
            raise ValueError("the offset in `start` needs a `timezone`, such as Asia/Kolkata")
        return f"Etc/GMT{-hours:+d}" if hours else "UTC"  # These zones' signs are reversed.

"""The `horizon` of a scenario."""

import re
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import BeforeValidator, Field, model_validator

from common.scenario.windows import clock_seconds
from common.timegrid import DAY_SECONDS, TimeGrid
from common.validation import Spec, Whole

MAX_SLOTS = 10_000
_ANY_DAY = datetime(2001, 1, 1)
_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), DAY_SECONDS),
}


def _duration(text: str) -> tuple[int, bool]:
    """Seconds, and whether they were written in days."""
    match = re.fullmatch(r"\s*(\d{1,9}(?:\.\d{1,9})?)\s*([a-z]+)\s*", text.lower())
    if match is None or match[2] not in _SECONDS_IN:
        raise ValueError(f"{text!r} is not a duration. Write one such as 15min, 1h or 1d")
    seconds = float(match[1]) * _SECONDS_IN[match[2]]
    if not 1 <= seconds <= 3660 * DAY_SECONDS or abs(seconds - round(seconds)) > 1e-6:
        raise ValueError(f"{text!r} must be a whole number of seconds, from 1 s to ten years")
    return round(seconds), _SECONDS_IN[match[2]] == DAY_SECONDS


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float | datetime) else value


Text = Annotated[str, BeforeValidator(_as_text)]


class HorizonSpec(Spec):
    start: Text = "00:00"
    """A time of day (08:00), or a date and time (2024-10-27T00:00)."""
    slot: Text = "1h"
    """The length of a slot: 15min, 1h."""
    slots: Annotated[Whole, Field(ge=1)] | None = None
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
        slot_seconds, _ = _duration(self.slot)
        slots = self.slots
        if slots is None or self.length is not None:
            seconds, in_days = _duration(self.length or "1d")
            if in_days and timezone:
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
        if slots * slot_seconds > 3660 * DAY_SECONDS:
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

"""Windows: when a device may run. One between times of day recurs, and a dated one does not."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache

import numpy as np

from common.basics.arrays import Ints, Mask
from common.timegrid import DAY_SECONDS, TimeGrid

# A day's window closes within this time of any slot in it, even on a day of 25 hours.
_LONGEST_DAY_SECONDS = 26 * 3600


@dataclass(frozen=True)
class Dated:
    """Each end is on the horizon's wall clock, unless it has an offset."""

    start: datetime
    end: datetime
    text: str


# Two times of day, in seconds after midnight, or two dates and times.
Span = tuple[int, int] | Dated
# A window is the union of its spans. With none, it is the whole horizon.
Spans = tuple[Span, ...]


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


def parse_span(text: str) -> Span:
    if not re.match(r"\s*\d{4}-\d", text):
        parts = re.split(r"[-\u2013\u2014]|\bto\b", text)
        if len(parts) != 2:
            raise ValueError(f'{text!r} is not a window such as "21:00-08:00"')
        return clock_seconds(parts[0]), clock_seconds(parts[1])
    try:
        start, end = map(_moment, re.split(r"/|--|\s(?:to|[-\u2013\u2014])\s", text))
    except (ValueError, OverflowError):
        raise ValueError(
            f'{text!r} is not a dated window such as "2025-01-06T18:00/2025-01-07T06:00"'
        ) from None
    if not 1900 <= min(start.year, end.year) <= max(start.year, end.year) <= 2200:
        raise ValueError(f"{text!r} lies outside the years 1900 to 2200")
    return Dated(start, end, text.strip())


def _moment(text: str) -> datetime:
    text, days = re.subn(r"(?<=[T ])24(?=:00)", "00", text.strip())
    return datetime.fromisoformat(text) + timedelta(days=days)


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


def _dated_slots(grid: TimeGrid, span: Dated) -> tuple[int, int]:
    """Its first slot, and the one after its last. Either may lie outside the horizon."""
    if not grid.dated:
        raise ValueError(
            f"window {span.text} has dates, but the horizon has none. Give the horizon a `start` "
            f"such as {span.start:%Y-%m-%d}T00:00"
        )
    first, stop = (_seconds_in(grid, edge) / grid.slot_seconds for edge in (span.start, span.end))
    if stop <= first:
        raise ValueError(f"window {span.text} does not end after it starts")
    for edge, slot in ((span.start, first), (span.end, stop)):
        if 0 < slot < grid.slots and slot % 1:
            before, after = grid.edges[int(slot) : int(slot) + 2]
            raise ValueError(
                f"window {span.text} is off the slot grid: {edge:%H:%M} falls inside a slot. Move "
                f"it to {before:%Y-%m-%dT%H:%M} or {after:%Y-%m-%dT%H:%M}, or use shorter slots"
            )
    return int(np.ceil(first)), int(np.floor(stop))


def _seconds_in(grid: TimeGrid, moment: datetime) -> float:
    """The time since the horizon's start. A wall-clock time that comes twice is its first."""
    if (zone := grid.zone) is None:
        if moment.tzinfo is not None:
            raise ValueError(f"{moment.isoformat()} has an offset, but the horizon has no timezone")
        return (moment - grid.start).total_seconds()
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=zone)
        if moment.astimezone(UTC).astimezone(zone).time() != moment.time():
            raise ValueError(
                f"{moment:%Y-%m-%dT%H:%M} does not exist in {grid.timezone}: the clocks skip it"
            )
    return moment.timestamp() - grid.edges[0].timestamp()


def slots_inside(grid: TimeGrid, spans: Spans) -> Mask:
    inside = np.full(grid.slots, not spans)
    for span in spans:
        if isinstance(span, Dated):
            inside[slice(*np.maximum(_dated_slots(grid, span), 0))] = True
        else:
            inside |= slots_between(grid, *span)
    return inside


@lru_cache(maxsize=16)
def _wall_seconds(grid: TimeGrid) -> Ints:
    """Each slot's start on the wall clock, from the first midnight to a day past the horizon.

    It stands still while an hour repeats, so that no window opens or closes twice in one night.
    """
    slots = grid.slots + _LONGEST_DAY_SECONDS // grid.slot_seconds + 1
    midnight = grid.start.replace(hour=0, minute=0, second=0, microsecond=0)
    starts = replace(grid, slots=slots).edges[:-1]
    seconds = [(start.replace(tzinfo=None) - midnight) // timedelta(seconds=1) for start in starts]
    return np.maximum.accumulate(np.array(seconds))


def _inside_and_beyond(grid: TimeGrid, spans: Spans) -> Mask:
    """The window in the slots of `_wall_seconds`."""
    slots_inside(grid, spans)  # Refuses an edge that is off the grid.
    wall = _wall_seconds(grid)
    inside, beyond = np.zeros(len(wall), dtype=bool), np.arange(len(wall)) >= grid.slots
    for span in spans:
        if isinstance(span, Dated):
            inside[slice(*np.maximum(_dated_slots(grid, span), 0))] = True
        elif length := (span[1] - span[0]) % DAY_SECONDS:
            inside |= (wall - span[0]) % DAY_SECONDS + beyond * (grid.slot_seconds - 1) < length
        else:
            inside[:] = True
    return inside


def count_to_end(counted: Mask, part: Ints) -> Ints:
    """For each slot, the counted slots from it to the end of its part. `part` never falls."""
    to_the_end = np.append(counted[::-1].cumsum()[::-1], 0)
    return np.asarray(to_the_end[:-1] - to_the_end[np.searchsorted(part, part, side="right")])


@lru_cache(maxsize=4096)
def slots_left_in_stay(grid: TimeGrid, spans: Spans) -> Ints:
    """For each slot, how many are left of its unbroken part of the window: 0 outside the window.

    The count includes the slot, and any after the horizon. A window that never closes ends with it.
    """
    inside = _inside_and_beyond(grid, spans)
    stops = [_dated_slots(grid, span)[1] for span in spans if isinstance(span, Dated)]
    if not spans or (inside.all() and not stops):
        return np.arange(grid.slots, 0, -1)
    stay = np.diff(inside, prepend=False).cumsum()
    left = count_to_end(inside, stay)
    if inside[-1] and stops:
        left[stay == stay[-1]] += max(max(stops) - len(inside), 0)
    return left[: grid.slots]


@lru_cache(maxsize=4096)
def daily_window(grid: TimeGrid, spans: Spans) -> tuple[Mask, Ints]:
    """For each slot up to a day past the horizon: whether it is in the window, and its day.

    A day begins when the first span opens, so the rest of a day that began before the horizon is
    day -1. With no span, days count from the horizon's start.
    """
    start = int(grid.clock_seconds[0])
    spans = spans or ((start, start),)
    openings = [span[0] for span in spans if not isinstance(span, Dated)]
    if len(openings) < len(spans):
        raise ValueError(
            "a window with dates comes once, so it cannot have `repeat: daily`. Give times of day"
        )
    since_opening = _wall_seconds(grid) - start - (openings[0] - start) % DAY_SECONDS
    return _inside_and_beyond(grid, spans), since_opening // DAY_SECONDS


def is_dated(window: object) -> bool:
    """Whether a `window` key, as it was written, has only spans with dates."""
    texts = getattr(window, "choice", window if isinstance(window, list) else [window])
    return all(isinstance(text, str) and isinstance(parse_span(text), Dated) for text in texts)

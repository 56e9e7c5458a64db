"""From the times that a file states to intervals in order, on a clock that never jumps."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.errors import InputError
from common.files.recording import Assumption, Label, Times
from common.files.timestamps.zones import offset_at, offset_at_wall, to_datetime, to_instants
from common.timegrid import DAY_SECONDS

_JITTER = 0.05
"""A step within this share of the interval is no gap: loggers drift, and days have 25 hours."""


@dataclass(frozen=True, eq=False)
class Intervals:
    """Intervals that do not overlap. `readings` is each one's index in the file's order.

    With `zoned`, the starts and ends are instants, and the file's clock is that of `zone`, or
    else is ahead by `offsets`.
    """

    times: Times
    readings: Ints
    starts: Floats
    ends: Floats
    zone: tzinfo | None
    offsets: Floats
    interval: float
    label: Label
    zoned: bool
    repeats: tuple[Ints, Ints, Ints]
    """Readings at a time that another already has, those others, and their intervals."""
    addends: tuple[Ints, Ints]
    """Readings that share a time with one of another group, and their intervals."""
    skipped: tuple[Ints, Ints]
    """Readings at a time that does not exist, and the intervals next to them."""
    notes: tuple[str, ...]

    @property
    def dated(self) -> bool:
        return self.times.kind in ("utc", "local")

    def instant(self, wall: float) -> float:
        """When the file's clock first shows this time."""
        if self.zone:
            return wall - offset_at_wall(wall, self.zone)
        position = np.searchsorted(self._wall_ends, wall, side="right")
        return wall - float(self.offsets[min(int(position), len(self.offsets) - 1)])

    def wall(self, instant: float) -> float:
        """What the file's clock shows at an instant."""
        if self.zone:
            return instant + offset_at(instant, self.zone)
        position = np.searchsorted(self.starts, instant, side="right") - 1
        return instant + float(self.offsets[max(int(position), 0)])

    def show(self, instant: float) -> str:
        """An instant on the file's clock, for people to read."""
        wall = self.wall(instant)
        time = to_datetime(wall)
        precision = "seconds" if time.second else "minutes"
        if not self.dated:
            return time.time().isoformat(precision)
        hours, minutes = divmod(round(abs(wall - instant) / 60), 60)
        offset = f"{'-' if wall < instant else '+'}{hours:02}:{minutes:02}" if self.zoned else ""
        return time.isoformat(" ", precision) + offset

    @cached_property
    def _wall_ends(self) -> Floats:
        return np.maximum.accumulate(self.ends + self.offsets)


def make_intervals(
    times: Times,
    file: str,
    zone: tzinfo | None,
    label: Label,
    interval: float | None,
    instants: bool = False,
) -> Intervals:
    """Order a file's readings, and give each its interval. `zone` is that of the file's clock.

    With `instants`, the readings are a register's, and only their starts mean anything.
    """
    readings = np.flatnonzero(~np.isnan(times.seconds))
    notes = _notes(times, zone)
    if not len(readings):
        raise InputError(f"{file}: no row has a readable time. Write it like 2024-01-31 13:30.")
    if np.sum(np.sign(np.diff(times.seconds[readings]))) < 0 and (
        times.kind != "clock" or len(readings) > 2
    ):
        readings = readings[::-1]
    if (unread := np.ptp(readings) + 1 - len(readings)) >= max(3, len(readings) / 2):
        # With so many unreadable rows, the steps between the others would give a wrong interval.
        first = readings.min() + int(np.argmax(np.isnan(times.seconds[readings.min() :])))
        raise InputError(
            f"{file}, {times.row(first)}: this and {unread - 1:,} more rows have no readable "
            "time. Write times like 2024-01-31 13:30, or delete those rows."
        )
    stated = times.seconds[readings]
    groups = None if times.groups is None else times.groups[readings]
    if times.kind == "clock":
        stated = _by_group(groups, lambda rows: _count_days(times.seconds[readings[rows]]))
    elif times.kind == "none":
        stated = stated * (interval or 0)
    lengths = np.full(len(readings), np.nan) if times.lengths is None else times.lengths[readings]
    if interval:
        lengths = np.full(len(readings), float(interval))
    interval = interval or _usual_interval(stated, lengths, file)

    lead = interval if label == "end" else 0
    labels, overflow = stated, np.zeros(len(stated), dtype=bool)
    if zone and times.kind == "local":
        labels = _by_group(groups, lambda rows: _localize(stated[rows], zone, lead))
    if times.counted and times.midnights is not None and times.kind == "local" and not instants:
        labels, overflow = _count_hours(
            labels, stated, times.midnights[readings], zone, lead, interval
        )
    missing = np.isnan(labels)
    if missing.all():
        raise InputError(f"{file}: the clocks of {zone} skip every time in it. Set `timezone`.")
    existing = np.flatnonzero(~missing)
    edges, firsts, places = _unique(labels[existing])
    kept = existing[firsts]
    twins = kept[places]
    if groups is not None:
        _, firsts, pairs = _unique(places * (groups.max() + 1.0) + groups[existing])
        twins = existing[firsts][pairs]
        if np.ptp(np.bincount(places[firsts])):
            notes.append(Assumption("some times lack a row for a value in `where`; it counts as 0"))
    repeated = twins != existing
    added = ~repeated & (kept[places] != existing)
    beside = np.searchsorted(existing, np.flatnonzero(missing)) - overflow[missing]
    beside = np.clip(beside, 0, len(existing) - 1)

    starts: Floats
    ends: Floats
    if label == "end":
        ends, starts = edges, edges - _lengths(-edges[::-1], lengths[kept][::-1], interval)[::-1]
    else:
        starts, ends = edges, edges + _lengths(edges, lengths[kept], interval)
    if np.mean(np.abs(ends - starts - interval) > _JITTER * interval) > 0.01:
        uneven = "the rows are not all equally long"
        certain = times.lengths is not None
        notes += [] if instants else [uneven if certain else Assumption(uneven)]
    offsets: Floats = np.zeros(len(starts))
    if times.kind == "clock" and starts[-1] <= starts[0] + DAY_SECONDS and not instants:
        ends = np.minimum(ends, starts[0] + DAY_SECONDS)
    elif times.offsets is not None:
        offsets = times.offsets[readings[kept]]
    # A day's profile may close with 24:00, which opens no interval.
    count = len(starts) - int(ends[-1] == starts[-1])
    places = np.minimum(places, count - 1)
    return Intervals(
        times=times,
        readings=readings[kept][:count],
        starts=starts[:count],
        ends=ends[:count],
        zone=zone if times.kind in ("utc", "local") else None,
        offsets=offsets[:count],
        interval=interval,
        label=label,
        zoned=times.kind == "utc" or (zone is not None and times.kind == "local"),
        repeats=(readings[existing[repeated]], readings[twins[repeated]], places[repeated]),
        addends=(readings[existing[added]], places[added]),
        skipped=(readings[missing], places[beside]),
        notes=tuple(notes),
    )


def _notes(times: Times, zone: tzinfo | None) -> list[str]:
    notes = list(times.notes)
    if times.kind == "none":
        return [*notes, "no times, so rows are taken in order"]
    if zone and times.kind == "local":
        notes.append(f"times in {zone}")
    if len(unread := np.flatnonzero(np.isnan(times.seconds))):
        more = f" and {len(unread) - 1} more" if len(unread) > 1 else ""
        note = f"skipped {times.row(int(unread[0]))}{more}, with no readable time"
        is_footer = unread[0] + len(unread) == len(times.seconds)
        notes.append(note if is_footer else Assumption(note))
    return notes


def _unique(values: Floats) -> tuple[Floats, Ints, Ints]:
    """The distinct values in order, where each first occurs, and which one each value is."""
    if np.all(values[1:] > values[:-1]):
        return values, np.arange(len(values)), np.arange(len(values))
    return np.unique(values, return_index=True, return_inverse=True)


def _by_group(groups: Ints | None, convert: Callable[[Ints | slice], Floats]) -> Floats:
    """Convert each group's times separately, since row order resolves a repeated clock hour."""
    if groups is None:
        return convert(slice(None))
    converted = np.empty(len(groups))
    order = np.argsort(groups, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(groups[order])) + 1):
        converted[rows] = convert(rows)
    return converted


def _count_hours(
    labels: Floats,
    walls: Floats,
    midnights: Floats,
    zone: tzinfo | None,
    lead: float,
    interval: float,
) -> tuple[Floats, Mask]:
    """Labels for numbered hours, and which of them lie past the end of their day, and so are NaN.

    On a day when the clocks change, hours that run to 23 or 25 count the time since midnight.
    Hours that run to 24 follow the clock, and skip or repeat a number.
    """
    labels, clocks = labels.copy(), walls - midnights
    ends = clocks - lead + interval
    overflow = clocks - lead >= DAY_SECONDS + (lead == 0)
    for midnight in np.unique(midnights).tolist() if zone else ():
        assert zone is not None
        opening = offset_at_wall(midnight, zone)
        length = DAY_SECONDS + opening - offset_at_wall(midnight + DAY_SECONDS, zone)
        if length == DAY_SECONDS:
            continue
        rows = np.flatnonzero(midnights == midnight)
        last = ends[rows].max()
        if last <= length and (length < DAY_SECONDS or last > DAY_SECONDS):
            elapsed = clocks[rows]
            # Some markets number the repeated hour 25, and list it where it happens.
            early = np.flatnonzero(overflow[rows][:-1] & (ends[rows][1:] <= 5 * 3600))
            if len(early) and (repeat := ends[rows][early[0] + 1] - interval) > 0:
                later = np.where(ends[rows] > repeat, elapsed + length - DAY_SECONDS, elapsed)
                elapsed = np.where(overflow[rows], elapsed - DAY_SECONDS + repeat, later)
            labels[rows], overflow[rows] = midnight - opening + elapsed, False
    labels[overflow] = np.nan
    return labels, overflow


def _count_days(clocks: Floats) -> Floats:
    """Times of day as one rising count: a long step back is the next day."""
    steps = np.diff(clocks, prepend=clocks[0])
    if len(np.unique(clocks % DAY_SECONDS)) == len(clocks):
        # One day, in any order. It starts at its first row only if it runs on from there.
        return clocks + DAY_SECONDS * np.cumsum(steps < 0) if np.sum(steps < 0) == 1 else clocks
    return clocks + DAY_SECONDS * np.cumsum(steps < -2 * 3600)


def _usual_interval(stated: Floats, lengths: Floats, file: str) -> float:
    steps = lengths[~np.isnan(lengths)]
    if not len(steps):
        steps = np.diff(_unique(stated)[0])
    if not len(steps):
        raise InputError(
            f"{file}: it has one time only, which does not show how long a value lasts. "
            "Set `interval`, or give a column of times."
        )
    minutes = np.round(steps / 60) * 60
    steps = np.where(np.abs(steps - minutes) < _JITTER * steps, minutes, steps)
    values, counts = np.unique(steps, return_counts=True)
    # Take the shortest step that is common: the commonest one may be a frequent gap.
    return float(values[np.argmax(4 * counts >= counts.max())])


def _localize(walls: Floats, zone: tzinfo, lead: float) -> Floats:
    """Wall-clock labels as instants. `lead` is the interval for end labels, and otherwise 0.

    At a clock change, a file may write an end with its own UTC offset or with that of its
    interval's start. The reading that gives more even steps is taken.
    """
    if not lead:
        return to_instants(walls, zone)
    choices = [to_instants(walls - shift, zone) + shift for shift in (0, lead)]
    return min(choices, key=lambda instants: np.sum(np.diff(instants) != lead))


def _lengths(starts: Floats, stated: Floats, interval: float) -> Floats:
    """How long each reading lasts: as the file states, or else the interval of its stretch.

    A longer step is a gap, unless it recurs for a day or more: then the resolution has changed.
    """
    steps = np.diff(starts)
    if not len(steps):
        return np.where(np.isnan(stated), interval, stated)
    run = np.cumsum(np.diff(steps, prepend=steps[0]) != 0)
    repeats = np.bincount(run)[run]
    settled = (repeats >= 6) & ((repeats + 1) * steps >= DAY_SECONDS)
    # A reading that follows three or more equal steps lasts at most one such step.
    before = np.append(np.inf, np.where(repeats >= 3, steps, np.inf))
    usual = np.where(np.append(settled, settled[-1]), np.append(steps, steps[-1]), interval)
    usual = np.where(np.append(settled, False), usual, np.minimum(usual, before))
    lengths = np.where(np.isnan(stated), usual, stated)
    lengths[:-1] = np.where(steps <= lengths[:-1] * (1 + _JITTER), steps, lengths[:-1])
    return lengths

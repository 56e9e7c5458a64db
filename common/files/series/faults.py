"""Why a series cannot be read, and which key or correction mends it."""

from dataclasses import dataclass

import numpy as np

from common.basics.arrays import Floats
from common.errors import InputError
from common.files.recording import Channel
from common.files.series.intervals import Intervals
from common.files.tables.headers import where_advice
from common.files.tables.numbers import is_blank, is_number
from common.files.text import quoted
from common.files.units import Unit
from common.timegrid import DAY_SECONDS

_FILL_ADVICE = "set `gaps` to interpolate, hold or zero"
_ZONE_ADVICE = 'set `timezone` to the zone of the file\'s clock, such as Europe/Berlin or "+01:00"'


@dataclass(frozen=True)
class Faults:
    """The errors of one channel."""

    file: str
    channel: Channel
    unit: Unit
    cumulative: bool

    def running_total(self, intervals: Intervals, values: Floats) -> InputError:
        known = intervals.readings[~np.isnan(values)]
        first, last = (quoted(self.channel.cells[int(index)].strip()) for index in known[[0, -1]])
        return InputError(
            f"{self.file}: {self.channel.name!r} climbs in small steps, from {first} to {last}, as "
            "a meter's running total does. Set `readings: cumulative` if it is one, or "
            "`readings: interval` if each value is the use in its row."
        )

    def too_few_readings(self) -> InputError:
        return InputError(
            f"{self.file}: {self.channel.name!r} has fewer than two usable readings, so its "
            "running total shows no use. Download a longer period."
        )

    def outside(self, intervals: Intervals, start: float, end: float) -> InputError:
        """The horizon, from `start` to `end`, is not within the file."""
        first, last, show = intervals.starts[0], intervals.ends[-1], intervals.show
        early, times = first - start, intervals.times
        advice = "Set `from` to a time in the file that leaves room, or change the horizon."
        if self.cumulative:
            advice += " A running total needs a reading at or beyond each end of the horizon."
        elif early == intervals.interval and intervals.label == "start":
            if times.lengths is None:
                advice += " If the times mark each interval's end, set `labels: end`."
        elif end - last == intervals.interval and intervals.label == "end":
            advice += " If the times mark each interval's start, set `labels: start`."
        if intervals.zoned and 0 < max(early, end - last) <= 14 * 3600:
            advice += " If the file's clock is in another zone, set `timezone`."
        needed = f"runs to {show(end)}" if first <= start < last else f"starts at {show(start)}"
        return self._at(
            int(intervals.readings[0 if early > 0 else -1]),
            f"{self.channel.name!r} runs from {show(first)} to {show(last)}, but the horizon "
            f"{needed}. {advice}",
        )

    def clash(self, intervals: Intervals, instant: float, reading: int, twin: int) -> InputError:
        """A reading has the time of its `twin`, or, if that is -1, a time that does not exist."""
        times, time = intervals.times, intervals.show(instant)
        if twin < 0:
            if times.counted and intervals.wall(instant) % DAY_SECONDS > DAY_SECONDS / 2:
                problem = f"the day of {time} has more than 24 hours. If the clocks went back,"
            else:
                problem = f"there is a value for the hour that the clocks skip before {time}. "
                problem += "Delete it, or"
            return self._at(reading, f"{problem} {_ZONE_ADVICE}.")
        problem = f"the time {time} is repeated from {times.row(twin)}, with another value."
        often = len(intervals.repeats[0]) >= len(times.seconds) / 10
        night = times.kind == "local" and intervals.wall(instant) % DAY_SECONDS < 4 * 3600
        header = self._telling_apart(reading, twin) if often or not night else None
        daily = often and intervals.interval >= DAY_SECONDS
        if header and not (daily and is_number(self.channel.tags[header][twin])):
            advice = where_advice(
                header, self.channel.tags[header], may_add=self.unit.quantity == "power"
            )
        elif daily:
            advice = "No time of day was found. Name its column `time` or `hour`."
        elif often and len(intervals.repeats[0]) > 12:
            advice = "The file seems to hold several series, one under another. Keep only one."
        else:
            advice = "Keep one row for each time."
            if night and not (times.zone and times.zone_is_certain):
                advice += f" If the clocks went back, {_ZONE_ADVICE}."
        return self._at(reading, f"{problem} {advice}")

    def missing(self, intervals: Intervals, instant: float) -> InputError:
        """There is no row, or no usable value, at an instant."""
        position = int(np.searchsorted(intervals.starts, instant, side="right")) - 1
        if instant >= intervals.ends[position]:
            return self._gap(intervals, position)
        reading, time = int(intervals.readings[position]), intervals.show(instant)
        name, cell = self.channel.name, self.channel.cells[reading].strip()
        if self.cumulative:
            closing = position > 0 and intervals.readings[position - 1] == reading
            problem = "has no reading after this one" if closing else f"jumps to {quoted(cell)}"
            return self._at(
                reading,
                f"the running total {name!r} {problem}, so the use from {time} to "
                f"{intervals.show(intervals.ends[position])} is unknown. To estimate it, "
                f"{_FILL_ADVICE}.",
            )
        problem = "has no value" if is_blank(cell) else "is not a usable number"
        idle = " Choose zero if it means no use." * (is_blank(cell) and self.unit.is_energy)
        return self._at(
            reading,
            f"{name!r} {problem} ({quoted(cell)}) at {time}. Correct the cell, or "
            f"{_FILL_ADVICE}.{idle}",
        )

    def _gap(self, intervals: Intervals, position: int) -> InputError:
        times = intervals.times
        before, after = (int(index) for index in intervals.readings[position : position + 2])
        start, end = intervals.ends[position], intervals.starts[position + 1]
        between = min(before, after) + 1
        if times.cells and between < len(times.seconds) and np.isnan(times.seconds[between]):
            return self._at(
                between,
                f"{quoted(times.cells[between])} cannot be read as a time, which leaves a gap at "
                f"{intervals.show(start)}. Correct the cell, or {_FILL_ADVICE}.",
            )
        hour = intervals.wall(start) % DAY_SECONDS // 3600
        at_night = hour < 4 or (times.counted and hour == 23)
        uneven = np.mean(intervals.starts[1:] > intervals.ends[:-1]) > 0.2
        advice = f"Add the rows, or {_FILL_ADVICE}."
        if times.kind == "local" and end - start == 3600 and at_night:
            advice += f" But if the clocks changed, {_ZONE_ADVICE}."
        elif times.filtered:
            advice = (
                "If rows with another value cover that time, as a night tariff's do, list both "
                f"values in `where`. Otherwise, {_FILL_ADVICE}."
            )
        elif uneven and not self.unit.is_energy:
            advice += " Choose hold if each value lasts until the next."
        return self._at(
            after,
            f"there is a gap from {intervals.show(start)} to {intervals.show(end)}, after "
            f"{times.row(before)}. {advice}",
        )

    def _telling_apart(self, reading: int, twin: int) -> str | None:
        """The column that best separates the table's series, of those in which two rows differ."""
        times = self.channel.times
        ranked: list[tuple[bool, int, int, int, str]] = []
        for header, cells in list(self.channel.tags.items())[:50]:
            if header != self.channel.name and cells[reading] != cells[twin]:
                values = len(set(cells))
                pairs = len(set(zip(times.seconds.tolist(), cells, strict=True)))
                if 2 * values <= len(cells) and not (is_number(cells[twin]) and "." in cells[twin]):
                    ranked.append((is_number(cells[twin]), -pairs, values, len(ranked), header))
        return min(ranked)[-1] if ranked else None

    def _at(self, reading: int, message: str) -> InputError:
        return InputError(f"{self.file}, {self.channel.times.row(reading)}: {message}")

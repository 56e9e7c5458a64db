"""One channel as a step function of time, and its means over slots."""

from functools import cached_property
from typing import Literal

import numpy as np

from common.basics.arrays import Floats, Ints
from common.errors import InputError
from common.files.recording import Channel
from common.files.series.intervals import Intervals
from common.files.tables.numbers import is_blank
from common.files.text import quoted
from common.files.units import Unit
from common.timegrid import DAY_SECONDS

Gaps = Literal["refuse", "zero", "hold", "interpolate"]

_FILL_ADVICE = "set `gaps` to interpolate, hold or zero"
_ZONE_ADVICE = 'set `timezone` to the zone of the file\'s clock, such as Europe/Berlin or "+01:00"'


class StepSeries:
    """A rate (kW, or price per kWh) between each pair of `edges`.

    Every stretch of time is a step, also the ones for which the file has no row. A step without a
    usable rate is NaN, and becomes an error only when a slot needs it.
    """

    def __init__(
        self, file: str, channel: Channel, intervals: Intervals, unit: Unit, gaps: Gaps
    ) -> None:
        self.intervals = intervals
        self._file, self._channel = file, channel
        values = channel.parse()
        values[np.abs(values) > 1e15] = np.nan
        rates = values[intervals.readings] * unit.scale + unit.offset
        if unit.is_energy:
            rates /= (intervals.ends - intervals.starts) / 3600
        self.notes = intervals.notes
        if unit.is_energy:
            self.notes += _register_note(values[intervals.readings])
        self._edges = np.union1d(intervals.starts, intervals.ends)
        self._step_of = np.searchsorted(self._edges, intervals.starts)
        self._rates = np.full(len(self._edges) - 1, np.nan)
        self._rates[self._step_of] = rates
        self._filled = np.isnan(self._rates) & (gaps != "refuse")
        if self._filled.any():
            self._fill(gaps)
        self._repeats = self._clashes(*intervals.repeats, values, values[intervals.readings])
        self._skipped = self._clashes(*intervals.skipped, values, np.zeros(len(rates)))
        self._rates[[*self._repeats, *self._skipped]] = np.nan

    @property
    def first(self) -> float:
        return float(self._edges[0])

    @property
    def last(self) -> float:
        return float(self._edges[-1])

    @cached_property
    def is_one_day(self) -> bool:
        """Whether the file is a day's profile, which can repeat."""
        span = self.last - self.first
        return span == DAY_SECONDS or (self.intervals.times.kind == "clock" and span < DAY_SECONDS)

    def means(self, edges: Floats, *, repeat: bool = False) -> tuple[Floats, float]:
        """The mean rate between each pair of edges, and the seconds of filled gaps among them.

        mean = sum of rate * (seconds of the step inside the slot) / (seconds of the slot),
        which conserves energy and averages prices. With `repeat`, the file's day recurs.
        """
        if repeat:
            days = np.arange(*((edges[[0, -1]] - self.first) // DAY_SECONDS + [0, 1]))
            own = (self._edges + DAY_SECONDS * days[:, None]).ravel()
        else:
            self._check_covers(edges[0], edges[-1])
            own = self._edges[slice(*np.searchsorted(self._edges, edges[[0, -1]]))]
        cuts = np.union1d(edges, own[(own > edges[0]) & (own < edges[-1])])
        moments = self.first + (cuts[:-1] - self.first) % DAY_SECONDS if repeat else cuts[:-1]
        if len(beyond := moments[moments >= self.last]):
            self._check_covers(beyond[0], beyond[0] + 1)
        steps = np.searchsorted(self._edges, moments, side="right") - 1
        rates = self._rates[steps]
        if len(bad := steps[np.isnan(rates)]):
            raise InputError(self._fault(int(bad[0])))
        slots = np.searchsorted(edges, cuts[:-1], side="right") - 1
        means = np.bincount(slots, rates * (np.diff(cuts) / np.diff(edges)[slots]))
        return means.astype(float), float(np.diff(cuts)[self._filled[steps]].sum())

    def _fill(self, gaps: Gaps) -> None:
        known = np.flatnonzero(~self._filled)
        missing = np.flatnonzero(self._filled)
        if gaps == "zero":
            self._rates[missing] = 0
        elif len(known) and gaps == "hold":
            self._rates[missing] = self._rates[
                known[np.maximum(known.searchsorted(missing) - 1, 0)]
            ]
        elif len(known):
            self._split_gaps()
            middles = (self._edges[:-1] + self._edges[1:]) / 2
            self._rates = np.interp(middles, middles[~self._filled], self._rates[~self._filled])

    def _split_gaps(self) -> None:
        """Cut each gap into steps of the file's interval, so that a line can run through it."""
        lengths = np.diff(self._edges)
        step = max(self.intervals.interval, lengths[self._filled].sum() / 1_000_000)
        parts = np.where(self._filled, np.maximum(np.round(lengths / step), 1), 1).astype(int)
        firsts = np.append(0, np.cumsum(parts))
        self._edges = np.round(np.interp(np.arange(firsts[-1] + 1), firsts, self._edges))
        self._step_of = firsts[self._step_of]
        self._rates, self._filled = np.repeat(self._rates, parts), np.repeat(self._filled, parts)

    def _clashes(self, readings: Ints, at: Ints, values: Floats, fine: Floats) -> dict[int, int]:
        """By step, the readings left out of the intervals whose values cannot just be dropped."""
        clashing = ~np.isnan(values[readings]) & (values[readings] != fine[at])
        steps = self._step_of[at[clashing]].tolist()
        return dict(zip(steps[::-1], readings[clashing].tolist()[::-1], strict=True))

    def _check_covers(self, start: float, end: float) -> None:
        if self.first <= start and end <= self.last:
            return
        intervals, early = self.intervals, self.first - start
        show, row = (
            intervals.show,
            intervals.times.row(int(intervals.readings[0 if early > 0 else -1])),
        )
        starts_inside = self.first <= start < self.last
        advice = "Set `from` to a time in the file that leaves room, or change the horizon."
        if early == intervals.interval and intervals.label == "start":
            advice += " If the times mark each interval's end, set `labels: end`."
        if intervals.zoned and 0 < max(early, end - self.last) <= 14 * 3600:
            advice += " If the file's clock is in another zone, set `timezone`."
        raise InputError(
            f"{self._file}, {row}: {self._channel.name!r} runs from {show(self.first)} to "
            f"{show(self.last)}, but the horizon "
            f"{f'runs to {show(end)}' if starts_inside else f'starts at {show(start)}'}. {advice}"
        )

    def _fault(self, step: int) -> str:
        """Why a step has no rate, and what to do."""
        intervals, times = self.intervals, self.intervals.times
        position = int(np.searchsorted(self._step_of, step, side="right")) - 1
        reading, time = int(intervals.readings[position]), intervals.show(self._edges[step])
        if step in self._skipped:
            return (
                f"{self._file}, {times.row(self._skipped[step])}: there is a value for the hour "
                f"that the clocks skip before {time}. Delete it, or {_ZONE_ADVICE}."
            )
        if step in self._repeats:
            zone = f" If the clocks went back, {_ZONE_ADVICE}." if times.kind == "local" else ""
            return (
                f"{self._file}, {times.row(self._repeats[step])}: the time {time} is repeated "
                f"from {times.row(reading)}, with another value. Keep one row for each time.{zone}"
            )
        if self._step_of[position] != step:
            return self._gap(position)
        cell = self._channel.cells[reading].strip()
        problem = "has no value" if is_blank(cell) else "is not a usable number"
        return (
            f"{self._file}, {times.row(reading)}: {self._channel.name!r} {problem} "
            f"({quoted(cell)}) at {time}. Correct the cell, or {_FILL_ADVICE}."
        )

    def _gap(self, position: int) -> str:
        intervals, times = self.intervals, self.intervals.times
        before, after = (int(index) for index in intervals.readings[position : position + 2])
        start, end = intervals.ends[position], intervals.starts[position + 1]
        between = min(before, after) + 1
        if times.cells and np.isnan(times.seconds[between]):
            return (
                f"{self._file}, {times.row(between)}: {quoted(times.cells[between])} cannot be "
                f"read as a time, which leaves a gap at {intervals.show(start)}. "
                f"Correct the cell, or {_FILL_ADVICE}."
            )
        at_night = intervals.wall(start) % DAY_SECONDS < 4 * 3600
        changed = times.kind == "local" and end - start == 3600 and at_night
        return (
            f"{self._file}, {times.row(after)}: there is a gap from {intervals.show(start)} to "
            f"{intervals.show(end)}, after {times.row(before)}. Add the rows, or {_FILL_ADVICE}."
            + (f" If the clocks changed, {_ZONE_ADVICE}." if changed else "")
        )


def _register_note(values: Floats) -> tuple[str, ...]:
    steps = np.diff(values[~np.isnan(values)])
    if len(steps) < 23 or np.any(steps < 0) or np.mean(steps > 0) < 0.5:
        return ()
    return ("the values only rise, as a meter's running total does, but are read as use per row",)

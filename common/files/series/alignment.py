"""Which stretch of a file lands on the horizon."""

from dataclasses import dataclass
from functools import cached_property
from math import isnan

import numpy as np

from common.basics.arrays import Floats
from common.errors import InputError
from common.files.recording import Assumption
from common.files.series.resample import Doubts, StepSum
from common.files.timestamps.parsing import Date, Stamp
from common.files.timestamps.zones import offset_at_wall, to_seconds
from common.timegrid import DAY_SECONDS, TimeGrid

MAX_DAYS = 40_000


@dataclass(frozen=True)
class Placed:
    """A value for each slot, and the file's time at the first."""

    values: Floats
    first: str
    doubts: Doubts
    notes: tuple[str, ...] = ()


class Aligner:
    """Lays step series on one horizon. `origin` is a series' `from`, if it has one."""

    def __init__(self, grid: TimeGrid) -> None:
        self._grid = grid
        self._elapsed = np.arange(grid.slots + 1.0) * grid.slot_seconds
        self._start = to_seconds(grid.start)

    def place(self, stepped: StepSum, origin: Stamp | None) -> Placed:
        """The stretch that starts at `origin`, or else where the horizon starts."""
        intervals = stepped.intervals
        clock = self._clock(stepped, origin)
        if intervals.dated and origin and origin.date:
            wall = origin.date.seconds(None) + clock
            exact = intervals.zoned and not isnan(origin.offset)
            return self._stretch(
                stepped, wall - origin.offset if exact else intervals.instant(wall)
            )
        if intervals.dated and self._grid.dated:
            wall = self._start - self._start % DAY_SECONDS + clock
            return self._stretch(stepped, self._instant(stepped, wall, origin))
        if stepped.is_one_day:
            return self._repeated(stepped, clock)
        start = self._instant(stepped, self._daily_walls(stepped, clock)[0], origin)
        if start < stepped.first:
            start = self._instant(stepped, self._daily_walls(stepped, clock)[1], origin)
        notes = (Assumption("no date is given, so the file's first day is used"),)
        spare = stepped.last - stepped.first - self._elapsed[-1]
        return self._stretch(stepped, start, notes if spare >= DAY_SECONDS / 2 else ())

    def place_days(self, stepped: StepSum, origin: Stamp | None) -> tuple[list[Placed], int]:
        """A stretch for each complete day from `origin` on, and how many days were incomplete."""
        clock = self._clock(stepped, origin)
        if stepped.is_one_day:
            return [self._repeated(stepped, clock)], 0
        walls = self._daily_walls(stepped, clock)
        if origin and origin.date and stepped.intervals.dated:
            walls = [wall for wall in walls if wall >= origin.date.seconds(None)]
        starts = [self._instant(stepped, wall, origin) for wall in walls]
        inside = [s for s in starts if stepped.first <= s <= stepped.last - self._elapsed[-1]]
        days, faults = [], []
        for start in inside:
            try:
                days.append(self._stretch(stepped, start))
            except InputError as fault:
                faults.append(fault)
        if not days and faults:
            raise faults[0]
        return days or [self.place(stepped, origin)], len(faults)

    def starts_on(self, date: Date) -> bool:
        """Whether the horizon starts on this date."""
        return date.seconds(None) == self._start - self._start % DAY_SECONDS

    def _clock(self, stepped: StepSum, origin: Stamp | None) -> float:
        """The file's time of day at the first slot. A file with no times starts with the slots."""
        if origin and not isnan(origin.clock):
            return origin.clock
        return 0 if stepped.intervals.times.kind == "none" else self._start % DAY_SECONDS

    def _instant(self, stepped: StepSum, wall: float, origin: Stamp | None) -> float:
        """A wall-clock time as an instant: in the file's zone with `from`, else the horizon's."""
        if origin is None and self._grid.zone and stepped.intervals.zoned:
            return wall - offset_at_wall(wall, self._grid.zone, self._grid.start.fold)
        return stepped.intervals.instant(wall)

    def _daily_walls(self, stepped: StepSum, clock: float) -> list[float]:
        """That time of day on each of the file's days, and on the day after."""
        first, last = (
            stepped.intervals.wall(edge) // DAY_SECONDS for edge in (stepped.first, stepped.last)
        )
        days = range(int(first), int(min(last, first + MAX_DAYS)) + 2)
        return [day * DAY_SECONDS + clock for day in days]

    def _stretch(self, stepped: StepSum, start: float, notes: tuple[str, ...] = ()) -> Placed:
        values, doubts = stepped.means(start + self._elapsed)
        return Placed(values, stepped.intervals.show(start), doubts, notes)

    def _repeated(self, stepped: StepSum, clock: float) -> Placed:
        """Repeat a one-day profile over the horizon, matching slots by their time of day."""
        start = stepped.first + (clock - stepped.intervals.wall(stepped.first)) % DAY_SECONDS
        parts = [stepped.means(start + edges, repeat=True) for edges in self._wall_edges]
        wraps = start + self._wall_edges[-1][-1] > stepped.last
        note = "the file's one day repeats"
        return Placed(
            values=np.concatenate([values for values, _ in parts]),
            first=stepped.intervals.show(start),
            doubts=sum((doubts for _, doubts in parts), Doubts()),
            notes=(Assumption(note) if stepped.intervals.dated else note,) if wraps else (),
        )

    @cached_property
    def _wall_edges(self) -> list[Floats]:
        """The slots' edges in wall-clock seconds from the start, split where the clocks change."""
        starts = np.array([to_seconds(edge) for edge in self._grid.edges[:-1]])
        length = self._grid.slot_seconds
        runs = np.split(starts - starts[0], np.flatnonzero(np.diff(starts) != length) + 1)
        return [np.append(run, run[-1] + length) for run in runs]

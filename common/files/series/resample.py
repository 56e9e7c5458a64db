"""One channel as a step function of time, and its means over slots."""

from collections import Counter
from dataclasses import replace

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.errors import InputError
from common.files.recording import Assumption, Channel, Gaps, Readings
from common.files.series.faults import Faults
from common.files.series.intervals import Intervals
from common.files.series.registers import looks_cumulative, rises_of
from common.files.units import Unit
from common.timegrid import DAY_SECONDS

Doubts = Counter[str]
"""Notes on a stretch of a series, each with the seconds that it concerns, which `{}` stands for."""

_COLDEST_C, _HOTTEST_C = -95, 200
"""Beyond these, a temperature is a code for a missing value, such as -999."""


class StepSeries:
    """A rate (kW, price per kWh or a temperature) between each pair of `edges`.

    Every stretch of time is a step, also the ones for which the file has no row. A step without a
    usable rate is NaN, and becomes an error only when a slot needs it.
    """

    def __init__(
        self,
        file: str,
        channel: Channel,
        intervals: Intervals,
        unit: Unit,
        gaps: Gaps,
        readings: Readings | None,
    ) -> None:
        self.intervals, self.notes = intervals, intervals.notes
        self._faults = Faults(file, channel, unit, readings == "cumulative")
        values = channel.parse()
        values[np.abs(values) > 1e15] = np.nan
        clashes = self._clashes(values, readings == "cumulative")
        doubts: dict[str, Mask] = {}
        if readings == "cumulative":
            rates, doubts = self._differences(values[intervals.readings] * unit.scale, unit)
        else:
            rates = self._sums(values) * unit.scale + unit.offset
            if unit.is_energy and readings is None and not len(clashes[0]) > len(rates) / 10:
                self._check_not_cumulative(rates)
        starts, ends = self.intervals.starts, self.intervals.ends
        if unit.is_energy:
            rates /= (ends - starts) / 3600
        elif unit.quantity == "temperature":
            rates[(rates < _COLDEST_C) | (rates > _HOTTEST_C)] = np.nan
        if np.array_equal(starts[1:], ends[:-1]):
            self._edges, steps = np.append(starts, ends[-1]), np.arange(len(starts))
        else:
            self._edges = np.union1d(starts, ends)
            steps = np.searchsorted(self._edges, starts)
        self._rates = np.full(len(self._edges) - 1, np.nan)
        self._rates[steps] = rates
        self._filled = np.isnan(self._rates) & (gaps != "refuse")
        if self._filled.any():
            self._fill(gaps)
        self._doubts = {
            note: mask[np.searchsorted(starts, self._edges[:-1], side="right") - 1]
            for note, mask in doubts.items()
            if mask.any()
        } | {f"filled {{}} of gaps ({gaps})": self._filled}
        instants, self._clashing, self._twins = clashes
        at = np.searchsorted(self._edges, instants, side="right") - 1
        self._clash_steps = np.clip(at, 0, len(self._rates) - 1)
        self._rates[self._clash_steps] = np.nan
        self.first, self.last = float(self._edges[0]), float(self._edges[-1])

    def _sums(self, values: Floats) -> Floats:
        """Each interval's value, with those of the other groups added."""
        intervals = self.intervals
        sums, (addends, at) = values[intervals.readings], intervals.addends
        if len(addends):
            np.add.at(sums, at, values[addends])
            # A message must name the row that has no value.
            readings, blank = intervals.readings.copy(), np.isnan(values[addends])
            readings[at[blank]] = addends[blank]
            self.intervals = replace(intervals, readings=readings)
        return sums

    def _differences(self, kwh: Floats, unit: Unit) -> tuple[Floats, dict[str, Mask]]:
        """The use between a register's readings, whose intervals replace those of the rows."""
        rows = self.intervals
        usable, use, doubts = rises_of(rows.starts, kwh, unit.scale)
        if len(usable) < 2:
            raise self._faults.too_few_readings()
        edges, kept = rows.starts[usable], usable[1:]
        edges[[0, -1]] = edges[0] // 60 * 60, -(-edges[-1] // 60) * 60  # Loggers run seconds late.
        # A day's download lacks the reading that closes it. That is a gap, which `gaps` can fill.
        if 0 < (rest := -rows.wall(edges[-1]) % DAY_SECONDS) <= min(rows.interval, 3600):
            edges, kept = np.append(edges, edges[-1] + rest), np.append(kept, kept[-1])
            use = np.append(use, np.nan)
            doubts = {note: np.append(mask, False) for note, mask in doubts.items()}
        self.intervals = replace(
            rows,
            readings=rows.readings[kept],
            starts=edges[:-1],
            ends=edges[1:],
            offsets=rows.offsets[np.append(usable[0], kept[:-1])],
        )
        return use, doubts

    def _check_not_cumulative(self, kwh: Floats) -> None:
        verdict = looks_cumulative(kwh)
        if verdict == "surely":
            raise self._faults.running_total(self.intervals, kwh)
        if verdict == "maybe" and not self.intervals.times.counted:
            self.notes += (
                Assumption(
                    "the values look like a meter's running total, but are read as use per row; "
                    "set `readings` to cumulative or interval"
                ),
            )

    def _clashes(self, values: Floats, cumulative: bool) -> tuple[Floats, Ints, Ints]:
        """The readings left out of the intervals that cannot just be dropped.

        For each: its interval's start, the reading, and the one that it repeats, or else -1.
        """
        intervals, lengths = self.intervals, self.intervals.times.lengths
        repeats, twins, at = intervals.repeats
        differs = ~np.isnan(values[repeats]) & (values[repeats] != values[twins])
        if cumulative and len(repeats) < len(values) / 10:
            differs[:] = False  # Dropping a running total's repeated reading loses no energy.
        elif lengths is not None and len(repeats) >= len(values) / 10:
            differs |= np.abs(lengths[repeats] - lengths[twins]) > 60
        skipped, beside = intervals.skipped
        counts = np.nan_to_num(values[skipped]) != 0
        return (
            intervals.starts[np.append(beside[counts], at[differs])],
            np.append(skipped[counts], repeats[differs]),
            np.append(np.full(counts.sum(), -1), twins[differs]),
        )

    def is_one_day(self) -> bool:
        """Whether the file is a day's profile, which can repeat."""
        span = self.last - self.first
        return span == DAY_SECONDS or (self.intervals.times.kind == "clock" and span < DAY_SECONDS)

    def means(self, edges: Floats, *, repeat: bool = False) -> tuple[Floats, Doubts]:
        """The mean rate between each pair of edges, and what is in doubt among them.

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
            raise self._fault(int(bad[0]))
        slots = np.searchsorted(edges, cuts[:-1], side="right") - 1
        means = np.bincount(slots, rates * (np.diff(cuts) / np.diff(edges)[slots]))
        seconds = {note: int(np.diff(cuts)[at[steps]].sum()) for note, at in self._doubts.items()}
        return means.astype(float), +Counter(seconds)

    def _fill(self, gaps: Gaps) -> None:
        known = np.flatnonzero(~self._filled)
        missing = np.flatnonzero(self._filled)
        if gaps == "zero":
            self._rates[missing] = 0
        elif len(known) and gaps == "hold":
            before = known[np.maximum(known.searchsorted(missing) - 1, 0)]
            self._rates[missing] = self._rates[before]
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
        self._rates, self._filled = np.repeat(self._rates, parts), np.repeat(self._filled, parts)

    def _check_covers(self, start: float, end: float) -> None:
        if start < self.first or end > self.last:
            raise self._faults.outside(self.intervals, start, end)

    def _fault(self, step: int) -> InputError:
        instant = float(self._edges[step])
        if len(found := np.flatnonzero(self._clash_steps == step)):
            reading, twin = int(self._clashing[found[0]]), int(self._twins[found[0]])
            return self._faults.clash(self.intervals, instant, reading, twin)
        return self._faults.missing(self.intervals, instant)


class StepSum:
    """The sum of step series, over the time that all of them cover. The first sets the clock."""

    def __init__(self, parts: list[StepSeries]) -> None:
        self._parts = parts
        self.intervals = parts[0].intervals
        self.notes = tuple(dict.fromkeys(note for part in parts for note in part.notes))
        self.first = max(part.first for part in parts)
        self.last = min(part.last for part in parts)
        self.is_one_day = all(part.is_one_day() for part in parts)

    def means(self, edges: Floats, *, repeat: bool = False) -> tuple[Floats, Doubts]:
        """As `StepSeries.means`."""
        total, doubts = self._parts[0].means(edges, repeat=repeat)
        for part in self._parts[1:]:
            values, more = part.means(edges, repeat=repeat)
            total, doubts = total + values, doubts | more
        return total, doubts

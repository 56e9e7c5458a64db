"""A device that needs a fixed amount of energy, at any time in its window: a car's charger."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.errors import InfeasibleError
from common.model.columns import Fault
from common.model.devices.base import SLACK
from common.model.devices.shared.days import Day, Repeat, day_numbers, days, opening_slot, recurs
from common.model.devices.shared.ranged import RangedSpec, RangedTable
from common.model.devices.shared.runs import RunRules, cheapest_pattern
from common.timegrid import TimeGrid
from common.values.forms import DrawnDuration, DrawnNumber
from common.values.sampler import Sampler
from common.values.windows import Spans, count_to_end, daily_window, is_dated

_ROUNDING_KWH = 2e-7


class Task(NamedTuple):
    """What is due in one day, or in the whole horizon."""

    day: Day
    devices: "Deferrables"
    """Cut to the day's span. Their `energy_kwh` is the most that they may draw in it."""
    least_kwh: Floats
    """It is below `energy_kwh` only where the day goes on after the horizon."""


@dataclass(frozen=True)
class Deferrables(RangedTable):
    FUSE_PRIORITY = 2
    NEUTRAL: ClassVar = {
        "min_run_slots": 1,
        "start_cost": 0.0,
        "ran_slots": 0,
        "daily_kwh": 0.0,
        "slots_left": 0,
    }
    OPTIONAL_SERIES = ("slots_left",)
    COST_PARAMETERS: ClassVar = {"start_cost": "start_cost"}

    energy_kwh: Floats
    """What is due, or with `repeat: daily`, what is due in the first day."""
    daily_kwh: Floats
    """What is due in each later day."""
    slots_left: Ints
    """See `common.model.devices.shared.days`."""
    min_run_slots: Ints
    start_cost: Floats
    ran_slots: Ints
    """For how long it has been on when a replan begins. It is kept only where runs matter."""

    def tasks(self, slot_hours: float) -> Iterator[Task]:
        for day in days(self.window, self.slots_left):
            due_kwh = self.daily_kwh * day.allowed.any(axis=1) if day.number else self.energy_kwh
            devices = replace(
                self,
                energy_kwh=due_kwh,
                window=day.allowed,
                slots_left=self.slots_left[:, day.span],
                ran_slots=self.ran_slots * (day.number == 0),
            )
            if not day.later.any():
                yield Task(day, devices, due_kwh)
                continue
            later_hours, hours = day.later * slot_hours, day.allowed.sum(axis=1) * slot_hours
            least_kwh = np.maximum(due_kwh - self.max_kw * later_hours, 0)
            least_kwh[(least_kwh < _ROUNDING_KWH) & (day.later > 0)] = 0
            most_kwh = np.minimum(due_kwh - self.floor_kw() * later_hours, self.max_kw * hours)
            longest = self.run_rules().slots_ahead(day.allowed).max(axis=1) + devices.ran_slots
            most_kwh = np.maximum(most_kwh * (longest >= self.min_run_slots), least_kwh)
            yield Task(day, replace(devices, energy_kwh=most_kwh), least_kwh)

    def must_start(self, slot_hours: float) -> Mask:
        """The devices that are off, and have to draw something in the horizon."""
        least_kwh = sum(task.least_kwh for task in self.tasks(slot_hours))
        return np.asarray((least_kwh > 0) & (self.ran_slots == 0))

    def faults(self, slot_hours: float) -> Iterator[Fault]:
        yield from super().faults(slot_hours)
        yield from self.negative("energy_kwh", "start_cost")
        for day, devices, _ in self.tasks(slot_hours):
            opens = day.span.start + day.allowed.argmax(axis=1)
            for fault in devices._task_faults(slot_hours):
                daily = fault.rows.any() and self.slots_left[fault.rows.argmax()].any()
                yield fault._replace(slot=opens) if daily else fault

    def _task_faults(self, slot_hours: float) -> Iterator[Fault]:
        need, hours = self.energy_kwh, self.window.sum(axis=1) * slot_hours
        yield Fault(
            need > self.max_kw * hours * (1 + SLACK),
            lambda row: (
                f"energy_kwh is {need[row]:g}, but {self.max_kw[row]:g} kW for the "
                f"{hours[row]:g} h of its window that lie in the horizon gives only "
                f"{self.max_kw[row] * hours[row]:g} kWh. Lower energy_kwh, raise max_kw, or widen "
                "the window or the horizon."
            ),
            InfeasibleError,
        )
        yield Fault(
            need < self.floor_kw() * hours * (1 - SLACK),
            lambda row: (
                f"energy_kwh is {need[row]:g}, but min_kw {self.min_kw[row]:g} for the "
                f"{hours[row]:g} h of its window already gives {self.min_kw[row] * hours[row]:g} "
                "kWh. Lower min_kw, narrow the window, or set `interruptible: true`."
            ),
            InfeasibleError,
        )
        fewest = self._fewest_slots(need, slot_hours)
        below, above = (fewest - 1) * self.max_kw * slot_hours, fewest * self.min_kw * slot_hours
        yield Fault(
            self.discrete() & (need < above * (1 - SLACK)),
            lambda row: (
                f"energy_kwh is {need[row]:g}, which no whole number of slots gives at the "
                f"device's power. The nearest amounts that work are {below[row]:g} and "
                f"{above[row]:g} kWh. Use one of them, lower min_kw, or use shorter slots."
            ),
            InfeasibleError,
        )
        yield from self._run_faults(slot_hours)

    def _run_faults(self, slot_hours: float) -> Iterator[Fault]:
        yield Fault(
            self.counts_runs() & (self.min_kw <= 0),
            lambda _: (
                "min_run and start_cost need a min_kw above 0, since a device that may draw next "
                "to nothing never has to stop. Give the least power at which it runs."
            ),
        )
        if not (self.min_run_slots > 1).any():
            return
        run_hours = self.min_run_slots * slot_hours
        longest_hours = self.run_rules().slots_ahead(self.window).max(axis=1) * slot_hours
        run_kwh = self.min_kw * run_hours

        def explain(row: int) -> str:
            run = f"min_run is {run_hours[row]:g} h"
            if longest_hours[row] < run_hours[row] or not self.interruptible[row]:
                return (
                    f"{run}, but an unbroken part of its window that lies in the horizon is "
                    "shorter. Shorten min_run, or widen the window or the horizon."
                )
            if self.energy_kwh[row] < run_kwh[row]:
                return (
                    f"{run}, which takes at least {run_kwh[row]:g} kWh, but energy_kwh is "
                    f"{self.energy_kwh[row]:g}. Shorten min_run, or lower min_kw."
                )
            return (
                f"{run}, and no runs of that length or more in its window add up to energy_kwh "
                f"{self.energy_kwh[row]:g}. Shorten min_run, or widen the window."
            )

        _, found = self._earliest_runs(0.0, self.energy_kwh, slot_hours)
        yield Fault(~found, explain, InfeasibleError)

    def counts_runs(self) -> Mask:
        """The devices for which it matters when they start and stop."""
        return np.asarray((self.min_run_slots > 1) | (self.start_cost > 0))

    def run_rules(self) -> RunRules:
        return RunRules(self.min_run_slots, self.ran_slots)

    def _share_on(self, kw: Floats) -> Floats:
        """0 or 1 in a schedule. It is continuous, so that rounding error adds no start."""
        return np.clip(kw / np.where(self.min_kw > 0, self.min_kw, np.inf)[:, None], 0, 1)

    def _earliest_runs(
        self, rank: Floats | float, least_kwh: Floats, slot_hours: float
    ) -> tuple[Mask, Mask]:
        """The slots of lowest `rank` that keep `min_run`, and whether any slots do."""
        on_cost = np.where(self.interruptible[:, None], rank + 1.0, -np.inf)
        slots_on = self.slots_on(least_kwh, slot_hours)
        return cheapest_pattern(self.run_rules(), slots_on, np.where(self.window, on_cost, np.inf))

    def runs_fit(self, slot_hours: float) -> Mask:
        """The devices for which runs of `min_run` or more can draw every task."""
        fitting = np.ones(len(self), dtype=bool)
        for task in self.tasks(slot_hours):
            fitting &= task.devices._earliest_runs(0.0, task.least_kwh, slot_hours)[1]
        return fitting

    def discomfort(self, kw: Floats, slot_hours: float) -> Floats:
        """The cost of its starts, which is not convex."""
        if not self.start_cost.any():
            return np.zeros(len(self))
        cost: Floats = self.start_cost * self.run_rules().starts(self._share_on(kw)).sum(axis=1)
        return cost

    def most_discomfort(self, slot_hours: float) -> Floats:
        most: Floats = self.start_cost * self.window.sum(axis=1)
        return most

    def sensitivities(self, kw: Floats, slot_hours: float) -> Iterator[tuple[str, Floats, Floats]]:
        if self.start_cost.any():
            yield from super().sensitivities(kw, slot_hours)

    def _fewest_slots(self, kwh: Floats, slot_hours: float) -> Floats:
        per_slot_kwh = np.where(self.max_kw > 0, self.max_kw, 1.0) * slot_hours
        return np.ceil(kwh / per_slot_kwh * (1 - SLACK))

    def slots_on(self, least_kwh: Floats, slot_hours: float) -> Floats:
        """[device, 2]: the fewest and the most slots on, to draw `least_kwh` to `energy_kwh`."""
        per_slot_kwh = np.maximum(self.min_kw * slot_hours, 1e-12)
        fitting = np.floor(self.energy_kwh / per_slot_kwh * (1 + 2 * SLACK))
        most = np.minimum(fitting, self.window.sum(axis=1))
        return np.column_stack([self._fewest_slots(least_kwh, slot_hours), most])

    def breach_kw(self, kw: Floats, slot_hours: float) -> Floats:
        missed_kw = np.zeros(len(self))
        for day, devices, least_kwh in self.tasks(slot_hours):
            drawn_kwh = slot_hours * kw[:, day.span].sum(axis=1, where=day.allowed)
            missed_kwh = np.maximum(least_kwh - drawn_kwh, drawn_kwh - devices.energy_kwh)
            missed_kw = np.maximum(missed_kw, missed_kwh / slot_hours)
        if (self.min_run_slots > 1).any():
            cut_short = self.run_rules().broken_by(self._share_on(kw) > 0.5)
            missed_kw = np.maximum(missed_kw, cut_short * self.min_kw)
        return np.asarray(np.maximum(super().breach_kw(kw, slot_hours), missed_kw))

    def after(self, past_kw: Floats, slot_hours: float) -> Self:
        rest = super().after(past_kw, slot_hours)
        slot, numbers = past_kw.shape[1], day_numbers(self.window, self.slots_left)
        drawn_kw = past_kw.sum(axis=1, where=numbers[:, :slot] == numbers[:, slot, None])
        left_kwh = np.where(numbers[:, slot], self.daily_kwh, self.energy_kwh)
        left_kwh -= slot_hours * drawn_kw
        ran_slots = self.run_rules().after(self._share_on(past_kw) > 0.5).ran_slots
        return rest.with_due(left_kwh, ran_slots, slot_hours)

    def with_due(self, left_kwh: Floats, ran_slots: Ints, slot_hours: float) -> Self:
        """With `left_kwh` due in its first task, or the nearest amount that it can draw."""
        today = next(days(self.window, self.slots_left))
        slots_today = today.allowed.sum(axis=1) + today.later
        # The solvers' rounding error must not leave an amount that the device just fails to reach.
        left_kwh = np.where(left_kwh > _ROUNDING_KWH, left_kwh, 0)
        least_kwh = np.maximum(self.min_kw * slot_hours, _ROUNDING_KWH)
        whole_kwh = least_kwh * np.floor((left_kwh + _ROUNDING_KWH) / least_kwh)
        left_kwh = np.where(self.counts_runs(), np.maximum(left_kwh, whole_kwh), left_kwh)
        fewest = self._fewest_slots(np.maximum(left_kwh - _ROUNDING_KWH, 0), slot_hours)
        slots_on = np.minimum(np.where(self.interruptible, fewest, np.inf), slots_today)
        reach_kwh = (slots_on * slot_hours * kw for kw in (self.min_kw, self.max_kw))
        return replace(
            self, energy_kwh=np.clip(left_kwh, *reach_kwh), ran_slots=ran_slots * self.counts_runs()
        )

    def absent_before(self, slot: int) -> Self:
        """A daily task owes a whole day's energy on the day that it arrives."""
        in_full_kwh = np.maximum(self.energy_kwh, self.daily_kwh * (slot > 0))
        return replace(super().absent_before(slot), energy_kwh=in_full_kwh)

    def resting_kw(self, slot_hours: float) -> Floats:
        kw = np.zeros(self.window.shape)
        for day in days(self.window, self.slots_left):
            hours = np.maximum(day.allowed.sum(axis=1) + day.later, 1) * slot_hours
            due_kwh = self.daily_kwh if day.number else self.energy_kwh
            kw[:, day.span] += day.allowed * (due_kwh / hours)[:, None]
        return kw

    def uncoordinated_kw(self, slot_hours: float) -> Floats:
        kw = np.zeros(self.window.shape)
        for day, devices, _ in self.tasks(slot_hours):
            kw[:, day.span] += devices._at_once_kw(slot_hours)
        return kw

    def _at_once_kw(self, slot_hours: float) -> Floats:
        """At full power from when its window opens. Due once, it wraps round the horizon's end."""
        rank, count = self.window.cumsum(axis=1), self.window.sum(axis=1)
        daily = self.slots_left.any(axis=1)
        opens = np.where(daily, self.window.argmax(axis=1), opening_slot(self.window))
        rank -= np.take_along_axis(rank, opens[:, None], axis=1)
        rank += (rank < 0) * count[:, None]
        fewest = self._fewest_slots(self.energy_kwh, slot_hours)
        slots_on = np.where(self.interruptible, fewest, count)
        if len(rows := np.flatnonzero(self.min_run_slots > 1)):
            on, _ = self.take(rows)._earliest_runs(rank[rows], self.energy_kwh[rows], slot_hours)
            rank[rows] = np.where(on, rank[rows], on.shape[1]).argsort(axis=1).argsort(axis=1)
            slots_on[rows] = on.sum(axis=1)
        spare_kw = self.energy_kwh / slot_hours - slots_on * self.min_kw
        room_kw = (self.max_kw - self.min_kw)[:, None]
        kw = self.min_kw[:, None] + np.clip(spare_kw[:, None] - rank * room_kw, 0, room_kw)
        return np.where(self.window & (rank < slots_on[:, None]), kw, 0.0)

    def held_to(self, kw: Floats, allowed_kw: Floats, slot_hours: float) -> Floats:
        held_kw = np.zeros(kw.shape)
        for day, devices, _ in self.tasks(slot_hours):
            own_kw = kw[:, day.span] * day.allowed
            held_kw[:, day.span] += devices._held_kw(own_kw, allowed_kw[:, day.span], slot_hours)
        return held_kw

    def _held_kw(self, kw: Floats, allowed_kw: Floats, slot_hours: float) -> Floats:
        """Energy still owed at the task's end is drawn in its first slots that have room."""
        most_kw = self.off_below_min(np.minimum(allowed_kw, self.power_range_kw()[1]))
        held_kw = super().held_to(kw, most_kw, slot_hours)
        owed_kw = (kw - held_kw).sum(axis=1, keepdims=True)
        made_up_kw = np.minimum((most_kw - held_kw).cumsum(axis=1), owed_kw)
        return np.asarray(held_kw + np.diff(made_up_kw, axis=1, prepend=0))


class DeferrableSpec(RangedSpec):
    """A device that needs a fixed amount of energy, at any time in its window."""

    kind: Literal["deferrable"]
    energy_kwh: DrawnNumber
    repeat: Repeat = None
    """With `daily`, the energy is due in each day's window. By default it is due once."""
    min_run: DrawnDuration | None = None
    """Once started, it stays on for at least this long, such as "2h". It needs a `min_kw`."""
    start_cost: DrawnNumber = 0.0
    """The cost of each start, which counts as discomfort. It needs a `min_kw`."""

    def table(self, sampler: Sampler) -> Deferrables:
        once = Deferrables(
            **self.range_columns(sampler),
            energy_kwh=sampler.number(self, "energy_kwh"),
            daily_kwh=np.zeros(sampler.count),
            slots_left=np.broadcast_to(np.int8(0), (sampler.count, sampler.grid.slots)),
            min_run_slots=sampler.slots_lasting(self, "min_run"),
            start_cost=sampler.number(self, "start_cost"),
            ran_slots=np.zeros(sampler.count, dtype=np.int64),
        )
        return self._daily(once, sampler) if self.repeat else once

    def _daily(self, once: Deferrables, sampler: Sampler) -> Deferrables:
        inside, slots_left, begun = sampler.by_window(self.window, _daily_rows).swapaxes(0, 1)
        window, first_kwh = inside > 0, once.energy_kwh * slots_left.any(axis=1)
        fits_kwh = once.max_kw * sampler.grid.slot_hours * slots_left[:, 0]
        fits_kwh *= slots_left[:, 0] >= once.min_run_slots
        cut_short = (
            (begun[:, 0] > 0) & (slots_left[:, 0] > 0) & (fits_kwh < first_kwh * (1 - SLACK))
        )
        if cut_short.any():
            sampler.note(
                "its first day's window opens before the horizon, and the rest of it is too short "
                "for `energy_kwh`. It draws what fits"
            )
        return replace(
            once,
            window=window,
            slots_left=slots_left,
            energy_kwh=np.where(cut_short, fits_kwh, first_kwh),
            daily_kwh=once.energy_kwh,
        )

    def add_notes(self, table: Deferrables, sampler: Sampler) -> None:
        by_the_clock = self.window is not None and not is_dated(self.window)
        if by_the_clock and not self.repeat and recurs(table.window, sampler.grid):
            sampler.note(
                "its window comes back each day, but `energy_kwh` is due only once, on any of "
                "those days. For that much each day, add `repeat: daily`. For one day alone, give "
                'a dated `window`, such as "2025-01-06T18:00/2025-01-07T06:00"'
            )
        written = "interruptible" in self.model_fields_set
        if written and not self.interruptible and (table.min_kw == 0).any():
            sampler.note(
                "`interruptible: false` only holds it at `min_kw` or more throughout its window, "
                "and that is 0, so it may pause. For one unbroken run use `kind: cycle`, or "
                "`min_run` with a `min_kw` and `interruptible: true`"
            )


def _daily_rows(grid: TimeGrid, spans: Spans) -> Ints:
    """For each slot: in the window, the slots left in the day, and in a day already begun."""
    inside, day = daily_window(grid, spans)
    return np.array([inside, count_to_end(inside, day), day < 0], np.int32)[:, : grid.slots]


SPEC, TABLE = DeferrableSpec, Deferrables

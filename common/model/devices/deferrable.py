"""A device that needs a fixed amount of energy, at any time in its window: a car's charger."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.errors import InfeasibleError
from common.model.columns import Fault
from common.model.devices.base import SLACK
from common.model.devices.opening import opening_slot
from common.model.devices.ranged import RangedSpec, RangedTable
from common.model.runs import RunRules, cheapest_pattern
from common.values.forms import DrawnDuration, DrawnNumber
from common.values.sampler import Sampler

_ROUNDING_KWH = 2e-7


@dataclass(frozen=True)
class Deferrables(RangedTable):
    FUSE_PRIORITY = 2
    NEUTRAL: ClassVar[Mapping[str, float]] = {"min_run_slots": 1, "start_cost": 0.0, "ran_slots": 0}
    COST_PARAMETERS: ClassVar[Mapping[str, str]] = {"start_cost": "start_cost"}

    energy_kwh: Floats
    min_run_slots: Ints
    start_cost: Floats
    ran_slots: Ints
    """For how long it has been on when a replan begins. It is kept only where runs matter."""

    def faults(self, slot_hours: float) -> Iterator[Fault]:
        yield from super().faults(slot_hours)
        yield from self.negative("energy_kwh", "start_cost")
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
        fewest = self.fewest_slots(slot_hours)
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

        _, found = self._earliest_runs(np.zeros(self.window.shape), slot_hours)
        yield Fault(~found, explain, InfeasibleError)

    def counts_runs(self) -> Mask:
        """The devices for which it matters when they start and stop."""
        return np.asarray((self.min_run_slots > 1) | (self.start_cost > 0))

    def run_rules(self) -> RunRules:
        return RunRules(self.min_run_slots, self.ran_slots)

    def _share_on(self, kw: Floats) -> Floats:
        """0 or 1 in a schedule. It is continuous, so that rounding error adds no start."""
        return np.clip(kw / np.where(self.min_kw > 0, self.min_kw, np.inf)[:, None], 0, 1)

    def _earliest_runs(self, rank: Floats, slot_hours: float) -> tuple[Mask, Mask]:
        on_cost = np.where(self.interruptible[:, None], rank + 1.0, -np.inf)
        slots_on = np.column_stack([self.fewest_slots(slot_hours), self.most_slots(slot_hours)])
        return cheapest_pattern(self.run_rules(), slots_on, np.where(self.window, on_cost, np.inf))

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

    def fewest_slots(self, slot_hours: float) -> Floats:
        per_slot_kwh = np.where(self.max_kw > 0, self.max_kw, 1.0) * slot_hours
        return np.ceil(self.energy_kwh / per_slot_kwh * (1 - SLACK))

    def most_slots(self, slot_hours: float) -> Floats:
        """The most slots in which an on/off device can be on."""
        per_slot_kwh = np.maximum(self.min_kw * slot_hours, 1e-12)
        fitting = np.floor(self.energy_kwh / per_slot_kwh * (1 + 2 * SLACK))
        most: Floats = np.minimum(fitting, self.window.sum(axis=1))
        return most

    def breach_kw(self, kw: Floats, slot_hours: float) -> Floats:
        missed_kw = np.abs(kw.sum(axis=1) - self.energy_kwh / slot_hours)
        if (self.min_run_slots > 1).any():
            cut_short = self.run_rules().broken_by(self._share_on(kw) > 0.5)
            missed_kw = np.maximum(missed_kw, cut_short * self.min_kw)
        return np.asarray(np.maximum(super().breach_kw(kw, slot_hours), missed_kw))

    def after(self, past_kw: Floats, slot_hours: float) -> Self:
        rest = super().after(past_kw, slot_hours)
        left_kwh = self.energy_kwh - slot_hours * past_kw.sum(axis=1)
        # The solvers' rounding error must not leave an amount that the device just fails to reach.
        left_kwh = np.where(left_kwh > _ROUNDING_KWH, left_kwh, 0)
        least_kwh = np.maximum(self.min_kw * slot_hours, _ROUNDING_KWH)
        whole_kwh = least_kwh * np.floor((left_kwh + _ROUNDING_KWH) / least_kwh)
        left_kwh = np.where(self.counts_runs(), np.maximum(left_kwh, whole_kwh), left_kwh)
        slots_on = np.where(
            self.interruptible,
            replace(rest, energy_kwh=np.maximum(left_kwh - _ROUNDING_KWH, 0)).fewest_slots(
                slot_hours
            ),
            rest.window.sum(axis=1),
        )
        reach_kwh = (slots_on * slot_hours * kw for kw in (self.min_kw, self.max_kw))
        ran_slots = self.run_rules().after(self._share_on(past_kw) > 0.5).ran_slots
        return replace(
            rest, energy_kwh=np.clip(left_kwh, *reach_kwh), ran_slots=ran_slots * self.counts_runs()
        )

    def resting_kw(self, slot_hours: float) -> Floats:
        hours = np.maximum(self.window.sum(axis=1), 1) * slot_hours
        even: Floats = self.window * (self.energy_kwh / hours)[:, None]
        return even

    def uncoordinated_kw(self, slot_hours: float) -> Floats:
        """At full power from when its window opens, wrapping round the horizon's end."""
        rank, count = self.window.cumsum(axis=1), self.window.sum(axis=1)
        rank -= np.take_along_axis(rank, opening_slot(self.window)[:, None], axis=1)
        rank += (rank < 0) * count[:, None]
        slots_on = np.where(self.interruptible, self.fewest_slots(slot_hours), count)
        if len(rows := np.flatnonzero(self.min_run_slots > 1)):
            on, _ = self.take(rows)._earliest_runs(rank[rows], slot_hours)
            rank[rows] = np.where(on, rank[rows], on.shape[1]).argsort(axis=1).argsort(axis=1)
            slots_on[rows] = on.sum(axis=1)
        spare_kw = self.energy_kwh / slot_hours - slots_on * self.min_kw
        room_kw = (self.max_kw - self.min_kw)[:, None]
        kw = self.min_kw[:, None] + np.clip(spare_kw[:, None] - rank * room_kw, 0, room_kw)
        return np.where(self.window & (rank < slots_on[:, None]), kw, 0.0)

    def held_to(self, kw: Floats, allowed_kw: Floats, slot_hours: float) -> Floats:
        """What is still owed at the horizon's end wraps round, as the uncoordinated plan does."""
        most_kw = self.off_below_min(np.minimum(allowed_kw, self.power_range_kw()[1]))
        held_kw = super().held_to(kw, most_kw, slot_hours)
        owed_kw = (kw - held_kw).sum(axis=1, keepdims=True)
        made_up_kw = np.minimum((most_kw - held_kw).cumsum(axis=1), owed_kw)
        return held_kw + np.diff(made_up_kw, axis=1, prepend=0)


class DeferrableSpec(RangedSpec):
    """A device that needs a fixed amount of energy, at any time in its window."""

    kind: Literal["deferrable"]
    energy_kwh: DrawnNumber
    min_run: DrawnDuration | None = None
    """Once started, it stays on for at least this long, such as "2h". It needs a `min_kw`."""
    start_cost: DrawnNumber = 0.0
    """The cost of each start, which counts as discomfort. It needs a `min_kw`."""

    def table(self, sampler: Sampler) -> Deferrables:
        return Deferrables(
            **self.range_columns(sampler),
            energy_kwh=sampler.number(self, "energy_kwh"),
            min_run_slots=sampler.slots_lasting(self, "min_run"),
            start_cost=sampler.number(self, "start_cost"),
            ran_slots=np.zeros(sampler.count, dtype=np.int64),
        )


SPEC, TABLE = DeferrableSpec, Deferrables

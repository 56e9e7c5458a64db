"""A device that runs a fixed profile, unbroken, from a start of its choice: a washer."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from common.basics.arrays import Floats, Ints, Mask
from common.basics.validation import Many, Number
from common.errors import InfeasibleError
from common.model.columns import Fault
from common.model.devices.base import SLACK, DeviceSpec, DeviceTable
from common.model.devices.shared.days import Day, Repeat, days, opening_slot, recurs
from common.timegrid import TimeGrid
from common.values.forms import Window
from common.values.sampler import Sampler
from common.values.windows import Spans, count_to_end, daily_window, is_dated

# In kW squared. A start counts as made only if its `_fit` to a plan is above this.
_LEAST_FIT = 1e-14


@dataclass(frozen=True)
class Cycles(DeviceTable):
    PRESENCE = "starts"
    FUSE_PRIORITY = 1
    NEUTRAL: ClassVar = {"starts_left": 0, "running_kw": 0.0}
    OPTIONAL_SERIES = ("starts_left", "running_kw")

    profile_kw: Floats
    """The power in each slot after the start, padded or cut to the horizon's length."""
    length: Ints
    starts: Mask
    """The slots from which the whole profile fits in the window."""
    starts_left: Ints
    """See `common.model.devices.shared.days`."""
    running_kw: Floats
    """The rest of a daily run that began before a replan."""

    def days(self) -> Iterator[Day]:
        """A day that has `later` starts may leave its run to them."""
        return days(self.starts, self.starts_left)

    def faults(self, slot_hours: float) -> Iterator[Fault]:
        yield from self.negative("profile_kw")
        yield Fault(
            np.asarray(~self.starts.any(axis=1) & ~self.starts_left.any(axis=1)),
            lambda row: (
                f"its {self.length[row]} slots ({self.length[row] * slot_hours:g} h) fit in no "
                "unbroken part of its window that lies in the horizon. Widen the window or the "
                "horizon. `profile_kw` has one value for each slot."
            ),
            InfeasibleError,
        )

    def kw_from(self, start_shares: Floats) -> Floats:
        """The power of each cycle, started in each slot with the given share."""
        kw = self.running_kw.copy()
        slots = self.starts.shape[1]
        for lag in range(min(int(self.length.max()), slots)):
            kw[:, lag:] += start_shares[:, : slots - lag] * self.profile_kw[:, lag, None]
        return kw

    def power_range_kw(self) -> tuple[Floats, Floats]:
        highest_kw = self.running_kw + self.profile_kw.max(axis=1)[:, None]
        return self.running_kw, np.minimum(self.kw_from(1.0 * self.starts), highest_kw)

    def resting_kw(self, slot_hours: float) -> Floats:
        shares = np.zeros(self.starts.shape)
        for day in self.days():
            count = np.maximum(day.allowed.sum(axis=1) + day.later, 1)
            shares[:, day.span] += day.allowed / count[:, None]
        return self.kw_from(shares)

    def uncoordinated_kw(self, slot_hours: float) -> Floats:
        return self.kw_from(self.uncoordinated_starts())

    def uncoordinated_starts(self) -> Floats:
        """It starts when its window opens."""
        slots = np.arange(self.starts.shape[1])
        opens = opening_slot(self.starts, np.clip(len(slots) - self.length, 0, len(slots) - 1))
        too_early = ~self.starts_left.any(axis=1, keepdims=True) & (slots < opens[:, None])
        return self._best_starts(np.where(too_early, -len(slots), -slots))

    def starts_of(self, kw: Floats) -> Floats:
        """1 at each start of the schedule that is nearest to `kw`."""
        return self._best_starts(self._fit(kw), _LEAST_FIT)

    def during(self, slots: slice) -> Self:
        cut = super().during(slots)
        return replace(cut, profile_kw=self.profile_kw[:, : cut.starts.shape[1]].copy())

    def _best_starts(self, merit: Floats | Ints, least_merit: float = -np.inf) -> Floats:
        """1 at each day's start of most merit. A run that can wait needs over `least_merit`."""
        shares = np.zeros(self.starts.shape)
        for day in self.days():
            own = np.where(day.allowed, merit[:, day.span], -np.inf)
            rows = np.flatnonzero(own.max(axis=1) > np.where(day.later, least_merit, -np.inf))
            shares[rows, day.span.start + own.argmax(axis=1)[rows]] = 1
        return shares

    def _fit(self, kw: Floats) -> Floats:
        """By how much each start lowers the squared distance from `kw`, of the first slots."""
        known, fit = kw.shape[1], np.zeros(self.starts.shape)
        drawn_kw = kw - self.running_kw[:, :known]
        for lag in range(min(int(self.length.max()), known)):
            step_kw = self.profile_kw[:, lag, None]
            fit[:, : known - lag] += step_kw * (2 * drawn_kw[:, lag:] - step_kw)
        return fit

    def held_to(self, kw: Floats, allowed_kw: Floats, slot_hours: float) -> Floats:
        """It waits for the next start at which its whole profile fits, if there is one."""
        fitting, slots = self.starts.copy(), np.arange(kw.shape[1])
        for lag in range(min(int(self.length.max()), len(slots))):
            room_kw = allowed_kw[:, lag:] + SLACK
            fitting[:, : len(slots) - lag] &= self.profile_kw[:, lag, None] <= room_kw
        wanted, shares = self.starts_of(kw), np.zeros(kw.shape)
        for day in self.days():
            own, fits = wanted[:, day.span] * day.allowed, fitting[:, day.span] & day.allowed
            in_day = np.arange(own.shape[1])
            wait = np.where(fits, (in_day - own.argmax(axis=1)[:, None]) % len(in_day), np.inf)
            moves = own.any(axis=1, keepdims=True) & fits.any(axis=1, keepdims=True)
            shares[:, day.span] += np.where(moves, in_day == wait.argmin(axis=1)[:, None], own)
        return self.kw_from(shares)

    def breach_kw(self, kw: Floats, slot_hours: float) -> Floats:
        """The distance from the nearest schedule."""
        nearest_kw = self.kw_from(self.starts_of(kw))
        apart: Floats = np.abs(kw - nearest_kw).max(axis=1)
        return apart

    def after(self, past_kw: Floats, slot_hours: float) -> Self:
        """A cycle that has begun runs the rest of its profile at once."""
        slot, slots = past_kw.shape[1], np.arange(self.starts.shape[1])
        fit = self._fit(past_kw)
        # A profile may open with zeros, so a cycle with no start left can have drawn nothing yet.
        merit = np.where(fit > _LEAST_FIT, fit, slots - len(slots))
        begun = self._best_starts(merit, least_merit=0) * (slots < slot)
        starts = self.starts.copy()
        for day in self.days():
            made = (day.allowed * begun[:, day.span]).any(axis=1, keepdims=True)
            starts[:, day.span] &= ~(day.allowed & made)
        rest_kw = self.kw_from(begun)[:, slot:]
        # With no run to follow, the rest becomes the profile, which a meter of release 1 can take.
        last = (begun.any(axis=1) & ~self.starts_left.any(axis=1))[:, None]
        return replace(
            self,
            profile_kw=np.where(last, rest_kw, self.profile_kw[:, : len(slots) - slot]),
            length=np.maximum(self.length - last[:, 0] * (slot - begun.argmax(axis=1)), 1),
            starts=np.where(last, slots[slot:] == slot, starts[:, slot:]),
            starts_left=self.starts_left[:, slot:].copy(),
            running_kw=rest_kw * ~last,
        )

    def discrete(self) -> Mask:
        several = [day.allowed.sum(axis=1) + (day.later > 0) > 1 for day in self.days()]
        return np.asarray(np.any(several, axis=0))


class CycleSpec(DeviceSpec):
    """A device that runs a fixed profile, unbroken."""

    kind: Literal["cycle"]
    profile_kw: Annotated[Many[Number], Field(min_length=1)]
    """The power in each slot from the start."""
    window: Window = None
    """The whole profile lies inside it. The default is the whole horizon."""
    repeat: Repeat = None
    """With `daily`, it runs once in each day's window. By default it runs once."""

    def table(self, sampler: Sampler) -> Cycles:
        length, shape = len(self.profile_kw), (sampler.count, sampler.grid.slots)
        profile_kw, starts_left = np.zeros(shape), np.zeros(shape, dtype=np.int32)
        profile_kw[:, :length] = self.profile_kw[: shape[1]]
        if self.repeat:
            rows = sampler.by_window(self.window, lambda *window: self._daily(sampler, *window))
            starts, starts_left = rows[:, 0] > 0, rows[:, 1]
        else:
            starts = np.zeros(shape, dtype=bool)
            window = sampler.window(self.window)
            if length <= shape[1]:
                spans = np.lib.stride_tricks.sliding_window_view(window, length, axis=1)
                starts[:, : shape[1] - length + 1] = spans.min(axis=2)
        lengths = np.full(sampler.count, length)
        return Cycles(profile_kw, lengths, starts, starts_left, np.broadcast_to(0.0, shape))

    def _daily(self, sampler: Sampler, grid: TimeGrid, spans: Spans) -> Ints:
        """For each slot: whether it may start, and the starts that are left in that day."""
        (inside, day), length = daily_window(grid, spans), len(self.profile_kw)
        unbroken = (np.diff(inside, prepend=False) | (np.diff(day, prepend=0) > 0)).cumsum()
        starts = count_to_end(inside, unbroken) >= length
        left = count_to_end(starts, day)
        slots = np.flatnonzero(inside[: grid.slots])
        for opens in slots[np.unique(day[slots], return_index=True)[1]]:
            if not left[opens] and day[opens] >= 0:
                raise InfeasibleError(
                    f"{sampler.place}: its {length} slots ({length * grid.slot_hours:g} h) fit in "
                    f"no unbroken part of the window that opens at {grid.labels[opens]}. Widen "
                    "the window. `profile_kw` has one value for each slot."
                )
            if not left[opens]:
                sampler.note(
                    "its first day's window opens before the horizon, and the rest of it is too "
                    "short for `profile_kw`. That run counts as done"
                )
        return np.array([starts, left], np.int32)[:, : grid.slots]

    def add_notes(self, table: Cycles, sampler: Sampler) -> None:
        by_the_clock = self.window is not None and not is_dated(self.window)
        if by_the_clock and not self.repeat and recurs(table.starts, sampler.grid):
            sampler.note(
                "its window comes back each day, but it runs only once, on any of those days. For "
                "a run each day, add `repeat: daily`. For one day alone, give a dated `window`"
            )


SPEC, TABLE = CycleSpec, Cycles

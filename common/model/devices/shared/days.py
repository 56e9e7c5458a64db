"""A task that is due once, or once in each day's window.

A daily task has, for each slot, the number of allowed slots that are left in that day, counting
the slot itself and any after the horizon. So a day ends at an allowed slot with 1 left, and any
run of slots cut from the horizon still knows how its last day goes on. A task that is due once has
0 throughout.
"""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from typing import Annotated, Literal, NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.basics.validation import AnySpelling
from common.timegrid import DAY_SECONDS, TimeGrid

Repeat = Annotated[Literal["daily"], AnySpelling] | None


class Day(NamedTuple):
    """Every row's task of one number: the first, the second and so on."""

    number: int
    span: slice
    """It covers the day of every row."""
    allowed: Mask
    """[row, slot of the span]."""
    later: Ints
    """For each row, the allowed slots of this day that lie after the horizon."""

    def spread(self, slots: int) -> Mask:
        """`allowed`, over the whole horizon."""
        return np.pad(self.allowed, ((0, 0), (self.span.start, slots - self.span.stop)))


def day_numbers(allowed: Mask, slots_left: Ints) -> Ints:
    """[row, slot]: how many days have ended before the slot."""
    ends = allowed & (slots_left == 1)
    return np.asarray(ends.cumsum(axis=1) - ends)


def days(allowed: Mask, slots_left: Ints) -> Iterator[Day]:
    """Day 0, and each later day that some row has a slot of."""
    if not slots_left.any():
        yield Day(0, slice(0, allowed.shape[1]), allowed, np.zeros(len(allowed), dtype=int))
        return
    numbers = day_numbers(allowed, slots_left)
    earliest, latest = numbers.min(axis=0), numbers.max(axis=0)
    later = np.maximum(slots_left[:, -1] - allowed[:, -1], 0).astype(int)
    for number in range(int(numbers.max(where=allowed, initial=0)) + 1):
        span = slice(int(latest.searchsorted(number)), int(earliest.searchsorted(number, "right")))
        own = allowed[:, span] & (numbers[:, span] == number)
        yield Day(number, span, own, later * (numbers[:, -1] == number))


def slots_left_of(allowed: Mask, slots_left: Ints) -> Ints:
    """`slots_left`, with a single task counted as one long day, so that it can be cut anywhere."""
    to_the_end = allowed[:, ::-1].cumsum(axis=1, dtype=np.int32)[:, ::-1]
    return np.where(slots_left.any(axis=1, keepdims=True), slots_left, to_the_end)


def later_in_day(values: Floats, of_days: Iterable[Day]) -> Floats:
    """[row, slot]: at each allowed slot, the sum over the later ones of its day."""
    later = np.zeros(values.shape)
    for day in of_days:
        own = values[:, day.span] * day.allowed
        later[:, day.span] += day.allowed * (own[:, ::-1].cumsum(axis=1)[:, ::-1] - own)
    return later


def recurs(allowed: Mask, grid: TimeGrid) -> bool:
    """Some row may run at the same time of day on two days."""
    if grid.slots * grid.slot_seconds <= DAY_SECONDS:
        return False
    slots_at = {edge.replace(tzinfo=None): slot for slot, edge in enumerate(grid.edges[:-1])}
    pairs = [
        (slot, slots_at[time + timedelta(1)])
        for time, slot in slots_at.items()
        if time + timedelta(1) in slots_at
    ]
    return bool(pairs) and bool(allowed[:, pairs].all(axis=2).any())


def opening_slot(allowed: Mask, last_slot: Ints | int = -1) -> Ints:
    """The first allowed slot of each row, unless its window is cut by the horizon's two ends.

    From midnight, 18:00-07:00 allows the first slot too, but a car is plugged in at 18:00.
    `last_slot` is the latest that any window could allow.
    """
    opens = allowed & ~np.roll(allowed, 1, axis=1)
    opens[:, 0] = False
    cut = allowed[:, 0] & allowed[np.arange(len(allowed)), last_slot]
    return np.asarray(np.where(cut, opens.argmax(axis=1), allowed.argmax(axis=1)))

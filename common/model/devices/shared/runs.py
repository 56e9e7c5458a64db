"""Runs of an on/off device: unbroken stretches of slots in which it is on."""

from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints, Mask

# Bounds the back-pointers that are held at once.
_CHUNK_VALUES = 4_000_000


class RunRules(NamedTuple):
    """A row for each device."""

    min_slots: Ints
    """The length of the shortest run. A run must fit inside the horizon."""
    ran_slots: Ints
    """For how long the device has been on when the horizon begins."""

    @classmethod
    def none(cls, count: int) -> "RunRules":
        return cls(np.ones(count, dtype=np.int64), np.zeros(count, dtype=np.int64))

    def take(self, rows: Ints | slice) -> "RunRules":
        return RunRules(self.min_slots[rows], self.ran_slots[rows])

    def owed_slots(self) -> Ints:
        """The first slots, in which a run in progress must go on."""
        return np.where(self.ran_slots > 0, np.maximum(self.min_slots - self.ran_slots, 0), 0)

    def starts(self, on: Floats | Mask) -> Floats:
        """[device, slot]: by how much the device is more on than in the slot before."""
        return np.maximum(np.diff(1.0 * on, axis=1, prepend=(self.ran_slots > 0)[:, None]), 0)

    def slots_ahead(self, on: Mask) -> Ints:
        """[device, slot]: for how many slots it stays on, counting this one."""
        slots = np.arange(on.shape[1])
        next_off = np.minimum.accumulate(np.where(on, len(slots), slots)[:, ::-1], axis=1)
        ahead: Ints = next_off[:, ::-1] - slots
        return ahead

    def broken_by(self, on: Mask) -> Mask:
        ahead = self.slots_ahead(on)
        short = (self.starts(on) > 0) & (ahead < self.min_slots[:, None])
        return np.asarray(short.any(axis=1) | (ahead[:, 0] < self.owed_slots()))

    def after(self, past_on: Mask) -> "RunRules":
        if not past_on.shape[1]:
            return self
        trailing = self.slots_ahead(past_on[:, ::-1])[:, 0]
        return self._replace(ran_slots=trailing + self.ran_slots * past_on.all(axis=1))


def cheapest_pattern(
    rules: RunRules, slots_on: Floats, on_cost: Floats, start_cost: float = 0.0
) -> tuple[Mask, Mask]:
    """The slots in which each device is on, and whether any pattern keeps the rules.

    `slots_on` is [device, 2]: the fewest and the most. `on_cost` is [device, slot]: infinity where
    the device must be off, and minus infinity where it must be on.
    """
    on, found = np.zeros(on_cost.shape, dtype=bool), np.zeros(len(on_cost), dtype=bool)
    counts = int(min(slots_on.max(initial=0), on_cost.shape[1])) + 1
    size = max(_CHUNK_VALUES // (on_cost.shape[1] * counts), 1)
    for first in range(0, len(on), size):
        rows = slice(first, first + size)
        on[rows], found[rows] = _shortest_path(
            rules.take(rows), slots_on[rows], on_cost[rows], start_cost, counts
        )
    return on, found


def _shortest_path(
    rules: RunRules, slots_on: Floats, on_cost: Floats, start_cost: float, counts: int
) -> tuple[Mask, Mask]:
    """Dynamic programming over [state, slots on so far].

    State 0 is off, state 1 is on and free to stop, and state k must stay on for k - 1 more slots.
    """
    devices, slots = on_cost.shape
    # A run that is longer than the horizon never ends, however much longer it is.
    length, owed = np.minimum(rules.min_slots, slots + 2), np.minimum(rules.owed_slots(), slots + 1)
    rows, forced = np.arange(devices), on_cost == -np.inf
    off_cost, on_cost = np.where(forced, np.inf, 0.0), np.where(forced, 0.0, on_cost)
    value = np.full((devices, int(length.max()) + 1, counts), np.inf)
    value[rows, (rules.ran_slots > 0) + owed, 0] = 0.0
    stopped, stayed, started = np.zeros((3, slots, devices, counts), dtype=bool)
    for slot in range(slots):
        running = np.full_like(value, np.inf)
        running[:, 1:-1] = value[:, 2:]
        stayed[slot] = value[:, 1] <= running[:, 1]
        running[:, 1] = np.minimum(running[:, 1], value[:, 1])
        started[slot] = value[:, 0] + start_cost < running[rows, length]
        running[rows, length] = np.minimum(running[rows, length], value[:, 0] + start_cost)
        stopped[slot] = value[:, 1] < value[:, 0]
        value[:, 0] = value[:, :2].min(axis=1) + off_cost[:, slot, None]
        value[:, 1:, 0] = np.inf
        value[:, 1:, 1:] = running[:, 1:, :-1] + on_cost[:, slot, None, None]

    allowed = (slots_on[:, :1] <= np.arange(counts)) & (np.arange(counts) <= slots_on[:, 1:])
    final = np.where(allowed[:, None], value[:, :2], np.inf).reshape(devices, -1)
    state, count = np.divmod(final.argmin(axis=1), counts)
    on = np.zeros((devices, slots), dtype=bool)
    for slot in reversed(range(slots)):
        on[:, slot] = state > 0
        count = np.maximum(count - on[:, slot], 0)
        state = np.select(
            [state == 0, (state == length) & started[slot, rows, count], state == 1],
            [1 * stopped[slot, rows, count], 0, 2 - stayed[slot, rows, count]],
            state + 1,
        )
    return on, np.isfinite(final.min(axis=1))

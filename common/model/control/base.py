"""A device's own controller: it carries the state, follows a plan, and states the next task."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import ClassVar, Generic, TypeVar

import numpy as np

from common.basics.arrays import Floats, Ints
from common.model.devices.base import DeviceTable

Table = TypeVar("Table", bound=DeviceTable)
Expect = Callable[[str, Floats, slice], Floats]
"""The forecast of a quantity, from its truth, for some slots."""

# In kW. A solver's rounding error switches no on/off device.
NEGLIGIBLE_KW = 1e-5


class Controller(Generic[Table]):
    """For the rows of one table of the whole horizon.

    At each plan, call `look_ahead`. In each slot, call `wanted_kw`, then `towards` if the
    connection requires it, then `run`. No call's work grows with the horizon.

    This class suits any kind that carries only its `STATES`, and keeps its final values at the end
    of each lookahead. It does not step in at a bound.
    """

    FORECASTS: ClassVar[Mapping[str, str]] = {}
    """The column of each quantity that `rolling.forecast` names."""
    GENERATES: ClassVar[bool] = False

    def __init__(self, table: Table, slot_hours: float) -> None:
        self.table, self.hours = table, slot_hours
        self.slots: int = getattr(table, table.PRESENCE).shape[1]
        self.window = slice(0, 0)
        self.carried: dict[str, Floats] = {
            state.initial: getattr(table, state.initial) for state in table.STATES
        }
        """All that changes with time, with a value for each row."""

    def look_ahead(self, window: slice, expect: Expect) -> None:
        self.window, self._seen = window, self._cut(window, expect)

    def task(self) -> Table:
        """What to plan over the lookahead. It has a schedule, whatever has happened."""
        return self._seen.within_reach(self.hours)

    def orders(self, task: Table, plan_kw: Floats) -> Floats:
        """[row, slot]: what it keeps of a plan. NaN leaves it to itself."""
        return plan_kw

    def wanted_kw(self, slot: int, order: Floats) -> Floats:
        """The power nearest to the order that the device allows."""
        if (free := np.isnan(order)).any():
            own_kw = self.task().uncoordinated_kw(self.hours)[:, slot - self.window.start]
            order = np.where(free, own_kw, order)
        return np.asarray(np.clip(order, *self._range_kw(slot)))

    def towards(self, slot: int, kw: Floats, target_kw: Floats) -> Floats:
        """How far it can give way to the connection. A target is lower, or from `kw` to zero."""
        least_kw, most_kw = self._range_kw(slot)
        return np.asarray(np.clip(target_kw, np.maximum(least_kw, np.minimum(kw, 0)), most_kw))

    def run(self, slot: int, kw: Floats) -> dict[str, Floats]:
        """Moves on by one slot. Returns what was not met in it, by quantity."""
        if self.table.STATES and slot + 1 < self.slots:
            rest = self._cut(slice(slot, slot + 2)).after(kw[:, None], self.hours)
            self.carried = {name: getattr(rest, name) for name in self.carried}
        return {}

    def as_lived(self) -> Table:
        """The table whose states, under the power that was drawn, are those that were reached."""
        return self.table

    def take_over(self, earlier: "Controller[Table]", rows: Ints) -> None:
        """Continues from the controller of some of these rows, when others have arrived."""
        for name, values in earlier.carried.items():
            self.carried[name] = self.carried[name].copy()
            self.carried[name][rows] = values

    def _cut(self, slots: slice, expect: Expect | None = None) -> Table:
        """From the present state, and on forecasts if there are any."""
        columns = {state.initial: self.carried[state.initial] for state in self.table.STATES}
        if expect is not None:
            for quantity, name in self.FORECASTS.items():
                columns[name] = expect(quantity, getattr(self.table, name), slots)
        return replace(self.table.during(slots), **columns)

    def _range_kw(self, slot: int) -> tuple[Floats, Floats]:
        least_kw, most_kw = self.table.during(slice(slot, slot + 1)).power_range_kw()
        return least_kw[:, 0], most_kw[:, 0]


def on_or_off(kw: Floats, min_kw: Floats) -> Floats:
    """Off, where a device cannot draw so little."""
    return np.where(kw < min_kw - NEGLIGIBLE_KW, 0.0, np.maximum(kw, min_kw))

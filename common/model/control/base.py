"""A device's own controller: it keeps the state, follows setpoints, and says what to plan next."""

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

    This class suits any kind whose only memory is its `STATES`. It asks for the table's final
    values at the end of each lookahead, and never overrides a setpoint to keep a state in bounds.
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
        """The present state, with a value for each row."""
        self.realised: dict[str, Floats] = {}
        """The table's series that `run` corrects, such as a trip that empties the car."""

    def look_ahead(self, window: slice, expect: Expect) -> None:
        self.window, self._forecast = window, self._cut(window, expect)

    def task(self) -> Table:
        """What to plan over the lookahead, with its needs eased so that it has a schedule."""
        return self._forecast.within_reach(self.hours)

    def setpoints(self, task: Table, plan_kw: Floats) -> Floats:
        """[row, slot], from a plan. Where one is NaN, the device runs by its own rule."""
        return plan_kw

    def wanted_kw(self, slot: int, setpoint: Floats) -> Floats:
        """The power nearest to the setpoint that the device allows."""
        if (free := np.isnan(setpoint)).any():
            own_kw = self.task().uncoordinated_kw(self.hours)[:, slot - self.window.start]
            setpoint = np.where(free, own_kw, setpoint)
        return np.asarray(np.clip(setpoint, *self._range_kw(slot)))

    def towards(self, slot: int, kw: Floats, target_kw: Floats) -> Floats:
        """The allowed power nearest to `target_kw`, which a limit of the connection asks for.

        The target is below `kw` for an import limit, and from `kw` up to zero for an export limit.
        """
        least_kw, most_kw = self._range_kw(slot)
        return np.asarray(np.clip(target_kw, np.maximum(least_kw, np.minimum(kw, 0)), most_kw))

    def run(self, slot: int, kw: Floats) -> dict[str, Floats]:
        """Moves on by one slot. Returns what was not met in it, by quantity."""
        if self.table.STATES and slot + 1 < self.slots:
            rest = self._cut(slice(slot, slot + 2)).after(kw[:, None], self.hours)
            self.carried = {name: getattr(rest, name) for name in self.carried}
        return {}

    def as_lived(self) -> Table:
        """The table with the `realised` series, so that the power drawn gives the true states."""
        return replace(self.table, **self.realised)

    def take_over(self, earlier: "Controller[Table]", rows: Ints) -> None:
        """After a device has arrived: takes the other `rows` from their earlier controller."""
        for name, values in earlier.carried.items():
            self.carried[name] = self.carried[name].copy()
            self.carried[name][rows] = values
        for name, values in earlier.realised.items():
            self.realised[name][rows] = values

    def _cut(self, slots: slice, expect: Expect | None = None) -> Table:
        """The table for these slots, from the present state, and on forecasts if given."""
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

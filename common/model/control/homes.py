"""Homes as they run: each device's controller, behind the home's connection."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.basics.plugins import discover
from common.model.control.base import NEGLIGIBLE_KW, Controller
from common.model.forecasts import Forecasters, Rolling, device_keys
from common.model.homes import Homes

CONTROLLERS = discover("common.model.control", "CONTROLLER")
UNMET = ("energy_kwh", "hot_water_kwh", "degree_hours", "connection_kwh")
_ROUNDING_KW = 1e-9
# Less than this, of any quantity, is the solvers' rounding error.
_LEAST_UNMET = 2e-5


class Shortfall(NamedTuple):
    slot: int
    quantity: str
    """One of `UNMET`."""
    home: int
    device: str
    """Empty for the connection."""
    amount: float


class HomeControl:
    """At each plan, call `look_ahead`, and `follow` with its result. Then `run` each slot."""

    def __init__(self, homes: Homes, rolling: Rolling, seed: int) -> None:
        self._rolling, self._seed = rolling, seed
        self._window = slice(0, 0)
        self._setpoints = np.zeros((homes.device_count, 0))
        self._peak_kw = homes.connection.peak_reached_kw
        self._adopt(homes)

    def _adopt(self, homes: Homes) -> None:
        self.homes = homes
        names = np.concatenate(
            [device_keys(np.arange(1), name) for name in ["", *homes.device_labels]]
        )
        self._keys = device_keys(homes.owner, "") + names[homes.device_label + 1]
        self._controllers: dict[str, Controller[Any]] = {
            kind: CONTROLLERS.get(kind, Controller)(table, homes.slot_hours)
            for kind, table in homes.tables.items()
        }
        position = np.arange(homes.device_count) - homes.first_device[homes.owner]
        self._turns = [
            (kind, position[own] == turn)
            for kind, own in homes.devices_of.items()
            for turn in np.unique(position[own])[::-1]
        ]
        """The kinds and rows that give way to a limit together: at most one device of a home."""
        self._turns.sort(key=lambda turn: -homes.tables[turn[0]].FUSE_PRIORITY)

    def change(self, homes: Homes, arrived: int | None) -> None:
        """After an event, between two plans. `arrived` is the number of a device that is new."""
        if arrived is None:
            self.homes = homes
            return
        earlier = self._controllers
        self._setpoints = np.insert(self._setpoints, arrived, np.nan, axis=0)
        self._adopt(homes)
        for kind, controller in earlier.items():
            rows = np.flatnonzero(homes.devices_of[kind] != arrived)
            self._controllers[kind].take_over(controller, rows)

    def look_ahead(self, window: slice) -> None:
        """Each home makes its forecasts. It keeps the rest of its last plan."""
        kept = self._setpoints[:, window.start - self._window.start :]
        self._setpoints = np.full((len(kept), window.stop - window.start), np.nan)
        self._setpoints[:, : kept.shape[1]] = kept
        self._window = window
        for kind, controller in self._controllers.items():
            devices = self.homes.devices_of[kind]
            who = Forecasters(self._seed, self.homes.owner[devices], self._keys[devices])
            controller.look_ahead(window, partial(self._rolling.expected, who=who))

    def tasks(self) -> Homes:
        """The homes on forecasts. Each device has a schedule, but maybe not within the limits."""
        homes, numbers = self.homes, np.arange(len(self.homes))
        who = Forecasters(self._seed, numbers, numbers)
        return replace(
            homes,
            base_load_kw=self._rolling.expected("base_load", homes.base_load_kw, self._window, who),
            connection=replace(
                homes.connection.during(self._window), peak_reached_kw=self._peak_kw
            ),
            tables={kind: controller.task() for kind, controller in self._controllers.items()},
        )

    def follow(self, tasks: Homes, plan_kw: Floats, renewed: Mask) -> None:
        """The devices take up a plan of these tasks, in the slots where it is `renewed`."""
        setpoints, generates = np.empty(plan_kw.shape), np.zeros((len(plan_kw), 1), dtype=bool)
        for kind, controller in self._controllers.items():
            devices = tasks.devices_of[kind]
            setpoints[devices] = controller.setpoints(tasks.tables[kind], plan_kw[devices])
            generates[devices] = controller.GENERATES
        if generates.any():
            # Curtailment for the export limit gets no setpoint: `run` cuts by the true output.
            at_limit = tasks.net_kw(plan_kw) < tasks.connection.least_net_kw() + NEGLIGIBLE_KW
            stores_kw = tasks.net_kw(np.minimum(plan_kw, 0) * ~generates) - tasks.base_load_kw
            setpoints[generates & (at_limit & (stores_kw > -NEGLIGIBLE_KW))[tasks.owner]] = np.nan
        np.copyto(self._setpoints, setpoints, where=renewed)

    def run(self, slot: int) -> tuple[Floats, list[Shortfall]]:
        """Each device's power, by the truth of the slot, and what was not met."""
        homes, setpoints = self.homes, self._setpoints[:, slot - self._window.start]
        kw = np.zeros(homes.device_count)
        for kind, controller in self._controllers.items():
            devices = homes.devices_of[kind]
            kw[devices] = controller.wanted_kw(slot, setpoints[devices])
        connection, net_kw = homes.connection, self._net_kw(slot, kw)
        most_kw = _at(connection.import_limit_kw, slot)
        least_kw = -_at(connection.export_limit_kw, slot)
        if (net_kw > most_kw + _ROUNDING_KW).any():
            net_kw = self._give_way(slot, kw, most_kw, exports=False)
        if (net_kw < least_kw - _ROUNDING_KW).any():
            net_kw = self._give_way(slot, kw, least_kw, exports=True)
        self._peak_kw = np.maximum(self._peak_kw, net_kw * (connection.demand_charge > 0))
        beyond_kwh = homes.slot_hours * np.maximum(net_kw - most_kw, least_kw - net_kw)
        unmet = [
            Shortfall(slot, "connection_kwh", home, "", float(beyond_kwh[home]))
            for home in np.flatnonzero(beyond_kwh > _LEAST_UNMET).tolist()
        ]
        for kind, controller in self._controllers.items():
            devices = homes.devices_of[kind]
            unmet += self._shortfalls(slot, devices, controller.run(slot, kw[devices]))
        return kw, unmet

    def _net_kw(self, slot: int, kw: Floats) -> Floats:
        homes = self.homes
        return np.asarray(homes.base_load_kw[:, slot] + np.bincount(homes.owner, kw, len(homes)))

    def _give_way(self, slot: int, kw: Floats, limit_kw: Floats, exports: bool) -> Floats:
        """Changes `kw` until each net load keeps the limit, if it can. Returns the net loads.

        Generation is the first to rise and the last to be cut. The rest go by `FUSE_PRIORITY`.
        """
        homes, controllers, net_kw = self.homes, self._controllers, self._net_kw(slot, kw)
        turns = sorted(self._turns, key=lambda turn: exports == controllers[turn[0]].GENERATES)
        for kind, rows in turns:
            devices = homes.devices_of[kind]
            own_kw, change_kw = kw[devices], (limit_kw - net_kw)[homes.owner[devices]]
            if exports:
                change_kw = np.minimum(change_kw, -own_kw)
            if (asked := rows & (change_kw * (1 if exports else -1) > _ROUNDING_KW)).any():
                target_kw = own_kw + np.where(asked, change_kw, 0)
                kw[devices[asked]] = controllers[kind].towards(slot, own_kw, target_kw)[asked]
                net_kw = self._net_kw(slot, kw)
        return net_kw

    def _shortfalls(
        self, slot: int, devices: Ints, unmet: dict[str, Floats]
    ) -> Iterator[Shortfall]:
        homes = self.homes
        for quantity, amounts in unmet.items():
            for row in np.flatnonzero(amounts > _LEAST_UNMET).tolist():
                device = int(devices[row])
                home, name = int(homes.owner[device]), homes.device_name(device)
                yield Shortfall(slot, quantity, home, name, float(amounts[row]))

    def as_lived(self) -> Homes:
        tables = {kind: controller.as_lived() for kind, controller in self._controllers.items()}
        return replace(self.homes, tables=tables)


def _at(column: Floats, slot: int) -> Floats:
    return column[:, slot] if column.ndim == 2 else column

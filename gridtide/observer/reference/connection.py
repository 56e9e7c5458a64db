"""The limits and charges on each home's net load, in the central problem."""

from typing import Any

import cvxpy as cp
import numpy as np

from common.basics.arrays import Floats, Ints
from common.model.connection import by_slot
from common.model.homes import Homes
from gridtide.observer.reference.devices.base import cells_of, summing

MODELLED = (
    "export_limit_kw",
    "import_limit_kw",
    "import_fee",
    "export_price",
    "export_fee",
    "demand_charge",
    "peak_reached_kw",
)


def connection_model(homes: Homes, kw_of: dict[str, Any]) -> tuple[Any, list[Any]]:
    """The homes' fees and their constraints. `kw_of` has the `Model.kw` of each kind.

    Where importing or exporting is an on/off choice, the fees are relaxed to their chord.
    """
    connection, slots, hours = homes.connection, homes.slots, homes.slot_hours
    least_kw, most_kw = homes.net_range_kw()
    gathers = {
        kind: summing(cells_of(homes.owner[homes.devices_of[kind]], slots), least_kw.size)
        for kind in kw_of
    }

    def net_kw(cells: Ints) -> Any:
        drawn = (gathers[kind][cells] @ kw for kind, kw in kw_of.items())
        return sum(drawn, cp.Constant(homes.base_load_kw.flat[cells]))

    def at(values: Floats, cells: Ints) -> Floats:
        return np.broadcast_to(values, least_kw.shape).flat[cells]

    floor_kw, ceiling_kw = connection.least_net_kw(), connection.most_net_kw()
    constraints, fees = [], 0.0
    if len(cells := np.flatnonzero(least_kw < floor_kw)):
        constraints.append(net_kw(cells) >= at(floor_kw, cells))
    if len(cells := np.flatnonzero(most_kw > ceiling_kw)):
        constraints.append(net_kw(cells) <= at(ceiling_kw, cells))
    if not connection.has_fees().any():
        return fees, constraints

    kinked = (connection.spread() > 0) & connection.two_way(least_kw, most_kw)
    import_fee, export_fee = by_slot(connection.import_fee), by_slot(connection.export_fee)
    if len(cells := np.flatnonzero(kinked)):
        net = net_kw(cells)
        fees += hours * (at(import_fee, cells) @ net + at(connection.spread(), cells) @ cp.neg(net))
    # Everywhere else, the line through the fees at the two ends of the range.
    if len(cells := np.flatnonzero(~kinked & ((import_fee != 0) | (export_fee != 0)))):
        low_kw = at(np.maximum(least_kw, floor_kw), cells)
        high_kw = np.maximum(at(np.minimum(most_kw, ceiling_kw), cells), low_kw)
        low, high = (
            np.where(kw > 0, at(import_fee, cells), -at(export_fee, cells)) * kw
            for kw in (low_kw, high_kw)
        )
        slope = (high - low) / np.maximum(high_kw - low_kw, 1e-9)
        fees += hours * (low.sum() + slope @ (net_kw(cells) - low_kw))
    if len(charged := np.flatnonzero(connection.demand_charge)):
        rise_kw = cp.Variable(len(charged), nonneg=True)
        peak_kw = connection.peak_reached_kw[charged] + rise_kw
        each_slot = np.repeat(np.arange(len(charged)), slots)
        constraints.append(net_kw(cells_of(charged, slots)) <= peak_kw[each_slot])
        fees += connection.demand_charge[charged] @ rise_kw
    return fees, constraints

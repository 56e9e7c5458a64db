"""A connection's part of the programme: the bounds on the net load, and the fees on it.

    import fee      a cost on the net load
    export fee      net = imported - exported, and `exported` pays the spread between the two fees
    demand charge   net[t] + spare[t] = peak_reached + rise, with spare >= 0, and `rise` pays it

Each part is added only for a cohort that needs it.
"""

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.model.connection import Connections, by_slot
from common.model.homes import Homes
from smart_meter.program import Bound, ProgramBuilder, Term

MODELLED = (
    "export_limit_kw",
    "import_limit_kw",
    "import_fee",
    "export_price",
    "export_fee",
    "demand_charge",
    "peak_reached_kw",
)
# A bound that the devices already imply is widened by this, so that the interior is not empty.
_MARGIN_KW = 1.0


def variant(homes: Homes) -> Ints:
    """Homes with the same number need the same parts."""
    connection = homes.connection
    kinked = ((connection.spread() != 0) & (connection.least_net_kw() < 0)).any(axis=1)
    if kinked.any():
        kinked &= connection.two_way(*homes.net_range_kw()).any(axis=1)
    return np.asarray(kinked + 2 * (connection.demand_charge > 0))


def add(
    program: ProgramBuilder, connection: Connections, least_kw: Floats, most_kw: Floats
) -> Ints:
    """Returns the net load's variables. The devices keep it from `least_kw` to `most_kw`."""
    floor_kw, ceiling_kw = connection.least_net_kw(), connection.most_net_kw()
    lower_kw = np.where(least_kw < floor_kw, floor_kw, least_kw - _MARGIN_KW)
    upper_kw = np.where(most_kw > ceiling_kw, ceiling_kw, most_kw + _MARGIN_KW)
    range_kw = np.maximum(least_kw, floor_kw), np.minimum(most_kw, ceiling_kw)
    two_way = connection.two_way(least_kw, most_kw)
    only_exports = ~two_way & (range_kw[0] + range_kw[1] < 0)
    fee = np.where(only_exports, -by_slot(connection.export_fee), by_slot(connection.import_fee))
    net = program.variables(lower_kw, upper_kw, fee)
    if (spread := connection.spread() * two_way).any():
        _add_spread(program, net, spread, *range_kw)
    if connection.demand_charge.any():
        _add_demand_charge(program, net, connection, *range_kw)
    return net


def _add_spread(
    program: ProgramBuilder, net: Ints, spread: Floats, least_kw: Floats, most_kw: Floats
) -> None:
    slots = program.slots
    choice: Mask = spread < 0
    import_kw, export_kw = (np.maximum(kw, 0) + _MARGIN_KW * ~choice for kw in (most_kw, -least_kw))
    imported = program.variables(0.0, import_kw)
    exported = program.variables(0.0, export_kw, spread)
    program.in_each_slot([Term(slots, net), Term(slots, imported, -1.0), Term(slots, exported)])
    if not choice.any():
        return
    # Importing and exporting at once would earn the spread, so a slot does only one. Relaxed, the
    # two share the slot's time, which gives the chord: the tightest convex cost.
    program.chooses(choice, off=[Bound(imported, upper=0.0)], on=[Bound(exported, upper=0.0)])
    idle = program.variables(0.0, np.where(choice, 1.0, 2.0))
    shares = [Term(slots, imported, choice / import_kw), Term(slots, exported, choice / export_kw)]
    program.in_each_slot([*shares, Term(slots, idle)], 1.0)


def _add_demand_charge(
    program: ProgramBuilder, net: Ints, connection: Connections, least_kw: Floats, most_kw: Floats
) -> None:
    """Row t is the difference of slots t and t-1, since `rise` in every row would fill A D A'."""
    slots, reached_kw = program.slots, connection.peak_reached_kw[:, None]
    top_kw = np.maximum(most_kw.max(axis=1, keepdims=True), reached_kw) + _MARGIN_KW
    first = slots == 0
    hourly_charge = connection.demand_charge[:, None] / program.slot_hours
    rise = program.variables(0.0, (top_kw - reached_kw) * first, hourly_charge * first)
    spare = program.variables(0.0, top_kw - least_kw + _MARGIN_KW)
    now = [Term(slots, net), Term(slots, spare), Term(slots[:1], rise[:1], -1.0)]
    before = [Term(slots[1:], net[:-1], -1.0), Term(slots[1:], spare[:-1], -1.0)]
    program.in_each_slot([*now, *before], reached_kw * first)

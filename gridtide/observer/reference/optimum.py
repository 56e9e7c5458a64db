"""What a run is measured against, and the checks that a scenario has any schedule at all."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from common.errors import InfeasibleError
from common.scenario.document import Scenario
from gridtide.observer.reference.solution import Reference

# Homes and devices together, times slots. About 3,000 homes over 24 slots: a few seconds.
LARGEST_AUTOMATIC = 200_000
# Each connection point of a feeder adds this to the size: its rows are dense, and solved often.
_FEEDER_WEIGHT = 50
# Devices times slots. Up to here, a search for any on/off schedules takes a second or so.
_LARGEST_ON_OFF_CHECK = 1_500
_MOST_LIMITS_NAMED = 8

When = Literal["auto", "always", "never"]


def is_skipped(scenario: Scenario, when: When) -> bool:
    """Whether to do without a central solve. Under `auto`, that depends on the size."""
    homes, network = scenario.homes, scenario.supply.network
    points = network.feeder.points if network and network.feeder else 0
    rows = max(len(homes) + homes.device_count, _FEEDER_WEIGHT * points)
    return when == "never" or (when == "auto" and rows * homes.slots > LARGEST_AUTOMATIC)


def find_reference(scenario: Scenario, when: When = "auto") -> Reference | None:
    """The central optimum, unless it is skipped. Raises if it shows that there is no schedule."""
    homes = scenario.homes
    check_fuses(scenario)
    _check_unavoidable_load(scenario)
    _check_unavoidable_group_loads(scenario)
    network = scenario.supply.network
    if is_skipped(scenario, when):
        if len(homes) == 1:
            _check_on_off_schedules(scenario)
        return None
    from gridtide.observer.reference import central
    from gridtide.observer.reference.feeder import FeederOverloaded

    try:
        reference = central.solve_central(scenario.supply, homes)
    except FeederOverloaded as found:
        limit, slot = found.args
        raise InfeasibleError(
            f"{scenario.source}, grid: no schedule keeps within the feeder's limits. At best, at "
            f"{scenario.grid.labels[slot]}, {limit}. Relax the limit, or lower the energy that "
            "devices need."
        ) from None
    if reference is not None:
        if not reference.exact:
            _check_on_off_schedules(scenario)
        return reference
    if (excess_kw := central.least_excess_kw(scenario.supply, homes)) is not None:
        raise limit_too_low(scenario, f"Raise it by {_rounded_up(excess_kw):g} kW or more")
    one_bus = replace(scenario.supply, network=None)
    if network and (rises_kw := central.least_group_excess_kw(network, homes)) is not None:
        rows = np.flatnonzero(rises_kw > 1e-3 * rises_kw.max())[:_MOST_LIMITS_NAMED].tolist()
        rises = (
            f"{network.groups.describe(at)} by {_rounded_up(rises_kw[at]):g} kW" for at in rows
        )
        raise InfeasibleError(
            f"{scenario.source}, grid: no schedule keeps within its limits. Raise "
            f"{', and '.join(rises)}, or lower the energy that devices need."
        )
    stuck = next(
        index
        for index in range(len(homes))
        if (homes.base_load_kw[index].min() < 0 or homes.connection.limits_import())
        and central.least_excess_kw(one_bus, homes.between(index, index + 1)) is None
    )
    raise InfeasibleError(
        f"{scenario.source}, home {homes.names[stuck]!r}: its devices cannot keep its net load "
        f"within {homes.connection.limits_text(stuck)}. Raise the limit, or give generation as a "
        "`solar` device, which can be curtailed."
    )


def check_fuses(scenario: Scenario) -> None:
    """Refuses a home that cannot be served through its import limit."""
    if not scenario.homes.connection.limits_import():
        return
    from smart_meter.solvers.fuse import check_served  # It loads numba.

    try:
        check_served(scenario.homes, scenario.grid.labels)
    except InfeasibleError as error:
        raise InfeasibleError(f"{scenario.source}, {error}") from None


def check_arrivals(scenario: Scenario) -> None:
    """Refuses an event's device that does not fit its home's import limit, even if foreseen."""
    arrivals = [event for event in scenario.events if event.arrival]
    if arrivals and scenario.homes.connection.limits_import():
        check_fuses(scenario.with_events(arrivals))


def _rounded_up(value: float) -> float:
    step = 10 ** (np.floor(np.log10(max(value, 1e-9))) - 2)
    return float(np.ceil(value / step) * step)


def limit_too_low(scenario: Scenario, advice: str = "Raise it") -> InfeasibleError:
    limit_kw = scenario.supply.limit_kw
    if scenario.supply.network is not None and advice == "Raise it":
        return InfeasibleError(
            f"{scenario.source}: no schedule keeps within the limits of both the supply and the "
            "grid. Raise them, or lower the energy that devices need. --reference always names "
            "them."
        )
    shown = f" {limit_kw[0]:g}" if np.ptp(limit_kw) == 0 else ""
    return InfeasibleError(
        f"{scenario.source}, supply: no schedule keeps the total load within limit_kw{shown}. "
        f"{advice}, or lower the energy that devices need."
    )


def _check_unavoidable_load(scenario: Scenario) -> None:
    supply = scenario.supply
    if not supply.limited:
        return
    least_kw = supply.other_load_kw.copy()
    for _, _, homes in scenario.homes.chunks():
        net_kw = homes.net_kw(homes.plan_of(lambda table: table.power_range_kw()[0]))
        least_kw += np.maximum(net_kw, homes.connection.least_net_kw()).sum(axis=0)
    slot = int((least_kw - supply.limit_kw).argmax())
    if least_kw[slot] > supply.limit_kw[slot] * (1 + 1e-9) + 1e-9:
        raise limit_too_low(
            scenario,
            f"At {scenario.grid.labels[slot]} the load that cannot be moved is already "
            f"{least_kw[slot]:.6g} kW. Raise the limit",
        )


def _check_on_off_schedules(scenario: Scenario) -> None:
    """A limit that the continuous relaxation holds may still be impossible with on/off choices."""
    homes = scenario.homes
    small = len(homes) == 1 or homes.device_count * homes.slots <= _LARGEST_ON_OFF_CHECK
    if small and scenario.supply.limited and homes.discrete.any():
        from smart_meter.solvers.on_off.alone import limit_is_impossible

        if limit_is_impossible(homes, scenario.supply):
            raise limit_too_low(scenario, "Raise it, lower a min_kw, widen the devices' windows")


def _check_unavoidable_group_loads(scenario: Scenario) -> None:
    if (network := scenario.supply.network) is None:
        return
    groups, (least_kw, most_kw) = network.groups, np.zeros((2, network.zones, scenario.grid.slots))
    for start, _, homes in scenario.homes.chunks():
        own, connection = slice(start, start + len(homes)), homes.connection
        low_kw, high_kw = homes.net_range_kw()
        least_kw += network.zone_kw(np.maximum(low_kw, connection.least_net_kw()), own)
        most_kw += network.zone_kw(np.minimum(high_kw, connection.most_net_kw()), own)
    excess_kw = np.where(groups.sign[:, None] > 0, *map(groups.excess_kw, (least_kw, most_kw)))
    for row, slot in np.argwhere(excess_kw > 1e-9 * (1 + groups.most))[:1].tolist():
        raise InfeasibleError(
            f"{scenario.source}, grid: at {scenario.grid.labels[slot]} the load that cannot be "
            f"moved is already {excess_kw[row, slot]:.6g} kW over {groups.describe(row)}. Raise "
            "that limit."
        )


def cost_ceiling(scenario: Scenario) -> float:
    """An upper bound on any schedule's cost. A lower bound above it proves that none exists."""
    supply, own_cost = scenario.supply, 0.0
    extremes_kw = np.tile(supply.other_load_kw, (2, 1))
    for _, _, homes in scenario.homes.chunks():
        extremes_kw += homes.base_load_kw.sum(axis=0)
        for table in homes.tables.values():
            extremes_kw += [extreme.sum(axis=0) for extreme in table.power_range_kw()]
        own_cost += homes.most_own_cost()
    costs = [supply.slot_costs(np.minimum(kw, supply.limit_kw)) for kw in extremes_kw]
    ceiling = float(np.maximum(*costs).sum() + own_cost)
    return ceiling + 1e-6 * abs(ceiling) + 1e-9


class Foresight(NamedTuple):
    """The optimum of a whole horizon, with every series and event known from the start."""

    reference: Reference | None = None
    why_none: str = ""


def find_foresight(scenario: Scenario, when: When) -> Foresight:
    """Rolling plans count an overload and go on, so a limit that cannot be held is no error."""
    if when == "never":
        return Foresight()
    if is_skipped(scenario, when):
        why = "the horizon is too large. --reference always solves it."
    else:
        try:
            return Foresight(find_reference(scenario.with_events(scenario.events), when))
        except InfeasibleError as error:
            why = f"perfect foresight cannot hold the limits either. {error}"
    return Foresight(why_none=f"There is no optimum: {why}")

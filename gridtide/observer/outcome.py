"""What the day costs when every home runs its plan, whether or not the utility knows that plan."""

from dataclasses import dataclass, fields

import numpy as np
from msgspec import UNSET, UnsetType

from common.basics.arrays import Floats
from common.grid.network import GridFigures, Network
from common.model.control.homes import UNMET, Shortfall
from common.model.homes import Homes
from common.model.supply import Supply
from common.protocol.messages.meters import HomeState
from common.scenario.document import Scenario
from gridtide.observer.collector import HomePlans
from gridtide.observer.reference.solution import Reference, optimum_of


@dataclass(frozen=True)
class Unmet:
    """What the homes went without under rolling plans."""

    energy_kwh: float
    hot_water_kwh: float
    degree_hours: float
    connection_kwh: float
    homes: int
    """How many went without anything."""


@dataclass(frozen=True, kw_only=True)
class OutcomeFigures:
    """The part of an outcome that is stored."""

    objective: float
    supply_cost: float
    discomfort: float
    fees: float
    measured_against: float | None
    """The optimum, or else the best lower bound."""
    excess_cost: float | None
    overload_kwh: float
    mismatch_kw: float
    homes: dict[str, int]
    """The number in each `HomeState`, by its name in lower case."""
    grid: GridFigures | None
    unmet: Unmet | UnsetType = UNSET

    def stored(self) -> "OutcomeFigures":
        """A copy without the arrays of an `Outcome`."""
        return OutcomeFigures(**{key.name: vars(self)[key.name] for key in fields(OutcomeFigures)})


@dataclass(frozen=True, kw_only=True)
class Outcome(OutcomeFigures):
    load_kw: Floats
    """The total load, other load included."""


def zone_loads_kw(network: Network, homes: Homes, plan_kw: Floats) -> Floats:
    """[zone, slot]."""
    zone_kw = np.zeros((network.zones, homes.slots))
    for start, rows, chunk in homes.chunks():
        zone_kw += network.zone_kw(chunk.net_kw(plan_kw[rows]), slice(start, start + len(chunk)))
    return zone_kw


def excess_cost(supply: Supply, objective: float, against: float, load_kw: Floats) -> float:
    """How far `objective` lies above `against`, an optimum or a bound, over `Supply.cost_scale`."""
    return (objective - against) / supply.cost_scale(against, load_kw)


def outcome_of(
    scenario: Scenario,
    plans: HomePlans,
    expected_kw: Floats,
    reference: Reference | None,
    lower_bound: float | None,
) -> Outcome:
    """The utility expects the total load `expected_kw`, and has proved `lower_bound`."""
    supply, homes, plan_kw = scenario.supply, scenario.homes, plans.plan_kw
    load_kw = homes.base_load_kw.sum(axis=0) + plan_kw.sum(axis=0) + supply.other_load_kw
    discomfort = fees = 0.0
    for _, rows, chunk in homes.chunks():
        discomfort += float(chunk.discomfort(plan_kw[rows]).sum())
        fees += float(chunk.fees(plan_kw[rows]).sum())
    supply_cost = supply.cost(load_kw)
    objective = supply_cost + discomfort + fees
    if (against := optimum_of(reference)) is None:
        bounds = lower_bound, reference.objective if reference else None
        against = max((bound for bound in bounds if bound is not None), default=None)
    grid = None
    if (network := supply.network) is not None:
        grid = network.figures(zone_loads_kw(network, homes, plan_kw))
    counts = np.bincount(plans.states, minlength=len(HomeState))
    return Outcome(
        load_kw=load_kw,
        objective=objective,
        supply_cost=supply_cost,
        discomfort=discomfort,
        fees=fees,
        measured_against=against,
        excess_cost=None if against is None else excess_cost(supply, objective, against, load_kw),
        overload_kwh=supply.overload_kwh(load_kw),
        mismatch_kw=float(np.abs(load_kw - expected_kw).max()),
        homes={state.name.lower(): int(counts[state]) for state in reversed(HomeState)},
        grid=grid,
    )


def unmet_totals(shortfalls: list[Shortfall]) -> Unmet:
    totals = dict.fromkeys(UNMET, 0.0)
    for each in shortfalls:
        totals[each.quantity] += each.amount
    return Unmet(**totals, homes=len({each.home for each in shortfalls}))

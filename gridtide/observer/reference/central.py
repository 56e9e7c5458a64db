"""The central optimum: the whole neighbourhood as one cvxpy problem."""

import warnings
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

from common.basics.arrays import Floats, Mask
from common.basics.plugins import discover
from common.errors import GridtideError
from common.grid.network import Network
from common.model.homes import Homes
from common.model.supply import Supply
from gridtide.observer.reference.connection import MODELLED, connection_model
from gridtide.observer.reference.devices.base import cells_of, summing
from gridtide.observer.reference.feeder import solve_on_feeder
from gridtide.observer.reference.solution import Reference

_ACCURACY = {"tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}
# Shares of a typical price. The second is tried if the first moves the optimum.
_WASTE_COSTS = (1e-4, 1e-6)
_SAME_COST = 1e-7


def _models() -> dict[str, Any]:
    return discover("gridtide.observer.reference.devices", "model")


def accepts(homes: Homes) -> Mask:
    """The homes whose every device, limit and charge is in the model."""
    modelled = homes.with_only(lambda kind, _: kind in _models())
    return modelled & homes.connection.uses_only(*MODELLED)


def _homes_model(homes: Homes) -> tuple[Any, Any, list[Any], dict[str, Any]]:
    """The homes' total load, their discomfort and fees, constraints, and each kind's power."""
    homes.require(accepts(homes), "the central reference")
    slots, load_kw = homes.slots, homes.base_load_kw.sum(axis=0) + np.zeros(homes.slots)
    discomfort, kw_of = 0.0, {}
    constraints: list[Any] = []
    for kind, table in homes.tables.items():
        if not any(extreme.any() for extreme in table.power_range_kw()):
            discomfort += table.discomfort(np.zeros((len(table), slots)), homes.slot_hours).sum()
            continue
        kw_of[kind], own_constraints, cost = _models()[kind](table, homes.slot_hours)
        discomfort, constraints = discomfort + cost, constraints + own_constraints
        load_kw = load_kw + summing(np.tile(np.arange(slots), len(table)), slots) @ kw_of[kind]
    fees, limits = connection_model(homes, kw_of)
    return load_kw, discomfort + fees, constraints + limits, kw_of


def _zones_model(
    network: Network, homes: Homes, kw_of: dict[str, Any], rise_kw: Any = 0
) -> tuple[Any, list[Any]]:
    """The net load [zone, slot], and its constraints. The groups' limits rise by `rise_kw`."""
    base_kw = network.zone_kw(homes.base_load_kw)
    total_kw: Any = cp.Constant(base_kw.reshape(-1))
    for kind, kw in kw_of.items():
        zone = network.zone[homes.owner[homes.devices_of[kind]]]
        total_kw = total_kw + summing(cells_of(zone, homes.slots), base_kw.size) @ kw
    zone_kw, groups = cp.Variable(base_kw.shape), network.groups
    limits = [groups.factors @ zone_kw - groups.most <= rise_kw] if groups.names else []
    return zone_kw, [cp.vec(zone_kw, order="C") == total_kw, *limits]


def _solve(objective: Any, constraints: list[Any]) -> float | None:
    """The least value, or None if the constraints cannot be met."""
    problem = cp.Problem(cp.Minimize(objective), constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for accuracy in (_ACCURACY, {}):
            try:
                # A warm start would reuse the solver, and with it the first attempt's settings.
                problem.solve(solver=cp.CLARABEL, warm_start=False, **accuracy)
            except cp.SolverError:
                continue
            if problem.status == cp.OPTIMAL:
                return float(problem.value)
            if problem.status == cp.INFEASIBLE:
                return None
    if problem.status == cp.OPTIMAL_INACCURATE:
        return float(problem.value)
    if problem.status == cp.INFEASIBLE_INACCURATE:
        return None
    raise GridtideError(
        "The central solver failed on this scenario. Rescale its costs, or pass --reference never."
    )


def solve_central(supply: Supply, homes: Homes) -> Reference | None:
    """None if no schedule exists. Choices are relaxed, so it is a lower bound unless `exact`."""
    homes_kw, discomfort, constraints, powers = _homes_model(homes)
    resting_kw = homes.plan_of(lambda table: table.resting_kw(homes.slot_hours))
    typical_kw = np.abs(homes.base_load_kw).sum(axis=0) + np.abs(resting_kw).sum(axis=0)
    typical_kw += np.abs(supply.other_load_kw) + 1
    # In units of a typical price, the solver's absolute tolerances mean the same at any scale.
    unit = float(np.abs(supply.marginal_price(typical_kw)).mean()) or 1.0

    load_kw = cp.Variable(supply.slots)
    balance = homes_kw + supply.other_load_kw - load_kw == 0
    hourly = supply.linear @ load_kw
    if supply.quadratic.any():
        hourly += supply.quadratic @ cp.square(load_kw)
    for kink_kw, rise in zip(supply.kinks_kw, supply.rises, strict=True):
        hourly += rise * cp.sum(cp.pos(load_kw - kink_kw))
    if len(limited := np.flatnonzero(np.isfinite(supply.limit_kw))):
        constraints.append(load_kw[limited] <= supply.limit_kw[limited])
    if supply.network is not None:
        zone_kw, limits = _zones_model(supply.network, homes, powers)
        constraints += limits
    constraints.append(balance)
    objective = (supply.slot_hours * hourly + discomfort) / unit
    if (value := _solve(objective, constraints)) is None:
        return None
    if (network := supply.network) and network.feeder:
        point_kw = summing(network.point_of_zone, int(network.point_of_zone.max()) + 1) @ zone_kw
        value, limits = solve_on_feeder(network.feeder, point_kw, objective, constraints, _solve)
        constraints += limits
    price = np.asarray(balance.dual_value).reshape(-1) * unit / supply.slot_hours
    optimal_kw = np.array(load_kw.value)
    noise = _SAME_COST * max(abs(value), 1e-2 * supply.slot_hours * typical_kw.sum())
    exact = _relaxation_exact(homes, powers, objective, constraints, value + noise)
    return Reference(value * unit, price, optimal_kw, exact)


def _relaxation_exact(
    homes: Homes, powers: dict[str, Any], objective: Any, constraints: list[Any], most: float
) -> bool:
    """Whether the homes can run some optimal plan of the relaxation, which has just been solved.

    Storage with losses may charge and discharge at once in it. Where that waste is free, the
    solver's plan has some, so a second solve puts a slight cost on the energy that storage takes.
    """
    if homes.on_off.any():
        return False
    lossy = {kind: kw for kind, kw in powers.items() if homes.tables[kind].discrete().any()}

    def runnable() -> bool:
        plan_kw = np.zeros((homes.device_count, homes.slots))
        for kind, kw in lossy.items():
            plan_kw[homes.devices_of[kind]] = kw.value.reshape(-1, homes.slots)
        return bool(homes.relaxation_exact(plan_kw).all())

    if not lossy or runnable():
        return True
    taken_kwh = homes.slot_hours * sum(cp.sum(kw) for kw in lossy.values())
    for weight in _WASTE_COSTS:
        with suppress(GridtideError):
            solved = _solve(objective + weight * taken_kwh, constraints) is not None
            if solved and objective.value <= most:
                return runnable()
    return False


def least_excess_kw(supply: Supply, homes: Homes) -> float | None:
    """The least by which the limit must rise for a schedule to exist, or None if no rise helps."""
    homes_kw, _, constraints, powers = _homes_model(homes)
    if supply.network is not None:
        constraints += _zones_model(supply.network, homes, powers)[1]
    excess_kw = cp.Variable(nonneg=True)
    if len(limited := np.flatnonzero(np.isfinite(supply.limit_kw))):
        over_kw = (homes_kw + supply.other_load_kw)[limited] - supply.limit_kw[limited]
        constraints.append(excess_kw >= over_kw)
    return _solve(excess_kw, constraints)


def least_group_excess_kw(network: Network, homes: Homes) -> Floats | None:
    """How far each group's limit must rise for a schedule to exist, with the least total rise."""
    if not network.groups.names:
        return None
    _, _, constraints, powers = _homes_model(homes)
    rise_kw = cp.Variable((len(network.groups.names), 1), nonneg=True)
    _, limits = _zones_model(network, homes, powers, rise_kw @ np.ones((1, homes.slots)))
    if _solve(cp.sum(rise_kw), constraints + limits) is None:
        return None
    return np.asarray(rise_kw.value).reshape(-1)

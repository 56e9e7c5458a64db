"""The utility of rates, the cost of power, and the best rates and powers at given prices."""

import numpy as np

from common.basics.arrays import Floats
from wireless_controller.mesh import Mesh


def objective(mesh: Mesh, admitted: Floats, power: Floats) -> float:
    """The flows' alpha-fair utility, less the nodes' cost of power."""
    fairness, cost = mesh.scenario.utility.fairness, mesh.scenario.power_cost
    utility = np.log(admitted) if fairness == 1 else admitted ** (1 - fairness) / (1 - fairness)
    return float(mesh.flow_weight @ utility - cost.weight * np.sum(power**cost.exponent))


def admitted_at(mesh: Mesh, route_price: Floats) -> Floats:
    """The rate at which each flow's marginal utility meets the price of its route."""
    utility = mesh.scenario.utility
    cheapest = mesh.flow_weight * utility.max_rate**-utility.fairness
    rate = (mesh.flow_weight / np.maximum(route_price, cheapest)) ** (1 / utility.fairness)
    return np.asarray(np.maximum(rate, utility.min_rate))


def power_at(mesh: Mesh, power_price: Floats) -> Floats:
    """The mean power at which each node's marginal cost meets its price, within the budget."""
    cost, budget = mesh.scenario.power_cost, mesh.scenario.radio.power_budget
    if not cost.weight:
        return np.full_like(power_price, budget)
    dearest = marginal_power_cost(mesh, budget)
    return np.asarray(budget * np.minimum(power_price / dearest, 1.0) ** (1 / (cost.exponent - 1)))


def marginal_power_cost(mesh: Mesh, power: float) -> float:
    cost = mesh.scenario.power_cost
    return float(cost.weight * cost.exponent * power ** (cost.exponent - 1))

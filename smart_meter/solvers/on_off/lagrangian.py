"""One home's Lagrangian dual function.

Each constraint that couples slots gets a multiplier (a dual variable), so the problem separates
into one for each slot. That has the slot's power balance, and a flow in kW for each term of it. A
flow is usually a variable of that slot. A variable that draws in several slots, as a cycle's start
does, gets a copy in each, and one more multiplier for the constraint that the copy equals it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from common.basics.arrays import Floats, Ints
from smart_meter.solvers.on_off.exact import SlotBounds
from smart_meter.solvers.on_off.patterns import best_patterns
from smart_meter.solvers.problem import Problem

# In a slot with more patterns than this, the last devices stay relaxed. The bound stays valid.
_MOST_PATTERNS = 2048


class DualPoint(NamedTuple):
    multipliers: Floats
    value: float
    """The dual function's value: a lower bound on the cost of any schedule."""
    shortfall: Floats
    """Of each constraint that has a multiplier. It is a subgradient."""
    flow_kw: Floats
    """[slot, flow]."""
    slot_values: Floats
    free_x: Floats
    """The minimising values of `Lagrangian.free`."""


class Lagrangian:
    """Its constraints are `flow_matrix @ flows + free_matrix @ x[free] = target`."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        matrix, target = problem.constraints()
        matrix.eliminate_zeros()
        balance = problem.program.balance
        self._total_kw = target[balance]
        terms = matrix[balance].tocoo()
        slot, variable, factor = terms.row, terms.col, terms.data
        slots, count = len(balance), matrix.shape[1]
        place = np.arange(len(slot)) - np.searchsorted(slot, slot)
        self.shape = slots, int(place.max()) + 1
        flow, size = slot * self.shape[1] + place, slots * self.shape[1]

        elsewhere = np.isin(variable // slots, variable[variable % slots != slot] // slots)
        own, copied = ~elsewhere, elsewhere & (problem.upper[0] > problem.lower[0])[variable]
        self.free = np.setdiff1d(np.arange(count), variable[own])
        """The variables that are no slot's flow, such as states. Each is minimised on its own."""
        self._flows_of_x = sparse.csr_array((factor, (flow, variable)), (size, count))
        self._x_of_flows = sparse.csr_array(
            (1 / factor[own], (variable[own], flow[own])), (count, size)
        )
        self._kept = np.setdiff1d(np.arange(len(target)), balance)
        self._copy_slots = slot[copied]
        copies = sparse.eye_array(size, format="csr")[flow[copied]]
        coupling = matrix[self._kept]
        self.flow_matrix = sparse.vstack([coupling @ self._x_of_flows, copies], format="csr")
        self.free_matrix = sparse.vstack([coupling, -copies @ self._flows_of_x], "csr")[
            :, self.free
        ]
        self.target = np.concatenate([target[self._kept], np.zeros(copies.shape[0])])
        self.cost = (problem.cost[0] @ self._x_of_flows).reshape(self.shape)
        self.curvature = (problem.curvature[0] @ self._x_of_flows.power(2)).reshape(self.shape)
        self._patterns = self._list_patterns(slot, place, variable, factor)

    def x_of(self, flow_kw: Floats, free_x: Floats) -> Floats:
        x: Floats = self._x_of_flows @ flow_kw.reshape(-1)
        x[self.free] = free_x
        return x

    def from_relaxed(self, multipliers: Floats) -> Floats:
        """Maps the relaxation's dual variables to multipliers whose bound is at least as high."""
        balance = self._problem.program.balance
        return np.concatenate([multipliers[self._kept], -multipliers[balance][self._copy_slots]])

    def at(self, multipliers: Floats) -> DualPoint:
        problem = self._problem
        flow_kw, slot_values = best_patterns(
            *self._patterns, self._flow_cost(multipliers), self.curvature, self._total_kw
        )
        slope = problem.cost[0, self.free] - multipliers @ self.free_matrix
        curvature = problem.curvature[0, self.free]
        lower, upper = problem.lower[0, self.free], problem.upper[0, self.free]
        stationary = np.clip(-slope / np.where(curvature > 0, curvature, 1.0), lower, upper)
        free_x = np.where(curvature > 0, stationary, np.where(slope > 0, lower, upper))
        free_values = (slope + curvature * free_x / 2) * free_x
        parts = np.concatenate([slot_values, free_values, multipliers * self.target])
        value = float(parts.sum() - 1e-12 * np.abs(slot_values[np.isfinite(slot_values)]).sum())
        reached = self.flow_matrix @ flow_kw.reshape(-1) + self.free_matrix @ free_x
        return DualPoint(multipliers, value, self.target - reached, flow_kw, slot_values, free_x)

    def by_slot(self, values: Floats) -> sparse.csr_array:
        """A row for each slot, with `values` at that slot's flows."""
        rows = np.repeat(np.arange(self.shape[0]), self.shape[1])
        return sparse.csr_array((values.reshape(-1), (rows, np.arange(values.size))))

    def slot_bounds(self, point: DualPoint) -> SlotBounds:
        """The lower bound that the point gives for each slot, in the programme's own variables."""
        linear = self.by_slot(self._flow_cost(point.multipliers)) @ self._flows_of_x
        squares = self.by_slot(np.ones(self.shape)) @ (self._x_of_flows != 0).T
        return SlotBounds(linear, squares, point.slot_values - 1e-9 * np.abs(point.slot_values))

    def _flow_cost(self, multipliers: Floats) -> Floats:
        cost: Floats = self.cost - (multipliers @ self.flow_matrix).reshape(self.shape)
        return cost

    def _list_patterns(
        self, slot: Ints, place: Ints, variable: Ints, factor: Floats
    ) -> tuple[Ints, Floats, Floats]:
        problem, (slots, flows) = self._problem, self.shape
        tables = []
        for now in range(slots):
            variables, factors = variable[slot == now], factor[slot == now]
            table = np.stack([problem.lower[0, variables], problem.upper[0, variables]])[None]
            for options in self._options(variables):
                if len(table) * len(options) <= _MOST_PATTERNS:
                    combined = np.where(np.isnan(options), table[:, None], options)
                    table = combined.reshape(-1, 2, len(variables))
            padded = np.zeros((len(table), 2, flows))
            padded[:, :, place[slot == now]] = np.sort(table * factors, axis=1)
            tables.append(padded)
        lower, upper = map(np.ascontiguousarray, np.concatenate(tables).swapaxes(0, 1))
        return np.cumsum([0, *map(len, tables)]), lower, upper

    def _options(self, variables: Ints) -> Iterator[Floats]:
        """For each choice: [option, lower and upper, variable], NaN where it sets no bound."""
        slots = self.shape[0]
        for choice in self._problem.choices:
            member = variables[:, None] // slots == choice.variables[:, 0] // slots
            columns, rows = np.nonzero(member & choice.open[0, variables % slots, None])
            made_in = variables[columns] % slots
            reaching = np.unique(made_in)
            only_one = choice.slots_on is not None and choice.slots_on[0, 1] <= 1
            for group in [reaching] if only_one else reaching[:, None]:
                own = np.isin(made_in, group)
                side = (made_in[own] == np.append(-1, group)[:, None]).astype(int)
                options = np.full((len(side), 2, len(variables)), np.nan)
                for end, bounds in enumerate((choice.lower, choice.upper)):
                    options[:, end, columns[own]] = bounds[0, side, rows[own], made_in[own]]
                yield options

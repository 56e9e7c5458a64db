"""Two ways to maximise the dual function: the thesis's subgradient steps, and cutting planes."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from common.basics.arrays import Floats, Ints
from smart_meter.solvers.on_off.lagrangian import DualPoint, Lagrangian
from smart_meter.solvers.on_off.linear import LinearProgram
from smart_meter.solvers.problem import Problem

_MOST_STEPS = 80
_FIRST_RADIUS = 0.1


def subgradient_steps(dual: Lagrangian, steps: Iterable[float]) -> Iterator[DualPoint]:
    """From zero, each multiplier moves by the step times its constraint's shortfall."""
    point = dual.at(np.zeros(len(dual.target)))
    yield point
    for step in steps:
        point = dual.at(point.multipliers + step * point.shortfall)
        yield point


class _Chords:
    """Quadratic costs in a linear programme: each variable is a convex combination of points.

    Chords overestimate a cost, so the programme's value stays an upper bound on the dual function.
    """

    def __init__(self, model: LinearProgram, columns: Ints, curvature: Floats) -> None:
        self._model, self._curvature = model, curvature
        self._first_row, count = model.highs.getNumRow(), len(columns)
        if count:
            model.add_sums([(columns, -1.0)], 0.0, 0.0)
            model.add_rows(sparse.csr_array((count, 1)), 1.0, 1.0)

    def add(self, x: Floats) -> None:
        if count := len(x):
            earlier_rows = sparse.csr_array((self._first_row, count))
            matrix = sparse.vstack([earlier_rows, sparse.diags_array(x), sparse.eye_array(count)])
            self._model.add_columns(self._curvature * x**2 / 2, 0.0, np.inf, matrix)


def maximise(
    problem: Problem, dual: Lagrangian, start: Floats, gap: float
) -> tuple[DualPoint, Floats | None]:
    """The best point found, and a convex combination of slot solutions that is feasible.

    A linear master programme finds the cheapest convex combination of each slot's solutions so
    far, and its dual variables are the next multipliers to try. Slack variables, priced at the
    best multipliers plus or minus a radius, keep the next ones in that trust region.
    """
    unit, best = problem.typical_slope(), dual.at(start)
    if best.value == np.inf:
        return best, None
    couplings, slots, free = len(dual.target), dual.shape[0], dual.free
    model, target = LinearProgram(), np.concatenate([dual.target, np.ones(slots)])
    model.configure(presolve="off", simplex_strategy=4)
    model.add_rows(sparse.csr_array((len(target), 1)), target, target)
    bounds = problem.lower[0, free], problem.upper[0, free]
    free_columns = model.add_columns(problem.cost[0, free] / unit, *bounds, dual.free_matrix)
    both_signs = sparse.kron([[1.0, -1.0]], sparse.eye_array(couplings)) if couplings else None
    slacks = model.add_columns(np.zeros(2 * couplings), 0.0, np.inf, both_signs)
    curved = np.flatnonzero(problem.curvature[0, free] > 0)
    chords = _Chords(model, free_columns[curved], problem.curvature[0, free[curved]] / unit)
    for bound in bounds:
        chords.add(bound[curved])

    point, radius, mix = best, _FIRST_RADIUS, None
    flows_kw, weights = [], []
    for _ in range(_MOST_STEPS):
        kw = point.flow_kw
        cost = ((dual.cost + dual.curvature * kw / 2) * kw).sum(axis=1) / unit
        columns = sparse.vstack([dual.flow_matrix @ dual.by_slot(kw).T, sparse.eye_array(slots)])
        flows_kw.append(kw)
        weights.append(model.add_columns(cost, 0.0, np.inf, columns))
        chords.add(point.free_x[curved])
        centre = best.multipliers / unit
        model.highs.changeColsCost(
            2 * couplings, slacks, np.concatenate([centre, -centre]) + radius
        )
        if (values := model.solve()) is None:
            break
        mixed_kw = np.einsum("ps,psf->sf", values[np.array(weights)], np.array(flows_kw))
        mix = dual.x_of(mixed_kw, values[free_columns])
        predicted = unit * model.highs.getObjectiveValue() - best.value
        if predicted <= gap * min(radius / _FIRST_RADIUS, 1):
            break
        point = dual.at(unit * model.duals()[:couplings])
        gained = point.value - best.value
        radius *= 2 if gained > predicted / 2 else 1 if gained > 0 else 0.7
        best = point if gained > 0 else best
    return best, mix

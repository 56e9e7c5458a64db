"""Two ways to climb the dual function: the thesis's subgradient steps, and cutting planes."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from common.basics.arrays import Floats
from smart_meter.solvers.on_off.lagrangian import DualPoint, Lagrangian
from smart_meter.solvers.on_off.linear import LinearProgram
from smart_meter.solvers.problem import Problem

_MOST_STEPS = 80
_FIRST_REACH = 0.1


def subgradient_steps(dual: Lagrangian, steps: Iterable[float]) -> Iterator[DualPoint]:
    """From zero, each multiplier moves by the step times its constraint's shortfall."""
    point = dual.at(np.zeros(len(dual.target)))
    yield point
    for step in steps:
        point = dual.at(point.multipliers + step * point.shortfall)
        yield point


def maximise(
    problem: Problem, dual: Lagrangian, start: Floats, gap: float
) -> tuple[DualPoint, Floats | None]:
    """The best point found, and a mix of slot solutions that meets the constraints there.

    A linear programme finds the cheapest mix of all the solutions that each slot has had. Its
    multipliers are the next to try. It may buy its way out of a constraint at the best multiplier
    so far, give or take a reach, which keeps the next ones within that reach.
    """
    unit, best = problem.typical_slope(), dual.at(start)
    if best.value == np.inf:
        return best, None
    ties, slots, free = len(dual.target), dual.shape[0], dual.free
    model, target = LinearProgram(), np.concatenate([dual.target, np.ones(slots)])
    model.configure(presolve="off", simplex_strategy=4)
    model.add_rows(sparse.csr_array((len(target), 1)), target, target)
    bounds = problem.lower[0, free], problem.upper[0, free]
    free_columns = model.add_columns(problem.cost[0, free] / unit, *bounds, dual.free_matrix)
    either_way = sparse.kron([[1.0, -1.0]], sparse.eye_array(ties)) if ties else None
    escapes = model.add_columns(np.zeros(2 * ties), 0.0, np.inf, either_way)

    point, reach, mix = best, _FIRST_REACH, None
    flows_kw, weights = [], []
    for _ in range(_MOST_STEPS):
        kw = point.flow_kw
        cost = ((dual.cost + dual.curvature * kw / 2) * kw).sum(axis=1) / unit
        columns = sparse.vstack([dual.flow_matrix @ dual.by_slot(kw).T, sparse.eye_array(slots)])
        flows_kw.append(kw)
        weights.append(model.add_columns(cost, 0.0, np.inf, columns))
        centre = best.multipliers / unit
        model.highs.changeColsCost(2 * ties, escapes, np.concatenate([centre, -centre]) + reach)
        if (values := model.solve()) is None:
            break
        mixed_kw = np.einsum("ps,psf->sf", values[np.array(weights)], np.array(flows_kw))
        mix = dual.x_of(mixed_kw, values[free_columns])
        hoped = unit * model.highs.getObjectiveValue() - best.value
        if hoped <= gap * min(reach / _FIRST_REACH, 1):
            break
        point = dual.at(unit * model.multipliers()[:ties])
        gained = point.value - best.value
        reach *= 2 if gained > hoped / 2 else 1 if gained > 0 else 0.7
        best = point if gained > 0 else best
    return best, mix

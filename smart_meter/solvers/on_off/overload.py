"""Whether homes can keep their total net load within a limit, and else how near they can come."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from common.basics.arrays import Floats
from smart_meter.solvers.on_off.exact import add_switches
from smart_meter.solvers.on_off.linear import LinearProgram
from smart_meter.solvers.problem import Problem


class Overload(NamedTuple):
    excess_kw: Floats | None
    """In each slot, of the best schedules found. None if the search found none."""
    impossible: bool
    """The search proved that no schedules exist."""


def least_overload(
    problems: Sequence[Problem], most_kw: Floats, weight: Floats | None, nodes: int
) -> Overload:
    """Minimises the weighted excess over `most_kw`, ignoring costs. `weight=None` forbids any.

    Each problem has one home.
    """
    model, limited = LinearProgram(), np.flatnonzero(np.isfinite(most_kw))
    model.configure(mip_max_nodes=nodes)
    excess = model.add_columns(
        np.zeros(len(most_kw)) if weight is None else weight, 0.0, 0.0 if weight is None else np.inf
    )
    terms = [(excess[limited], -1.0)]
    for problem in problems:
        matrix, target = problem.constraints()
        columns = model.add_columns(np.zeros(matrix.shape[1]), problem.lower[0], problem.upper[0])
        earlier = sparse.csr_array((len(target), columns[0]))
        model.add_rows(sparse.hstack([earlier, matrix]), target, target)
        add_switches(model, problem, int(columns[0]))
        terms += [(columns[part[limited]], 1.0) for part in problem.program.net_parts()]
    if len(limited):
        model.add_sums(list(terms), -np.inf, most_kw[limited])
    values = model.solve()
    return Overload(None if values is None else values[excess], model.infeasible())

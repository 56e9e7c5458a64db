"""Homes that each face a tariff alone, with no utility."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from common.basics.arrays import Floats, Ints
from common.errors import GridtideError, InfeasibleError
from common.model.homes import Homes
from common.model.supply import Supply
from smart_meter.program import Program
from smart_meter.solvers.batch_qp import build_program, cohorts
from smart_meter.solvers.on_off.exact import least_overload
from smart_meter.solvers.on_off.search import (
    NODES_FOR_ANY,
    Solver,
    cost_scale,
    search,
    with_fewest_starts,
)
from smart_meter.solvers.problem import Problem
from smart_meter.solvers.ties import break_ties_around_choices

_NODES_FOR_A_STREET = 500


@dataclass(frozen=True)
class HomeSchedules:
    plan_kw: Floats
    lower_bound: Floats
    """For each home: no schedule has a lower sum of bill and discomfort."""
    scale: Floats
    """For each home: the denominator of its relative gap."""


def schedule_alone(
    homes: Homes, supply: Supply, solver: Solver, remaining: Callable[[int], None] = lambda _: None
) -> HomeSchedules:
    """Each home pays the supply's cost of its own net load, which it keeps within the limit."""
    plan_kw = np.zeros((homes.device_count, homes.slots))
    lower_bound, scale = np.zeros(len(homes)), np.zeros(len(homes))
    for done, (home, problem) in enumerate(home_problems(homes, supply), start=1):
        best = search(problem, solver) if (problem.lower <= problem.upper).all() else None
        if best is None or best.x is None:
            raise _no_schedule(homes, home, supply, proved=best is None or best.bound == np.inf)
        x = with_fewest_starts(problem, best.x)
        program, x = problem.program, break_ties_around_choices(problem, x[None])
        for position in range(len(program.powers)):
            kw = program.device_kw(position, x, problem.members)
            plan_kw[homes.first_device[home] + position] = kw[0]
        lower_bound[home] = best.bound + program.constant[problem.members[0]]
        scale[home] = cost_scale(problem, best.x)
        remaining(len(homes) - done)
    return HomeSchedules(plan_kw, homes.slot_hours * lower_bound, homes.slot_hours * scale)


def limit_is_impossible(homes: Homes, supply: Supply) -> bool:
    """True if the supply limit is proved infeasible, and the homes without it are not."""
    unlimited = replace(supply, limit_kw=np.full(supply.slots, np.inf))
    problems = [problem for _, problem in home_problems(homes, unlimited)]
    nodes = NODES_FOR_ANY if len(homes) == 1 else _NODES_FOR_A_STREET
    return (
        least_overload(problems, supply.limit_kw - supply.other_load_kw, None, nodes).impossible
        and not least_overload(problems, unlimited.limit_kw, None, nodes).impossible
    )


def home_problems(homes: Homes, supply: Supply) -> Iterator[tuple[int, Problem]]:
    for first, _, chunk in homes.chunks():
        for rows in cohorts(chunk, np.arange(len(chunk))):
            cohort = Problem.of(_with_bands(build_program(chunk, rows), supply))
            for member, row in enumerate(rows):
                yield first + int(row), cohort.priced([member], supply.linear, 2 * supply.quadratic)


def _with_bands(program: Program, supply: Supply) -> Program:
    """Makes `net` the load up to the first breakpoint, and adds variables for each higher band."""
    most_kw = np.minimum(program.upper[:, program.net], supply.limit_kw)
    edges_kw = [np.minimum(most_kw, edge_kw) for edge_kw in (*supply.kinks_kw, np.inf)]
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[:, program.net] = np.minimum(lower[:, program.net], supply.kinks_kw.min(initial=np.inf))
    upper[:, program.net] = edges_kw[0]
    program = replace(program, lower=lower, upper=upper)
    zeros = np.zeros_like(most_kw)
    # A band is part of the net load, so it has the same fee and the same constraint rows.
    of_net = np.flatnonzero(np.isin(program.entry_column, program.net))
    for band, rise in enumerate(supply.rises.cumsum()):
        variables: Ints = program.cost.shape[1] + np.arange(supply.slots)
        added = {
            "lower": zeros,
            "upper": edges_kw[band + 1] - edges_kw[band],
            "cost": program.cost[:, program.net] + supply.linear + rise,
            "curvature": zeros,
            "tie_cost": zeros,
            "entry_row": program.entry_row[of_net],
            "entry_column": variables[program.entry_column[of_net] - program.net[0]],
            "entry_value": program.entry_value[:, of_net],
        }
        grown = {name: np.hstack([getattr(program, name), more]) for name, more in added.items()}
        program = replace(program, bands=(*program.bands, variables), **grown)  # type: ignore[arg-type]
    return program


def _no_schedule(homes: Homes, home: int, supply: Supply, proved: bool) -> GridtideError:
    limits = []
    if np.isfinite(supply.limit_kw).any():
        shown = f" {supply.limit_kw[0]:g}" if (supply.limit_kw == supply.limit_kw[0]).all() else ""
        limits.append(f"the supply's limit_kw{shown}")
    if np.isfinite(homes.connection.import_limit_kw[home]).any():
        limits.append(homes.connection.limit_text("import_limit_kw", home))
    if homes.base_load_kw[home].min() < 0 or not limits:
        limits.append(homes.connection.limit_text("export_limit_kw", home))
    finding = "no schedule keeps" if proved else "the search found no schedule that keeps"
    return (InfeasibleError if proved else GridtideError)(
        f"home {homes.names[home]!r}: {finding} its net load within {' and '.join(limits)}. "
        "Raise the limit, or give its devices wider windows or a lower min_kw."
    )

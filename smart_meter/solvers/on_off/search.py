"""The best schedule of one home, with a lower bound on its cost."""

from typing import Literal

import numpy as np

from common.basics.arrays import Floats
from smart_meter.solvers.on_off.dual import maximise
from smart_meter.solvers.on_off.exact import Best, MixedProgram, least_overload
from smart_meter.solvers.on_off.lagrangian import Lagrangian
from smart_meter.solvers.on_off.rounding import round_choices
from smart_meter.solvers.on_off.starts import SAME_COST, merge_runs, restarts
from smart_meter.solvers.problem import Problem, Solution

Solver = Literal["auto", "exact", "dual"]

TOLERANCE = 1e-6
_DRAWS = 16
# What HiGHS's tolerances may take off an excess.
_SLACK_KW = 1e-7
_NODES = 2_000
# A home with no schedule yet is worth a far longer search.
NODES_FOR_ANY = 200_000
# A meter's answer, and a search that only breaks ties, are worth a shorter one.
_FEW_NODES = 200
# With more choices than this, breaking ties exactly takes far longer than finding the optimum.
_MOST_TIED_CHOICES = 64


def search(problem: Problem, solver: Solver = "auto", nodes: int = _NODES) -> Best:
    """`problem` has one home. Each step runs only if those before it leave a gap."""
    relaxed = problem.solve()
    best = Best(None, np.inf, float(relaxed.bound[0]) if relaxed.found[0] else -np.inf)
    best = _keep_best(best, problem, round_choices(problem, relaxed))
    gap = TOLERANCE * cost_scale(problem, relaxed.x[0]) if relaxed.found[0] else np.inf
    if not any(choice.open.any() for choice in problem.choices):
        return best if relaxed.found[0] else best.with_bound(np.inf)
    if best.x is not None and best.within(gap):
        return best
    if not relaxed.found[0]:
        return any_schedule(problem)

    mixed = MixedProgram(problem, relaxed.x[0])
    # Under a linear tariff, the dual bound is hardly tighter than the relaxation's.
    if solver == "dual" or (solver == "auto" and _has_nonlinear_tariff(problem)):
        dual = Lagrangian(problem)
        start = dual.from_relaxed(mixed.relaxed_duals())
        point, mix = maximise(problem, dual, start, gap / 4)
        best = best.with_bound(point.value)
        if mix is not None:
            best = _best_rounding(_best_rounding(best, problem, mix, at_once=True), problem, mix)
            mixed.tighten(dual.slot_bounds(point))
    if not best.within(gap):
        best = _best_rounding(best, problem, relaxed.x[0])
    if solver != "dual" and not best.within(gap):
        best = mixed.search(best, gap, nodes)
    if best.x is None and best.bound < np.inf:
        return any_schedule(problem).with_bound(best.bound)
    return best


def with_fewest_starts(problem: Problem, schedule: Floats) -> Floats:
    """A schedule as cheap as this one, of the problem's one home."""
    x: Floats = merge_runs(problem, schedule[None], np.zeros(1))[0]
    restarting = [choice.variables for choice in problem.choices if restarts(choice, x[None])[0]]
    if not restarting or problem.curvature[0, problem.program.net].all():
        return x
    # Ties lie where the centre of the relaxation's optimal plans differs from the schedule.
    free = np.abs(problem.solve().x[0] - x) > TOLERANCE
    undecided = sum(free[choice.variables].any(axis=0).sum() for choice in problem.choices)
    if undecided > _MOST_TIED_CHOICES or not any(free[own].any() for own in restarting):
        return x
    tolerance = SAME_COST * cost_scale(problem, x)
    return MixedProgram(problem, x).fewest_starts(x, free, tolerance, _FEW_NODES)


def search_within(problem: Problem, most_kw: Floats, weight: Floats) -> Floats | None:
    """The cheapest schedule of those with the least weighted excess of net load over `most_kw`."""
    capped = problem.capped(most_kw)
    if not (capped.lower <= capped.upper).all() or (x := _short_search(capped)) is None:
        excess_kw, _ = least_overload([problem], most_kw, weight, _FEW_NODES)
        if excess_kw is None:
            return None
        capped = problem.capped(most_kw + excess_kw + _SLACK_KW * (excess_kw > 0))
        x = _short_search(capped)
    return None if x is None else with_fewest_starts(capped, x)


def _short_search(problem: Problem) -> Floats | None:
    return search(problem, "exact", _FEW_NODES).x


def any_schedule(problem: Problem) -> Best:
    """The first feasible schedule that HiGHS finds, for a home where rounding finds none."""
    mixed = MixedProgram(problem, np.zeros(problem.cost.shape[1]))
    return mixed.search(Best(None, np.inf, -np.inf), 1e30, NODES_FOR_ANY)


def cost_scale(problem: Problem, x: Floats) -> float:
    """The denominator of a relative gap: the cost, or near zero a share of a typical bill."""
    cost = float(problem.value(x[None])[0] + problem.program.constant[problem.members[0]])
    return max(abs(cost), 1e-2 * problem.typical_slope() * len(problem.program.net))


def _has_nonlinear_tariff(problem: Problem) -> bool:
    program = problem.program
    return bool(program.bands or problem.curvature[0, program.net].any())


def _best_rounding(best: Best, problem: Problem, x: Floats, at_once: bool = False) -> Best:
    """Rounds `x` in several ways."""
    copies = problem.take([0] * _DRAWS)
    start = Solution(np.tile(x, (_DRAWS, 1)), np.zeros(_DRAWS), np.ones(_DRAWS, dtype=bool))
    rounding_draw = (np.arange(_DRAWS) + 0.5) / _DRAWS
    rounded = round_choices(copies, start, rounding_draw, at_once)
    if not at_once:
        # Solve again with the choices fixed. A point that needed no rounding may be infeasible.
        rounded = round_choices(copies, rounded, at_once=True)
    return _keep_best(best, copies, rounded)


def _keep_best(best: Best, problem: Problem, solution: Solution) -> Best:
    values = np.where(solution.found, problem.value(solution.x), np.inf)
    return best.with_schedule(solution.x[values.argmin()], float(values.min()))

"""Among a home's equally cheap plans, the one that a person would pick.

That is the plan that discharges the least and spills the least sun, and spills it the latest: see
`Program.tie_cost`. It comes from a second solve, over the optimal plans alone. A small cost in the
first solve would move the optimum, and would vanish into the solver's tolerance at a price of zero.
"""

from dataclasses import replace

import numpy as np

from common.basics.arrays import Floats, Mask
from smart_meter.solvers.problem import Problem

# Both are shares of a home's largest variable. A bound is active if the optimum is within `_ACTIVE`
# of it. A power below `_NOISE` is the solver's rounding error.
_ACTIVE = 1e-5
_NOISE = 1e-7
# The most that breaking ties may add to the cost, as a share of the cost's whole range.
_SAME_COST = 1e-9


def break_ties(problem: Problem, x: Floats) -> Floats:
    """`x` is from `problem.solve`, and so lies in the relative interior of the optimal plans.

    So every optimal plan shares its active bounds and its variables with a quadratic cost, and
    every plan that shares them is optimal.
    """
    if not len(rows := np.flatnonzero(_wasteful(problem, x))):
        return x
    tied, centre = problem.take(rows), x[rows]
    above, below, size = centre - tied.lower, tied.upper - centre, _size(centre)
    slack = np.minimum(above, below)
    # A variable at an active bound may still move onto it, to remove the first solve's error.
    reach = np.where(slack > _ACTIVE * size, np.inf, slack)
    reach[(tied.curvature > 0) | (slack < 1e-2 * _NOISE * size)] = 0.0
    optimal = replace(
        tied,
        # Keep the first solve's residual: too few variables are free to remove it.
        target=tied.row_values(centre),
        cost=problem.program.tie_cost[tied.members],
        curvature=np.zeros_like(centre),
        lower=np.maximum(tied.lower, centre - reach),
        upper=np.minimum(tied.upper, centre + reach),
    )
    chosen, _, found = optimal.solve()
    x = x.copy()
    x[rows] = np.where((found & _no_dearer(tied, chosen, centre))[:, None], chosen, centre)
    return x


def break_ties_around_choices(problem: Problem, x: Floats) -> Floats:
    """Breaks ties in any schedule `x`. On/off choices stay fixed, but storage may reverse."""
    x, waiting = x.copy(), _pays_tie_cost(problem, x)
    for keep_directions in (False, True):
        if not len(rows := np.flatnonzero(waiting)):
            break
        narrowed = problem.take(rows)
        for choice in narrowed.choices:
            if keep_directions or not choice.of_direction:
                to_off, to_on = choice.distances(x[rows])
                idle = choice.of_direction * _NOISE  # An idle battery stays free to charge.
                narrowed.narrow(choice, choice.open, to_on < to_off + idle)
        centre, _, found = narrowed.solve()
        chosen = break_ties(narrowed, np.where(found[:, None], centre, x[rows]))
        found &= makes_every_choice(narrowed, chosen) & _no_dearer(narrowed, chosen, x[rows])
        x[rows[found]], waiting[rows[found]] = chosen[found], False
    return x


def makes_every_choice(problem: Problem, x: Floats) -> Mask:
    """The homes that can run `x`, although it was solved with their choices relaxed."""
    made, noise = np.ones(len(x), dtype=bool), _NOISE * _size(x)
    for choice in problem.choices:
        # Storage gets more room: charging and discharging at once is wrong only by its losses.
        allowed = 5 * noise if choice.of_direction else noise
        made &= ~(choice.open & (np.minimum(*choice.distances(x)) > allowed)).any(axis=1)
    return made


def _size(x: Floats) -> Floats:
    size: Floats = np.abs(x).max(axis=1, keepdims=True, initial=1.0)
    return size


def _wasteful(problem: Problem, x: Floats) -> Mask:
    """The homes that curtail solar power, or that charge and discharge in the same slot."""
    program, noise = problem.program, _NOISE * _size(x)
    found = np.zeros(len(x), dtype=bool)
    for power in program.curtailable:
        found |= (x[:, power] - problem.lower[:, power] > noise).any(axis=1)
    for charge, discharge in program.storage:
        found |= (np.minimum(x[:, charge], x[:, discharge]) > noise).any(axis=1)
    return found


def _pays_tie_cost(problem: Problem, x: Floats) -> Mask:
    paying = (problem.program.tie_cost[problem.members] > 0) & (x - problem.lower > _NOISE)
    return np.asarray(paying.any(axis=1))


def _no_dearer(problem: Problem, x: Floats, than: Floats) -> Mask:
    allowed = _SAME_COST * problem.cost_range()
    return np.asarray(problem.value(x) <= problem.value(than) + allowed)

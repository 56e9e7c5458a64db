"""From a relaxed solution to a schedule, for many homes at once.

One device at a time makes the choices that the solution leaves fractional, and the rest of the
home is solved again around them. Where a choice can break a state's bounds, it is made one slot at
a time, and reversed if the home then has no solution. Rounding can still fail, through those bounds
or a limit on the net load. It then says so in `found`, and callers turn to an exact search.
"""

import numpy as np

from common.basics.arrays import Floats, Mask
from common.model.devices.shared.runs import cheapest_pattern
from smart_meter.program import OnOffChoice
from smart_meter.solvers.problem import Problem, Solution

# A solution this near to one side of a choice is on that side.
_NEAR = 1e-9
# Steps of the golden ratio spread one random number over a home's devices.
_GOLDEN = 0.6180339887498949
# In rounding to whole runs, each start costs as much as this many wrongly rounded slots.
_START_SLOTS = 0.5


def round_choices(
    problem: Problem, relaxed: Solution, rounding_draw: Floats | None = None, at_once: bool = False
) -> Solution:
    """Each choice goes to its nearer side. The bound stays that of `relaxed`.

    `rounding_draw` is a uniform random number for each home. With it, a slot that is 30% on is
    turned on with probability 30%, so that many homes together keep their relaxed load. A home
    whose draw is NaN rounds to the nearer side. `at_once` makes every choice from `relaxed`, with
    no solve in between.
    """
    rounding_draw = np.full(len(problem), np.nan) if rounding_draw is None else rounding_draw
    problem = problem.take(np.arange(len(problem)))
    x, found = relaxed.x.copy(), relaxed.found.copy()
    undecided = [choice.open.copy() for choice in problem.choices]
    # Devices with a limit on their number of slots on are rounded first.
    in_turn = sorted(
        zip(problem.choices, undecided, strict=True), key=lambda pair: pair[0].slots_on is None
    )
    turns = np.zeros(len(problem))
    while True:
        changed = np.zeros(len(problem), dtype=bool)
        reversible: list[tuple[OnOffChoice, Mask, Mask]] = []
        for choice, waiting in in_turn:
            to_off, to_on = choice.distances(x)
            fractional = waiting & (at_once | (np.minimum(to_off, to_on) > _NEAR))
            homes = fractional.any(axis=1) & found & (at_once | ~changed)
            if homes.any():
                draw = (rounding_draw + _GOLDEN * turns) % 1
                if choice.limited_by_state and not at_once:
                    where = fractional & (fractional.cumsum(axis=1) == 1) & homes[:, None]
                    on = _slots_on(choice._replace(slots_on=None), where, to_off, to_on, draw)
                    reversible.append((choice, where, on))
                elif choice.runs is not None:
                    where = waiting & homes[:, None]
                    on = _whole_runs(choice, homes, x, draw)
                else:
                    where = (fractional if choice.slots_on is None else waiting) & homes[:, None]
                    on = _slots_on(choice, where, to_off, to_on, draw)
                problem.narrow(choice, where, on)
                waiting &= ~where
                changed |= homes
                turns += homes
        if not changed.any():
            break
        x[changed], _, found[changed] = problem.take(np.flatnonzero(changed)).solve()
        for choice, where, on in reversible:
            if (failed := where.any(axis=1) & ~found).any():
                problem.narrow(choice, where & failed[:, None], ~on)
                x[failed], _, found[failed] = problem.take(np.flatnonzero(failed)).solve()
        x[~found] = relaxed.x[~found]
    for choice, waiting in zip(problem.choices, undecided, strict=True):
        to_off, to_on = choice.distances(x)
        problem.narrow(choice, waiting, to_on < to_off)
    return Solution(np.clip(x, problem.lower, problem.upper), relaxed.bound, found)


def _whole_runs(choice: OnOffChoice, homes: Mask, x: Floats, rounding_draw: Floats) -> Mask:
    """Rounds a device with a minimum run length, by systematic sampling of its starts and stops.

    A run starts whenever the cumulative relaxed starts, plus the draw, pass a whole number, and
    stops when the cumulative stops do. That keeps the minimum length and each slot's expected load.
    The result is the nearest pattern to that one whose number of slots on is within `slots_on`.
    """
    assert choice.runs is not None and choice.slots_on is not None
    rows = np.flatnonzero(homes)
    rules, share = choice.runs.rules.take(rows), x[rows][:, choice.runs.on]
    begun = x[rows][:, choice.runs.starts].cumsum(axis=1)
    begun += np.nan_to_num(rounding_draw[rows], nan=0.5)[:, None]
    drawn = np.floor(begun) - np.floor(begun - share)
    on_cost = np.where(choice.open[rows], 1 - drawn - share, np.inf)
    on = np.zeros_like(choice.open)
    on[rows], _ = cheapest_pattern(rules, choice.slots_on[rows], on_cost, _START_SLOTS)
    return on


def _slots_on(
    choice: OnOffChoice, where: Mask, to_off: Floats, to_on: Floats, rounding_draw: Floats
) -> Mask:
    share = where * to_off / np.maximum(to_off + to_on, 1e-300)
    nearest = np.isnan(rounding_draw)[:, None]
    reached = np.floor(share.cumsum(axis=1) + np.where(nearest, 0.5, rounding_draw[:, None]))
    on: Mask = np.where(nearest, share >= 0.5, np.diff(reached, axis=1, prepend=0) > 0)
    if choice.slots_on is None:
        return on
    count = np.clip(reached[:, -1], *choice.slots_on.T)
    order = np.lexsort((to_on - to_off, ~on, ~where), axis=1)
    first: Mask = np.argsort(order, axis=1) < count[:, None]
    return first

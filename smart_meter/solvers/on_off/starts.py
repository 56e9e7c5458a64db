"""Among equally cheap schedules, one whose devices start less often."""

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.model.devices.shared.runs import RunRules, cheapest_pattern
from smart_meter.program import OnOffChoice
from smart_meter.solvers.problem import Problem

# A relaxed power this near to a bound, as a share of the device's range, is at that bound.
_AT_BOUND = 1e-6
SAME_COST = 1e-8
"""Costs that differ by this share of their size tie."""


def can_start(choice: OnOffChoice) -> bool:
    """Whether the off side draws no power. It is False for a battery's choice of direction."""
    return not (choice.upper[:, 0] * choice.open[:, None]).any()


def rules_of(choice: OnOffChoice) -> RunRules:
    return choice.runs.rules if choice.runs else RunRules.none(len(choice.open))


def sides(choice: OnOffChoice, x: Floats) -> Mask:
    """The slots in which a schedule is on."""
    to_off, to_on = choice.distances(x)
    on: Mask = choice.open & (to_on < to_off)
    return on


def restarts(choice: OnOffChoice, x: Floats) -> Ints:
    """How many runs each home's device has beyond its first."""
    runs = RunRules.none(len(x)).starts(sides(choice, x)).sum(axis=1)
    runs += (rules_of(choice).ran_slots > 0) & ~sides(choice, x)[:, 0]
    return np.asarray(can_start(choice) * np.maximum(runs - 1, 0), dtype=np.int64)


def total_restarts(problem: Problem, x: Floats) -> Ints:
    return sum((restarts(choice, x) for choice in problem.choices), np.zeros(len(x), np.int64))


def merge_runs(problem: Problem, x: Floats, place: Floats) -> Floats:
    """Joins the runs of one device at a time, where that costs nothing.

    The interior-point method ends at the centre of the optimal plans. So with the other devices'
    choices made, the slots that it leaves partly on are those that tie. Of equal patterns, a home
    takes the nearest to its `place` in the horizon, from 0 to 1, which spreads the homes' runs.
    """
    size = ((np.abs(problem.cost) + problem.curvature * np.abs(x)) * (np.abs(x) + 1)).sum(axis=1)
    x, most = x.copy(), problem.value(x) + SAME_COST * size
    for at, whole in enumerate(problem.choices):
        if whole.slots_on is None or not len(rows := np.flatnonzero(restarts(whole, x))):
            continue
        some, before = problem.take(rows), x[rows]
        choice = some.choices[at]
        for other in some.choices:
            if other is not choice:
                some.narrow(other, other.open, sides(other, before))
        on = _fewest_runs(some, choice, before, place[rows])
        some.narrow(choice, choice.open, on)
        merged, _, found = some.solve()
        found &= (some.value(merged) <= most[rows]) & on.any(axis=1)
        found &= restarts(choice, merged) < restarts(choice, before)
        x[rows[found]] = merged[found]
    return x


def _fewest_runs(problem: Problem, choice: OnOffChoice, x: Floats, place: Floats) -> Mask:
    """The on/off pattern with the fewest runs among the tied slots, or all off if there is none.

    The choice has `slots_on`, and so its first variable is the device's power.
    """
    power, on_now, slots = choice.variables[0], sides(choice, x), choice.open.shape[1]
    min_kw, max_kw = (
        (ends[:, 1, 0] * choice.open).max(axis=1) for ends in (choice.lower, choice.upper)
    )
    share = problem.solve().x[:, power] / max_kw[:, None]
    room_kw = sum((problem.upper - x)[:, part] for part in problem.program.net_parts())
    usable = on_now | (choice.open & (share > _AT_BOUND) & (room_kw >= min_kw[:, None] - 1e-9))
    full = on_now & (share > 1 - _AT_BOUND)
    left_kw = x[:, power].sum(axis=1) - max_kw * full.sum(axis=1)
    counts = np.ceil(left_kw / max_kw - _AT_BOUND), np.floor(left_kw / min_kw + _AT_BOUND)
    # Scaled so that its sum over all slots is less than the cost of one start.
    distance = np.abs(np.arange(slots) / slots - place[:, None]) / (slots + 1)
    on, found = cheapest_pattern(
        rules_of(choice),
        np.column_stack(counts) + full.sum(axis=1, keepdims=True),
        np.where(full, -np.inf, np.where(usable, distance, np.inf)),
        start_cost=1.0,
    )
    return on & found[:, None]

"""Mixed-integer programmes: a home's best schedule by outer approximation, and least overloads.

HiGHS takes linear costs only, so each square is replaced by tangents below it, and its bound is
valid. The choices of each solution are then solved with the real squares, and tangents are added
there. A set of choices that recurs has its exact cost, so the method ends at the optimum.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from common.basics.arrays import Floats, Mask
from smart_meter.solvers.on_off.linear import LinearProgram
from smart_meter.solvers.on_off.starts import can_start, rules_of, sides, total_restarts
from smart_meter.solvers.problem import Problem

_FIRST_TANGENTS = 5
_MOST_PASSES = 30
# Each pass is charged this many extra nodes per binary, since the root node dominates its time.
_NODES_A_CHOICE = 1
# What HiGHS's tolerances may add to a bound, as a share of the costs' size.
_ROUNDING = 1e-9


class Best(NamedTuple):
    """The best schedule so far, if any, and a bound. An infinite bound proves there is none."""

    x: Floats | None
    value: float
    bound: float

    def with_schedule(self, x: Floats, value: float) -> "Best":
        return Best(x, value, self.bound) if value < self.value else self

    def with_bound(self, bound: float) -> "Best":
        return self._replace(bound=max(self.bound, bound))

    def within(self, gap: float) -> bool:
        return self.bound == np.inf or self.value - self.bound <= gap


class SlotBounds(NamedTuple):
    """Every schedule has `linear @ x + squares @ (curvature / 2 * x^2) >= least`."""

    linear: Any
    squares: Any
    least: Floats


def add_switches(model: LinearProgram, problem: Problem, first_column: int = 0) -> list[Any]:
    """A binary s for each open slot of each choice. It sets each bound to b_off + s (b_on - b_off).

    The home's variables are the model's columns from `first_column` on.
    """
    added = []
    for choice in problem.choices:
        slots = np.flatnonzero(choice.open[0])
        switches = model.add_columns(np.zeros(len(slots)), 0.0, 1.0)
        model.make_integer(switches)
        added.append(switches)
        for at, variables in enumerate(first_column + choice.variables[:, slots]):
            for sign, ends in ((1, choice.lower), (-1, choice.upper)):
                off, on = sign * ends[0, :, at][:, slots]
                if (off != on).any():
                    model.add_sums([(variables, sign), (switches, off - on)], off)
        if choice.slots_on is not None and len(slots):
            terms: list[Any] = [(switch, 1.0) for switch in switches[:, None]]
            model.add_sums(terms, *choice.slots_on[0])
    return added


class MixedProgram:
    def __init__(self, problem: Problem, relaxed_x: Floats) -> None:
        self._problem, self._unit = problem, problem.typical_slope()
        self._model = model = LinearProgram()
        lower, upper = problem.lower[0], problem.upper[0]
        model.add_columns(problem.cost[0] / self._unit, lower, upper)
        matrix, target = problem.constraints()
        model.add_rows(matrix, target, target)
        self._curved = np.flatnonzero(problem.curvature[0] > 0)
        self._curvature = problem.curvature[0, self._curved] / self._unit
        self._squares = model.add_columns(np.ones(len(self._curved)), 0.0, np.inf)
        self._switches: list[Any] = []
        self._add_tangents(relaxed_x)

    def relaxed_duals(self) -> Floats:
        """The dual variables of A x = target. Call this before `search`."""
        self._model.solve()
        return self._unit * self._model.duals()[: self._problem.program.target.shape[1]]

    def tighten(self, bounds: SlotBounds) -> None:
        matrix = sparse.hstack([bounds.linear / self._unit, bounds.squares[:, self._curved]])
        self._model.add_rows(matrix, bounds.least / self._unit)

    def search(self, best: Best, gap: float, nodes: int) -> Best:
        """Improves `best` until it is within `gap` of its bound, or about `nodes` are spent."""
        problem, model = self._problem, self._model
        self._switches = add_switches(model, problem)
        for share in np.linspace(0, 1, _FIRST_TANGENTS):
            self._add_tangents(problem.lower[0] + share * (problem.upper[0] - problem.lower[0]))
        if best.x is not None:
            self._add_tangents(best.x)
        model.configure(mip_rel_gap=0.0, mip_abs_gap=min(gap / self._unit / 2, 1e20))
        seen = set()
        for _ in range(_MOST_PASSES):
            if best.x is not None:
                self._warm_start(best.x)
            model.configure(mip_max_nodes=nodes)
            values = model.solve()
            if values is None:
                return best.with_bound(np.inf) if model.infeasible() and best.x is None else best
            info = model.highs.getInfo()
            bound = info.mip_dual_bound - _ROUNDING * (abs(info.mip_dual_bound) + 1)
            best = best.with_bound(bound * self._unit)
            x, _, found = self._with_choices_of(values).solve()
            if found[0]:
                best = best.with_schedule(x[0], float(problem.value(x)[0]))
            switches = values[np.concatenate(self._switches)] > 0.5
            nodes -= info.mip_node_count + _NODES_A_CHOICE * len(switches)
            if best.within(gap) or nodes <= 0 or switches.tobytes() in seen:
                break
            if not len(self._curved):
                break
            seen.add(switches.tobytes())
            self._add_tangents(values)
            if found[0]:
                self._add_tangents(x[0])
        return best

    def fewest_starts(self, x: Floats, free: Mask, tolerance: float, nodes: int) -> Floats:
        """The schedule with the fewest starts of those that cost at most `tolerance` more than `x`.

        A choice is fixed in each slot where none of its variables is `free`, and variables with a
        quadratic cost keep their values. Call this in place of `search`.
        """
        problem, model = self._problem, self._model
        self._switches = add_switches(model, problem)
        curved, columns = self._curved.astype(np.int32), model.highs.getNumCol()
        model.highs.changeColsBounds(len(curved), curved, x[curved], x[curved])
        model.highs.changeColsCost(columns, np.arange(columns, dtype=np.int32), np.zeros(columns))
        cost = problem.cost[0] / self._unit
        model.add_rows(sparse.csr_array(cost[None]), -np.inf, cost @ x + tolerance / self._unit)
        for choice, switches in zip(problem.choices, self._switches, strict=True):
            slots = np.flatnonzero(choice.open[0])
            made = ~free[choice.variables[:, slots]].any(axis=0)
            on = 1.0 * sides(choice, x[None])[0, slots[made]]
            model.highs.changeColsBounds(len(on), switches[made], on, on)
            if can_start(choice) and len(slots):
                starts = model.add_columns(np.ones(len(slots)), 0.0, 1.0)
                follows = 1.0 * (np.diff(slots, prepend=-2) == 1)
                before = np.where(follows, np.roll(switches, 1), starts)
                goes_on = (slots == 0) & (rules_of(choice).ran_slots[0] > 0)
                model.add_sums([(starts, 1.0), (switches, -1.0), (before, follows)], -1.0 * goes_on)
        model.configure(mip_max_nodes=nodes, mip_abs_gap=0.99)
        if (values := model.solve()) is None:
            return x
        fewer, _, found = self._with_choices_of(values).solve()
        found &= problem.value(fewer) <= problem.value(x[None]) + tolerance
        found &= total_restarts(problem, fewer) < total_restarts(problem, x[None])
        return fewer[0] if found[0] else x

    def _add_tangents(self, x: Floats) -> None:
        self._model.add_tangents(self._squares, self._curved, self._curvature, x[self._curved])

    def _warm_start(self, x: Floats) -> None:
        values = [x, self._curvature * x[self._curved] ** 2 / 2]
        for choice in self._problem.choices:
            own = x[choice.variables]
            on = ((choice.lower[0, 1] <= own) & (own <= choice.upper[0, 1])).all(axis=0)
            values.append(on[choice.open[0]])
        start = np.concatenate(values)
        self._model.highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)

    def _with_choices_of(self, values: Floats) -> Problem:
        problem = self._problem.take([0])
        for choice, switches in zip(problem.choices, self._switches, strict=True):
            on = np.zeros_like(choice.open)
            on[choice.open] = values[switches] > 0.5
            problem.narrow(choice, choice.open, on)
        return problem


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

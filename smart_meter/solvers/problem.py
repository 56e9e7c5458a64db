"""The quadratic programmes of some homes of a cohort at given prices, and their solution."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from smart_meter.program import OnOffChoice, Program
from smart_meter.solvers.interior_point import Data, Pattern, Start, find_pattern, solve_lanes
from smart_meter.solvers.threads import in_pieces

_MOST_LANES = 64
_ACCURACY = 1e-7
# A warm start lies this share of the way from the last solution to the centre of the bounds.
_TO_CENTRE = 1e-2
# A warm-started solve is redone cold if its duality gap exceeds this share of the cost's range.
_WARM_GAP = 1e-8
# A residual below `_NEAR_MISS` is removed by projecting onto the constraints. No variable may move
# by more than `_REACH` times the residual.
_NEAR_MISS, _REACH = 1e-4, 100


class Solution(NamedTuple):
    """A row for each home."""

    x: Floats
    bound: Floats
    """A lower bound on the cost of any point within the problem's bounds."""
    found: Mask


class WarmStarts:
    """Each home's last solution, where its next solve starts. The bounds must stay the same."""

    def __init__(self, program: Program) -> None:
        self.x, self.y = np.zeros_like(program.cost), np.zeros_like(program.target)
        self.known = np.zeros(len(self.x), dtype=bool)


@dataclass(frozen=True)
class Problem:
    """A row for each of `members`, the programme's homes. Costs leave out its constant."""

    program: Program
    pattern: Pattern
    members: Ints
    target: Floats
    cost: Floats
    curvature: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, program: Program) -> "Problem":
        """All the programme's homes, with no price. It shares the programme's arrays."""
        pattern = find_pattern(program.entry_row, program.entry_column, program.target.shape[1])
        arrays = program.target, program.cost, program.curvature, program.lower, program.upper
        return cls(program, pattern, np.arange(len(program.cost)), *arrays)

    def priced(self, rows: Ints | list[int], price: Floats, penalty: Floats) -> "Problem":
        """Those homes, for which a slot's net load also costs price * net + penalty / 2 * net^2."""
        problem = self.take(rows)
        problem.cost[:, self.program.net] += price
        problem.curvature[:, self.program.net] = penalty
        return problem

    def __len__(self) -> int:
        return len(self.members)

    def take(self, rows: Ints | list[int]) -> "Problem":
        names = ("members", "target", "cost", "curvature", "lower", "upper")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def capped(self, most_kw: Floats) -> "Problem":
        """With the net load at most `most_kw`."""
        upper, net = self.upper.copy(), self.program.net
        upper[:, net] = np.minimum(upper[:, net], most_kw)
        return replace(self, lower=self.lower.copy(), upper=upper)

    @cached_property
    def choices(self) -> list[OnOffChoice]:
        return [choice.take(self.members) for choice in self.program.choices]

    def value(self, x: Floats) -> Floats:
        hourly: Floats = ((self.cost + self.curvature * x / 2) * x).sum(axis=1)
        return hourly

    def row_values(self, x: Floats) -> Floats:
        """A x, which differs from `target` by the residual."""
        program, values = self.program, np.zeros_like(self.target)
        terms = program.entry_value[self.members] * x[:, program.entry_column]
        np.add.at(values.T, program.entry_row, terms.T)
        return values

    def cost_range(self) -> Floats:
        """The most by which two points within the bounds differ in value, roughly."""
        width = self.upper - self.lower
        return np.asarray(((np.abs(self.cost) + self.curvature * width) * width).sum(axis=1))

    def solve(self, starts: WarmStarts | None = None) -> Solution:
        """The least cost within the bounds, with the on/off choices relaxed."""
        x, bound, miss = self._solve_in_lanes(starts)
        if starts is not None:
            # A poor start, such as a large y, can end at a point that is feasible and not the best.
            proved = self.value(x) - bound <= _WARM_GAP * self.cost_range()
            if len(rows := np.flatnonzero(~(proved & (miss <= _ACCURACY)))):
                starts.known[self.members[rows]] = False
                x[rows], bound[rows], miss[rows] = self.take(rows)._solve_in_lanes()
        # A large penalty makes the normal equations so ill-conditioned that a residual can remain.
        # Projecting onto the constraints is well conditioned, and removes it.
        if len(rows := np.flatnonzero((miss > _ACCURACY) & (miss < _NEAR_MISS))):
            near, size = self.take(rows), np.maximum(np.abs(x[rows]).max(axis=1), 1)
            reach = (_REACH * miss[rows] * size)[:, None]
            lower = np.maximum(near.lower, x[rows] - reach)
            upper = np.minimum(near.upper, x[rows] + reach)
            curvature = np.ones_like(lower)
            near = replace(near, cost=-x[rows], curvature=curvature, lower=lower, upper=upper)
            x[rows], _, miss[rows] = near._solve_in_lanes()
        return Solution(x, bound, miss <= _ACCURACY)

    def _solve_in_lanes(self, starts: WarmStarts | None = None) -> tuple[Floats, Floats, Floats]:
        """Each home's x, its lower bound, and its largest residual relative to the size of x."""
        x, bound, violation = np.empty_like(self.cost), np.empty(len(self)), np.empty(len(self))

        def solve(lanes: slice) -> None:
            members = self.members[lanes]
            earlier_x, earlier_y = self.lower[lanes], np.zeros_like(self.target[lanes])
            to_centre = np.ones(len(members))
            if starts is not None:
                known = starts.known[members]
                earlier_x, to_centre[known] = starts.x[members], _TO_CENTRE
                earlier_y[known] = starts.y[members[known]]
            arrays = self.target, self.cost, self.curvature, self.lower, self.upper
            values = _by_lane(self.program.entry_value[members])
            data = Data(values, *(_by_lane(array[lanes]) for array in arrays))
            start = Start(_by_lane(earlier_x), _by_lane(earlier_y), to_centre)
            solution, y, bound[lanes], violation[lanes] = solve_lanes(self.pattern, data, start)
            x[lanes] = solution.T
            if starts is not None:
                starts.x[members] = np.where(np.isfinite(x[lanes]), x[lanes], self.lower[lanes])
                starts.y[members], starts.known[members] = y.T, True

        in_pieces(solve, len(self), _MOST_LANES)
        size = np.abs(x).max(axis=1)
        return x, bound, np.where(np.isfinite(size), violation / np.maximum(size, 1), np.inf)

    def narrow(self, choice: OnOffChoice, where: Mask, on: Mask) -> None:
        """Fixes the choice to `on` in the slots of `where`, by changing the bounds in place."""
        for bounds, sides in ((self.lower, choice.lower), (self.upper, choice.upper)):
            chosen = np.where(on[:, None], sides[:, 1], sides[:, 0])
            bounds[:, choice.variables] = np.where(
                where[:, None], chosen, bounds[:, choice.variables]
            )

    def constraints(self) -> tuple[Any, Floats]:
        """The first home's A, as a sparse matrix, and its target."""
        from scipy import sparse

        program, home = self.program, self.members[0]
        entries = program.entry_value[home], (program.entry_row, program.entry_column)
        shape = program.target.shape[1], self.cost.shape[1]
        return sparse.csr_array(entries, shape), self.target[0]

    def typical_slope(self) -> float:
        """The size of the first home's costs, so that tolerances mean the same in any currency."""
        slope = np.abs(self.cost[0]) + self.curvature[0]
        return float(slope[self.program.net].mean() or slope.max()) or 1.0


def _by_lane(by_home: Floats) -> Floats:
    return np.ascontiguousarray(by_home.T)

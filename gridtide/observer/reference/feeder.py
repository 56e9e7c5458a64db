"""A feeder's limits in the central model, by sequential linearisation with a proximal term.

Without that term the solutions jump between vertices, and stay outside the limits. The problem is
not convex, so the result is a local optimum: the optimum of the limits as linearised there.
"""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from common.basics.arrays import Floats, Mask
from common.errors import GridtideError
from common.grid.feeder.feeder import Feeder
from common.grid.rows import OperatingPoint

Solve = Callable[[Any, list[Any]], float | None]

_MAX_STEPS = 60
# In each slot, this many of the rows near their limits join those that have had a price.
_NEAREST_ROWS = 15
# Per unit of voltage or of loading.
_HELD = 2e-5
_SETTLED = 1e-6
# The proximal weight is this many times the curvature of the last step, and falls slowly.
_CURVATURES, _SLOWEST_FALL = 2.0, 0.3
# Shares of a row's margin.
_NO_RISE, _SAME_RISE = 1e-4, 0.02


class FeederOverloaded(GridtideError):
    """No schedule holds the limits. The arguments are a phrase for the worst, and its slot."""


class _Linearisation:
    """Some rows at one operating point, each as a share of its margin over its limit."""

    def __init__(self, feeder: Feeder, point: OperatingPoint, kept: Mask) -> None:
        self._feeder, self._at_kw = feeder, point.at_kw
        excess = self.excess(point)
        near = (excess > -1) & (np.argsort(np.argsort(-excess, axis=0), axis=0) < _NEAREST_ROWS)
        self.chosen: Mask = near | kept
        blocks = []
        for slot, chosen in enumerate(self.chosen.T):
            rows = np.flatnonzero(chosen)
            gradient = point.gradient(slot, rows) if len(rows) else np.zeros((0, feeder.points))
            blocks.append(gradient / feeder.margin[rows])
        self._slopes, self._excess = sparse.block_diag(blocks, "csr"), self.of_chosen(excess)

    def excess(self, point: OperatingPoint) -> Floats:
        return (point.values - self._feeder.most) / self._feeder.margin

    def of_chosen(self, values: Floats) -> Floats:
        """Slot by slot."""
        return values.T[self.chosen.T]

    def at(self, point_kw: Any) -> Any:
        return self._excess + self._slopes @ cp.vec(point_kw - self._at_kw, order="F")


def solve_on_feeder(
    feeder: Feeder, point_kw: Any, objective: Any, constraints: list[Any], solve: Solve
) -> tuple[float, list[Any]]:
    """The least value, and the last linearisation as constraints.

    `point_kw` is [point, slot], and has the value that solves the problem with no feeder.
    """
    point, value = feeder.operating_point(point_kw.value), float(objective.value)
    if _held(feeder, point, point_kw.value):
        return value, []
    kept, weight, rise = np.zeros(point.values.shape, dtype=bool), 0.0, np.inf
    scale = max(abs(value), 1e-2 * float(np.abs(point.at_kw).sum()))
    for _ in range(_MAX_STEPS):
        linear, before = _Linearisation(feeder, point, kept), point.at_kw
        excess = linear.at(point_kw)
        limits, proximal = excess <= 0, weight / 2 * cp.sum_squares(point_kw - before)
        feasible = solve(objective + proximal if weight else objective, [*constraints, limits])
        if feasible is None:
            last_rise, (rise, limits) = rise, _least_rise(excess, constraints, solve)
        point = feeder.operating_point(point_kw.value)
        prices = np.asarray(limits.dual_value).reshape(-1)
        kept.T[linear.chosen.T] |= prices > 1e-6 * prices.max()
        if feasible is None:
            if rise > _NO_RISE and abs(rise - last_rise) <= _SAME_RISE * rise:
                slot, row = np.argwhere(linear.chosen.T)[prices.argmax()].tolist()
                best = feeder.against_limit(row, feeder.most[row, 0] + rise * feeder.margin[row, 0])
                raise FeederOverloaded(f"{feeder.describe(row)} is {best}", slot)
            continue
        # The linearisation's error in each row, times that row's price.
        missed = float(prices @ (linear.of_chosen(linear.excess(point)) - excess.value))
        last_value, value = value, float(objective.value) + missed
        if abs(value - last_value) <= _SETTLED * scale and _held(feeder, point, point_kw.value):
            return value, [limits]
        curvature = 2 * abs(missed) / max(float(np.square(point.at_kw - before).sum()), 1e-12)
        weight = max(_CURVATURES * curvature, _SLOWEST_FALL * weight)
    raise GridtideError(
        f"The central solver did not settle on this feeder in {_MAX_STEPS} linearisations. Pass "
        "--reference never."
    )


def _held(feeder: Feeder, point: OperatingPoint, load_kw: Floats) -> bool:
    solved = np.array_equal(point.at_kw, load_kw)
    return solved and bool((point.values <= feeder.most + _HELD).all())


def _least_rise(excess: Any, constraints: list[Any], solve: Solve) -> tuple[float, Any]:
    """The least share of its margin by which every limit must rise for a schedule to exist."""
    rise = cp.Variable(nonneg=True)
    limits = excess <= rise
    return solve(rise, [*constraints, limits]) or 0.0, limits

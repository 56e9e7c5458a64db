"""A primal-dual interior-point method for many small programmes of one pattern.

It is Mehrotra's predictor-corrector on the normal equations A D A' dy = r. Rows are in time order,
so the matrix is a narrow band with a few full rows at the end, and its factor fills only that
envelope: a step costs time in proportion to the slots.

Homes are solved side by side. Every working array is [item, lane], and every inner loop runs over
the lanes, so it becomes vector instructions. A lane that has converged stands still, so no home's
answer depends on its neighbours.
"""

from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints
from common.basics.kernels import inner_kernel, kernel

_MAX_STEPS = 80
_RESIDUAL = 1e-10
_GAP = 1e-10
_ROUNDING = 1e-14


class Pattern(NamedTuple):
    """Where A and the envelope of A D A' have entries."""

    entry_row: Ints
    entry_column: Ints
    first_column: Ints
    """The first column in each row of the envelope."""
    row_origin: Ints
    """The envelope's entry (row, column) is at `row_origin[row] + column`."""
    products: Ints
    """For each pair of entries in one column of A: their place in the envelope, and the two."""


def find_pattern(entry_row: Ints, entry_column: Ints, rows: int) -> Pattern:
    order = np.lexsort((entry_row, entry_column))
    upper, lower = [order], [order]
    for apart in range(1, int(np.bincount(entry_column).max())):
        together = entry_column[order[apart:]] == entry_column[order[:-apart]]
        upper.append(order[:-apart][together])
        lower.append(order[apart:][together])
    above, below = np.concatenate(upper), np.concatenate(lower)
    first_column = np.arange(rows)
    np.minimum.at(first_column, entry_row[below], entry_row[above])
    row_origin = np.cumsum(np.arange(rows) - first_column + 1) - 1 - np.arange(rows)
    products = np.column_stack([row_origin[entry_row[below]] + entry_row[above], above, below])
    parts = (entry_row, entry_column, first_column, row_origin, products)
    return Pattern(*(np.ascontiguousarray(part, dtype=np.int64) for part in parts))


@inner_kernel
def _factor(
    pattern: Pattern, value: Floats, spread: Floats, envelope: Floats, pivot: Floats
) -> None:
    """A diag(spread) A' = L D L'. `envelope` gets L, and `pivot` gets 1 / D."""
    first, origin, lanes = pattern.first_column, pattern.row_origin, value.shape[1]
    envelope.fill(0.0)
    for pair in range(len(pattern.products)):
        place, one, other = (
            pattern.products[pair, 0],
            pattern.products[pair, 1],
            pattern.products[pair, 2],
        )
        column = pattern.entry_column[one]
        for lane in range(lanes):
            envelope[place, lane] += value[one, lane] * value[other, lane] * spread[column, lane]
    for row in range(len(first)):
        diagonal = origin[row] + row
        for column in range(first[row], row):
            place = origin[row] + column
            for inner in range(max(first[row], first[column]), column):
                left, right = origin[row] + inner, origin[column] + inner
                for lane in range(lanes):
                    envelope[place, lane] -= envelope[left, lane] * envelope[right, lane]
        for lane in range(lanes):
            pivot[row, lane] = envelope[diagonal, lane]
        for column in range(first[row], row):
            place = origin[row] + column
            for lane in range(lanes):
                scaled = envelope[place, lane] * pivot[column, lane]
                pivot[row, lane] -= scaled * envelope[place, lane]
                envelope[place, lane] = scaled
        for lane in range(lanes):
            # A row that rounding has made dependent on the others is left out of this step.
            sound = pivot[row, lane] > 1e-15 * envelope[diagonal, lane]
            pivot[row, lane] = 1.0 / pivot[row, lane] if sound else 0.0


@inner_kernel
def _substitute(pattern: Pattern, envelope: Floats, pivot: Floats, right: Floats) -> None:
    """Solves L D L' y = right, in place."""
    first, origin, lanes = pattern.first_column, pattern.row_origin, right.shape[1]
    for row in range(len(first)):
        for column in range(first[row], row):
            place = origin[row] + column
            for lane in range(lanes):
                right[row, lane] -= envelope[place, lane] * right[column, lane]
    for row in range(len(first)):
        for lane in range(lanes):
            right[row, lane] *= pivot[row, lane]
    for row in range(len(first) - 1, 0, -1):
        for column in range(first[row], row):
            place = origin[row] + column
            for lane in range(lanes):
                right[column, lane] -= envelope[place, lane] * right[row, lane]


@inner_kernel
def _subtract_product(
    into: Ints, out_of: Ints, value: Floats, vector: Floats, total: Floats
) -> None:
    """total -= A vector. With rows and columns swapped, total -= A' vector."""
    for entry in range(len(into)):
        row, column = into[entry], out_of[entry]
        for lane in range(value.shape[1]):
            total[row, lane] -= value[entry, lane] * vector[column, lane]


@inner_kernel
def _copy(source: Floats, target: Floats) -> None:
    for item in range(source.shape[0]):
        for lane in range(source.shape[1]):
            target[item, lane] = source[item, lane]


@kernel
def solve_lanes(
    pattern: Pattern,
    value: Floats,
    target: Floats,
    cost: Floats,
    curvature: Floats,
    lower: Floats,
    upper: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Minimises sum(cost x + curvature x^2 / 2) with A x = target and lower <= x <= upper.

    Returns x, a lower bound on the minimum, and the largest violation of A x = target. The bound
    is the Lagrangian's least value over the box, so it holds however far the method got.
    """
    (count, lanes), rows = cost.shape, len(target)
    row_of, column_of = pattern.entry_row, pattern.entry_column
    # `below` and `above` are the distances to the bounds; `floor` and `ceiling`, their multipliers.
    # A fixed variable has distances of 1 and multipliers of 0, and never moves.
    work, row_work, lane_work = (
        np.zeros((14, count, lanes)),
        np.zeros((4, rows, lanes)),
        np.zeros((9, lanes)),
    )
    x, free, below, above, floor, ceiling = work[0], work[1], work[2], work[3], work[4], work[5]
    gradient, spread, move, scratch = work[6], work[7], work[8], work[9]
    floor_move, ceiling_move, near_below, near_above = work[10], work[11], work[12], work[13]
    y, y_move, residual, pivot = row_work[0], row_work[1], row_work[2], row_work[3]
    scale, size, pairs, gap, violation = (
        lane_work[0],
        lane_work[1],
        lane_work[2],
        lane_work[3],
        lane_work[4],
    )
    reach, aim, active, drift = lane_work[5], lane_work[6], lane_work[7], lane_work[8]
    kept_y, settling = np.zeros((rows, lanes)), np.zeros(lanes)
    envelope = np.zeros((pattern.row_origin[rows - 1] + rows, lanes))

    for item in range(count):
        for lane in range(lanes):
            width = upper[item, lane] - lower[item, lane]
            x[item, lane] = lower[item, lane] + width / 2
            free[item, lane] = 1.0 if width > 1e-12 else 0.0
            below[item, lane] = above[item, lane] = width / 2 if width > 1e-12 else 1.0
            slope = cost[item, lane] + curvature[item, lane] * x[item, lane]
            scale[lane] += abs(slope) * width + curvature[item, lane] * width * width / 8
            size[lane] = max(size[lane], abs(lower[item, lane]), abs(upper[item, lane]))
            pairs[lane] += 2 * free[item, lane]
    for lane in range(lanes):
        scale[lane] = scale[lane] if scale[lane] > 0 else 1.0
        pairs[lane] = max(pairs[lane], 1.0)
        active[lane] = drift[lane] = 1.0
    for item in range(count):
        for lane in range(lanes):
            slope = cost[item, lane] + curvature[item, lane] * x[item, lane]
            centred = scale[lane] / pairs[lane] / below[item, lane]
            floor[item, lane] = free[item, lane] * (centred + max(slope, 0.0))
            ceiling[item, lane] = free[item, lane] * (centred + max(-slope, 0.0))

    for step in range(_MAX_STEPS + 1):
        _copy(target, residual)
        _subtract_product(row_of, column_of, value, x, residual)
        violation.fill(0.0)
        gap.fill(0.0)
        for row in range(rows):
            for lane in range(lanes):
                violation[lane] = max(violation[lane], abs(residual[row, lane]))
        for item in range(count):
            for lane in range(lanes):
                gradient[item, lane] = cost[item, lane] + curvature[item, lane] * x[item, lane]
                gap[lane] += (
                    below[item, lane] * floor[item, lane] + above[item, lane] * ceiling[item, lane]
                )
        working = 0.0
        for lane in range(lanes):
            # `drift` is the share of the first residuals that exact steps would have left.
            tight = gap[lane] <= _GAP * scale[lane] and drift[lane] <= 100 * _GAP
            # Rounding can leave a residual that no step removes. Chasing it only inflates y, and
            # would ruin the bound. So the bound keeps the y at which the gap was first tight.
            settling[lane] += 1.0 if tight or settling[lane] > 0 else 0.0
            allowed = _RESIDUAL * size[lane] * (1 if settling[lane] < 3 else 30)
            if (tight and violation[lane] <= allowed) or gap[lane] < 1e-22 * scale[lane]:
                active[lane] = 0.0
            working += active[lane]
        if working == 0 or step == _MAX_STEPS:
            break

        _subtract_product(column_of, row_of, value, y, gradient)
        for item in range(count):
            for lane in range(lanes):
                near_below[item, lane] = 1.0 / below[item, lane]
                near_above[item, lane] = 1.0 / above[item, lane]
        for item in range(count):
            for lane in range(lanes):
                stiffness = (
                    floor[item, lane] * near_below[item, lane]
                    + ceiling[item, lane] * near_above[item, lane]
                )
                least = 1e-11 * scale[lane] / (pairs[lane] * (size[lane] * size[lane] + 1e-30))
                spread[item, lane] = free[item, lane] / (curvature[item, lane] + stiffness + least)
        _factor(pattern, value, spread, envelope, pivot)

        floor_move.fill(0.0)
        ceiling_move.fill(0.0)
        for corrector in range(2):
            # Each multiplier's move enters holding its aim for the product, over its distance.
            for item in range(count):
                for lane in range(lanes):
                    move[item, lane] = (
                        gradient[item, lane] - floor_move[item, lane] + ceiling_move[item, lane]
                    )
                    scratch[item, lane] = -spread[item, lane] * move[item, lane]
            _copy(residual, y_move)
            _subtract_product(row_of, column_of, value, scratch, y_move)
            _substitute(pattern, envelope, pivot, y_move)
            _subtract_product(column_of, row_of, value, y_move, move)
            reach.fill(1e-30)
            for item in range(count):
                for lane in range(lanes):
                    move[item, lane] *= -spread[item, lane]
                for lane in range(lanes):
                    down = move[item, lane] * near_below[item, lane]
                    floor_move[item, lane] -= floor[item, lane] * (1 + down)
                    pull = -floor_move[item, lane] / (floor[item, lane] + 1e-300)
                    reach[lane] = max(reach[lane], max(-down, pull))
                for lane in range(lanes):
                    up = move[item, lane] * near_above[item, lane]
                    ceiling_move[item, lane] -= ceiling[item, lane] * (1 - up)
                    pull = -ceiling_move[item, lane] / (ceiling[item, lane] + 1e-300)
                    reach[lane] = max(reach[lane], max(up, pull))
            for lane in range(lanes):
                reach[lane] = min(1.0, (0.995 if corrector else 1.0) / reach[lane])
            if corrector:
                break
            aim.fill(0.0)
            for item in range(count):
                for lane in range(lanes):
                    aim[lane] += move[item, lane] * (
                        floor_move[item, lane] - ceiling_move[item, lane]
                    )
            for lane in range(lanes):
                left = max(
                    1 - reach[lane] + reach[lane] ** 2 * aim[lane] / (gap[lane] + 1e-300), 0.0
                )
                aim[lane] = min(left, 1.0) ** 3 * gap[lane] / pairs[lane]
            for item in range(count):
                for lane in range(lanes):
                    product = (
                        aim[lane] * free[item, lane]
                        - reach[lane] * move[item, lane] * floor_move[item, lane]
                    )
                    floor_move[item, lane] = product * near_below[item, lane]
                for lane in range(lanes):
                    product = (
                        aim[lane] * free[item, lane]
                        + reach[lane] * move[item, lane] * ceiling_move[item, lane]
                    )
                    ceiling_move[item, lane] = product * near_above[item, lane]

        for lane in range(lanes):
            reach[lane] *= active[lane]
            drift[lane] *= 1 - reach[lane]
        for item in range(count):
            for lane in range(lanes):
                x[item, lane] += reach[lane] * move[item, lane]
                below[item, lane] += reach[lane] * move[item, lane]
                above[item, lane] -= reach[lane] * move[item, lane]
            for lane in range(lanes):
                floor[item, lane] += reach[lane] * floor_move[item, lane]
                ceiling[item, lane] += reach[lane] * ceiling_move[item, lane]
        for row in range(rows):
            for lane in range(lanes):
                y[row, lane] += reach[lane] * y_move[row, lane]
                if settling[lane] == 0:
                    kept_y[row, lane] = y[row, lane]

    bound = np.zeros(lanes)
    _copy(cost, gradient)
    _subtract_product(column_of, row_of, value, kept_y, gradient)
    for row in range(rows):
        for lane in range(lanes):
            bound[lane] += kept_y[row, lane] * target[row, lane]
            bound[lane] -= _ROUNDING * abs(kept_y[row, lane]) * size[lane]
    for item in range(count):
        for lane in range(lanes):
            slope, low, high = gradient[item, lane], lower[item, lane], upper[item, lane]
            best = min(max(-slope / (curvature[item, lane] + 1e-300), low), high)
            bound[lane] += (slope + curvature[item, lane] * best / 2) * best
            x[item, lane] = min(max(x[item, lane], low), high)
    return x, bound, violation

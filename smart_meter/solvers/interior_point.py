"""A primal-dual interior-point method for many small programmes of one pattern.

It is Mehrotra's predictor-corrector on the normal equations A D A' dy = r. Rows are in time order,
so the matrix is a narrow band with a few full rows at the end, and its factor fills only that
envelope: a step costs time in proportion to the slots.

Homes are solved side by side, each in a vector lane. Every working array is [item, lane], and every
inner loop runs over the lanes, so it becomes vector instructions. A lane that has converged stops
moving, so no home's answer depends on the others.
"""

from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints
from common.basics.kernels import inner_kernel, kernel

_MAX_STEPS = 80
_RESIDUAL = 1e-10
_GAP = 1e-10
_ROUNDING = 1e-14
# Each bound is relaxed by this share of the largest, so that there is always an interior. Without
# one, as for a car that needs its whole window, y grows until rounding error swamps the costs.
_WIDENING = 1e-11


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


class Start(NamedTuple):
    """A warm start from a solution with the same bounds. `to_centre` 1 and `y` 0 start cold."""

    x: Floats
    y: Floats
    to_centre: Floats
    """For each lane: the share of the way from `x` to the centre of the box at which to start."""


class Data(NamedTuple):
    """The programmes' numbers, each [item, lane]. `value` has the entries of A."""

    value: Floats
    target: Floats
    cost: Floats
    curvature: Floats
    lower: Floats
    upper: Floats


class _Iterate(NamedTuple):
    """A fixed variable has slacks of 1 and dual variables of 0, and never moves."""

    x: Floats
    free: Floats
    """1 for a variable whose bounds differ, else 0."""
    lower_slack: Floats
    upper_slack: Floats
    lower_dual: Floats
    upper_dual: Floats
    y: Floats
    """The dual variables of A x = target."""
    bound_y: Floats
    """The `y` that the lower bound is taken at."""


class _Newton(NamedTuple):
    """The linearised optimality conditions at an iterate."""

    gradient: Floats
    inverse_lower_slack: Floats
    inverse_upper_slack: Floats
    scaling: Floats
    """The diagonal of D."""
    residual: Floats
    pivot: Floats
    envelope: Floats


class _Direction(NamedTuple):
    x: Floats
    lower_dual: Floats
    upper_dual: Floats
    scratch: Floats
    y: Floats
    length: Floats
    """Of the step, for each lane."""
    centring: Floats
    """The corrector's target for each product of a slack and its dual variable."""


class _Progress(NamedTuple):
    """A number for each lane."""

    cost_scale: Floats
    x_scale: Floats
    bound_count: Floats
    gap: Floats
    """The sum of the products of slacks and their dual variables."""
    violation: Floats
    residual_share: Floats
    """The share of the first residuals that exact steps would have left."""
    steps_since_tight: Floats
    active: Floats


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
    pattern: Pattern, value: Floats, scaling: Floats, envelope: Floats, pivot: Floats
) -> None:
    """A diag(scaling) A' = L D L'. `envelope` gets L, and `pivot` gets 1 / D."""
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
            envelope[place, lane] += value[one, lane] * value[other, lane] * scaling[column, lane]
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
            independent = pivot[row, lane] > 1e-15 * envelope[diagonal, lane]
            pivot[row, lane] = 1.0 / pivot[row, lane] if independent else 0.0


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


@inner_kernel
def _start(
    pattern: Pattern, data: Data, start: Start, point: _Iterate, progress: _Progress, slope: Floats
) -> None:
    """Starts well inside the box, with dual variables in proportion to the costs."""
    value, _, cost, curvature, lower, upper = data
    x, free, lower_slack, upper_slack, lower_dual, upper_dual, y, _ = point
    earlier_x, earlier_y, to_centre = start
    scale, size, bounds = progress.cost_scale, progress.x_scale, progress.bound_count
    count, lanes = x.shape
    for item in range(count):
        for lane in range(lanes):
            width = upper[item, lane] - lower[item, lane]
            centre = lower[item, lane] + width / 2
            apart = (1 - to_centre[lane]) * (earlier_x[item, lane] - centre)
            x[item, lane] = centre + apart
            free[item, lane] = 1.0 if width > 1e-12 else 0.0
            lower_slack[item, lane] = width / 2 + apart if width > 1e-12 else 1.0
            upper_slack[item, lane] = width / 2 - apart if width > 1e-12 else 1.0
            slope[item, lane] = cost[item, lane] + curvature[item, lane] * x[item, lane]
            at_centre = cost[item, lane] + curvature[item, lane] * centre
            scale[lane] += abs(at_centre) * width + curvature[item, lane] * width * width / 8
            size[lane] = max(size[lane], abs(lower[item, lane]), abs(upper[item, lane]))
            bounds[lane] += 2 * free[item, lane]
    for lane in range(lanes):
        scale[lane] = scale[lane] if scale[lane] > 0 else 1.0
        bounds[lane] = max(bounds[lane], 1.0)
        progress.active[lane] = progress.residual_share[lane] = 1.0
    _copy(earlier_y, y)
    _subtract_product(pattern.entry_column, pattern.entry_row, value, y, slope)
    for item in range(count):
        for lane in range(lanes):
            lower_slack[item, lane] += _WIDENING * size[lane]
            upper_slack[item, lane] += _WIDENING * size[lane]
            product, rise = to_centre[lane] * scale[lane] / bounds[lane], slope[item, lane]
            lower_dual[item, lane] = product / lower_slack[item, lane] + max(rise, 0.0)
            upper_dual[item, lane] = product / upper_slack[item, lane] + max(-rise, 0.0)
            lower_dual[item, lane] *= free[item, lane]
            upper_dual[item, lane] *= free[item, lane]


@inner_kernel
def _measure(
    pattern: Pattern, data: Data, point: _Iterate, newton: _Newton, progress: _Progress
) -> None:
    """Sets the primal residual and its largest entry, the cost's gradient, and the gap."""
    x, _, lower_slack, upper_slack, lower_dual, upper_dual, _, _ = point
    value, target, cost, curvature, _, _ = data
    gradient, residual = newton.gradient, newton.residual
    violation, gap, (count, lanes) = progress.violation, progress.gap, x.shape
    _copy(target, residual)
    _subtract_product(pattern.entry_row, pattern.entry_column, value, x, residual)
    violation.fill(0.0)
    gap.fill(0.0)
    for row in range(len(residual)):
        for lane in range(lanes):
            violation[lane] = max(violation[lane], abs(residual[row, lane]))
    for item in range(count):
        for lane in range(lanes):
            gradient[item, lane] = cost[item, lane] + curvature[item, lane] * x[item, lane]
            gap[lane] += (
                lower_slack[item, lane] * lower_dual[item, lane]
                + upper_slack[item, lane] * upper_dual[item, lane]
            )


@inner_kernel
def _stop_converged(progress: _Progress) -> bool:
    """Makes the lanes that have converged inactive. Returns whether all are."""
    scale, size, _, gap, violation, residual_share, since_tight, active = progress
    working = 0.0
    for lane in range(len(active)):
        tight = gap[lane] <= _GAP * scale[lane] and residual_share[lane] <= 100 * _GAP
        # Rounding error can leave a residual that no step removes. Further steps only inflate y,
        # which would loosen the bound. So the bound keeps the y at which the gap was first tight.
        since_tight[lane] += 1.0 if tight or since_tight[lane] > 0 else 0.0
        allowed = _RESIDUAL * size[lane] * (1 if since_tight[lane] < 3 else 30)
        if (tight and violation[lane] <= allowed) or gap[lane] < 1e-22 * scale[lane]:
            active[lane] = 0.0
        working += active[lane]
    return working == 0


@inner_kernel
def _linearise(
    pattern: Pattern, data: Data, point: _Iterate, newton: _Newton, progress: _Progress
) -> None:
    """Subtracts A' y from the gradient, and forms and factors the normal equations."""
    _, free, lower_slack, upper_slack, lower_dual, upper_dual, y, _ = point
    gradient, inverse_lower, inverse_upper, scaling, _, pivot, envelope = newton
    scale, size, bounds = progress.cost_scale, progress.x_scale, progress.bound_count
    curvature, (count, lanes) = data.curvature, free.shape
    _subtract_product(pattern.entry_column, pattern.entry_row, data.value, y, gradient)
    for item in range(count):
        for lane in range(lanes):
            inverse_lower[item, lane] = 1.0 / lower_slack[item, lane]
            inverse_upper[item, lane] = 1.0 / upper_slack[item, lane]
    for item in range(count):
        for lane in range(lanes):
            barrier = (
                lower_dual[item, lane] * inverse_lower[item, lane]
                + upper_dual[item, lane] * inverse_upper[item, lane]
            )
            ridge = 1e-11 * scale[lane] / (bounds[lane] * (size[lane] * size[lane] + 1e-30))
            scaling[item, lane] = free[item, lane] / (curvature[item, lane] + barrier + ridge)
    _factor(pattern, data.value, scaling, envelope, pivot)


@inner_kernel
def _find_direction(
    pattern: Pattern,
    value: Floats,
    point: _Iterate,
    newton: _Newton,
    direction: _Direction,
    to_boundary: float,
) -> None:
    """Solves the Newton system, and steps at most the share `to_boundary` of the way to a bound.

    On entry, the direction of each bound's dual variable holds the target for its product with
    the slack, divided by the slack.
    """
    gradient, inverse_lower, inverse_upper, scaling, residual, pivot, envelope = newton
    dx, d_lower, d_upper, scratch, dy, length, _ = direction
    lower_dual, upper_dual, (count, lanes) = point.lower_dual, point.upper_dual, dx.shape
    for item in range(count):
        for lane in range(lanes):
            dx[item, lane] = gradient[item, lane] - d_lower[item, lane] + d_upper[item, lane]
            scratch[item, lane] = -scaling[item, lane] * dx[item, lane]
    _copy(residual, dy)
    _subtract_product(pattern.entry_row, pattern.entry_column, value, scratch, dy)
    _substitute(pattern, envelope, pivot, dy)
    _subtract_product(pattern.entry_column, pattern.entry_row, value, dy, dx)
    # Until the last loop, `length` is the largest relative fall of a slack or a dual variable.
    length.fill(1e-30)
    for item in range(count):
        for lane in range(lanes):
            dx[item, lane] *= -scaling[item, lane]
        for lane in range(lanes):
            slack_rise = dx[item, lane] * inverse_lower[item, lane]
            d_lower[item, lane] -= lower_dual[item, lane] * (1 + slack_rise)
            dual_fall = -d_lower[item, lane] / (lower_dual[item, lane] + 1e-300)
            length[lane] = max(length[lane], max(-slack_rise, dual_fall))
        for lane in range(lanes):
            slack_fall = dx[item, lane] * inverse_upper[item, lane]
            d_upper[item, lane] -= upper_dual[item, lane] * (1 - slack_fall)
            dual_fall = -d_upper[item, lane] / (upper_dual[item, lane] + 1e-300)
            length[lane] = max(length[lane], max(slack_fall, dual_fall))
    for lane in range(lanes):
        length[lane] = min(1.0, to_boundary / length[lane])


@inner_kernel
def _set_corrector_targets(
    free: Floats, newton: _Newton, direction: _Direction, progress: _Progress
) -> None:
    """Mehrotra's rule: centre by the cube of the share of the gap that the predictor leaves."""
    dx, d_lower, d_upper, _, _, length, centring = direction
    inverse_lower, inverse_upper = newton.inverse_lower_slack, newton.inverse_upper_slack
    gap, bounds, (count, lanes) = progress.gap, progress.bound_count, dx.shape
    centring.fill(0.0)
    for item in range(count):
        for lane in range(lanes):
            centring[lane] += dx[item, lane] * (d_lower[item, lane] - d_upper[item, lane])
    for lane in range(lanes):
        left = max(
            1 - length[lane] + length[lane] ** 2 * centring[lane] / (gap[lane] + 1e-300), 0.0
        )
        centring[lane] = min(left, 1.0) ** 3 * gap[lane] / bounds[lane]
    for item in range(count):
        for lane in range(lanes):
            second_order = length[lane] * dx[item, lane] * d_lower[item, lane]
            product = centring[lane] * free[item, lane] - second_order
            d_lower[item, lane] = product * inverse_lower[item, lane]
        for lane in range(lanes):
            second_order = length[lane] * dx[item, lane] * d_upper[item, lane]
            product = centring[lane] * free[item, lane] + second_order
            d_upper[item, lane] = product * inverse_upper[item, lane]


@inner_kernel
def _take_step(point: _Iterate, direction: _Direction, progress: _Progress) -> None:
    x, _, lower_slack, upper_slack, lower_dual, upper_dual, y, bound_y = point
    dx, d_lower, d_upper, _, dy, length, _ = direction
    since_tight, (count, lanes) = progress.steps_since_tight, x.shape
    for lane in range(lanes):
        length[lane] *= progress.active[lane]
        progress.residual_share[lane] *= 1 - length[lane]
    for item in range(count):
        for lane in range(lanes):
            x[item, lane] += length[lane] * dx[item, lane]
            lower_slack[item, lane] += length[lane] * dx[item, lane]
            upper_slack[item, lane] -= length[lane] * dx[item, lane]
        for lane in range(lanes):
            lower_dual[item, lane] += length[lane] * d_lower[item, lane]
            upper_dual[item, lane] += length[lane] * d_upper[item, lane]
    for row in range(len(y)):
        for lane in range(lanes):
            y[row, lane] += length[lane] * dy[row, lane]
            if since_tight[lane] == 0:
                bound_y[row, lane] = y[row, lane]


@inner_kernel
def _add_dual_bound(
    pattern: Pattern, data: Data, y: Floats, size: Floats, newton: _Newton, bound: Floats
) -> None:
    """Adds the Lagrangian's least value over the box at `y`, less a margin.

    The margin covers rounding error and the residual. Without it, a very slightly infeasible
    problem would get a bound far above the cost of the `x` that is accepted as its solution.
    """
    value, target, cost, curvature, lower, upper = data
    gradient, residual, (count, lanes) = newton.gradient, newton.residual, cost.shape
    _copy(cost, gradient)
    _subtract_product(pattern.entry_column, pattern.entry_row, value, y, gradient)
    for row in range(len(y)):
        for lane in range(lanes):
            bound[lane] += y[row, lane] * target[row, lane]
            bound[lane] -= abs(y[row, lane] * residual[row, lane])
    for entry, row in enumerate(pattern.entry_row):
        for lane in range(lanes):
            bound[lane] -= _ROUNDING * abs(y[row, lane] * value[entry, lane]) * size[lane]
    for item in range(count):
        for lane in range(lanes):
            slope, low, high = gradient[item, lane], lower[item, lane], upper[item, lane]
            best = min(max(-slope / (curvature[item, lane] + 1e-300), low), high)
            bound[lane] += (slope + curvature[item, lane] * best / 2) * best


@kernel
def solve_lanes(
    pattern: Pattern, data: Data, start: Start
) -> tuple[Floats, Floats, Floats, Floats]:
    """Minimises sum(cost x + curvature x^2 / 2) with A x = target and lower <= x <= upper.

    Returns x, y, a lower bound on the minimum, and the largest violation of A x = target. The bound
    is a value of the dual function, so it holds however far the method got.
    """
    value, target, cost, _, lower, upper = data
    (count, lanes), rows = cost.shape, len(target)
    # Work arrays: one for each variable (v), each row of A (r), and each lane (n).
    v, r, n = np.zeros((14, count, lanes)), np.zeros((5, rows, lanes)), np.zeros((11, lanes))
    envelope = np.zeros((pattern.row_origin[rows - 1] + rows, lanes))
    point = _Iterate(v[0], v[1], v[2], v[3], v[4], v[5], r[0], r[1])
    newton = _Newton(v[6], v[7], v[8], v[9], r[2], r[3], envelope)
    direction = _Direction(v[10], v[11], v[12], v[13], r[4], n[0], n[1])
    progress = _Progress(n[2], n[3], n[4], n[5], n[6], n[7], n[8], n[9])

    _start(pattern, data, start, point, progress, newton.gradient)
    for step in range(_MAX_STEPS + 1):
        _measure(pattern, data, point, newton, progress)
        if _stop_converged(progress) or step == _MAX_STEPS:
            break
        _linearise(pattern, data, point, newton, progress)
        direction.lower_dual.fill(0.0)
        direction.upper_dual.fill(0.0)
        _find_direction(pattern, value, point, newton, direction, 1.0)
        _set_corrector_targets(point.free, newton, direction, progress)
        _find_direction(pattern, value, point, newton, direction, 0.995)
        _take_step(point, direction, progress)

    x, bound = point.x, n[10]
    for item in range(count):
        for lane in range(lanes):
            x[item, lane] = min(max(x[item, lane], lower[item, lane]), upper[item, lane])
    _measure(pattern, data, point, newton, progress)
    _add_dual_bound(pattern, data, point.bound_y, progress.x_scale, newton, bound)
    return x, point.bound_y, bound, progress.violation

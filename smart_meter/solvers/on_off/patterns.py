"""The best on/off pattern of each slot, by trying them all (Gatsis 2012, section 3.4.1)."""

import numpy as np

from common.basics.arrays import Floats, Ints
from common.basics.kernels import inner_kernel, kernel

_SLACK_KW = 1e-9


@inner_kernel
def _respond(
    price: float, cost: Floats, curvature: Floats, lower: Floats, upper: Floats, kw: Floats
) -> float:
    """Sets each flow to its best at `price`, the lowest where it ties. Returns their sum."""
    total = 0.0
    for flow in range(len(kw)):
        if curvature[flow] > 0:
            kw[flow] = min(max((price - cost[flow]) / curvature[flow], lower[flow]), upper[flow])
        else:
            kw[flow] = upper[flow] if price > cost[flow] else lower[flow]
        total += kw[flow]
    return total


@inner_kernel
def _balance(
    total: float, cost: Floats, curvature: Floats, lower: Floats, upper: Floats, kw: Floats
) -> bool:
    """The flows' sum is piecewise linear and rising in the price. This solves it for `total`."""
    below, above = -np.inf, np.inf
    for flow in range(len(kw)):
        if lower[flow] < upper[flow]:
            for end in (lower[flow], upper[flow]):
                kink = cost[flow] + curvature[flow] * end
                if below < kink < above:
                    if _respond(kink, cost, curvature, lower, upper, kw) <= total:
                        below = kink
                    else:
                        above = kink
    missing = total - _respond(below, cost, curvature, lower, upper, kw)
    slope = 0.0
    for flow in range(len(kw)):
        if curvature[flow] == 0 and cost[flow] == below:
            added = min(max(missing, 0.0), upper[flow] - lower[flow])
            kw[flow] += added
            missing -= added
    for stage in range(2):
        for flow in range(len(kw)):
            first = cost[flow] + curvature[flow] * lower[flow]
            last = cost[flow] + curvature[flow] * upper[flow]
            if first <= below < last:
                if stage:
                    kw[flow] += missing / slope / curvature[flow]
                else:
                    slope += 1 / curvature[flow]
    return slope > 0 or abs(missing) <= _SLACK_KW


@kernel
def best_patterns(
    first_pattern: Ints,
    lower: Floats,
    upper: Floats,
    cost: Floats,
    curvature: Floats,
    total_kw: Floats,
) -> tuple[Floats, Floats]:
    """In each slot, minimises sum(cost kw + curvature kw^2 / 2) with sum(kw) = total_kw.

    The flows `kw` lie within the bounds of one of the slot's patterns, which are the rows of
    `lower` and `upper` from `first_pattern[slot]` on. Returns the flows, and the least values.
    """
    slots, flows = cost.shape
    best_kw, least, kw = np.zeros((slots, flows)), np.full(slots, np.inf), np.zeros(flows)
    for slot in range(slots):
        for pattern in range(first_pattern[slot], first_pattern[slot + 1]):
            bounds = lower[pattern], upper[pattern]
            if _balance(total_kw[slot], cost[slot], curvature[slot], bounds[0], bounds[1], kw):
                value = 0.0
                for flow in range(flows):
                    value += (cost[slot, flow] + curvature[slot, flow] * kw[flow] / 2) * kw[flow]
                if value < least[slot]:
                    least[slot] = value
                    for flow in range(flows):
                        best_kw[slot, flow] = kw[flow]
    return best_kw, least

"""The utility's own problem in one slot, where it supplies each zone within the grid's limits.

With X the zones' loads, y their dual variables and w their weights, it finds the supplies z of

    least  cost(total) / h - y . z + rho / 2 * sum((z - X)^2 / w),  within the limits.

That is a least-distance problem, which Lawson and Hanson reduce to non-negative least squares
(Solving Least Squares Problems, chapter 23).
"""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats
from common.model.supply import Supply
from utility_node.pricing.dispatch import penalised_supply_kw

# Regularisation: each limit is relaxed by this squared times its multiplier, in kW. Contradictory
# limits then give a large price instead of a failure, and identical limits share one price.
_SOFTNESS = 1e-4


class Rows(NamedTuple):
    """factors @ (z - X) <= room."""

    factors: Floats
    room: Floats


class Supplied(NamedTuple):
    price: float
    """At the source."""
    shadow_price: Floats
    """Of each row, per hour and unit of the row."""
    change_kw: Floats
    """z - X."""


def dispatch_freely(
    supply: Supply, load_kw: Floats, dual: Floats, rho: Floats, weight: Floats
) -> tuple[Floats, Floats]:
    """The source's price and z - X, [zone, slot], with none of the grid's rows.

    The zones then act as one, with their weighted mean dual.
    """
    total = weight.sum(axis=0)
    mean_dual, joint_rho = (weight * dual).sum(axis=0) / total, rho / total
    supply_kw = penalised_supply_kw(supply, mean_dual, joint_rho, load_kw)
    price = mean_dual + joint_rho * (load_kw - supply_kw)
    return price, weight * (dual - price) / rho


def dispatch_slot(
    supply: Supply, slot: int, load_kw: float, dual: Floats, rho: float, weight: Floats, rows: Rows
) -> Supplied:
    """`load_kw` is the total, other load included. A piecewise cost is tried band by band."""
    curvature, limit_kw = 2 * float(supply.quadratic[slot]), float(supply.limit_kw[slot])
    price = float(supply.linear[slot]) + curvature * load_kw

    def at(band_price: float, most_kw: float) -> Supplied:
        return project(band_price, curvature, most_kw - load_kw, dual, rho, weight, rows)

    for kink_kw, rise in zip(supply.kinks_kw.tolist(), supply.rises.tolist(), strict=True):
        if kink_kw >= limit_kw:
            break
        if (supplied := at(price, kink_kw)).price <= price + rise:
            return supplied
        price += rise
    return at(price, limit_kw)


def project(
    price: float,
    curvature: float,
    total_room_kw: float,
    dual: Floats,
    rho: float,
    weight: Floats,
    rows: Rows,
) -> Supplied:
    """For a marginal cost of `price`, which rises by `curvature` with each kW of total change."""
    from scipy.optimize import nnls

    factors, room = rows
    if total_room_kw < inf:
        factors, room = np.vstack([factors, np.ones(len(dual))]), np.append(room, total_room_kw)
    # In u = (z - X) / sqrt(w), the Hessian is I + stiffness * root root'.
    root, total = np.sqrt(weight), float(weight.sum())
    stiffness = curvature / rho
    shrink = (1 - 1 / sqrt(1 + stiffness * total)) / total

    def whitened(vectors: Floats) -> Floats:
        """Times the Hessian to the power of -1/2."""
        return np.asarray(vectors - shrink * (vectors @ root)[..., None] * root)

    free = whitened(root * (dual - price) / rho)
    normals = whitened(factors * root)
    lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-30)
    normals /= lengths[:, None]
    over = normals @ free - room / lengths
    multipliers = np.zeros(len(room))
    if (scale := float(over.max(initial=0))) > 0:
        matrix = np.vstack([normals.T, _SOFTNESS * np.eye(len(over)), over / scale])
        target = np.zeros(len(matrix))
        target[-1] = 1
        solution, distance = nnls(matrix, target, maxiter=50 * len(over) + 100)
        multipliers = scale * solution / distance**2
    change_kw = root * whitened(free - multipliers @ normals)
    shadow_price = rho * multipliers / lengths
    price += curvature * float(change_kw.sum()) + float(shadow_price[len(rows.room) :].sum())
    return Supplied(price, shadow_price[: len(rows.room)], change_kw)

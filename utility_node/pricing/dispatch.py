"""The utility's own problem: how much to supply in each slot, at a price."""

import numpy as np

from common.basics.arrays import Floats
from common.model.supply import Supply


def penalised_supply_kw(supply: Supply, price: Floats, rho: Floats, near_kw: Floats) -> Floats:
    """argmin of cost(s) / h - price * s + rho / 2 * (s - near)^2, within the limit."""
    slope = 2 * supply.quadratic + rho
    supply_kw = (price + rho * near_kw - supply.linear) / slope
    for kink_kw, rise in zip(supply.kinks_kw, supply.rises, strict=True):
        supply_kw = np.minimum(supply_kw, np.maximum(supply_kw - rise / slope, kink_kw))
    return np.minimum(supply_kw, supply.limit_kw)


def price_range(supply: Supply) -> tuple[Floats, Floats]:
    """Beyond these prices the most profitable supply is infinite."""
    curved = supply.quadratic > 0
    bounded = curved | np.isfinite(supply.limit_kw)
    return (
        np.where(curved, -np.inf, supply.linear),
        np.where(bounded, np.inf, supply.linear + supply.rises.sum()),
    )


def best_supply_kw(supply: Supply, price: Floats, near_kw: Floats) -> Floats:
    """argmin of cost(s) / h - price * s within the limit, at a price within `price_range`.

    If the price equals a segment's, all of it is optimal, so take the point nearest `near_kw`.
    """
    if supply.quadratic.any():
        return np.minimum((price - supply.linear) / (2 * supply.quadratic), supply.limit_kw)
    edges_kw = np.concatenate([[-np.inf], supply.kinks_kw, [np.inf]])
    segment_prices = supply.linear[:, None] + np.concatenate([[0], supply.rises.cumsum()])
    # Prices that differ by rounding alone tie.
    margin = 1e-12 * np.abs(segment_prices)
    from_kw = edges_kw[(price[:, None] > segment_prices + margin).sum(axis=1)]
    to_kw = edges_kw[(price[:, None] >= segment_prices - margin).sum(axis=1)]
    return np.minimum(np.clip(near_kw, from_kw, to_kw), supply.limit_kw)


def least_net_cost(supply: Supply, price: Floats, near_kw: Floats) -> float:
    """The utility's term of the dual function: its least cost less what the homes pay it."""
    supply_kw = best_supply_kw(supply, price, near_kw)
    income = supply.slot_hours * float(price @ (supply_kw - supply.other_load_kw))
    return supply.cost(supply_kw) - income

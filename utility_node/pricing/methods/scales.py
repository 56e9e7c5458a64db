"""A typical load, price and slope. Methods scale their constants by these, and need no tuning."""

import numpy as np

from common.basics.arrays import Floats
from common.model.supply import Supply

# Homes that supply themselves draw next to nothing, but still move their loads by kilowatts.
_LEAST_HOME_KW = 0.25


def typical_load_kw(load_kw: Floats, meters: int = 0) -> float:
    """The mean absolute load, or 1 kW if that is zero to within a solver's rounding error."""
    mean_kw = max(float(np.abs(load_kw).mean()), _LEAST_HOME_KW * meters)
    return mean_kw if mean_kw > 1e-6 else 1.0


def typical_price(supply: Supply, load_kw: Floats) -> float:
    size_kw = np.maximum(np.abs(load_kw), typical_load_kw(load_kw))
    price = float(np.abs(supply.marginal_price(size_kw)).mean() or supply.rises.sum()) or 1.0
    return max(price, 1e-15)


def typical_slope(supply: Supply, load_kw: Floats) -> float:
    """How fast the price should rise with the load, per kW.

    That is the supply curve's own slope, unless the curve is flat or the limit is exceeded.
    """
    own = 2 * float(supply.quadratic.mean())
    if own > 0 and not supply.largest_excess_kw(load_kw):
        return own
    return max(own, typical_price(supply, load_kw) / typical_load_kw(load_kw))

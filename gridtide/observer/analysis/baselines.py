"""What coordination is compared with: no scheduling, the best flat price, and a bare tariff."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from msgspec import UNSET, UnsetType

from common.basics.arrays import Floats
from common.grid.network import GridFigures
from common.model.connection import by_slot
from common.model.homes import Homes
from common.model.supply import Supply
from gridtide.observer.outcome import Unmet
from smart_meter.fallback import cheapest_kw
from smart_meter.solvers.uncoordinated import uncoordinated_kw, within_connection

# The flat price is searched on this many homes times slots at most, then checked on all homes.
_SAMPLE_VALUES = 25_000
_FIRST_GRID, _REFINEMENTS = 33, 14
_BISECTIONS = 40
_HUGE_PRICE = 1e30
_ROUNDING = 1e-9


@dataclass(frozen=True, kw_only=True)
class BaselineFigures:
    price: float | UnsetType = UNSET
    unmet: Unmet | UnsetType = UNSET
    objective: float
    supply_cost: float
    discomfort: float
    fees: float
    load_kw: list[float]
    peak_kw: float
    load_factor: float | None
    limit_excess_kw: float
    overload_kwh: float
    feasible: bool
    grid: GridFigures | None


@dataclass(frozen=True)
class Baseline:
    load_kw: Floats
    discomfort: float
    fees: float
    exports_too_much: bool
    """Some home's base load exports more than its limit, and no device absorbs the surplus."""
    price: float | None = None
    zone_kw: Floats | None = None
    """[zone, slot], with a grid."""
    unmet: Unmet | UnsetType = UNSET

    def objective(self, supply: Supply) -> float:
        return supply.cost(self.load_kw) + self.discomfort + self.fees

    def excess_kw(self, supply: Supply) -> float:
        excess_kw = supply.largest_excess_kw(self.load_kw)
        return excess_kw if excess_kw > _ROUNDING * np.abs(self.load_kw).max() else 0.0

    def measured(self, supply: Supply) -> BaselineFigures:
        network, grid = supply.network, None
        if network is not None and self.zone_kw is not None:
            grid = network.figures(self.zone_kw)
        broken = self.excess_kw(supply) or self.exports_too_much or (grid and grid.broken)
        return BaselineFigures(
            price=UNSET if self.price is None else self.price,
            unmet=self.unmet,
            objective=self.objective(supply),
            supply_cost=supply.cost(self.load_kw),
            discomfort=self.discomfort,
            fees=self.fees,
            load_kw=self.load_kw.tolist(),
            peak_kw=float(self.load_kw.max()),
            load_factor=load_factor(self.load_kw),
            limit_excess_kw=self.excess_kw(supply),
            overload_kwh=supply.overload_kwh(self.load_kw),
            feasible=not broken,
            grid=grid,
        )


def load_factor(load_kw: Floats) -> float | None:
    """The mean load over the peak, if there is a peak."""
    return float(load_kw.mean() / load_kw.max()) if load_kw.max() > 0 else None


def baselines(supply: Supply, homes: Homes) -> dict[str, Baseline]:
    """Under `tariff_only` each home answers one broadcast, and all move to the same cheap slots."""
    unscheduled = uncoordinated(supply, homes)
    tariff = supply.marginal_price(unscheduled.load_kw)
    return {
        "flat_price": best_flat_price(supply, homes),
        "tariff_only": add_up(homes, supply, lambda chunk: cheapest_kw(chunk, tariff)),
        "uncoordinated": unscheduled,
    }


def uncoordinated(supply: Supply, homes: Homes) -> Baseline:
    return add_up(homes, supply, uncoordinated_kw)


def flat_price_kw(homes: Homes, price: float) -> Floats:
    """A flat price gives no reason to move load, so a home goes by its mean import fee."""
    own_price = price + by_slot(homes.connection.import_fee).mean(axis=1)
    wanted_kw = np.empty((homes.device_count, homes.slots))
    for kind, devices in homes.devices_of.items():
        prices = own_price[homes.owner[devices]]
        wanted_kw[devices] = homes.tables[kind].flat_price_kw(prices, homes.slot_hours)
    return wanted_kw


def at_flat_price(supply: Supply, homes: Homes, price: float, rough: bool = False) -> Baseline:
    """If `rough`, loads are cut to the import limit and not moved, which needs no solver."""

    def plan_kw(chunk: Homes) -> Floats:
        wanted_kw = flat_price_kw(chunk, price)
        if rough:
            return chunk.curtailed(chunk.within_fuse(wanted_kw))
        return within_connection(chunk, wanted_kw)

    return replace(add_up(homes, supply, plan_kw), price=price)


def best_flat_price(supply: Supply, homes: Homes, rough: bool = False) -> Baseline:
    """The flat price of least objective, among those that hold the supply limit if any does."""
    one_bus = replace(supply, network=None)
    sampled = max(_SAMPLE_VALUES // homes.slots, 20)
    if len(homes) <= sampled:
        best = _search(supply, lambda price: at_flat_price(one_bus, homes, price, rough=True))
        return at_flat_price(supply, homes, best.price or 0.0, rough)
    scale = len(homes) / sampled
    sample = homes.take(((np.arange(sampled) + 0.5) * len(homes) / sampled).astype(np.int64))

    @cache
    def scaled_up(price: float) -> Baseline:
        part = at_flat_price(one_bus, sample, price, rough=True)
        load_kw = supply.other_load_kw + scale * (part.load_kw - supply.other_load_kw)
        return replace(
            part, load_kw=load_kw, discomfort=scale * part.discomfort, fees=scale * part.fees
        )

    first_price = _search(supply, scaled_up).price or 0.0
    first = at_flat_price(supply, homes, first_price, rough)
    # The sample's error hardly depends on the price, so one exact pass removes most of it.
    error_kw = first.load_kw - scaled_up(first_price).load_kw

    def corrected(price: float) -> Baseline:
        return replace(scaled_up(price), load_kw=scaled_up(price).load_kw + error_kw)

    # Search under a slightly lower limit, so that the remaining error cannot break the real one.
    cautious = replace(supply, limit_kw=supply.limit_kw * (1 - 1e-3))
    second = at_flat_price(supply, homes, _search(cautious, corrected).price or 0.0, rough)
    return min(first, second, key=lambda each: (each.excess_kw(supply) > 0, each.objective(supply)))


def add_up(homes: Homes, supply: Supply, plan_of: Callable[[Homes], Floats]) -> Baseline:
    load_kw, discomfort, fees, exports_too_much = supply.other_load_kw.copy(), 0.0, 0.0, False
    network = supply.network
    zone_kw = None if network is None else np.zeros((network.zones, homes.slots))
    for start, _, chunk in homes.chunks():
        plan_kw = plan_of(chunk)
        if network is not None and zone_kw is not None:
            zone_kw += network.zone_kw(chunk.net_kw(plan_kw), slice(start, start + len(chunk)))
        load_kw += chunk.base_load_kw.sum(axis=0) + plan_kw.sum(axis=0)
        discomfort += float(chunk.discomfort(plan_kw).sum())
        fees += float(chunk.fees(plan_kw).sum())
        if chunk.base_load_kw.min() < 0:
            floor_kw = chunk.connection.least_net_kw() - _ROUNDING
            exports_too_much |= bool((chunk.net_kw(plan_kw) < floor_kw).any())
    return Baseline(load_kw, discomfort, fees, exports_too_much, zone_kw=zone_kw)


def _search(supply: Supply, at: Callable[[float], Baseline]) -> Baseline:
    """The best price lies between the marginal costs of the least and the most possible load.

    The objective may have several local minima there, so a grid search precedes the refinement.
    """
    least, most = at(_HUGE_PRICE), at(-_HUGE_PRICE)
    if np.array_equal(least.load_kw, most.load_kw):
        # Nothing responds, so all prices tie.
        return at(float(supply.marginal_price(least.load_kw).mean()))
    low = min(float(supply.marginal_price(least.load_kw).min()), 0.0)
    high = max(float(supply.marginal_price(most.load_kw).max()), 0.0)
    if not least.excess_kw(supply) and at(low).excess_kw(supply):
        low = _lowest_price_within_limit(supply, at, low, high)
        high = max(high, low)

    def cheapest(prices: list[float], *known: Baseline) -> Baseline:
        return min(*known, *map(at, prices), key=lambda each: each.objective(supply))

    best = cheapest(np.linspace(low, high, _FIRST_GRID).tolist())
    reach = (high - low) / (_FIRST_GRID - 1)
    for _ in range(_REFINEMENTS):
        centre, reach = best.price or 0.0, reach / 2
        best = cheapest([max(centre - reach, low), min(centre + reach, high)], best)
    return best


def _lowest_price_within_limit(
    supply: Supply, at: Callable[[float], Baseline], low: float, high: float
) -> float:
    reach = high - low or 1.0
    while at(high).excess_kw(supply):
        low, high, reach = high, high + reach, 4 * reach
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if at(middle).excess_kw(supply) else (low, middle)
    return high

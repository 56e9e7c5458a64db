"""What coordination is compared with: nobody scheduling anything, and the best flat price."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from common.basics.arrays import Floats, Ints
from common.model.devices.base import DeviceTable
from common.model.homes import Homes
from common.model.names import NameRun, Names
from common.model.supply import Supply
from common.scenario.document import Scenario

# The flat price is searched on this many homes times slots at most, then checked on all homes.
_SAMPLE_VALUES = 25_000
_FIRST_GRID, _REFINEMENTS = 33, 14
_BISECTIONS = 40
_HUGE_PRICE = 1e30
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Baseline:
    load_kw: Floats
    discomfort: float
    exports_too_much: bool
    """Some home's base load exports more than its limit, and no device takes that up."""
    price: float | None = None

    def objective(self, supply: Supply) -> float:
        return supply.cost(self.load_kw) + self.discomfort

    def excess_kw(self, supply: Supply) -> float:
        excess_kw = supply.limits.largest_excess_kw(self.load_kw)
        return excess_kw if excess_kw > _ROUNDING * np.abs(self.load_kw).max() else 0.0

    def figures(self, supply: Supply) -> dict[str, Any]:
        """As `result.json` holds it."""
        return ({} if self.price is None else {"price": self.price}) | {
            "objective": self.objective(supply),
            "supply_cost": supply.cost(self.load_kw),
            "discomfort": self.discomfort,
            "load_kw": self.load_kw.tolist(),
            "peak_kw": float(self.load_kw.max()),
            "load_factor": load_factor(self.load_kw),
            "limit_excess_kw": self.excess_kw(supply),
            "feasible": not (self.excess_kw(supply) or self.exports_too_much),
        }


def load_factor(load_kw: Floats) -> float | None:
    """The mean load over the peak, if there is a peak."""
    return float(load_kw.mean() / load_kw.max()) if load_kw.max() > 0 else None


def uncoordinated_load_kw(scenario: Scenario) -> Floats:
    """The total load in each slot when every device runs as soon and as much as it likes."""
    return uncoordinated(scenario.supply, scenario.homes).load_kw


def uncoordinated(supply: Supply, homes: Homes) -> Baseline:
    return _add_up(homes, supply.other_load_kw, lambda t: t.uncoordinated_kw(homes.slot_hours))


def at_flat_price(supply: Supply, homes: Homes, price: float) -> Baseline:
    found = _add_up(homes, supply.other_load_kw, lambda t: t.flat_price_kw(price, homes.slot_hours))
    return replace(found, price=price)


def best_flat_price(supply: Supply, homes: Homes) -> Baseline:
    """The flat price of least objective, among those that hold the supply limit if any does."""
    sampled = max(_SAMPLE_VALUES // homes.slots, 20)
    if len(homes) <= sampled:
        return _search(supply, lambda price: at_flat_price(supply, homes, price))
    sample, scale = _spread_sample(homes, sampled), len(homes) / sampled

    @cache
    def scaled_up(price: float) -> Baseline:
        part = at_flat_price(supply, sample, price)
        load_kw = supply.other_load_kw + scale * (part.load_kw - supply.other_load_kw)
        return replace(part, load_kw=load_kw, discomfort=scale * part.discomfort)

    first_price = _search(supply, scaled_up).price or 0.0
    first = at_flat_price(supply, homes, first_price)
    # The sample's error hardly depends on the price, so one exact pass removes most of it.
    error_kw = first.load_kw - scaled_up(first_price).load_kw

    def corrected(price: float) -> Baseline:
        return replace(scaled_up(price), load_kw=scaled_up(price).load_kw + error_kw)

    # The margin keeps what error remains from taking the load over the limit.
    cautious = replace(supply, limit_kw=supply.limit_kw * (1 - 1e-3))
    second = at_flat_price(supply, homes, _search(cautious, corrected).price or 0.0)
    return min(first, second, key=lambda each: (each.excess_kw(supply) > 0, each.objective(supply)))


def _add_up(
    homes: Homes, other_load_kw: Floats, kw_of: Callable[[DeviceTable], Floats]
) -> Baseline:
    """Generation is curtailed to each home's export limit."""
    load_kw, discomfort, exports_too_much = other_load_kw.copy(), 0.0, False
    for _, _, chunk in homes.chunks():
        plans_kw = {kind: kw_of(table) for kind, table in chunk.tables.items()}
        for kind, kw in plans_kw.items():
            discomfort += float(chunk.tables[kind].discomfort(kw, chunk.slot_hours).sum())
        parts_kw = [chunk.base_load_kw, *plans_kw.values()]
        if all(kw.min() >= 0 for kw in parts_kw):
            load_kw += sum(kw.sum(axis=0) for kw in parts_kw)
            continue
        plan_kw = np.empty((chunk.device_count, chunk.slots))
        for kind, kw in plans_kw.items():
            plan_kw[chunk.devices_of[kind]] = kw
        floor_kw = chunk.connection.least_net_kw()
        if chunk.base_load_kw.min() < 0:
            drawn_kw = chunk.net_kw(np.maximum(plan_kw, 0))
            exports_too_much |= bool((drawn_kw < floor_kw - _ROUNDING).any())
            floor_kw = np.minimum(floor_kw, drawn_kw)
        load_kw += np.maximum(chunk.net_kw(plan_kw), floor_kw).sum(axis=0)
    return Baseline(load_kw, discomfort, exports_too_much)


def _search(supply: Supply, at: Callable[[float], Baseline]) -> Baseline:
    """Load falls as the price rises, so the best price lies among the marginal costs in reach.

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


def _spread_sample(homes: Homes, count: int) -> Homes:
    chosen = ((np.arange(count) + 0.5) * len(homes) / count).astype(np.int64)
    counts = homes.first_device[chosen + 1] - homes.first_device[chosen]
    first_device = np.concatenate([[0], counts.cumsum()])
    devices = np.repeat(homes.first_device[chosen] - first_device[:-1], counts)
    devices += np.arange(len(devices))
    tables: dict[str, DeviceTable] = {}
    devices_of: dict[str, Ints] = {}
    for kind, own in homes.devices_of.items():
        rows = np.minimum(np.searchsorted(own, devices), len(own) - 1)
        if len(found := np.flatnonzero(own[rows] == devices)):
            tables[kind], devices_of[kind] = homes.tables[kind].take(rows[found]), found
    return replace(
        homes,
        names=Names([NameRun("sample", 1, count)]),
        base_load_kw=homes.base_load_kw[chosen],
        connection=homes.connection.take(chosen),
        first_device=first_device,
        device_label=homes.device_label[devices],
        tables=tables,
        devices_of=devices_of,
    )

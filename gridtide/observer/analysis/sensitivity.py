"""How the optimal objective moves with the scenario's parameters: section 2.5 of the thesis.

At the optimum, it moves as the Lagrangian does with the schedules and prices held fixed. So no
further solve is needed, and the figures are as good as the run's schedules and prices.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from common.basics.arrays import Floats
from common.model.connection import by_slot
from common.model.homes import Homes
from common.model.supply import Supply

_MOST_DEVICE_NAMES = 100


@dataclass(frozen=True)
class Sensitivity:
    parameter: str
    """As `gridtide sweep --vary` takes it."""
    derivative: float
    """Per unit added to the parameter, in every slot and on every device that it covers."""
    per_percent: float
    """The change when the parameter grows by 1% of itself."""


def sensitivities(
    supply: Supply, homes: Homes, plan_kw: Floats, load_kw: Floats, price: Floats
) -> list[Sensitivity]:
    sold_kw = _sold_at_export_prices_kw(homes, plan_kw)
    return [*_of_supply(supply, load_kw, sold_kw, price), *_of_devices(homes, plan_kw)]


def _sold_at_export_prices_kw(homes: Homes, plan_kw: Floats) -> Floats:
    """In each slot. The export fee on it cancels any change in `cost.linear`."""
    sold_kw = np.zeros(homes.slots)
    for _, rows, chunk in homes.chunks():
        if (priced := np.isfinite(by_slot(chunk.connection.export_price))).any():
            sold_kw += (priced * np.maximum(-chunk.net_kw(plan_kw[rows]), 0)).sum(axis=0)
    return sold_kw


def _of_supply(
    supply: Supply, load_kw: Floats, sold_kw: Floats, price: Floats
) -> Iterator[Sensitivity]:
    def entry(key: str, value: Any, hourly: Floats) -> Sensitivity:
        slopes = supply.slot_hours * hourly
        return Sensitivity(
            f"supply.{key}", float(slopes.sum()) + 0.0, float((value * slopes).sum()) / 100 + 0.0
        )

    if len(supply.kinks_kw):
        # Equation (2.90), with the intercepts moving so that the kinks stay: the band's energy.
        filled_kw = [np.minimum(load_kw, kink_kw) for kink_kw in (*supply.kinks_kw, np.inf)]
        band_price = supply.linear
        for band, band_kw in enumerate(np.diff(filled_kw, axis=0, prepend=0)):
            key = f"cost.piecewise.{band + 1}"
            yield entry(f"{key}.price", band_price, band_kw)
            if band < len(supply.rises):
                saving = np.clip(price - band_price, 0, supply.rises[band])
                below_limit = supply.kinks_kw[band] < supply.limit_kw
                yield entry(f"{key}.up_to_kw", supply.kinks_kw[band], -saving * below_limit)
                band_price = band_price + supply.rises[band]
    else:
        yield entry("cost.quadratic", supply.quadratic, load_kw**2)
        yield entry("cost.linear", supply.linear, load_kw + sold_kw)
    if np.isfinite(supply.limit_kw).all():
        next_kwh = supply.marginal_price(np.nextafter(supply.limit_kw, np.inf))
        yield entry("limit_kw", supply.limit_kw, -np.maximum(price - next_kwh, 0))


def _of_devices(homes: Homes, plan_kw: Floats) -> list[Sensitivity]:
    """Devices of one name count together. Of very many names, those that matter most are kept."""
    totals: dict[str, Floats] = {}
    for _, rows, chunk in homes.chunks():
        for kind, table in chunk.tables.items():
            devices = chunk.devices_of[kind]
            labels = chunk.device_label[devices]
            for key, values, slopes in table.sensitivities(
                plan_kw[rows][devices], homes.slot_hours
            ):
                sums = np.array([np.bincount(labels, slopes), np.bincount(labels, slopes * values)])
                for label in np.flatnonzero(np.bincount(labels)):
                    name = f"devices.{chunk.device_labels[label]}.{key}"
                    totals[name] = totals.get(name, 0) + sums[:, label]
    ranked = sorted(totals, key=lambda name: (-totals[name][1], name))[:_MOST_DEVICE_NAMES]
    return [
        Sensitivity(name, float(totals[name][0]), float(totals[name][1]) / 100) for name in ranked
    ]

"""Baselines that live through the same days as a rolling run."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from common.basics.arrays import Floats
from common.model.homes import Homes
from common.scenario.document import Scenario
from gridtide.observer.analysis.baselines import (
    Baseline,
    add_up,
    best_flat_price,
    flat_price_kw,
)
from gridtide.observer.outcome import unmet_totals
from gridtide.simulation.living import Living
from smart_meter.fallback import cheapest_kw


def lived_baselines(
    scenario: Scenario, seed: int, watch: Callable[[float], None] = lambda _: None
) -> dict[str, Baseline]:
    """On the same forecasts and events, with no loss. `watch` hears the share that is done.

    The flat price is chosen with hindsight.
    """
    foreseen = scenario.with_events(scenario.events)
    price = best_flat_price(foreseen.supply, foreseen.homes, rough=True).price or 0.0

    def at_flat_price(living: Living) -> tuple[Homes, Floats]:
        homes = living.control.tasks()
        return homes, flat_price_kw(homes, price)

    policies = {"flat_price": at_flat_price, "tariff_only": _at_tariff, "uncoordinated": None}
    found, everyone = {}, np.ones(len(scenario.homes), dtype=bool)
    for number, (name, policy) in enumerate(policies.items()):
        living = Living(scenario, seed)
        while not living.over:
            watch((number + living.window.start / scenario.grid.slots) / len(policies))
            if policy is not None:
                living.control.follow(*policy(living), everyone)
            living.live()
        found[name] = _baseline(living)
    return found | {"flat_price": replace(found["flat_price"], price=price)}


def _at_tariff(living: Living) -> tuple[Homes, Floats]:
    outlook = living.outlook()
    supply, homes = outlook.supply, outlook.homes
    wanted_kw = homes.plan_of(lambda table: table.uncoordinated_kw(homes.slot_hours))
    load_kw = homes.net_kw(homes.curtailed(homes.within_fuse(wanted_kw))).sum(axis=0)
    price = supply.marginal_price(load_kw + supply.other_load_kw)
    return homes, np.vstack([cheapest_kw(chunk, price) for _, _, chunk in homes.chunks()])


def _baseline(living: Living) -> Baseline:
    lived = living.as_lived()
    plans = (living.kw[rows] for _, rows, _ in lived.homes.chunks())
    baseline = add_up(lived.homes, lived.supply, lambda _: next(plans))
    return replace(baseline, unmet=unmet_totals(living.shortfalls))

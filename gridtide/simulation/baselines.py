"""Baselines that live through the same days as a rolling run."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from common.basics.arrays import Floats
from common.model.homes import Homes
from common.scenario.document import Scenario
from gridtide.observer.analysis.baselines import Baseline, add_up, best_flat_price, flat_price_kw
from gridtide.simulation.plant import ControlledPlant
from gridtide.simulation.world import World
from smart_meter.fallback import cheapest_kw


def lived_baselines(
    scenario: Scenario, seed: int, watch: Callable[[float], None] = lambda _: None
) -> dict[str, Baseline]:
    """On the same forecasts and events, with no loss. `watch` hears the share that is done.

    The flat price is chosen with hindsight.
    """
    foreseen = scenario.with_events(scenario.events)
    price = best_flat_price(foreseen.supply, foreseen.homes, rough=True).price or 0.0

    def at_flat_price(world: World) -> tuple[Homes, Floats]:
        assert isinstance(world.plant, ControlledPlant)
        homes = world.plant.control.tasks()
        return homes, flat_price_kw(homes, price)

    policies = {"flat_price": at_flat_price, "tariff_only": _at_tariff, "uncoordinated": None}
    found = {}
    for number, (name, policy) in enumerate(policies.items()):
        world = World(scenario, seed)
        while not world.over:
            watch((number + world.now / scenario.grid.slots) / len(policies))
            if policy is not None:
                world.plant.follow(*policy(world), renewed=np.array(True))
            world.live()
        found[name] = _baseline(world)
    return found | {"flat_price": replace(found["flat_price"], price=price)}


def _at_tariff(world: World) -> tuple[Homes, Floats]:
    supply, homes = world.forecast.supply, world.forecast.homes
    load_kw = homes.net_kw(homes.curtailed(homes.within_fuse(homes.wanted_kw()))).sum(axis=0)
    price = supply.marginal_price(load_kw + supply.other_load_kw)
    return homes, np.vstack([cheapest_kw(chunk, price) for _, _, chunk in homes.chunks()])


def _baseline(world: World) -> Baseline:
    homes, supply = world.scenario.homes, world.scenario.supply
    plans = (world.plant.kw[rows] for _, rows, _ in homes.chunks())
    return replace(add_up(homes, supply, lambda _: next(plans)), unmet=world.unmet)

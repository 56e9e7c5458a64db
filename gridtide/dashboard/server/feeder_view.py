"""The Feeder tab's data: the AC flow of the day, if it started now."""

import asyncio
from functools import lru_cache
from typing import Any

import numpy as np

from common.scenario.document import Scenario
from gridtide.dashboard.state.follower import Follower
from gridtide.observer.outcome import zone_loads_kw
from gridtide.observer.report.feeder import FeederView


@lru_cache(maxsize=1)
def _view_of(scenario: Scenario) -> FeederView:
    return FeederView(scenario)


async def feeder_data(follower: Follower) -> dict[str, Any] | None:
    """None without a feeder, and until the meters have told their plans."""
    run, own = follower.run, follower.neighbourhood
    network, homes = own.scenario.supply.network, own.scenario.homes
    if not (network and network.feeder and run and (snapshot := run.monitor.latest)):
        return None
    congestion = run.log.congestion_price
    price = run.log.price + (np.zeros((network.zones, 1)) if congestion is None else congestion)

    def compute() -> dict[str, Any]:
        zone_kw = zone_loads_kw(network, homes, snapshot.plans.plan_kw)
        return _view_of(own.scenario).data(zone_kw, price, own.baselines.found)

    return await asyncio.to_thread(compute)

"""The page's account of a day that started now: in words, by home, and on the feeder."""

import asyncio
from functools import lru_cache
from typing import Any

import numpy as np

from common.basics.arrays import Ints
from common.model.names import Names
from common.protocol.messages.meters import HomeState
from common.scenario.document import Scenario
from gridtide.dashboard.state.curves import excess_curve, rounded
from gridtide.dashboard.state.follower import Follower
from gridtide.dashboard.state.neighbourhood import Neighbourhood
from gridtide.dashboard.state.watched_run import WatchedRun
from gridtide.observer.outcome import zone_loads_kw
from gridtide.observer.report import summary_text
from gridtide.observer.report.feeder import FeederView

_MOST_NAMED = 6


def outcome_view(run: WatchedRun, neighbourhood: Neighbourhood) -> dict[str, Any] | None:
    if (snapshot := run.monitor.latest) is None:
        return None
    outcome, scenario, ending = snapshot.outcome, neighbourhood.scenario, run.ending
    states, fallback = snapshot.plans.states, run.settings.fallback
    overloaded = bool(outcome.overload_kwh) and summary_text.excess_is_notable(
        scenario.supply.largest_excess_kw(outcome.load_kw),
        float(outcome.load_kw.max()),
        converged=bool(ending and ending.proved and not snapshot.plans.silent.any()),
    )
    subject = "The rest of the day" if neighbourhood.plan.number else "The day"
    has_optimum = neighbourhood.optimum is not None
    return {
        "moment": snapshot.moment,
        "sentences": summary_text.outcome_answer(
            outcome, has_optimum, overloaded, subject, fallback
        ),
        "overloaded": overloaded,
        "load_kw": rounded(outcome.load_kw),
        "names": some_names(scenario.homes.names, states),
        "curve": excess_curve(run.monitor.history),
    }


def some_names(names: Names, states: Ints) -> dict[str, list[str]]:
    """The first few homes in each state."""
    return {
        state.name.lower(): [
            names[int(home)] for home in np.flatnonzero(states == state)[:_MOST_NAMED]
        ]
        for state in HomeState
    }


def baselines_view(neighbourhood: Neighbourhood) -> dict[str, dict[str, Any]]:
    """What the page needs besides their figures, which the state has."""
    return {
        name: {
            "title": summary_text.BASELINES[name],
            "load_kw": rounded(figures.load_kw),
            "violation": summary_text.baseline_violation(figures),
        }
        for name, figures in (neighbourhood.baselines.figures or {}).items()
    }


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

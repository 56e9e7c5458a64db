"""The figures that only rolling plans have, and baselines that live through the same days."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from common.basics.arrays import Floats
from common.model.control.homes import Shortfall
from common.model.homes import Homes
from common.scenario.document import Scenario
from observer.analysis.baselines import (
    Baseline,
    add_up,
    answers_kw,
    best_flat_price,
    flat_price_kw,
)
from observer.supervision.outcome import Outcome
from observer.supervision.rolling.living import Living, unmet_totals
from observer.supervision.rolling.timeline import RollingTimeline

PARTS = ("lookahead", "forecast", "loss")


@dataclass(frozen=True)
class Comparisons:
    """What a rolling run is set against, besides the optimum."""

    baselines: dict[str, Baseline]
    easier: tuple[Outcome, Outcome] | None = None
    """Those of the same run with no loss: on perfect forecasts, and on its own."""
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class RollingData:
    figures: dict[str, Any]
    """`rolling` in `result.json`."""
    shortfalls: list[Shortfall]
    baselines: dict[str, Baseline]
    notes: list[str]


def rolling_data(timeline: RollingTimeline, comparisons: Comparisons) -> RollingData:
    scenario, outcome = timeline.whole, timeline.outcome
    assert (
        scenario.rolling is not None and scenario.spec.rolling is not None and outcome is not None
    )
    rounds = [plan["rounds"] for plan in timeline.plans]
    figures = {
        "every": scenario.spec.rolling.every,
        "lookahead": scenario.spec.rolling.lookahead,
        "forecast": scenario.rolling.describe_forecasts(),
        "plans": len(rounds),
        "first_plan_rounds": rounds[0],
        "median_later_rounds": float(np.median(rounds[1:])) if rounds[1:] else None,
        "missed_plans": int(timeline.missed.sum()),
        "excess": comparisons.easier and _split([*comparisons.easier, outcome]),
    }
    why = timeline.why_no_reference
    notes = [why] * bool(why) + comparisons.notes
    return RollingData(figures, timeline.living.shortfalls, comparisons.baselines, notes)


def _split(outcomes: list[Outcome]) -> dict[str, Any]:
    """Each part is what one more hardship adds. A cost never stands without what it leaves out."""
    before, parts = outcomes[-1].measured_against, {}
    for name, outcome in zip(PARTS, outcomes, strict=True):
        parts[name] = {
            "cost": None if before is None else outcome.objective - before,
            "objective": outcome.objective,
            "overload_kwh": outcome.overload_kwh,
            "unmet": outcome.unmet,
            "grid": outcome.grid,
        }
        before = outcome.objective
    return parts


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
    return homes, np.vstack([answers_kw(chunk, price) for _, _, chunk in homes.chunks()])


def _baseline(living: Living) -> Baseline:
    lived = living.as_lived()
    plans = (living.kw[rows] for _, rows, _ in lived.homes.chunks())
    baseline = add_up(lived.homes, lived.supply, lambda _: next(plans))
    return replace(baseline, unmet=unmet_totals(living.shortfalls))

"""The figures that only rolling plans have."""

from typing import Any

import numpy as np

from gridtide.observer.analysis.run_data import RunData
from gridtide.observer.outcome import Outcome

PARTS = ("lookahead", "forecast", "loss")


def rolling_figures(run: RunData) -> dict[str, Any]:
    scenario, rolling = run.scenario, run.rolling
    assert scenario.rolling and scenario.spec.rolling and rolling and run.plans
    rounds = [plan.rounds for plan in run.plans]
    return {
        "every": scenario.spec.rolling.every,
        "lookahead": scenario.spec.rolling.lookahead,
        "forecast": scenario.rolling.describe_forecasts(),
        "plans": len(rounds),
        "first_plan_rounds": rounds[0],
        "median_later_rounds": float(np.median(rounds[1:])) if rounds[1:] else None,
        "missed_plans": rolling.missed_plans,
        "excess": rolling.lossless and _split([*rolling.lossless, run.outcome]),
    }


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

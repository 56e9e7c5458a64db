"""The figures that only rolling plans have."""

from dataclasses import dataclass

import numpy as np

from common.grid.network import GridFigures
from gridtide.observer.analysis.run_data import RunData
from gridtide.observer.outcome import Outcome, Unmet

_CAUSES = ("lookahead", "forecast", "loss")


@dataclass(frozen=True)
class ExcessPart:
    """A run with one more cause of excess cost than the run before it.

    Overloads and unmet needs cost nothing in the objective, so they are given beside the cost.
    """

    cost: float | None
    """Its objective less that of the run before. The first is compared with perfect foresight."""
    objective: float
    overload_kwh: float
    unmet: Unmet | None
    grid: GridFigures | None = None


@dataclass(frozen=True)
class RollingFigures:
    every: str
    lookahead: str
    forecast: dict[str, str]
    plans: int
    first_plan_rounds: int
    median_later_rounds: float | None
    missed_plans: int
    excess: dict[str, ExcessPart] | None


def rolling_figures(run: RunData) -> RollingFigures:
    scenario, rolling = run.scenario, run.rolling
    assert scenario.rolling and scenario.spec.rolling and rolling and run.plans
    rounds = [plan.rounds for plan in run.plans]
    return RollingFigures(
        every=scenario.spec.rolling.every,
        lookahead=scenario.spec.rolling.lookahead,
        forecast=scenario.rolling.describe_forecasts(),
        plans=len(rounds),
        first_plan_rounds=rounds[0],
        median_later_rounds=float(np.median(rounds[1:])) if rounds[1:] else None,
        missed_plans=rolling.missed_plans,
        excess=_split([*rolling.lossless, run.outcome]) if rolling.lossless else None,
    )


def _split(outcomes: list[Outcome]) -> dict[str, ExcessPart]:
    before, parts = outcomes[-1].measured_against, {}
    for cause, run in zip(_CAUSES, outcomes, strict=True):
        cost = None if before is None else run.objective - before
        unmet = run.unmet or None
        parts[cause] = ExcessPart(cost, run.objective, run.overload_kwh, unmet, run.grid)
        before = run.objective
    return parts

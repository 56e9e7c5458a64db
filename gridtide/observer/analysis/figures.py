"""The figures of a finished run, computed from the homes' schedules."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import msgspec
import numpy as np

from common.grid.network import GridFigures
from common.loss.rules import loss_notes
from common.model.fallbacks import DEFAULT_FALLBACK
from common.protocol.messages.meters import HomeState
from common.protocol.messages.observing import Status, StopReason, status_of
from common.protocol.messages.packing import unpack
from gridtide.observer.analysis.baselines import BaselineFigures, load_factor
from gridtide.observer.analysis.notes import absence_notes, price_notes, replan_notes
from gridtide.observer.analysis.run_data import Absence, PlanSummary, RunData
from gridtide.observer.analysis.sensitivity import Sensitivity, sensitivities
from gridtide.observer.analysis.theory import Theory, constant_step_bounds
from gridtide.observer.outcome import Outcome, OutcomeFigures, Unmet
from gridtide.observer.reference.solution import optimum_of

RESULT_FORMAT = 1
_MOST_LISTED_BILLS = 1_000
_EXCESS_CAUSES = ("lookahead", "forecast", "loss")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlainKeys:
    """The keys of a run's `result.json` that are the same in `RunFigures` and in a `Result`.

    Give any new key a default, so that stored results still open.
    """

    kind: str = "run"
    format: int
    scenario: str
    horizon: dict[str, Any] | None = None
    """`start`, `slot_seconds` and `timezone`. A result stored by release 1 has none."""
    status: Status
    stop_reason: StopReason | None = None
    method: str
    rounds: int
    objective: float | None
    supply_cost: float | None
    discomfort: float | None
    fees: float | None = 0.0
    lower_bound: float | None
    optimum: float | None
    price: list[float]
    average_price: list[float] | None
    load_kw: list[float]
    peak_kw: float
    load_factor: float | None
    limit_excess_kw: float
    messages: dict[str, int]
    dropped_messages: int
    silent_meters: list[str]
    seconds: float
    seed: int
    settings: dict[str, Any]
    bills: dict[str, float] | None
    payments: dict[str, float]
    utility_profit: float | None
    notes: list[str] = field(default_factory=list)
    """A sentence for each thing that was assumed or looks wrong."""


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


@dataclass(frozen=True)
class SummarySettings:
    """The `settings` that a summary names. A `RunSettings` would need any user's code to load."""

    rounds: int
    tolerance: float
    deadline: int | None = None
    fallback: str = DEFAULT_FALLBACK


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RunFigures(PlainKeys):
    """All of `result.json`, typed. Summaries and reports are made from this."""

    outcome: OutcomeFigures
    grid: GridFigures | None
    baselines: dict[str, BaselineFigures]
    sensitivities: list[Sensitivity] | None
    theory: Theory | None
    plans: list[PlanSummary] | None
    rolling: RollingFigures | None
    absences: list[Absence] = field(default_factory=list)

    @cached_property
    def asked(self) -> SummarySettings:
        return msgspec.convert(self.settings, SummarySettings)


def compute_figures(run_data: RunData) -> RunFigures:
    """The figures come from the schedules themselves, and cover every home."""
    scenario, log = run_data.scenario, run_data.log
    ending, latest = log.ending, log.latest
    assert ending is not None
    supply, homes = scenario.supply, scenario.homes
    outcome, accounts = run_data.outcome, run_data.accounts
    load_kw, supply_cost, discomfort = outcome.load_kw, outcome.supply_cost, outcome.discomfort
    silent = np.flatnonzero(run_data.states != HomeState.SETTLED)
    complete = not len(silent)
    objective = outcome.objective if complete else None
    findings = {name: unpack(values, -1) for name, values in ending.findings.items()}
    payments = {
        "homes": float(accounts.bill.sum()),
        "other_load": supply.slot_hours * float(log.price @ supply.other_load_kw),
    }
    rolling, bills = run_data.rolling, None
    if len(homes) <= _MOST_LISTED_BILLS:
        bills = dict(zip(homes.names, accounts.bill.tolist(), strict=True))
    return RunFigures(
        format=RESULT_FORMAT,
        scenario=scenario.name,
        horizon=scenario.grid.as_data(),
        status=status_of(ending.proved, complete),
        stop_reason=ending.stop_reason,
        method=run_data.settings.method.name,
        rounds=log.rounds,
        objective=objective,
        supply_cost=supply_cost if complete else None,
        discomfort=discomfort if complete else None,
        fees=outcome.fees if complete else None,
        lower_bound=log.lower_bound,
        optimum=optimum_of(run_data.reference),
        price=log.price.tolist(),
        average_price=findings["average_price"].tolist() if "average_price" in findings else None,
        load_kw=load_kw.tolist(),
        peak_kw=float(load_kw.max()),
        load_factor=load_factor(load_kw),
        limit_excess_kw=supply.largest_excess_kw(load_kw),
        messages={"sent": latest.sent if latest else 0, "lost": ending.lost},
        dropped_messages=log.dropped,
        silent_meters=[homes.names[int(home)] for home in silent],
        seconds=ending.seconds,
        seed=run_data.settings.seed,
        settings=run_data.settings.as_data(),
        baselines={name: each.measured(supply) for name, each in run_data.baselines.items()},
        bills=bills,
        payments=payments,
        utility_profit=sum(payments.values()) - outcome.fees - supply_cost if complete else None,
        sensitivities=(
            sensitivities(supply, homes, run_data.plan_kw, load_kw, log.price)
            if complete and not rolling
            else None
        ),
        theory=constant_step_bounds(run_data, findings, objective),
        outcome=outcome.stored(),
        grid=outcome.grid,
        plans=run_data.plans or None,
        absences=run_data.absences,
        rolling=_rolling_figures(run_data) if rolling else None,
        notes=[
            *scenario.notes,
            *loss_notes(run_data.settings.loss),
            *absence_notes(run_data.absences, run_data.settings.fallback, bool(run_data.plans)),
            *price_notes(run_data),
            *(rolling.notes if rolling else replan_notes(run_data)),
        ],
    )


def _rolling_figures(run: RunData) -> RollingFigures:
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
        excess=_excess_parts([*rolling.lossless, run.outcome]) if rolling.lossless else None,
    )


def _excess_parts(outcomes: list[Outcome]) -> dict[str, ExcessPart]:
    before, parts = outcomes[-1].measured_against, {}
    for cause, run in zip(_EXCESS_CAUSES, outcomes, strict=True):
        cost = None if before is None else run.objective - before
        unmet = run.unmet or None
        parts[cause] = ExcessPart(cost, run.objective, run.overload_kwh, unmet, run.grid)
        before = run.objective
    return parts

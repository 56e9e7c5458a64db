"""One run of a study, and the row that is measured from it."""

from dataclasses import dataclass, fields, replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from common.errors import GridtideError, InfeasibleError
from common.protocol.settings import RunSettings
from common.scenario.document import Scenario
from gridtide.inputs.options import RunOptions
from gridtide.observer.analysis.baselines import BaselineFigures
from gridtide.observer.analysis.figures import RunFigures
from gridtide.observer.outcome import OutcomeFigures, excess_cost
from gridtide.observer.reference.optimum import When, find_reference
from gridtide.observer.reference.solution import Reference, optimum_of
from gridtide.observer.results.result import Result
from gridtide.runtime.jobs import Deployment, Job
from gridtide.runtime.runner import Runner


@dataclass(frozen=True, eq=False)
class Run:
    """One case with one seed. It names no file, so any worker can carry it out."""

    scenario: Scenario
    settings: RunSettings
    reference: When = "never"
    against: float | None = None
    """The cost to measure the excess from. Default: the optimum, or else the best lower bound."""
    central: Reference | None = None
    """A central solution that was found once for all the runs of the scenario."""

    def changed(self, **settings: Any) -> "Run":
        return replace(self, settings=self.settings.model_copy(update=settings))

    @property
    def can_share_central(self) -> bool:
        """With events or rolling plans, the optimum depends on what the run itself did earlier."""
        return self.reference != "never" and not (self.scenario.events or self.scenario.rolling)

    def solve_centrally(self) -> Reference | None:
        return find_reference(self.scenario, self.reference)

    def result(self) -> Result:
        options = RunOptions(transport="memory", reference=self.reference)
        return Runner(Job(self.scenario, self.settings, Deployment.from_options(options))).run()

    def figures(self) -> RunFigures:
        figures = self.result()._figures
        assert figures is not None
        return figures


class Shortfalls(NamedTuple):
    """The grid's figures and the unmet needs of an outcome or a baseline, where it has them."""

    grid_limits_broken: int | None = None
    grid_limit_excess_kw: float | None = None
    min_voltage_pu: float | None = None
    max_voltage_pu: float | None = None
    max_loading: float | None = None
    homes_unmet: int | None = None

    @classmethod
    def of(cls, day: OutcomeFigures | BaselineFigures) -> "Shortfalls":
        unmet = day.unmet.homes if day.unmet else None
        if (grid := day.grid) is None:
            return cls(homes_unmet=unmet)
        feeder = grid.min_voltage_pu, grid.max_voltage_pu, grid.max_loading
        return cls(len(grid.broken), grid.limit_excess_kw, *feeder, unmet)


@dataclass(frozen=True, slots=True)
class Row:
    """The columns of `sweep.csv` in their order, then `seconds`. docs/studies.md explains each."""

    status: str
    rounds: int | None = None
    objective: float | None = None
    supply_cost: float | None = None
    discomfort: float | None = None
    lower_bound: float | None = None
    peak_kw: float | None = None
    load_factor: float | None = None
    limit_excess_kw: float | None = None
    utility_profit: float | None = None
    optimum: float | None = None
    gap: float | None = None
    messages_sent: int | None = None
    messages_lost: int | None = None
    flat_price_objective: float | None = None
    flat_price_feasible: bool | None = None
    uncoordinated_objective: float | None = None
    uncoordinated_feasible: bool | None = None
    error: str | None = None
    stop_reason: str | None = None
    fees: float | None = None
    outcome_objective: float | None = None
    measured_against: float | None = None
    excess_cost: float | None = None
    overload_kwh: float | None = None
    mismatch_kw: float | None = None
    homes_settled: int | None = None
    homes_unsettled: int | None = None
    homes_unreached: int | None = None
    tariff_only_objective: float | None = None
    tariff_only_feasible: bool | None = None
    flat_price_overload_kwh: float | None = None
    tariff_only_overload_kwh: float | None = None
    uncoordinated_overload_kwh: float | None = None
    grid_limits_broken: int | None = None
    grid_limit_excess_kw: float | None = None
    min_voltage_pu: float | None = None
    max_voltage_pu: float | None = None
    max_loading: float | None = None
    homes_unmet: int | None = None
    seconds: float | None = None

    @classmethod
    def of_error(cls, error: GridtideError) -> "Row":
        status = "infeasible" if isinstance(error, InfeasibleError) else "failed"
        return cls(status, error=str(error))

    def columns(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}


def measure(run: Run) -> Row:
    started_s = perf_counter()
    result = run.figures()
    objective, outcome = result.objective, result.outcome
    optimum = optimum_of(run.central) if result.optimum is None else result.optimum
    against, excess = optimum if run.against is None else run.against, None
    if against is None:
        bounds = run.central.objective if run.central else None, outcome.measured_against
        against = max((bound for bound in bounds if bound is not None), default=None)
    if against is not None:
        load_kw = np.array(result.load_kw)
        excess = excess_cost(run.scenario.supply, outcome.objective, against, load_kw)
    # A column with the name of a key of result.json has its value, except for these two.
    copied = {each.name for each in fields(Row)} - {"optimum", "seconds"}
    return Row(
        **{key: value for key, value in vars(result).items() if key in copied},
        optimum=optimum,
        gap=(objective - optimum) / abs(optimum) if optimum and objective is not None else None,
        messages_sent=result.messages["sent"],
        messages_lost=result.messages["lost"],
        outcome_objective=outcome.objective,
        measured_against=against,
        excess_cost=excess,
        overload_kwh=outcome.overload_kwh,
        mismatch_kw=outcome.mismatch_kw,
        homes_settled=outcome.homes["settled"],
        homes_unsettled=outcome.homes["unsettled"],
        homes_unreached=outcome.homes["unreached"],
        **Shortfalls.of(outcome)._asdict(),
        **{
            f"{name}_{key}": getattr(figures, key)
            for name, figures in result.baselines.items()
            for key in ("objective", "feasible", "overload_kwh")
        },
        seconds=perf_counter() - started_s,
    )

"""Runs a scenario at several deadlines, and finds the least that keeps within the user's amounts.

The price rule changes in the last rounds before a deadline, to hold the limit. The first N rounds
of a long run therefore differ from a run with a deadline of N, and each deadline needs its own run.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from os import PathLike
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from common.basics.validation import FLAGS, Count, Number, Spec, Weight, validate
from common.errors import GridtideError, InputError
from common.loss.rules import describe_rules
from common.model.fallbacks import DEFAULT_FALLBACK
from common.protocol.settings import DEFAULT_METHOD, Deadline, RunSettings
from common.scenario.document import Scenario
from gridtide.inputs.loading import ScenarioLike, load_scenario, run_settings
from gridtide.inputs.options import DEFAULTS, LossLike, MethodLike, RunOptions
from gridtide.inputs.plain_data import plain_data
from gridtide.observer.analysis.baselines import BaselineFigures
from gridtide.observer.analysis.figures import RunFigures
from gridtide.observer.analysis.notes import fallback_words
from gridtide.observer.outcome import OutcomeFigures, excess_cost
from gridtide.observer.results.folder import check_output_folder
from gridtide.runtime.jobs import Deployment
from gridtide.studies.deadlines.result import COMMAND, CostOfLoss, with_files
from gridtide.studies.options import MAX_RUNS
from gridtide.studies.runner.case_runner import CaseRunner, Progress
from gridtide.studies.runner.measuring import Row, Run, Shortfalls

DEADLINES = (1, 2, 3, 5, 10, 15, 20, 30, 50, 100)
# For a scenario that has no loss of its own.
RATES = ("0%", "30%", "60%", "80%")
# The overload that is allowed by default is the peak load for this many hours.
_DEFAULT_OVERLOAD_HOURS = 1e-3
_OUTCOME_COLUMNS = (
    "status",
    "stop_reason",
    "rounds",
    "outcome_objective",
    "excess_cost",
    "overload_kwh",
    "mismatch_kw",
    "homes_settled",
    "homes_unsettled",
    "homes_unreached",
)

_Case = tuple[str, str]
"""The names of a method and a loss."""


class _Question(Spec):
    deadlines: Annotated[list[Deadline], Field(min_length=1)] | None
    seeds: Count
    max_excess_cost: Weight
    max_overload_kwh: Annotated[Number, Field(ge=0)] | None


def cost_of_loss(
    scenario: ScenarioLike,
    *,
    losses: Sequence[LossLike] | Mapping[str, LossLike] | None = None,
    methods: Sequence[MethodLike] | None = None,
    deadlines: Sequence[int | str] | None = None,
    seeds: int = 5,
    seed: int = DEFAULTS.seed,
    max_excess_cost: float | str = 0.01,
    max_overload_kwh: float | None = None,
    fallback: str | None = DEFAULTS.fallback,
    tolerance: float = DEFAULTS.tolerance,
    reference: str = DEFAULTS.reference,
    out: str | PathLike[str] | None = None,
    progress: Progress = lambda done, planned: None,
) -> CostOfLoss:
    """Find what each loss costs at each deadline, as `gridtide cost-of-loss` does.

    Args:
        scenario: A `Scenario`, or whatever `load_scenario` takes.
        losses: A list of what `run` takes as its `loss`, or a dict of those by their names.
            Default: the scenario's, else 0, 30, 60 and 80%.
        methods: A list of what `run` takes as its `method`. Default: the scenario's.
        deadlines: Try only these. Default: a search from 1 to 100.
        seeds: How many seeds each deadline gets.
        seed: The first of those.
        max_excess_cost: The most that the day may cost above the optimum, as a share of it.
        max_overload_kwh: The most energy over the supply limit. Default: 0.1% of an hour's peak.
        fallback: As for `run`.
        tolerance: As for `run`.
        reference: As for `run`.
        out: A folder to save the result in.
        progress: Called with the number of runs that are done, and that are planned so far.

    Returns:
        Every run's outcome, and for each method and loss the least deadline that suffices.

    Raises:
        InputError: The scenario or an option cannot be used.
        InfeasibleError: No schedule can satisfy the scenario.
        GridtideError: A user's method or loss model failed, or no bound could be proved.
    """
    options = RunOptions.among(locals())
    asked = {
        "deadlines": deadlines,
        "seeds": seeds,
        "max_excess_cost": max_excess_cost,
        "max_overload_kwh": max_overload_kwh,
    }
    question = validate(_Question, plain_data(asked), FLAGS)
    if question.max_excess_cost >= 1 and "%" not in str(max_excess_cost):
        raise InputError(
            f"--max-excess-cost {max_excess_cost} would allow {question.max_excess_cost:.0%}. "
            f"Write it with a percent sign, such as {max_excess_cost}%."
        )
    when = Deployment.from_options(options).reference
    check_output_folder(out, COMMAND)
    loaded = load_scenario(scenario)
    cases = _cases(loaded, options, losses, methods)
    first_tried = sorted(set(question.deadlines or DEADLINES))
    if (planned := len(cases) * len(first_tried) * question.seeds) > MAX_RUNS:
        raise InputError(
            f"That makes {planned:,} runs, more than the limit of {MAX_RUNS:,}. Use fewer losses, "
            "deadlines or seeds."
        )
    progress(0, planned)
    # A bound that is proved under loss may be weak, so all runs are measured from a lossless one.
    no_loss = run_settings(loaded, replace(options, method=DEFAULT_METHOD, loss=0))
    lossless = Run(loaded, no_loss, when).figures()
    if (against := lossless.outcome.measured_against) is None:
        raise GridtideError(
            "A run with no loss proved no lower bound, so there is no cost to measure against. "
            "Try --reference always."
        )
    allowed_kwh = question.max_overload_kwh
    if allowed_kwh is None:
        allowed_kwh = float(f"{_DEFAULT_OVERLOAD_HOURS * abs(lossless.peak_kw):.1g}")
    search = _Search(
        {case: Run(loaded, settings, against=against) for case, settings in cases.items()},
        range(no_loss.seed, no_loss.seed + question.seeds),
        question.max_excess_cost,
        allowed_kwh,
    )
    with CaseRunner(progress) as runner:
        search.run(runner, first_tried, bisect=question.deadlines is None)
    fallback = f"A home with no plan runs {fallback_words(no_loss.fallback)}."
    result = CostOfLoss(
        scenario=loaded.name,
        seeds=list(search.seeds),
        max_excess_cost=question.max_excess_cost,
        max_overload_kwh=allowed_kwh,
        measured_against=against,
        optimum=lossless.optimum,
        baselines=_baselines(loaded, lossless, against),
        cases=[search.answer(case) for case in cases],
        runs=[row for case in cases for row in search.table(case)],
        notes=lossless.notes + [fallback] * (no_loss.fallback != DEFAULT_FALLBACK),
    )
    result = with_files(result)
    if out is not None:
        result.save(out)
    return result


def _cases(
    scenario: Scenario,
    options: RunOptions,
    losses: Sequence[LossLike] | Mapping[str, LossLike] | None,
    methods: Sequence[MethodLike] | None,
) -> dict[_Case, RunSettings]:
    """The settings of each method with each loss. All are checked before the first run."""
    for name, given in (("losses", losses), ("methods", methods)):
        if isinstance(given, str) or not isinstance(given, Sequence | Mapping | None):
            raise InputError(f"{name} is {given!r}. Give a list, such as [{given!r}].")
    named: list[tuple[str, LossLike | None]]
    if isinstance(losses, Mapping) and losses:
        named = list(losses.items())
    elif losses or not scenario.loss:
        named = [(_name(loss), loss) for loss in losses or RATES]
    else:
        named = [("", None)]
    cases: dict[_Case, RunSettings] = {}
    chosen: Sequence[MethodLike | None] = methods or []
    for method, (name, loss) in product(chosen or [None], named):
        settings = run_settings(scenario, replace(options, method=method, loss=loss))
        key = (
            getattr(settings.method, "label", settings.method.name),
            name or describe_rules(settings.loss),
        )
        if cases.setdefault(key, settings) != settings:
            raise InputError(
                f"Two different cases are both {key[0]} under {key[1]!r}. Give a mapping from "
                "names to losses, or compare the methods in two calls."
            )
    return cases


def _name(loss: LossLike) -> str:
    if isinstance(loss, int | float):
        return f"{100 * loss:g}%"
    return str(loss) if isinstance(loss, str | PathLike) else ""


def _baselines(scenario: Scenario, lossless: RunFigures, against: float) -> dict[str, Any]:
    def figures(day: OutcomeFigures | BaselineFigures, load_kw: list[float]) -> dict[str, Any]:
        excess = excess_cost(scenario.supply, day.objective, against, np.array(load_kw))
        costs = {"objective": day.objective, "excess_cost": excess}
        return costs | {"overload_kwh": day.overload_kwh} | Shortfalls.of(day)._asdict()

    uncontrolled = {name: lossless.baselines[name] for name in ("uncoordinated", "tariff_only")}
    return {"no_loss": figures(lossless.outcome, lossless.load_kw)} | {
        name: figures(each, each.load_kw) for name, each in uncontrolled.items()
    }


def least_deadline(suffices: Mapping[int, bool]) -> int | None:
    """The least deadline that suffices, as do all the longer ones."""
    longest_failure = max((deadline for deadline, ok in suffices.items() if not ok), default=0)
    return min((deadline for deadline in suffices if deadline > longest_failure), default=None)


@dataclass
class _Search:
    cases: Mapping[_Case, Run]
    seeds: range
    max_excess_cost: float
    max_overload_kwh: float
    rows: dict[_Case, dict[int, list[Row]]] = field(default_factory=lambda: defaultdict(dict))
    """For each case and deadline, a row for each seed."""

    def run(self, runner: CaseRunner, deadlines: Sequence[int], bisect: bool) -> None:
        """Each step of the bisection runs all the cases together, to keep every core busy."""
        trials = list(product(self.cases, deadlines))
        while trials:
            runs = []
            for (case, deadline), seed in product(trials, self.seeds):
                rounds = max(deadline, self.cases[case].settings.rounds)
                runs.append(self.cases[case].changed(deadline=deadline, rounds=rounds, seed=seed))
            rows = iter(runner.rows(runs))
            for case, deadline in trials:
                self.rows[case][deadline] = [next(rows) for _ in self.seeds]
            trials = [(case, at) for case in self.cases if bisect and (at := self._midpoint(case))]

    def _midpoint(self, case: _Case) -> int | None:
        """Halfway between the least deadline and the one tried before it, if any lies between."""
        least = self._least(case) or 0
        below = max((deadline for deadline in self.rows[case] if deadline < least), default=0)
        return (below + least) // 2 if least - below > 1 else None

    def _least(self, case: _Case) -> int | None:
        tried = self.rows[case].items()
        return least_deadline({deadline: all(map(self._within, rows)) for deadline, rows in tried})

    def _within(self, row: Row) -> bool:
        assert row.excess_cost is not None and row.overload_kwh is not None
        return (
            row.excess_cost <= self.max_excess_cost
            and row.overload_kwh <= self.max_overload_kwh
            and not row.grid_limits_broken
        )

    def answer(self, case: _Case) -> dict[str, Any]:
        return {
            "method": case[0],
            "loss": case[1],
            "description": describe_rules(self.cases[case].settings.loss),
            "deadlines": sorted(self.rows[case]),
            "least_deadline": self._least(case),
        }

    def table(self, case: _Case) -> list[dict[str, Any]]:
        return [
            {"method": case[0], "loss": case[1], "deadline": deadline, "seed": seed}
            | row.columns(*_OUTCOME_COLUMNS)
            | {"within": self._within(row)}
            | row.columns(*Shortfalls._fields)
            for deadline, rows in sorted(self.rows[case].items())
            for seed, row in zip(self.seeds, rows, strict=True)
        ]

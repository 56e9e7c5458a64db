"""Runs a scenario at several deadlines, and finds the least that keeps within the user's amounts.

The price rule spends its last rounds on holding the limit, so a longer run cut short is not the
run of a shorter deadline: each deadline is a run of its own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from common.basics.validation import FLAGS, Count, Number, Spec, Weight, validate
from common.errors import GridtideError, InputError
from common.loss.rules import describe_rules
from common.protocol.settings import DEFAULT_METHOD, Deadline, RunSettings
from common.scenario.document import Scenario
from gridtide.inputs.loading import ScenarioLike, load_scenario, run_settings
from gridtide.inputs.options import DEFAULTS, LossLike, MethodLike, RunOptions
from gridtide.inputs.plain_data import plain_data
from gridtide.observer.results.folder import check_output_folder
from gridtide.observer.results.result import Result
from gridtide.runtime.jobs import Deployment
from gridtide.studies.deadlines.result import COMMAND, CostOfLoss, with_files
from gridtide.studies.sweeps.measuring import (
    Figures,
    excess_cost,
    outcome_figures,
    run_in_memory,
    shortfall_figures,
)
from gridtide.studies.sweeps.variations import MAX_RUNS

DEADLINES = (1, 2, 3, 5, 10, 15, 20, 30, 50, 100)
# For a scenario that has no loss of its own.
RATES = ("0%", "30%", "60%", "80%")
_DEFAULT_OVERLOAD_HOURS = 1e-3  # At the peak load.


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
    tolerance: float = DEFAULTS.tolerance,
    reference: str = DEFAULTS.reference,
    out: str | PathLike[str] | None = None,
    progress: Callable[[int, int], None] = lambda done, planned: None,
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
    options = RunOptions(seed=seed, tolerance=tolerance, reference=reference)
    when = Deployment.from_options(options).reference
    if out is not None:
        check_output_folder(Path(out), COMMAND)
    loaded = load_scenario(scenario)
    cases = _cases(loaded, options, losses, methods)
    first_tried = sorted(set(question.deadlines or DEADLINES))
    if (planned := len(cases) * len(first_tried) * question.seeds) > MAX_RUNS:
        raise InputError(
            f"That makes {planned:,} runs, more than the limit of {MAX_RUNS:,}. Use fewer losses, "
            "deadlines or seeds."
        )
    progress(0, planned)
    # A bound that is proved under loss may be weak, so one lossless run serves all the others.
    no_loss = run_settings(loaded, replace(options, method=DEFAULT_METHOD, loss=0))
    lossless = run_in_memory(loaded, no_loss, when)
    search = _Search(loaded, lossless, question, no_loss.seed, planned, progress)
    found = [
        {"method": method, "loss": loss, "description": describe_rules(settings.loss)}
        | search.run_case({"method": method, "loss": loss}, settings, first_tried)
        for (method, loss), settings in cases.items()
    ]
    result = CostOfLoss(
        scenario=loaded.name,
        seeds=search.seeds,
        max_excess_cost=question.max_excess_cost,
        max_overload_kwh=search.max_overload_kwh,
        measured_against=search.against,
        optimum=lossless.optimum,
        baselines=_baselines(loaded, lossless, search.against),
        cases=found,
        runs=search.runs,
        notes=lossless.notes,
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
) -> dict[tuple[str, str], RunSettings]:
    """By the names of the method and the loss. Every one is checked before the first run."""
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
    cases: dict[tuple[str, str], RunSettings] = {}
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


def _baselines(scenario: Scenario, lossless: Result, against: float) -> dict[str, Figures]:
    assert lossless.outcome is not None
    found: dict[str, Figures] = {"no_loss": {**lossless.outcome, "load_kw": lossless.load_kw}}
    found |= {name: lossless.baselines[name] for name in ("uncoordinated", "tariff_only")}
    return {
        name: {
            "objective": each["objective"],
            "excess_cost": excess_cost(scenario, each["objective"], each["load_kw"], against),
            "overload_kwh": each["overload_kwh"],
            **shortfall_figures(each),
        }
        for name, each in found.items()
    }


def least_deadline(suffices: Mapping[int, bool]) -> int | None:
    """The least deadline that suffices, as do all the longer ones."""
    longest_failure = max((deadline for deadline, ok in suffices.items() if not ok), default=0)
    return min((deadline for deadline in suffices if deadline > longest_failure), default=None)


class _Search:
    def __init__(
        self,
        scenario: Scenario,
        lossless: Result,
        question: _Question,
        first_seed: int,
        planned: int,
        progress: Callable[[int, int], None],
    ) -> None:
        assert lossless.outcome is not None
        if lossless.outcome["measured_against"] is None:
            raise GridtideError(
                "A run with no loss proved no lower bound, so there is no cost to measure against. "
                "Try --reference always."
            )
        self.against: float = lossless.outcome["measured_against"]
        self.seeds = list(range(first_seed, first_seed + question.seeds))
        self.runs: list[Figures] = []
        sliver_kwh = float(f"{_DEFAULT_OVERLOAD_HOURS * abs(lossless.peak_kw):.1g}")
        given_kwh = question.max_overload_kwh
        self.max_overload_kwh = sliver_kwh if given_kwh is None else given_kwh
        self._scenario, self._question = scenario, question
        self._planned, self._progress = planned, progress

    def run_case(
        self, labels: Mapping[str, str], settings: RunSettings, deadlines: Sequence[int]
    ) -> dict[str, Any]:
        """Unless the user chose the deadlines, the step up to the least is halved until it is 1."""
        first = len(self.runs)
        suffices = {deadline: self._try(labels, settings, deadline) for deadline in deadlines}
        while (least := least_deadline(suffices)) and self._question.deadlines is None:
            below = max((deadline for deadline in suffices if deadline < least), default=0)
            if (middle := (below + least) // 2) == below:
                break
            self._planned += len(self.seeds)
            suffices[middle] = self._try(labels, settings, middle)
        self.runs[first:] = sorted(self.runs[first:], key=lambda run: run["deadline"])
        return {"deadlines": sorted(suffices), "least_deadline": least}

    def _try(self, labels: Mapping[str, str], settings: RunSettings, deadline: int) -> bool:
        """Whether every seed keeps within both amounts, and holds the grid's limits."""
        for seed in self.seeds:
            changes = {"deadline": deadline, "rounds": max(deadline, settings.rounds), "seed": seed}
            result = run_in_memory(self._scenario, settings.model_copy(update=changes))
            figures = outcome_figures(self._scenario, result, self.against)
            assert result.outcome is not None
            shortfalls = shortfall_figures(result.outcome)
            within = (
                figures["excess_cost"] <= self._question.max_excess_cost
                and figures["overload_kwh"] <= self.max_overload_kwh
                and not shortfalls["grid_limits_broken"]
            )
            del figures["measured_against"]
            ending = {key: getattr(result, key) for key in ("status", "stop_reason", "rounds")}
            self.runs.append(
                {
                    **labels,
                    "deadline": deadline,
                    "seed": seed,
                    **ending,
                    **figures,
                    "within": within,
                    **shortfalls,
                }
            )
            self._progress(len(self.runs), self._planned)
        return all(run["within"] for run in self.runs[-len(self.seeds) :])

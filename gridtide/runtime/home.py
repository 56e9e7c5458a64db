"""Schedules each home of a scenario against the tariff."""

from collections.abc import Callable
from os import PathLike
from time import perf_counter
from typing import cast, get_args

from common.basics.validation import plain_word
from common.errors import GridtideError, InputError, suggest
from common.scenario.document import Scenario
from gridtide.inputs.loading import ScenarioLike, load_scenario
from gridtide.observer.home import HomeRun
from gridtide.observer.reference.optimum import check_fuses
from gridtide.observer.results.folder import check_output_folder
from smart_meter.solvers.on_off.alone import schedule_alone
from smart_meter.solvers.on_off.search import Solver


def plan_homes(
    scenario: ScenarioLike, solver: str, out: str | PathLike[str] | None
) -> tuple[Scenario, Solver]:
    """Checks all that it can before any work is done."""
    if (chosen := plain_word(solver)) not in get_args(Solver):
        raise InputError(f"There is no --solver {solver!r}. {suggest(solver, get_args(Solver))}")
    check_output_folder(out, "home")
    return load_scenario(scenario), cast(Solver, chosen)


def run_homes(
    scenario: Scenario, solver: Solver = "auto", remaining: Callable[[int], None] = lambda _: None
) -> HomeRun:
    """After each home, `remaining` is called with the number left."""
    started_s = perf_counter()
    check_fuses(scenario)
    try:
        schedules = schedule_alone(scenario.homes, scenario.supply, solver, remaining)
    except GridtideError as error:
        raise type(error)(f"{scenario.source}, {error}") from None
    return HomeRun(scenario, solver, schedules, perf_counter() - started_s)

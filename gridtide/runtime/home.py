"""Schedules each home of a scenario against the tariff, and writes the results."""

import json
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import get_args

from common.basics.validation import plain_word
from common.errors import GridtideError, InputError, suggest
from common.scenario.document import Scenario
from observer.home.report import render_report
from observer.home.result import HomeRun
from observer.reference.optimum import check_fuses
from observer.results.folder import output_folder
from observer.results.run_files import schedule_csv, states_csv, write_lines
from smart_meter.solvers.on_off.alone import schedule_alone
from smart_meter.solvers.on_off.search import Solver


def solver_named(name: str) -> Solver:
    known: tuple[Solver, ...] = get_args(Solver)
    for solver in known:
        if solver == plain_word(name):
            return solver
    raise InputError(f"There is no --solver {name!r}. {suggest(name, known)}")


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


def result_json(run: HomeRun) -> str:
    return json.dumps(run.result, indent=2, allow_nan=False)


def write_run(run: HomeRun, path: Path) -> None:
    homes, grid = run.scenario.homes, run.scenario.grid
    with output_folder(path, "home") as folder:
        (folder / "result.json").write_text(result_json(run) + "\n", encoding="utf-8")
        (folder / "report.html").write_text(render_report(run), encoding="utf-8")
        write_lines(folder / "schedule.csv", schedule_csv(homes, grid, run.schedules.plan_kw))
        write_lines(folder / "states.csv", states_csv(homes, run.schedules.plan_kw))

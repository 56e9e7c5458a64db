"""A sweep: every combination of some values, with every seed."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from common.basics.wording import count
from common.errors import GridtideError
from gridtide.inputs.loading import ScenarioLike, checked_choices
from gridtide.inputs.options import DEFAULTS, LossLike, MethodLike, RunOptions
from gridtide.inputs.plain_data import plain_data
from gridtide.observer.results.plots import Files, report_files
from gridtide.runtime.jobs import Deployment
from gridtide.studies.runner.case_runner import CaseRunner, Progress
from gridtide.studies.runner.journal import FILE, Journal, run_keys
from gridtide.studies.runner.measuring import Row, Run
from gridtide.studies.sweeps.result import FORMAT, SweepResult, sweep_page
from gridtide.studies.sweeps.variations import Variation, parse_variations, plan_cases
from gridtide.studies.tables import csv_lines

_COLUMNS = [each.name for each in fields(Row) if each.name != "seconds"]


class Sweep:
    """Checked, and ready to run."""

    def __init__(
        self,
        scenario: ScenarioLike,
        variations: Sequence[Variation],
        options: RunOptions,
        seeds: int,
        out: str | PathLike[str] | None,
    ) -> None:
        self.reference = Deployment.from_options(options).reference
        self.journal = Journal(None if out is None else Path(out), "sweep")
        self._cases = plan_cases(scenario, variations, options, seeds)
        self._vary = {each.column: list(each.values) for each in variations}
        first = checked_choices(seed=plain_data(options.seed)).get("seed", 0)
        self._seeds = list(range(first, first + seeds))
        self.runs = [
            Run(case.scenario, case.settings, self.reference).changed(seed=seed)
            for case in self._cases
            if case.scenario and case.settings
            for seed in self._seeds
        ]
        unnamed = str(scenario) if isinstance(scenario, str | PathLike) else "scenario"
        self._name = self.runs[0].scenario.name if self.runs else unnamed

    def count_resumed(self) -> int:
        stored = self.journal.rows
        return sum(key in stored for key in run_keys(self.runs)) if stored else 0

    def run(self, scheduler: str | None, progress: Progress = lambda *_: None) -> SweepResult:
        journal = self.journal
        with CaseRunner(progress, isolated=True, scheduler=scheduler, journal=journal) as runner:
            measured = iter(runner.rows(self.runs))
        table, seconds = [], []
        for case in self._cases:
            for seed in self._seeds:
                row = next(measured) if case.scenario else Row("infeasible", error=case.infeasible)
                labels = case.labels | {"seed": seed}
                table.append(labels | row.columns(*_COLUMNS))
                seconds.append(labels | row.columns("seconds"))
        files: Files = {
            FILE: journal.as_json,
            "sweep.csv": partial(csv_lines, table),
            "seconds.csv": partial(csv_lines, seconds),
            **report_files(partial(sweep_page, self._name, self._vary, len(self._seeds), table)),
        }
        result = SweepResult(
            format=FORMAT,
            scenario=self._name,
            vary=self._vary,
            seeds=self._seeds,
            runs=table,
            _files=files,
        )
        journal.save(result)
        return result


def check_failures(result: SweepResult) -> None:
    if failed := [row["error"] for row in result.runs if row["status"] == "failed"]:
        raise GridtideError(
            f"{count(len(failed), 'run')} failed, and the same command will try again. The "
            f"first error: {failed[0]}"
        )


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]] | Sequence[str] = (),
    *,
    seeds: int = 1,
    seed: int = DEFAULTS.seed,
    method: MethodLike | None = DEFAULTS.method,
    loss: LossLike | None = DEFAULTS.loss,
    rounds: int = DEFAULTS.rounds,
    deadline: int | None = DEFAULTS.deadline,
    fallback: str | None = DEFAULTS.fallback,
    tolerance: float = DEFAULTS.tolerance,
    reference: str = DEFAULTS.reference,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
) -> SweepResult:
    """Run every combination of some values, with seeds, on all cores, as `gridtide sweep` does.

    Args:
        scenario: As for `run`. To vary its own keys, give a path, a name or a dict.
        vary: For each key of `--vary`, a list of values, or a dict of them by their labels. Values
            of `method` and `loss` may be instances. A list of `KEY=A,B,C` texts works too.
        seeds: How many seeds each case gets.
        seed: The first of those.
        method: As for `run`.
        loss: As for `run`.
        rounds: As for `run`.
        deadline: As for `run`.
        fallback: As for `run`.
        tolerance: As for `run`.
        reference: As for `run`.
        scheduler: A Dask scheduler's address. Default: this machine's cores.
        out: A folder to save in as it goes. A sweep there is resumed, but a run with a user's
            method or loss model is always run again, since its code may have changed. If other
            Gridtide code made that sweep, it is kept in a subfolder, and a warning says so.

    Returns:
        A row for each case and seed. An infeasible case is a row with that `status`.

    Raises:
        InputError: The scenario, an option or one of the values cannot be used.
        GridtideError: The scheduler cannot be reached, or a run failed. The others are then saved
            in `out`.
    """
    work = Sweep(scenario, parse_variations(vary), RunOptions.among(locals()), seeds, out)
    if work.journal.warning:
        warnings.warn(work.journal.warning, stacklevel=2)
    result = work.run(scheduler)
    check_failures(result)
    return result

"""The cost of loss at each deadline, as it is stored and as Python callers get it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

from gridtide.observer.results.base import REPORT, BaseResult, Files
from gridtide.studies.deadlines.report import case_title, criterion, render_cost_of_loss, verdict
from gridtide.studies.sweeps.tables import csv_lines

FORMAT = 1
COMMAND = "cost-of-loss"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CostOfLoss(BaseResult):
    """What loss costs at each deadline. Its attributes are the keys of `cost-of-loss.json`."""

    _JSON: ClassVar[str] = "cost-of-loss.json"
    _FORMAT: ClassVar[int] = FORMAT
    _TABLES: ClassVar[Mapping[str, str | None]] = {"runs": "runs.csv"}

    kind: str = COMMAND
    format: int = FORMAT
    scenario: str
    seeds: list[int]
    max_excess_cost: float
    max_overload_kwh: float
    measured_against: float
    """The central optimum, or else the best lower bound of a run with no loss and no deadline."""
    optimum: float | None
    baselines: dict[str, dict[str, Any]]
    """`no_loss` is that run. The others are a result's `uncoordinated` and `tariff_only`."""
    cases: list[dict[str, Any]]
    """For each method and loss: the `deadlines` tried, and the `least_deadline` or None."""
    runs: list[dict[str, Any]]
    notes: list[str]

    def _summary(self) -> tuple[str, list[str]]:
        data = self.to_dict()
        answers = [f"{case_title(case)}: {verdict(data, case)}" for case in self.cases]
        return f"{self.scenario}: the cost of loss", [criterion(data), *answers, *self.notes]

    def __repr__(self) -> str:
        least = [case["least_deadline"] for case in self.cases]
        return f"<CostOfLoss of {self.scenario!r}: {len(self.runs)} runs, least deadlines {least}>"


def with_files(result: CostOfLoss) -> CostOfLoss:
    files: Files = {
        "runs.csv": partial(csv_lines, result.runs),
        REPORT: partial(render_cost_of_loss, result.to_dict()),
    }
    return replace(result, _files=files)

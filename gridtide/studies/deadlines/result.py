"""The cost of loss at each deadline, as it is stored and as Python callers get it."""

import json
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from gridtide.studies.deadlines.report import render_cost_of_loss
from gridtide.studies.sweeps.tables import csv_lines
from observer.results.folder import output_folder
from observer.results.run_files import write_lines

FORMAT = 1
COMMAND = "cost-of-loss"
_FILE = "cost-of-loss.json"


@dataclass(frozen=True, kw_only=True, repr=False)
class CostOfLoss:
    """Its attributes are the keys of `cost-of-loss.json`."""

    format: int = FORMAT
    scenario: str
    seeds: list[int]
    max_excess_cost: float
    max_overload_kwh: float
    measured_against: float
    """The central optimum, or else the best lower bound of a run with no loss and no deadline."""
    optimum: float | None
    baselines: dict[str, dict[str, float]]
    """`no_loss` is that run. The others are a result's `uncoordinated` and `tariff_only`."""
    cases: list[dict[str, Any]]
    """For each method and loss: the `deadlines` tried, and the `least_deadline` or None."""
    runs: list[dict[str, Any]]
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the JSON, a CSV of the runs and the report, replacing any earlier ones there."""
        with output_folder(Path(folder), COMMAND) as staging:
            (staging / _FILE).write_text(self.to_json() + "\n", encoding="utf-8")
            write_lines(staging / "runs.csv", csv_lines(self.runs))
            page = render_cost_of_loss(self.to_dict())
            (staging / "report.html").write_text(page, encoding="utf-8")

    def __repr__(self) -> str:
        least = [case["least_deadline"] for case in self.cases]
        return f"<CostOfLoss of {self.scenario!r}: {len(self.runs)} runs, least deadlines {least}>"

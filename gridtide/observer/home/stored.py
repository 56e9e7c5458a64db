"""The result of `gridtide home`, as it is stored and as Python callers get it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

from common.basics.wording import amount, count, percent
from gridtide.observer.home.report import report_page
from gridtide.observer.home.result import RESULT_FORMAT, HomeRun
from gridtide.observer.results.base import ScheduledResult
from gridtide.observer.results.plots import Files, report_files
from gridtide.observer.results.run_files import schedule_csv, states_csv

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HomeResult(ScheduledResult):
    """Homes that were each scheduled alone. Its attributes are the keys of `result.json`."""

    _FORMAT: ClassVar[int] = RESULT_FORMAT
    _TABLES: ClassVar[Mapping[str, str | None]] = {
        "slots": None,
        "schedule": "schedule.csv",
        "states": "states.csv",
        "homes": None,
    }

    kind: str = "home"
    format: int
    scenario: str
    status: str
    solver: str
    objective: float
    supply_cost: float
    discomfort: float
    fees: float = 0.0
    lower_bound: float
    gap: float
    peak_kw: float
    seconds: float
    homes: list[dict[str, Any]]
    notes: list[str] = field(default_factory=list)

    def _table(self, table: str) -> "DataFrame":
        return super()._table(table).rename(columns={"id": "home"})

    def _summary(self) -> tuple[str, list[str]]:
        proved = "proved optimal" if self.status == "optimal" else f"within {percent(self.gap)}"
        cost = f"The schedules cost {amount(self.objective)}, {proved}."
        return f"{self.scenario}: {count(len(self.homes), 'home')}, alone", [cost, *self.notes]

    def __repr__(self) -> str:
        return f"<HomeResult of {self.scenario!r}: {self.status}, objective {self.objective}>"


def home_result(run: HomeRun) -> HomeResult:
    homes, plan_kw = run.scenario.homes, run.schedules.plan_kw
    files: Files = {
        **report_files(partial(report_page, run)),
        "schedule.csv": partial(schedule_csv, homes, run.scenario.grid, plan_kw),
        "states.csv": partial(states_csv, homes, plan_kw),
    }
    return HomeResult(**run.result, _files=files)

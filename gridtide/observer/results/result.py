"""The result of a run, as Python callers get it."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from common.errors import InputError
from gridtide.observer.analysis.bills import compute_accounts
from gridtide.observer.analysis.figures import RESULT_FORMAT, RunFigures, compute_figures
from gridtide.observer.analysis.run_data import RunData
from gridtide.observer.report import summary_text
from gridtide.observer.results.base import ScheduledResult
from gridtide.observer.results.run_files import run_files

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(RunFigures, ScheduledResult):
    """A finished run. Its attributes are the keys of `result.json`."""

    _FORMAT: ClassVar[int] = RESULT_FORMAT
    _TABLES: ClassVar[Mapping[str, str | None]] = {
        "slots": None,
        "schedule": "schedule.csv",
        "states": "states.csv",
        "rounds": "rounds.csv",
        "homes": "bills.csv",
        "prices": "prices.csv",
        "unmet": "unmet.csv",
    }
    _PLOT_NAMES: ClassVar[Mapping[str, str]] = {
        "total_load": "load",
        "lost_messages": "loss",
        "a_homes_schedule": "schedule",
    }

    _run_data: RunData | None = None

    def _table(self, table: str) -> "DataFrame":
        if table == "prices" and self.grid is None:
            raise InputError("With no grid, every home pays the `price` in the table 'slots'.")
        if table == "unmet" and self.rolling is None:
            raise InputError("Only a rolling run has the table 'unmet'.")
        return super()._table(table)

    def _slot_columns(self) -> dict[str, list[float]]:
        baselines = {f"{name}_kw": each["load_kw"] for name, each in self.baselines.items()}
        return {"price": self.price, "load_kw": self.load_kw, **baselines}

    def _literal_names(self) -> Container[str]:
        """Release 1 wrote the names `=a` and `'=a` alike."""
        return self.bills or () if self.horizon is None else ()

    def _summary(self) -> tuple[str, list[str]]:
        answer = summary_text.answer(self) if self.outcome else [f"Objective: {self.objective}."]
        lost = f"Messages lost: {summary_text.loss_share(self)}."
        sentences = [" ".join(answer), f"{summary_text.headline(self)} {lost}", *self.notes]
        return f"{self.scenario}: {self.method} method", sentences

    def __repr__(self) -> str:
        return (
            f"<Result of {self.scenario!r}: {self.status} after {self.rounds} rounds, "
            f"objective {self.objective}>"
        )


def result_of(run: RunData) -> Result:
    accounts = compute_accounts(run.scenario.homes, run.plan_kw, run.price_of)
    figures = compute_figures(run.log, run, accounts)
    return Result(**figures.to_dict(), _files=run_files(figures, run, accounts), _run_data=run)

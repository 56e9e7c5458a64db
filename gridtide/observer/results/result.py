"""The result of a run, as Python callers get it."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import msgspec

from common.basics.wording import amount, count
from common.errors import InputError
from gridtide.observer.analysis.figures import RESULT_FORMAT, PlainKeys, RunFigures, compute_figures
from gridtide.observer.analysis.run_data import RunData
from gridtide.observer.plain import as_plain
from gridtide.observer.report import summary_text
from gridtide.observer.results.base import ScheduledResult
from gridtide.observer.results.run_files import run_files

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(PlainKeys, ScheduledResult):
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

    outcome: dict[str, Any] | None = None
    """What all the homes really run. A result stored by release 1 has none."""
    grid: dict[str, Any] | None = None
    baselines: dict[str, dict[str, Any]]
    sensitivities: list[dict[str, Any]] | None
    theory: dict[str, Any] | None
    plans: list[dict[str, Any]] | None = None
    """With events or `rolling`: each plan, with the figures of its own slots."""
    rolling: dict[str, Any] | None = None
    absences: list[dict[str, Any]] = field(default_factory=list)
    """Each stretch of rounds in which a meter host was gone."""

    _figures: RunFigures | None = None
    """The same keys, typed. None for release 1, which stored no outcome."""
    _run_data: RunData | None = None

    @classmethod
    def _keys(cls) -> list[str]:
        return [each.name for each in fields(RunFigures)]

    @classmethod
    def _load(cls, path: Path, stored: dict[str, Any]) -> Self:
        result = super()._load(path, stored)
        if result.outcome is None:
            return result
        try:
            return replace(result, _figures=msgspec.convert(result.to_dict(), RunFigures))
        except msgspec.ValidationError as error:
            raise InputError(f"{path} is damaged: {error}.") from None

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
        """Release 1 wrote both `=a` and `'=a` as `'=a`, so only `bills` tells them apart."""
        return self.bills or () if self.horizon is None else ()

    def _summary(self) -> tuple[str, list[str]]:
        title = f"{self.scenario}: {self.method} method"
        if (figures := self._figures) is None:
            ending = f"{self.status} after {count(self.rounds, 'round')}"
            return title, [f"Objective: {amount(self.objective)}. Status: {ending}."]
        headline, lost = summary_text.headline(figures), summary_text.loss_share(figures)
        ending = f"{headline} Messages lost: {lost}."
        return title, [" ".join(summary_text.answer(figures)), ending, *self.notes]

    def __repr__(self) -> str:
        return (
            f"<Result of {self.scenario!r}: {self.status} after {self.rounds} rounds, "
            f"objective {self.objective}>"
        )


def result_of(run: RunData) -> Result:
    figures = compute_figures(run)
    return Result(
        **as_plain(figures), _figures=figures, _files=run_files(figures, run), _run_data=run
    )

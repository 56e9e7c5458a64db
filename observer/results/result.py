"""The result of a run, as Python callers get it."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, ClassVar

from common.errors import InputError
from common.protocol.settings import RunSettings
from observer.analysis.bills import compute_accounts
from observer.analysis.figures import RESULT_FORMAT, RunData, RunFigures, compute_figures
from observer.analysis.rolling import Comparisons, rolling_data
from observer.report import summary_text
from observer.results.base import REPORT, ScheduledResult
from observer.results.plots import Plot, slot_plot
from observer.results.run_files import run_files
from observer.supervision.replanning import Timeline
from observer.supervision.rolling.timeline import RollingTimeline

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

    def _plots(self) -> dict[str, Plot]:
        if REPORT in self._files:
            return super()._plots()
        prices, load = slot_plot(self.price, "Price per kWh"), slot_plot(self.load_kw, "kW")
        return {"prices": prices, "load": load}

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


def result_of(
    timeline: Timeline, settings: RunSettings, comparisons: Comparisons | None = None
) -> Result:
    """All the plans of a horizon, as one result. Rolling plans need `comparisons`."""
    log, homes, outcome = timeline.log, timeline.homes, timeline.outcome
    assert outcome is not None
    rolling = None
    if isinstance(timeline, RollingTimeline):
        assert comparisons is not None
        rolling = rolling_data(timeline, comparisons)
    run_data = RunData(
        timeline.whole,
        settings,
        timeline.reference,
        log.records,
        homes.plan_kw,
        homes.states,
        outcome,
        partial(log.price_of, timeline.whole.supply.network),
        timeline.plans if timeline.is_replan else None,
        rolling,
    )
    accounts = compute_accounts(timeline.whole.homes, homes.plan_kw, run_data.price_of)
    figures = compute_figures(log, run_data, accounts)
    files = run_files(figures, run_data, accounts)
    return Result(**figures.to_dict(), _files=files, _run_data=run_data)

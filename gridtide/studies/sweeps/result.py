"""A finished sweep: as it is stored, as Python callers get it, and its report and summary."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from common.basics import wording
from gridtide.observer.report.page import Block, Page, Paragraph, TableBlock
from gridtide.observer.results.base import BaseResult
from gridtide.studies.bands import as_numbers, band_figure
from gridtide.studies.tables import Rows, grouped, median_text, shortfall_cells, shortfall_titles

FORMAT = 1
# The page has two plots to a row, so this order puts the excess cost beside the overload.
_PLOTS = {
    "excess_cost": "Excess cost",
    "overload_kwh": "Overload, kWh",
    "grid_limits_broken": "Grid limits broken",
    "grid_limit_excess_kw": "Excess over a group's limit, kW",
    "min_voltage_pu": "Lowest voltage, p.u.",
    "max_loading": "Highest loading, as a share of the rating",
    "homes_unmet": "Homes with unmet needs",
    "outcome_objective": "The day's cost",
    "peak_kw": "Peak load, kW",
    "rounds": "Rounds",
    "mismatch_kw": "Mismatch, kW",
    "homes_unsettled": "Unsettled homes",
    "homes_unreached": "Unreached homes",
    "gap": "Relative distance from the optimum",
    "load_factor": "Load factor",
    "utility_profit": "The utility's profit",
}
_ONLY_IF_ANY = (
    "grid_limit_excess_kw",
    "homes_unmet",
    "mismatch_kw",
    "homes_unsettled",
    "homes_unreached",
)
_ONLY_WHEN_SETTLED = ("gap", "utility_profit")
_ENDINGS = {
    "round_limit": "ran to the round limit",
    "deadline": "ended at the deadline",
    "silent": "ended with silent meters",
}
_MOST_ROWS = 500
_SUMMARISED = {
    "rounds": "Rounds",
    "outcome_objective": "Cost",
    "excess_cost": "Excess",
    "overload_kwh": "Overload kWh",
    "peak_kw": "Peak kW",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SweepResult(BaseResult):
    """Its attributes are the keys of `sweep.json`."""

    _JSON: ClassVar[str] = "sweep.json"
    _FORMAT: ClassVar[int] = FORMAT
    _TABLES: ClassVar[Mapping[str, str | None]] = {"runs": "sweep.csv"}

    kind: str = "sweep"
    format: int
    scenario: str
    vary: dict[str, list[str]]
    seeds: list[int]
    runs: list[dict[str, Any]]

    def _summary(self) -> tuple[str, list[str]]:
        return f"{self.scenario}: a sweep of {', '.join(self.vary) or 'seeds'}", [tally(self.runs)]

    def __repr__(self) -> str:
        return f"<SweepResult of {self.scenario!r}: {len(self.runs):,} runs>"


def sweep_page(name: str, vary: Mapping[str, list[str]], seeds: int, rows: Rows) -> Page:
    columns = list(vary)
    # The first key with numeric values is the x axis, and the other keys tell the lines apart.
    varied = [column for column in vary if len(vary[column]) > 1] or columns or ["seed"]
    along = next((column for column in varied if as_numbers(vary.get(column, []))), varied[0])
    apart = [column for column in columns if column != along]
    blocks: list[Block] = [Paragraph(tally(rows))]
    errors = Counter(row["error"] for row in rows if row["error"])
    blocks += [
        Paragraph(f"{wording.count(times, 'run')}: {error}", warning=True)
        for error, times in errors.most_common(5)
    ]
    blocks += [
        band_figure(title, rows, metric, along, apart)
        for metric, title in _PLOTS.items()
        if _worth_a_plot(rows, metric)
    ]
    header, lines = summary(columns, rows)
    caption = "sweep.csv has every run, and more figures of each."
    blocks.append(TableBlock(header, lines[:_MOST_ROWS], "Medians over the seeds", caption))
    subtitle = f"A sweep of {', '.join(columns) or 'seeds'} · {wording.count(seeds, 'seed')}"
    return Page(name, subtitle, blocks)


def _worth_a_plot(rows: Rows, metric: str) -> bool:
    if metric in _ONLY_WHEN_SETTLED and any(row["status"] == "incomplete" for row in rows):
        return False  # Only settled runs have these, so their median would look too good.
    if metric in _ONLY_IF_ANY:
        return any((row[metric] or 0) > 1e-6 for row in rows)
    return any(row[metric] is not None for row in rows)


def tally(rows: Rows) -> str:
    # Release 1 stored no `stop_reason`.
    counts = Counter(row.get("stop_reason") or row["status"] for row in rows)
    parts = (f"{count:,} {_ENDINGS.get(status, status)}" for status, count in counts.most_common())
    return f"{wording.count(len(rows), 'run')}: {', '.join(parts)}."


def summary(columns: Sequence[str], rows: Rows) -> tuple[list[str], list[list[str]]]:
    """A header, and a line for each case."""
    lines, shortfalls = [], shortfall_titles(rows)
    for labels, own in grouped(rows, columns).items():
        converged = sum(row["status"] == "converged" for row in own) / len(own)
        medians = (median_text(own, metric) for metric in _SUMMARISED)
        lines.append([*labels, f"{converged:.0%}", *medians, *shortfall_cells(own, shortfalls)])
    return [*columns, "Converged", *_SUMMARISED.values(), *shortfalls.values()], lines

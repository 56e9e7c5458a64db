"""A table of runs: its CSV file, its statistics over the seeds, and those as text."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from common.basics import wording
from gridtide.observer.results.tables import csv_cell

Rows = Sequence[Mapping[str, Any]]

_SMALLEST_GAP = 1e-10
_NUMBER = re.compile(r"[-+]?[0-9.]+(e[-+]?[0-9]+)?%?")
_SHORTFALLS = {"grid_limits_broken": "Grid broken", "homes_unmet": "Needs unmet"}


def csv_lines(rows: Rows) -> Iterator[str]:
    def cell(value: Any) -> str:
        if isinstance(value, str):
            return value if _NUMBER.fullmatch(value) else csv_cell(value)
        return "" if value is None else json.dumps(value)

    yield ",".join(map(cell, rows[0])) + "\n"
    for row in rows:
        yield ",".join(map(cell, row.values())) + "\n"


def grouped(rows: Rows, columns: Sequence[str]) -> dict[tuple[str, ...], list[Mapping[str, Any]]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(str(row[column]) for column in columns)].append(row)
    return dict(groups)


def values_of(rows: Rows, metric: str) -> list[float]:
    """Those that the rows have. A gap is made positive, for a logarithmic axis."""
    values = [row[metric] for row in rows if row[metric] is not None]
    return [max(abs(value), _SMALLEST_GAP) for value in values] if metric == "gap" else values


def spread(rows: Rows, metric: str) -> tuple[float, float, float]:
    """The least, the median and the most, of the rows that have a value."""
    if not (values := values_of(rows, metric)):
        return np.nan, np.nan, np.nan
    return float(min(values)), float(np.median(values)), float(max(values))


def median_text(rows: Rows, metric: str) -> str:
    return _text(metric, spread(rows, metric)[1])


def worst_text(rows: Rows, metric: str) -> str:
    return _text(metric, spread(rows, metric)[2])


def _text(metric: str, value: float) -> str:
    text = {"excess_cost": share_text, "overload_kwh": energy_text}.get(metric, wording.amount)
    return "-" if np.isnan(value) else text(value)


def shortfall_titles(rows: Rows) -> dict[str, str]:
    """The title of each shortfall column that some row fills. Older results lack them."""
    return {
        column: title
        for column, title in _SHORTFALLS.items()
        if any(row.get(column) is not None for row in rows)
    }


def shortfall_cells(rows: Rows, columns: Mapping[str, str]) -> list[str]:
    """For each column, how many runs fell short. A median would hide a rare shortfall."""
    cells = []
    for column in columns:
        known = [bool(row[column]) for row in rows if row.get(column) is not None]
        words = {(): "-", (True,): "yes", (False,): "no"}
        cells.append(words.get(tuple(known), f"{sum(known)} of {len(known)}"))
    return cells


def share_text(share: float) -> str:
    """A signed percentage, with two significant digits and at most four decimals."""
    if abs(share) < 5e-7:
        return "0%"
    return ("-" if share < 0 else "") + wording.percent(round(share, 6))


def energy_text(kwh: float) -> str:
    """Three significant digits and at most four decimals."""
    return wording.amount(round(float(f"{kwh:.3g}"), 4))

"""A table of runs as CSV, and its figures as text."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from common.basics import wording
from gridtide.observer.results.csv_text import csv_cell

_NUMBER = re.compile(r"[-+]?[0-9.]+(e[-+]?[0-9]+)?%?")
_SHORTFALLS = {"grid_limits_broken": "Grid broken", "homes_unmet": "Needs unmet"}


def csv_lines(rows: Sequence[dict[str, Any]]) -> Iterator[str]:
    def cell(value: Any) -> str:
        if isinstance(value, str):
            return value if _NUMBER.fullmatch(value) else csv_cell(value)
        return "" if value is None else json.dumps(value)

    yield ",".join(map(cell, rows[0])) + "\n"
    for row in rows:
        yield ",".join(map(cell, row.values())) + "\n"


def shortfall_titles(rows: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """The title of each shortfall column that some row fills. Older results lack them."""
    return {
        column: title
        for column, title in _SHORTFALLS.items()
        if any(row.get(column) is not None for row in rows)
    }


def shortfall_cells(rows: Sequence[Mapping[str, Any]], columns: Mapping[str, str]) -> list[str]:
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

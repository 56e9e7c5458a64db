"""A result's tables: users' names as CSV cells, and the files as pandas tables."""

import io
import re
from collections.abc import Container
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from common.errors import GridtideError
from common.timegrid import DAY_SECONDS

if TYPE_CHECKING:
    from pandas import DataFrame

STATES_HEADER = "home,device,slot,quantity,value\n"
# Spreadsheets skip leading blanks, and some accept the full-width signs too.
# A name that looks escaped already is escaped again, so that each can be restored.
_FORMULA = re.compile(r"'*([\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")
# A semicolon or a tab separates the columns where a spreadsheet is set up for decimal commas.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_TYPES = dict.fromkeys(("home", "device", "quantity", "start"), "str")
_TYPES |= dict.fromkeys(("energy_kwh", "bill", "discomfort", "fees", "kw", "value"), "float64")
_TYPES |= {"price": "float64", "slot": "int64"}


def csv_cell(text: str) -> str:
    """The text as one cell, with an apostrophe before what a spreadsheet would run as a formula."""
    if _FORMULA.match(text):
        text = f"'{text}"
    if _NEEDS_QUOTES.search(text) or text != text.strip():
        return '"' + text.replace('"', '""') + '"'
    return text


def cell_text(cell: str) -> str:
    """The text that `csv_cell` was given, from what a CSV reader makes of the cell."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def import_pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise GridtideError(
            "Tables need pandas, which is not installed. Install Gridtide with its pandas extra: "
            'pip install "gridtide[pandas]", or pip install ".[pandas]" in its source folder.'
        ) from None
    return pandas


def read_table(text: str, literal: Container[str] = ()) -> "DataFrame":
    """Names such as NA or 007 stay text. Those in `literal` keep any leading apostrophe."""
    pandas = import_pandas()
    # Before 3.1, which deprecates the option, pandas misses a number's last bit by default.
    is_old = tuple(map(int, pandas.__version__.split(".")[:2])) < (3, 1)
    exact = {"float_precision": "round_trip"} if is_old else {}
    table = pandas.read_csv(
        io.StringIO(text, newline=""),
        dtype=_TYPES,
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
        **exact,
    )
    for name, column in table.items():
        if not pandas.api.types.is_numeric_dtype(column):
            cells = (cell for cell in column.unique() if isinstance(cell, str))
            restored = {cell: cell_text(cell) for cell in cells if cell not in literal}
            if changed := {cell: plain for cell, plain in restored.items() if cell != plain}:
                table[name] = column.replace(changed)
    return table


def slot_edges(horizon: dict[str, Any], slots: int) -> Any:
    """An index of each slot's start and the last one's end. Undated, they count from midnight."""
    pandas, start, seconds = import_pandas(), horizon["start"], horizon["slot_seconds"]
    offsets = np.arange(slots + 1) * seconds if seconds else [0, *[None] * slots]
    elapsed = pandas.to_timedelta(offsets, unit="s")
    if "T" not in start:
        return elapsed + _since_midnight(start)
    edges = elapsed + pandas.Timestamp(start)
    return edges if horizon["timezone"] is None else edges.tz_convert(horizon["timezone"])


def horizon_from_labels(labels: list[str]) -> dict[str, Any]:
    """For release 1, which stored no zone: the labels' one offset from UTC, or else UTC."""
    seconds, zone = None, None
    if "T" in labels[0]:
        times = [datetime.fromisoformat(label) for label in labels]
        zone = "UTC" if len({time.utcoffset() for time in times}) > 1 else None
        if len(times) > 1:
            seconds = (times[1] - times[0]).total_seconds()
    elif len(labels) > 1:
        step = _since_midnight(labels[1]) - _since_midnight(labels[0])
        seconds = step.total_seconds() % DAY_SECONDS or DAY_SECONDS
    return {"start": labels[0], "slot_seconds": seconds, "timezone": zone}


def _since_midnight(label: str) -> timedelta:
    return datetime.fromisoformat(f"2001-01-01T{label}") - datetime(2001, 1, 1)

"""The series in a table: a column for each, or one laid out with a row for each day."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from common.errors import InputError
from common.files.recording import Channel, Recording
from common.files.tables.headers import cell_kind, column_kind
from common.files.tables.table import Table
from common.files.timestamps.parsing import DateOrder
from common.files.timestamps.stamp_column import sample
from common.files.timestamps.time_columns import read_times
from common.files.units import parse_unit, unit_in_header

_UNIT_HEADER = re.compile(r"units?|uom|unit of measure(?:ment)?|einheit|unité|unidad", re.I)
_COUNTER_HEADER = re.compile(
    r"column 1|#|n[or]?\.?|id|index|slot|step|row|period|hour|t|time", re.I
)


def read_table_series(table: Table, order: DateOrder | None) -> Recording:
    """Each column that does not tell the time is a channel."""
    table = _unfold_days(table)
    times, taken = read_times(table, order)
    shared_unit = _unit_in_cells(table)
    channels = [
        Channel(
            name=header,
            times=times,
            cells=table.columns[index],
            parse=partial(table.numbers_or_nan, index),
            unit=unit_in_header(header) or shared_unit,
            is_series=_is_series(table, index),
        )
        for index, header in enumerate(table.headers)
        if index not in taken
    ]
    if not channels:
        raise InputError(
            f"{table.name}: no column of values stands beside the times. "
            "Separate the columns with commas, semicolons or tabs."
        )
    return Recording(table.name, channels, table.notes)


def _is_series(table: Table, index: int) -> bool:
    cells = table.columns[index]
    if column_kind(sample(cells)) != "number":
        return False
    if len(table.columns) == 1 or not _COUNTER_HEADER.fullmatch(table.headers[index]):
        return True
    return len(cells) < 2 or not np.all(np.diff(table.numbers_or_nan(index)) == 1)


def _unit_in_cells(table: Table) -> str | None:
    """The unit that a column of its own repeats in every row."""
    for index, header in enumerate(table.headers):
        if _UNIT_HEADER.fullmatch(header):
            units = set(table.text(index)) - {""}
            if len(units) == 1 and parse_unit(unit := units.pop()):
                return unit
    return None


def _unfold_days(table: Table) -> Table:
    """A table with times of day as its headers becomes one with a row for each reading."""
    clocks = [index for index, header in enumerate(table.headers) if cell_kind(header) == "time"]
    others = (index for index in range(len(table.headers)) if index not in clocks)
    if len(clocks) < 12:
        return table
    dates = next((i for i in others if column_kind(sample(table.columns[i])) == "time"), None)
    if dates is None:
        return table
    by_day = zip(*(table.columns[index] for index in clocks), strict=True)
    return replace(
        table,
        headers=("date", "time", "value"),
        columns=(
            [date for date in table.columns[dates] for _ in clocks],
            [table.headers[index] for index in clocks] * len(table),
            [cell for day in by_day for cell in day],
        ),
        row_numbers=np.repeat(table.row_numbers, len(clocks)),
        notes=(*table.notes, "a row for each day"),
    )

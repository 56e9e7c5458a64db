"""Finding the columns of a table that tell the time, and reading them as one."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta, timezone

import numpy as np

from common.basics.arrays import Floats
from common.errors import InputError
from common.files.recording import Times
from common.files.tables.headers import column_kind
from common.files.tables.table import Table
from common.files.text import quoted
from common.files.timestamps.numeric_times import (
    calendar_columns,
    counted_hours,
    numeric_times,
    split_dates,
)
from common.files.timestamps.parsing import DateOrder, parse_stamp, parse_stamps
from common.files.timestamps.stamp_column import TimeColumn, header_words, sample
from common.files.timestamps.zones import parse_offset
from common.timegrid import DAY_SECONDS

_RANGE = re.compile(
    r"(.*?\d:\d\d(?::\d\d)?(?: ?[ap]m)?(?: \(\w+\))?) ?(?:[-\u2013]|to|bis) ?(.*\d:\d\d.*)", re.I
)


def read_times(table: Table, order: DateOrder | None) -> tuple[Times, set[int]]:
    """The table's times, and the indices of the columns that they came from."""
    columns = _time_columns(table, order)
    columns.sort(key=lambda column: column.says_end)
    dated = next((column for column in columns if column.has_dates), None) or split_dates(table)
    timed = [column for column in columns if column.has_clocks]
    if dated and dated.is_midnights:
        timed = [column for column in timed if not column.has_dates or not column.is_midnights]
    if not timed and (counted := counted_hours(table, dated is not None)):
        timed = [counted]
    if not dated:
        _refuse_unreadable_times(table, {column.index for column in columns})
    if not (main := timed[0] if timed else dated):
        return Times("none", np.arange(len(table), dtype=float), table.row_numbers), set()

    dates = main if main.has_dates else dated
    clocks = main.stamps.clocks
    # Spreadsheets leave the time out at midnight.
    seconds = np.nan_to_num(clocks) if main.has_dates else clocks
    times = Times(
        kind="local" if dates else "clock",
        seconds=seconds + dates.stamps.midnights if dates else seconds,
        row_numbers=table.row_numbers,
        cells=main.cells,
        notes=dates.stamps.notes if dates else (),
    )
    ends = next((column for column in timed[1:] if column.says_end), None)
    if ends and not main.says_end:
        times = replace(times, lengths=_lengths(main, ends))
    else:
        times = replace(times, why_end=_why_end_labelled(main, times))
    taken = {column.index for column in (*columns, main)} | calendar_columns(table)
    return _with_zone(times, main), taken


def _time_columns(table: Table, order: DateOrder | None) -> list[TimeColumn]:
    columns: list[TimeColumn] = []
    for index, cells in enumerate(table.columns):
        if len(columns) >= 4:
            break
        words, some = header_words(table.headers[index]), sample(cells)
        kind = column_kind(some)
        if kind == "number":
            if column := numeric_times(table, index, words):
                columns.append(column)
        elif kind == "time":
            for side_words, side in _sides(words, cells, some):
                if 2 * sum(bool(cell and parse_stamp(cell)) for cell in sample(side)) >= sum(
                    map(bool, some)
                ):
                    stamps = parse_stamps(side, order, table.name, table.row_numbers)
                    columns.append(TimeColumn(index, side_words, side, stamps))
    return columns


def _sides(words: str, cells: Sequence[str], some: list[str]) -> list[tuple[str, Sequence[str]]]:
    """The column itself, or its two sides if it holds ranges such as 00:00 - 01:00."""
    ranges = [match for cell in some if (match := _RANGE.fullmatch(cell[:100]))]
    # After a date, "-05:00" is an offset from UTC, and so is nearly the same in every row.
    are_offsets = len({match[2] for match in ranges}) <= 2 and all(
        re.search(r".{8}\d:\d\d ?-\d\d:\d\d$", match[0]) for match in ranges
    )
    if 2 * len(ranges) <= len(some) or are_offsets:
        return [(words, cells)]
    matches = [_RANGE.fullmatch(cell.strip()[:100]) for cell in cells]
    return [
        (side_words, [match[side] if match else "" for match in matches])
        for side, side_words in ((1, f"start {words}"), (2, "end"))
    ]


def _refuse_unreadable_times(table: Table, readable: set[int]) -> None:
    """A column that looks like times must not be passed over as if the file had none."""
    for index, (header, cells) in enumerate(zip(table.headers, table.columns, strict=True)):
        if index not in readable and column_kind(sample(cells)) == "time":
            raise InputError(
                f"{table.name}, row {table.row_numbers[-1]}: {quoted(cells[-1])} in {header!r} "
                "cannot be read as a time. Write times like 2024-01-31 13:30, or like 13:30."
            )


def _lengths(starts: TimeColumn, ends: TimeColumn) -> Floats:
    """From start to end; an end such as 00:59 or 23:59:59 stands for the full hour after it."""
    lengths = np.nan_to_num(ends.stamps.clocks) - np.nan_to_num(starts.stamps.clocks)
    if starts.has_dates and ends.has_dates:
        lengths += ends.stamps.midnights - starts.stamps.midnights
    else:
        lengths = np.where(np.isnan(ends.stamps.clocks), np.nan, lengths % DAY_SECONDS)
    lengths[lengths <= 0] = np.nan
    lengths[lengths % 60 == 59] += 1
    lengths[lengths % 300 == 240] += 60
    return lengths


def _why_end_labelled(column: TimeColumn, times: Times) -> str | None:
    if column.says_end:
        return "the header says so"
    clocks = column.stamps.clocks[~np.isnan(times.seconds)]
    if np.any(clocks == DAY_SECONDS) and not np.any(clocks == 0):
        return "the day runs to 24:00"
    if times.kind == "clock" and len(clocks) > 2:
        # A spreadsheet shows 24:00 as 00:00.
        step = clocks[1] - clocks[0]
        if clocks[-1] == 0 < step == clocks[0] and clocks[-2] == DAY_SECONDS - step:
            return "the day runs to midnight"
    return None


def _with_zone(times: Times, column: TimeColumn) -> Times:
    """The times, with what the cells or their header say about UTC."""
    offsets = column.stamps.offsets
    if times.kind == "clock":
        return times
    if column.is_epoch:
        return replace(times, kind="utc")
    if 2 * np.sum(~np.isnan(offsets)) >= len(offsets):
        return replace(times, kind="utc", seconds=times.seconds - offsets, offsets=offsets)
    stated = re.search(r"\b(?:utc|gmt)\b(?: ?[-+][\d:]+)?", column.words)
    if stated and (offset := parse_offset(stated[0])) is not None:
        return replace(times, zone=timezone(timedelta(seconds=offset)))
    return times

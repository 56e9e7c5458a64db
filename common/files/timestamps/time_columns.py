"""Finding the columns of a table that tell the time, and reading them as one."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from common.basics.arrays import Floats
from common.errors import InputError
from common.files.recording import Assumption, Times
from common.files.tables.headers import column_kind, header_words, sample
from common.files.tables.table import Table
from common.files.text import quoted
from common.files.timestamps.numeric_times import (
    calendar_columns,
    counted_hours,
    numeric_times,
    split_dates,
)
from common.files.timestamps.parsing import DateOrder, parse_stamp, parse_stamps
from common.files.timestamps.stamp_column import TimeColumn
from common.files.timestamps.stated_zone import with_zone
from common.files.timestamps.typical_year import as_typical
from common.timegrid import DAY_SECONDS

_RANGE = re.compile(
    r"(.*?\d:\d\d(?::\d\d)?(?:\s?[ap]m)?(?:\s\(?[A-Z]{3,4}\)?|Z|[-+]\d\d:\d\d(?=\s|/))??)"
    r"\s*(?:[-\u2013\u2014~/]|to|bis|à)\s*(.*\d:\d\d.*)",
    re.I,
)
_SATELLITE_STAMP = re.compile(r"\d{8}:\d{4}")


def read_times(table: Table, order: DateOrder | None) -> tuple[Times, set[int]]:
    """The table's times, and the indices of the columns that they came from."""
    found = _time_columns(table, order)
    columns = [column for column in found if not column.is_bookkeeping] or found
    if len(columns) > 1 and any(column.has_dates and column.varies for column in columns):
        # A query's range or a report's date is the same in every row.
        columns = [column for column in columns if column.varies or column.is_midnights]
        columns.sort(key=lambda column: not column.varies)
    columns.sort(key=lambda column: column.says_end)
    dated = next((column for column in columns if column.has_dates), None) or split_dates(table)
    timed = [column for column in columns if column.has_clocks]
    if dated and dated.is_midnights:
        timed = [column for column in timed if not column.has_dates or not column.is_midnights]
    if not timed and (counted := counted_hours(table, dated is not None)):
        timed = [counted]
    if not dated:
        _refuse_unreadable_times(table, {column.index for column in found})
    if ends := next((column for column in timed[1:] if column.says_end), None):
        timed.sort(key=lambda column: (column.says_end, not column.says_start))
    if not (main := timed[0] if timed else dated):
        rows = np.arange(len(table), dtype=float)
        return Times("none", rows, table.row_numbers, row_word=table.row_word), set()

    dates = main if main.has_dates else dated
    clocks = _clocks(main)
    midnights = _midnights(dates, main) if dates else np.zeros(len(clocks))
    if dates:
        clocks = _closing_midnights(clocks, midnights)
    times = Times(
        kind="local" if dates else "clock",
        seconds=clocks + midnights,
        row_numbers=table.row_numbers,
        cells=main.cells,
        row_word=table.row_word,
        notes=dates.stamps.notes if dates else (),
    )
    if ends and not main.says_end:
        times = replace(times, lengths=_lengths(main, ends))
    elif why := _why_end_labelled(main, clocks[~np.isnan(times.seconds)], dates is not None):
        times = replace(times, why_end=why)
    elif dates and not (main.says_start or main.is_epoch):
        times = replace(times, seems_end=_runs_to_midnight(times.seconds))
    if dates:
        if dates is not main and (main.is_counted or np.any(clocks >= DAY_SECONDS)):
            times = replace(times, counted=True, midnights=midnights)
        times = as_typical(times, midnights)
        satellite = bool(_SATELLITE_STAMP.fullmatch(main.cells[:1][0].strip()))
        if satellite or times.typical:
            times = _on_the_hour(times)
        times = with_zone(times, table, [main, dates, *timed[1:]], "UTC" if satellite else "")
    return times, {column.index for column in (*found, main)} | calendar_columns(table)


def _clocks(column: TimeColumn) -> Floats:
    """The times of day, with 00:00:01 read as 00:00 and a closing 23:59 as 24:00."""
    clocks = column.stamps.clocks
    if column.has_dates or not column.has_clocks:
        clocks = np.nan_to_num(clocks)  # Spreadsheets leave the time out at midnight.
    elif not column.is_counted:
        clocks = clocks.copy()
        for index in np.flatnonzero(np.isnan(clocks)).tolist():
            if late := re.fullmatch(r"(24|25):([0-5]\d)(?::00)?", column.cells[index].strip()):
                clocks[index] = int(late[1]) * 3600 + int(late[2]) * 60
    if clocks[0] % 60 == 1 and np.all(clocks % 60 == 1):
        return clocks - 1
    last = clocks >= DAY_SECONDS - 60
    if last.any() and not np.any(clocks == 0) and np.all((clocks[~last] % 300) == 0):
        return np.where(last, np.maximum(clocks, DAY_SECONDS), clocks)  # 23:59 stands for 24:00.
    return clocks


def _midnights(dates: TimeColumn, main: TimeColumn) -> Floats:
    """The date of each row's time of day, which may stand in another column."""
    midnights = dates.stamps.midnights
    if dates is main:
        return midnights
    if not dates.is_midnights:
        # The date is that of the interval's end, which for the day's last is the next day.
        midnights = midnights - DAY_SECONDS * (main.stamps.clocks - dates.stamps.clocks > 12 * 3600)
    if len(unread := np.flatnonzero(np.isnan(midnights))):
        # A date may be written only in its first row, as in a merged cell.
        source = np.arange(len(midnights))
        source[[row for row in unread.tolist() if not dates.cells[row].strip()]] = 0
        if len(unread) > len(midnights) / 2:
            midnights = midnights[np.maximum.accumulate(source)]
    return midnights


def _closing_midnights(clocks: Floats, dates: Floats) -> Floats:
    """Read 00:00 as 24:00 if it is always its date's last row, as in 23:00, 23:30, 00:00."""
    zeros = np.flatnonzero(clocks == 0)
    if not len(zeros) or len(clocks) < 4:
        return clocks
    for before, opening in ((zeros - 1, clocks[0]), (zeros + 1, clocks[-1])):
        if 0 < opening <= 6 * 3600 and before[0] >= 0 and before[-1] < len(clocks):
            closes = (dates[before] == dates[zeros]) & (clocks[before] + opening == DAY_SECONDS)
            if closes.all():
                return np.where(clocks == 0, DAY_SECONDS, clocks)
    return clocks


def _on_the_hour(times: Times) -> Times:
    """Weather data has one sample within each hour, which stands for that whole hour."""
    past = np.unique(times.seconds[~np.isnan(times.seconds)] % 3600)
    if len(past) != 1 or not past[0] or times.why_end:
        return times
    note = Assumption(f"each value, at {past[0] / 60:.0f} minutes past, stands for its whole hour")
    return replace(times, seconds=times.seconds - past[0], notes=(*times.notes, note))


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
                f"{table.name}, {table.row_word} {table.row_numbers[-1]}: {quoted(cells[-1])} in "
                f"{header!r} cannot be read as a time. Write times like 2024-01-31 13:30, or 13:30."
            )


def _lengths(starts: TimeColumn, ends: TimeColumn) -> Floats:
    """From start to end; an end such as 00:59 or 23:59:59 stands for the full hour after it."""
    lengths = np.nan_to_num(ends.stamps.clocks) - np.nan_to_num(starts.stamps.clocks)
    if starts.has_dates and ends.has_dates:
        lengths += ends.stamps.midnights - starts.stamps.midnights
        lengths -= np.nan_to_num(ends.stamps.offsets - starts.stamps.offsets)
    else:
        lengths = np.where(np.isnan(ends.stamps.clocks), np.nan, lengths % DAY_SECONDS)
    lengths[lengths <= 0] = np.nan
    lengths[lengths % 60 == 59] += 1
    lengths[lengths % 300 == 240] += 60
    return lengths


def _why_end_labelled(column: TimeColumn, clocks: Floats, dated: bool) -> str | None:
    if column.says_end:
        return "the header says so"
    if not len(clocks):
        return None
    if clocks.max() >= DAY_SECONDS and clocks.min() > 0:
        return "the day runs to 24:00"
    if column.is_counted and clocks.min() > 0 and clocks.max() >= DAY_SECONDS - 3600:
        return "they are numbered from 1"
    if not dated and len(clocks) > 2:
        # A spreadsheet shows 24:00 as 00:00.
        step = clocks[1] - clocks[0]
        if clocks[-1] == 0 < step == clocks[0] and clocks[-2] == DAY_SECONDS - step:
            return "the day runs to midnight"
    return None


def _runs_to_midnight(seconds: Floats) -> bool:
    """Whether the times cover whole days, if they mark ends: 00:30, 01:00, ... 00:00."""
    known = seconds[~np.isnan(seconds)]
    if len(known) < 4 or known.max() % DAY_SECONDS or known.min() == known.max():
        return False
    first = known.min()
    return bool(first % DAY_SECONDS == known[known > first].min() - first)

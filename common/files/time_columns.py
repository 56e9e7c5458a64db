"""Finding the columns of a table that tell the time, and reading them as one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, timezone

import numpy as np

from common.arrays import Floats
from common.errors import InputError
from common.files.headers import column_kind
from common.files.recording import Times
from common.files.stamps import DateOrder, Stamps, parse_stamp, parse_stamps
from common.files.tables import Table
from common.files.text import quoted
from common.files.units import unit_in_header
from common.files.zones import EARLIEST, LATEST, parse_offset
from common.timegrid import DAY_SECONDS

_END = re.compile(r"\b(?:end|ends|ending|ende|endtime|to|until|bis|fin|fine|tot|he)\b")
_START = re.compile(r"\b(?:start|starts|starting|begin|beginning|beginn|from|von|début|van)\b")
_TIME = re.compile(r"time|dat[eu]|zeit|epoch|unix|fecha|\b(?:ts|t|day|start|end|utc)\b")
_HOUR = re.compile(r"(?:.* )?(?:hours?|hr|he|stunde|heure|hora|ora|uur)(?: \w+)?")
_PERIOD = re.compile(r"(?:.* )?(?:period[eo]?|interval)(?: \w+)?")
_RANGE = re.compile(
    r"(.*?\d:\d\d(?::\d\d)?(?: ?[ap]m)?) ?(?:[-\u2013]|to|bis) ?(.*\d:\d\d.*)", re.I
)
_EXCEL_DAYS_TO_1970 = 25_569


@dataclass(frozen=True)
class _Column:
    """A column, or one side of a column of ranges, with the stamps in it."""

    index: int
    words: str
    cells: Sequence[str]
    stamps: Stamps
    is_epoch: bool = False

    @property
    def has_dates(self) -> bool:
        return not np.isnan(self.stamps.midnights).all()

    @property
    def has_clocks(self) -> bool:
        return not np.isnan(self.stamps.clocks).all()

    @property
    def is_midnights(self) -> bool:
        return not np.any(self.stamps.clocks > 0)

    @property
    def says_end(self) -> bool:
        return bool(_END.search(self.words)) and not _START.search(self.words)


def sample(cells: Sequence[str]) -> list[str]:
    """A few cells from all along a column. The odd stride avoids hitting one time of day."""
    return [cell.strip() for cell in cells[:: len(cells) // 60 * 2 + 1]]


def read_times(table: Table, order: DateOrder | None) -> tuple[Times, set[int]]:
    """The table's times, and the indices of the columns that they came from."""
    columns = _time_columns(table, order)
    columns.sort(key=lambda column: column.says_end)
    dated = next((column for column in columns if column.has_dates), None)
    timed = [column for column in columns if column.has_clocks]
    if dated and dated.is_midnights:
        timed = [column for column in timed if not column.has_dates or not column.is_midnights]
    if not timed and (counted := _counted_hours(table, dated is not None)):
        timed = [counted]
    if not (main := timed[0] if timed else dated):
        _refuse_unreadable_times(table)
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
    return _with_zone(times, main), {column.index for column in (*columns, main)}


def _time_columns(table: Table, order: DateOrder | None) -> list[_Column]:
    columns: list[_Column] = []
    for index, cells in enumerate(table.columns):
        if len(columns) >= 4:
            break
        words, some = _words(table.headers[index]), sample(cells)
        kind = column_kind(some)
        if kind == "number":
            if column := _numeric_times(table, index, words):
                columns.append(column)
        elif kind == "time":
            for side_words, side in _sides(words, cells, some):
                if 2 * sum(bool(cell and parse_stamp(cell)) for cell in sample(side)) >= sum(
                    map(bool, some)
                ):
                    stamps = parse_stamps(side, order, table.name, table.row_numbers)
                    columns.append(_Column(index, side_words, side, stamps))
    return columns


def _words(header: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header[:200]).lower()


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


def _numeric_times(table: Table, index: int, words: str) -> _Column | None:
    """Times that are written as numbers: 202401311200, Unix time or Excel's day count."""
    cells, named = table.columns[index], bool(_TIME.search(words))
    if not (named or index == 0 < len(table.columns) - 1) or unit_in_header(table.headers[index]):
        return None
    compact = r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d{4}|\d{6})?"
    some = sample(cells)
    if 2 * sum(bool(re.fullmatch(compact, cell)) for cell in some) > len(some):
        if not named and len(set(some)) == 1:
            return None  # It is an account's number.
        return _Column(
            index, words, cells, parse_stamps(cells, None, table.name, table.row_numbers)
        )
    numbers = table.numbers_or_nan(index)
    known = numbers[np.abs(numbers) < 1e19]
    if len(known) < 2 or not (named or np.mean(np.diff(known) > 0) > 0.9):
        return None
    middle = np.median(known)
    per_second = next((n for n in (1, 1e3, 1e6, 1e9) if 3e8 < middle / n < 4e9), None)
    if per_second:
        seconds = np.round(numbers / per_second)
    elif 30_000 < middle < 60_000 and np.median(np.abs(np.diff(known))) <= (1 if named else 0.1):
        seconds = np.round((np.clip(numbers, -1e9, 1e9) - _EXCEL_DAYS_TO_1970) * DAY_SECONDS)
    else:
        return None
    seconds[(seconds < EARLIEST) | (seconds >= LATEST)] = np.nan
    clocks = seconds % DAY_SECONDS
    note = "Unix times" if per_second else "times as Excel's day counts"
    stamps = Stamps(seconds - clocks, clocks, np.full(len(cells), np.nan), (note,))
    return _Column(index, words, cells, stamps, is_epoch=bool(per_second))


def _counted_hours(table: Table, dated: bool) -> _Column | None:
    """A column of the day's hours, or of its periods. Counting from 1 to 24 labels their ends."""
    for index, header in enumerate(table.headers):
        words = _words(header)
        hourly = bool(_HOUR.fullmatch(words))
        if unit_in_header(header) or not (hourly or (dated and _PERIOD.fullmatch(words))):
            continue
        counts = table.numbers_or_nan(index)
        known = counts[~np.isnan(counts)]
        if len(known) < 2 or known.min() < 0 or known.max() > (25 if hourly else 300):
            continue
        per_day = next((n for n in (288, 96, 48) if not hourly and known.max() >= n - 1), 24)
        if not hourly and known.max() > per_day * 25 / 24:
            continue
        clocks = np.round(counts * DAY_SECONDS / per_day)
        clocks[clocks > DAY_SECONDS] = np.nan
        nothing = np.full(len(clocks), np.nan)
        return _Column(index, words, table.columns[index], Stamps(nothing, clocks, nothing))
    return None


def _refuse_unreadable_times(table: Table) -> None:
    """A column that looks like times must not be passed over as if the file had none."""
    for header, cells in zip(table.headers, table.columns, strict=True):
        if column_kind(sample(cells)) == "time":
            raise InputError(
                f"{table.name}, row {table.row_numbers[-1]}: {quoted(cells[-1])} in {header!r} "
                "cannot be read as a time. Write times like 2024-01-31 13:30, or like 13:30."
            )


def _lengths(starts: _Column, ends: _Column) -> Floats:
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


def _why_end_labelled(column: _Column, times: Times) -> str | None:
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


def _with_zone(times: Times, column: _Column) -> Times:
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

"""Times that a table writes as plain numbers."""

import re
from dataclasses import replace

import numpy as np

from common.basics.arrays import Floats
from common.files.tables.headers import header_words, sample
from common.files.tables.numbers import as_digits
from common.files.tables.table import Table
from common.files.timestamps.parsing import ANY_YEAR, Stamps, parse_stamps
from common.files.timestamps.stamp_column import TimeColumn
from common.files.timestamps.zones import EARLIEST, LATEST
from common.files.units import unit_in_header
from common.timegrid import DAY_SECONDS

_TIME = re.compile(r"time|dat[eu]|zeit|epoch|unix|fecha|yymmdd|\b(?:ts|t|day|start|end|utc)\b")
_HOUR = re.compile(r"(?:.* )?(?:hours?|hr|hh|he|stunde|heure|hora|ora|uur|godzina|hodina)(?: \w+)?")
_PERIOD = re.compile(r"(?:.* )?(?:period[eo]?|interval)(?: \w+)?")
_QUARTER = re.compile(r"(?:.* )?(?:interval|quarter)")
_HOUR_RANGE = re.compile(r"(\d\d?)\s?[-\u2013]\s?\d\d?h?")
_YEAR, _MONTH = "year|yr|jahr|año|année", "month|mo|monat|mes|mois"
_DAY = "day|dy|tag|d[ií]a|jour"
_EXCEL_DAYS_TO_1970 = 25_569


def numeric_times(table: Table, index: int, words: str) -> TimeColumn | None:
    """Times that are written as numbers: 202401311200, Unix time or Excel's day count."""
    cells, named = table.columns[index], bool(_TIME.search(words))
    if not (named or index == 0 < len(table.columns) - 1) or unit_in_header(table.headers[index]):
        return None
    compact = r"(?:19|20)\d\d[01]\d[0-3]\d(?:[0-2]\d(?:\d\d){0,2})?"
    some = sample(cells)
    if 2 * sum(bool(re.fullmatch(compact, cell)) for cell in some) > len(some):
        if not named and len(set(some)) == 1:
            return None  # It is an account's number.
        return TimeColumn(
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
    stated = per_second and "unix" in words
    stamps = Stamps(
        seconds - clocks, clocks, np.full(len(cells), np.nan), () if stated else (note,)
    )
    return TimeColumn(index, words, cells, stamps, is_epoch=bool(per_second))


def counted_hours(table: Table, dated: bool) -> TimeColumn | None:
    """A column of the day's hours, or of its periods. Counting from 1 labels their ends."""
    named = [(index, _bare(header_words(header))) for index, header in enumerate(table.headers)]
    named = [(index, words) for index, words in named if not unit_in_header(table.headers[index])]
    hours = [(index, words, True) for index, words in named if _HOUR.fullmatch(words)]
    periods = [(index, words, False) for index, words in named if _PERIOD.fullmatch(words)]
    for index, words, hourly in hours + periods * dated:
        counts = _counts(table, index)
        if counts[-1] > 2 * np.fmax.reduce(counts[:-1], initial=12):
            counts[-1] = np.nan  # It is a row of totals.
        known = counts[~np.isnan(counts)]
        if len(known) < 2 or known.min() < 0 or known.max() > (25 if hourly else 300):
            continue
        most = known.max()
        per_day = next((n for n in (288, 144, 96, 48) if most >= n * 23 / 24), 24)
        if most > per_day * 25 / 24:
            continue
        clocks = np.round(counts * (DAY_SECONDS // per_day))
        if hourly and (minutes := _named(table, "minutes?|min")) is not None:
            clocks += 60 * np.clip(table.numbers_or_nan(minutes), 0, 60).round()
        elif hourly and known.min() == 1:
            clocks += _within_hour(table, [i for i, words in named if _QUARTER.fullmatch(words)])
        nothing = np.full(len(clocks), np.nan)
        stamps = Stamps(nothing, clocks, nothing)
        return TimeColumn(index, words, table.columns[index], stamps, is_counted=True)
    return None


def _counts(table: Table, index: int) -> Floats:
    """A column's numbers; of ranges such as 00 - 01, the first."""
    if not _HOUR_RANGE.fullmatch(table.columns[index][:1][0].strip()):
        return table.numbers_or_nan(index)
    ranges = map(_HOUR_RANGE.fullmatch, table.text(index))
    return np.array([float(match[1]) if match else np.nan for match in ranges])


def _within_hour(table: Table, candidates: list[int]) -> Floats | float:
    """Seconds to add to an hour's end if a column numbers its parts: -2700 for quarter 1 of 4."""
    for index in candidates:
        parts = table.numbers_or_nan(index)
        for count in (2, 4, 12):
            if np.array_equal(np.unique(parts[~np.isnan(parts)]), np.arange(1, count + 1)):
                return (parts - count) * (3600 / count)
    return 0.0


def split_dates(table: Table) -> TimeColumn | None:
    """Dates from a column each for the month and the day, and for the year if there is one."""
    year, month, day = (_named(table, name) for name in (_YEAR, _MONTH, _DAY))
    if month is None or day is None:
        return None
    years = [str(ANY_YEAR)] * len(table) if year is None else table.columns[year]
    parts = map(as_digits, (years, table.columns[month], table.columns[day]))
    cells = list(map("-".join, zip(*parts, strict=True)))
    column = TimeColumn(month, "", cells, parse_stamps(cells, "ymd", table.name, table.row_numbers))
    return column if column.has_dates else None


def with_calendar_names(table: Table) -> Table:
    """A table with no header, with names if it opens with the year, month, day and hour."""
    if table.has_header or len(table.headers) < 5:
        return table
    ranges = {"year": (1900, 2200), "month": (1, 12), "day": (1, 31), "hour": (0, 100)}
    for index, (low, high) in enumerate(ranges.values()):
        cells = [cell.strip() for cell in table.columns[index][:20]]
        if not all(re.fullmatch("[0-9]{1,4}", c) and low <= int(c) <= high for c in cells):
            return table
    return replace(table, headers=("year", "month", "day", "period", *table.headers[4:]))


def calendar_columns(table: Table) -> set[int]:
    """The columns that are named after a part of a date or a time, and so hold no series."""
    names = f"{_YEAR}|{_MONTH}|{_DAY}|weekday|week|hour|minutes?|min"
    return {i for i, header in enumerate(table.headers) if re.fullmatch(names, _bare(header))}


def _bare(header: str) -> str:
    """A header without a remark in brackets, as in `Hour (1-24)`. One with a unit keeps it."""
    name, *remark = re.split(r" ?[\[(]", header[:200].lower(), maxsplit=1)
    return header.lower() if remark and unit_in_header(header) else name


def _named(table: Table, names: str) -> int | None:
    matches = (i for i, header in enumerate(table.headers) if re.fullmatch(names, _bare(header)))
    return next(matches, None)

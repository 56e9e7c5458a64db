"""Times that a table writes as plain numbers."""

import re

import numpy as np

from common.files.tables.table import Table
from common.files.timestamps.parsing import Stamps, parse_stamps
from common.files.timestamps.stamp_column import TimeColumn, header_words, sample
from common.files.timestamps.zones import EARLIEST, LATEST
from common.files.units import unit_in_header
from common.timegrid import DAY_SECONDS

_TIME = re.compile(r"time|dat[eu]|zeit|epoch|unix|fecha|\b(?:ts|t|day|start|end|utc)\b")
_HOUR = re.compile(r"(?:.* )?(?:hours?|hr|he|stunde|heure|hora|ora|uur)(?: \w+)?")
_PERIOD = re.compile(r"(?:.* )?(?:period[eo]?|interval)(?: \w+)?")
_EXCEL_DAYS_TO_1970 = 25_569


def numeric_times(table: Table, index: int, words: str) -> TimeColumn | None:
    """Times that are written as numbers: 202401311200, Unix time or Excel's day count."""
    cells, named = table.columns[index], bool(_TIME.search(words))
    if not (named or index == 0 < len(table.columns) - 1) or unit_in_header(table.headers[index]):
        return None
    compact = r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d{4}|\d{6})?"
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
    stamps = Stamps(seconds - clocks, clocks, np.full(len(cells), np.nan), (note,))
    return TimeColumn(index, words, cells, stamps, is_epoch=bool(per_second))


def counted_hours(table: Table, dated: bool) -> TimeColumn | None:
    """A column of the day's hours, or of its periods. Counting from 1 to 24 labels their ends."""
    for index, header in enumerate(table.headers):
        words = header_words(header)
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
        clocks = np.round(counts * (DAY_SECONDS // per_day))
        clocks[(clocks < 0) | (clocks > DAY_SECONDS)] = np.nan
        if hourly and (minutes := _named(table, "minutes?|min")) is not None:
            clocks += 60 * np.clip(table.numbers_or_nan(minutes), 0, 60).round()
        nothing = np.full(len(clocks), np.nan)
        return TimeColumn(index, words, table.columns[index], Stamps(nothing, clocks, nothing))
    return None


def split_dates(table: Table) -> TimeColumn | None:
    """Dates from a column each for the year, the month and the day."""
    parts = [_named(table, name) for name in ("year|jahr", "month|monat", "day|tag")]
    found = [part for part in parts if part is not None]
    if len(found) < 3:
        return None
    cells = list(map("-".join, zip(*map(table.text, found), strict=True)))
    return TimeColumn(
        found[0], "", cells, parse_stamps(cells, "ymd", table.name, table.row_numbers)
    )


def calendar_columns(table: Table) -> set[int]:
    """The columns that are named after a part of a date or a time, and so hold no series."""
    names = "year|jahr|month|monat|day|tag|weekday|week|hour|minutes?|min"
    return {i for i, header in enumerate(table.headers) if re.fullmatch(names, header.lower())}


def _named(table: Table, names: str) -> int | None:
    matches = (i for i, header in enumerate(table.headers) if re.fullmatch(names, header.lower()))
    return next(matches, None)

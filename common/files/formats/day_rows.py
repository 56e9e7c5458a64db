"""Tables with a row for each day and a column for each of its hours or periods."""

import re
from dataclasses import replace

import numpy as np

from common.basics.arrays import Ints
from common.errors import InputError
from common.files.recording import Picked
from common.files.tables.headers import column_kind, header_words, sample, where_advice
from common.files.tables.numbers import is_blank
from common.files.tables.table import Table
from common.files.timestamps.numeric_times import calendar_columns, numeric_times
from common.files.timestamps.parsing import parse_stamp
from common.files.units import unit_in_header

_CLOCK = re.compile(
    r"[^\d]{0,20}?(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?(?: ?(?:[-\u2013]|to) ?\d\d?:\d\d(?: ?[ap]m)?)?"
    r"|\d\d? ?[ap]m)\D{0,20}",
    re.I,
)
_STAMP = re.compile(r"(\d+[-/.]\d+[-/.]\d+[T ]\d\d?:\d\d.*)")
_NUMBERED = re.compile(
    r"(?:(?:h|he|hh|hr|hours?|hour ending|hora|ora|stunde|heure|uur|p|sp|period[eo]?|interval|q"
    r"|k?wh?|value|v)[ _.-]*)?(\d{1,3})(?:\.0| ?- ?\d\d?)? ?(?P<twin>[ab*x])?h?(?: ?[\[(].*)?",
    re.I,
)


def unfold_days(table: Table) -> tuple[Table, Ints | None]:
    """The table with a row for each reading, and each one's old row; None if rows are not days."""
    if len(table.headers) < 13:
        return table, None
    header, labels = "time", _labels(table, _STAMP)
    stamped = len(labels) >= 12 and len({one.partition(":")[0][-2:] for one in labels.values()}) > 1
    if not stamped:
        labels = _labels(table, _CLOCK)
    if len(labels) < 12:
        labels = _labels(table, _NUMBERED)
        numbers = sorted({int(label) for label in labels.values()})
        whole_day = any(n <= len(numbers) <= n * 25 / 24 for n in (24, 48, 96, 288))
        if not whole_day or numbers[0] > 1 or numbers[-1] - numbers[0] >= len(numbers):
            return table, None
        header = "hour" if len(numbers) <= 25 else "period"
    others = [index for index in range(len(table.headers)) if index not in labels]
    one_day = header != "period" and len(table) == 1
    if not (stamped or one_day or _has_only_dates(table, others)):
        _refuse_undated_days(table, others, table.headers[next(iter(labels))])
        return table, None

    by_day = zip(*(table.columns[index] for index in labels), strict=True)
    values = [cell for day in by_day for cell in day]
    names = list(labels.values())
    kept = np.ones(len(values), dtype=bool)
    # Columns for the hours that only some days have are empty on the others.
    for place, name in enumerate(names):
        if name in names[:place] or (header != "time" and place >= len(names) * 23 // 25):
            kept[place :: len(names)] = [not is_blank(c) for c in values[place :: len(names)]]
    cells = np.flatnonzero(kept)
    days = cells // len(names)
    unit = unit_in_header(table.headers[next(iter(labels))])
    unfolded = replace(
        table,
        headers=(
            *(table.headers[i] for i in others),
            header,
            f"value ({unit})" if unit else "value",
        ),
        columns=(
            *(Picked(list(table.columns[index]), days) for index in others),
            Picked(names, cells % len(names)),
            values if kept.all() else list(Picked(values, cells)),
        ),
        row_numbers=table.row_numbers[days],
        notes=(*table.notes, "a row for each day"),
        whole=None,
    )
    return unfolded, days


def _refuse_undated_days(table: Table, others: list[int], first: str) -> None:
    """Refuse a column for each hour beside rows that have names but no dates: `where` picks one."""
    kinds = {index: column_kind(sample(table.columns[index])) for index in others[:20]}
    named = [index for index, kind in kinds.items() if kind == "text"]
    if named and "time" not in kinds.values() and re.match(r"he|hour|\d\d?:\d\d", first, re.I):
        index = max(named, key=lambda index: len(set(table.columns[index])))
        advice = where_advice(table.headers[index], table.columns[index])
        raise InputError(f"{table.name}: each row is a day with no date. {advice}")


def _labels(table: Table, pattern: re.Pattern[str]) -> dict[int, str]:
    matches = (pattern.fullmatch(header[:100]) for header in table.headers)
    return {index: match[1] for index, match in enumerate(matches) if match}


def _has_only_dates(table: Table, columns: list[int]) -> bool:
    """Whether the rows are days. With times of day, columns named 1 to 24 are homes."""
    for index in columns[:20]:
        some = sample(table.columns[index])
        if column_kind(some) == "time" or re.fullmatch(r"(?:19|20)\d{6}", some[0]):
            return len({str(stamp.clock) for stamp in map(parse_stamp, some) if stamp}) == 1
        words = header_words(table.headers[index])
        if "dat" in words and (counted := numeric_times(table, index, words)):
            return counted.is_midnights
    names = {table.headers[index].lower() for index in calendar_columns(table)}
    return len(names) >= 2 and "hour" not in names

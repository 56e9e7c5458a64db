"""The series in a table: its times, and a channel for each other column."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from common.basics.arrays import Ints
from common.errors import InputError
from common.files.formats.day_rows import unfold_days
from common.files.recording import Channel, Recording, Times
from common.files.tables.headers import column_kind, header_words, sample, where_advice
from common.files.tables.numbers import is_number
from common.files.tables.table import Table
from common.files.timestamps.numeric_times import with_calendar_names
from common.files.timestamps.parsing import DateOrder, distinct
from common.files.timestamps.time_columns import read_times
from common.files.units import parse_unit, unit_in_header

_UNIT = r"units?|uom|unit[ _]?of[ _]?measure(?:ment)?|einheit|unité|unidad|eenheid|enhe[dt]|unità"
_UNIT_HEADER = re.compile(rf"(?:(?P<of>.+?)[-_. ]?)??(?:{_UNIT})", re.I)
_UNIT_REMARK = re.compile(rf"\W*(?:\w+[._ ]?)??(?:{_UNIT})\s*[:=][:\s]*(.+)", re.I)
_OTHER_UNIT = re.compile(r"m[3³]|[km]?va(?:rh?|h)?|therms?|ccf", re.I)
_COUNTER_HEADER = re.compile(
    r"column 1|#|n[or]?\.?|id|index|slot|step|row|period|hour|t|time", re.I
)
_ID_HEADER = re.compile(r"(?:.+ )?(?:id|ean|mpan|mprn|nmi|serial|number|postcode)|account|customer")
_SOURCE_HEADER = re.compile(
    r"(?:entity|statistic|sensor|device|meter)(?: (?:id|name|number))?| ?field|topic"
)


def read_table_series(table: Table, order: DateOrder | None, groups: Ints | None) -> Recording:
    """Each column that does not tell the time is a channel. `groups` are those of `where`."""
    filtered = table.whole is not None and len(table) < len(table.whole)
    table, days = unfold_days(with_calendar_names(table))
    times, taken = read_times(table, order)
    times = replace(times, filtered=filtered)
    if groups is not None:
        times = replace(times, groups=groups if days is None else groups[days])
    others = [index for index in range(len(table.headers)) if index not in taken]
    tags = {table.headers[index]: table.columns[index] for index in others}
    if groups is None:
        _refuse_mixed_sources(table, times, tags)
    units = _Units(table, taken)
    repeated = Counter(table.headers)
    channels = []
    for index in others if days is None else others[-1:]:
        header = table.headers[index]
        unit = units.of(header)
        channels.append(
            Channel(
                name=header if repeated[header] == 1 else f"{header} (column {index + 1})",
                times=times,
                cells=table.columns[index],
                parse=partial(table.numbers_or_nan, index),
                unit=unit,
                unit_is_certain=bool(unit and _OTHER_UNIT.fullmatch(unit)),
                is_series=_is_series(table, index),
                tags=tags,
            )
        )
    if not channels:
        raise InputError(
            f"{table.name}: no column of values stands beside the times. "
            "Separate the columns with commas, semicolons or tabs."
        )
    return Recording(channels, table.notes)


def _is_series(table: Table, index: int) -> bool:
    cells, header = table.columns[index], table.headers[index]
    if column_kind(some := sample(cells)) != "number":
        return False
    if len(table.columns) == 1:
        return True
    if _ID_HEADER.fullmatch(header_words(header)) and all(map(str.isdigit, filter(None, some))):
        return False
    if not _COUNTER_HEADER.fullmatch(header):
        return True
    return len(cells) < 2 or not np.all(np.diff(table.numbers_or_nan(index)) == 1)


def _refuse_mixed_sources(table: Table, times: Times, tags: dict[str, Sequence[str]]) -> None:
    """Refuse interleaved rows of several sensors. The check for repeated times would miss them."""
    known = np.flatnonzero(~np.isnan(times.seconds))
    for header, cells in tags.items():
        if not _SOURCE_HEADER.fullmatch(header_words(header)) or not len(known):
            continue
        names = distinct(list(cells))
        # A column named "meter" may also hold its readings.
        measured = any(is_number(name) and not name.strip().isdigit() for name in names.values[:50])
        if measured or not 1 < len(names.values) <= len(cells) / 3:
            continue
        # Names that alternate over time are several sources. A replaced meter changes its name
        # once.
        in_time = names.of_cell[known][np.argsort(times.seconds[known], kind="stable")]
        if np.count_nonzero(np.diff(in_time)) >= 2 * len(names.values):
            raise InputError(
                f"{table.name}: the rows are of several series. {where_advice(header, cells)}"
            )


class _Units:
    """The unit of each column: from its header, a column of units, or the title or footer."""

    def __init__(self, table: Table, time_columns: set[int]) -> None:
        self._table = table
        self._own: dict[str, str] = {}
        shared: list[str | None] = []
        for index, header in enumerate(table.headers):
            if match := _UNIT_HEADER.fullmatch(header[:100]):
                if match["of"] in table.headers:
                    self._own[match["of"]] = self._in_column(index) or ""
                else:
                    shared.append(self._in_column(index))
        # The header of a time column may state the unit of the whole table.
        corners = (table.headers[index] for index in time_columns)
        shared += [unit_in_header(text) for text in corners if parse_unit(text)]
        remarks = filter(None, map(_UNIT_REMARK.fullmatch, table.remarks))
        shared += [match[1].strip() for match in remarks if parse_unit(match[1])]
        self._shared = next(filter(None, shared), None)

    def of(self, header: str) -> str | None:
        own = unit_in_header(header) or self._own.get(header)
        if own or not (self._table.remarks or self._shared):
            return own or None
        for remark in self._table.remarks:
            key, _, text = remark.partition(":")
            if key == header:  # A legend, such as "P: PV system power (W)".
                return unit_in_header(text)
            if key.lower().endswith(f"units.{header.lower()}"):
                return text.strip() if parse_unit(text) else None
        return self._shared

    def _in_column(self, index: int) -> str | None:
        """The unit that a column repeats in every row."""
        table = self._table
        texts = sorted({cell.strip() for cell in set(table.columns[index])} - {""})
        known = (text for text in texts if parse_unit(text) or _OTHER_UNIT.fullmatch(text))
        units = {parse_unit(text) or text.lower(): text for text in known}
        if len(units) > 1:
            advice = where_advice(table.headers[index], table.columns[index], may_add=False)
            raise InputError(f"{table.name}: the rows are in several units. {advice}")
        return next(iter(units.values()), None)

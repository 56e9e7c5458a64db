"""CSV files and worksheets as tables: headers, cells and the file's own row numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from common.basics.arrays import Floats, Ints
from common.errors import InputError
from common.files.recording import Picked
from common.files.tables.excel import is_workbook, read_worksheet
from common.files.tables.headers import find_column, find_header, fold, is_prose, listed
from common.files.tables.numbers import DecimalMark, is_number, parse_numbers, shown_decimal_mark
from common.files.tables.sheets import MAX_BYTES, Column, Row, Sheet, check_size, split_text
from common.files.text import decode, quoted, read_bytes

_HEAD_ROWS = 200


@dataclass(frozen=True, eq=False)
class Table:
    """The data rows of a file, without its title and its empty rows.

    A column is asked for by its index, its header in any letter case, or an unambiguous part of
    the header. One that has no header is called `column 1`, `column 2` and so on.
    """

    name: str
    headers: tuple[str, ...]
    has_header: bool
    columns: tuple[Sequence[str], ...]
    row_numbers: Ints
    separator: str | None
    decimal: DecimalMark | None
    notes: tuple[str, ...]
    remarks: tuple[str, ...] = ()
    """The lines of the title and the footer, where a unit or a time zone may be stated."""
    row_word: str = "row"
    whole: "Table | None" = None
    """The table that these rows were taken from, whose other rows may show the decimal mark."""
    _marks: dict[int, DecimalMark] = field(default_factory=dict, init=False)
    _rows_by_value: dict[int, dict[str, list[int]]] = field(default_factory=dict, init=False)
    """For `where`, which indexes a column once, however many series it holds."""

    @classmethod
    def of_columns(cls, name: str, columns: Mapping[str, Sequence[str]], row_word: str) -> "Table":
        """A table from a format that has no rows of its own."""
        rows = np.arange(1, len(next(iter(columns.values()))) + 1)
        cells = tuple(columns.values())
        return cls(name, tuple(columns), True, cells, rows, None, None, (), row_word=row_word)

    def __len__(self) -> int:
        return len(self.row_numbers)

    def index(self, column: str | int) -> int:
        """The position of a column."""
        return column if isinstance(column, int) else find_column(column, self.headers, self.name)

    def text(self, column: str | int) -> list[str]:
        """A column's cells, trimmed."""
        return list(map(str.strip, self.columns[self.index(column)]))

    def numbers(self, column: str | int) -> Floats:
        """A column that must hold a finite number in every row."""
        index = self.index(column)
        values = self.numbers_or_nan(index)
        if len(bad := np.flatnonzero(np.isnan(values))):
            cell = self.columns[index][bad[0]].strip()
            raise InputError(
                f"{self.name}, row {self.row_numbers[bad[0]]}: {self.headers[index]!r} holds "
                f"{quoted(cell) if cell else 'nothing'}, where a number belongs. Correct the cell."
            )
        return values

    def numbers_or_nan(self, column: str | int) -> Floats:
        """A column with NaN for each cell that is not a finite number."""
        index = self.index(column)
        return parse_numbers(self.columns[index], self.decimal_mark(index))

    def where(self, wanted: Mapping[str, Sequence[str]]) -> tuple["Table", Ints | None]:
        """The rows that hold a wanted value in every named column, and `Times.groups` for them."""
        if not wanted:
            return self, None
        matches = [self._matches(self.index(name), values) for name, values in wanted.items()]
        rows, groups = matches[0]
        for others, their_groups in matches[1:]:
            rows, own, theirs = np.intersect1d(rows, others, return_indices=True)
            pairs = groups[own] * (their_groups.max() + 1) + their_groups[theirs]
            groups = np.unique(pairs, return_inverse=True)[1]
        if not len(rows):
            raise InputError(f"{self.name}: no row has all the values in `where`. Leave one out.")
        columns = tuple(Picked(cells, rows) for cells in self.columns)
        table = replace(self, columns=columns, row_numbers=self.row_numbers[rows], whole=self)
        return table, groups if np.ptp(groups) else None

    def _matches(self, column: int, values: Sequence[str]) -> tuple[Ints, Ints]:
        """The rows that hold one of the values, in order, and which one each holds."""
        cells, rows_of = self.columns[column], self._rows_by_value.setdefault(column, {})
        if not rows_of:
            key = cache(_where_key)
            for row, cell in enumerate(cells):
                rows_of.setdefault(key(cell), []).append(row)
        for value in values:
            if _where_key(value) not in rows_of:
                held = [cells[rows[0]].strip() for rows in rows_of.values()]
                raise InputError(
                    f"{self.name}: no row has {value!r} in {self.headers[column]!r}. "
                    f"In `where`, choose from {listed(held)}."
                )
        parts = [rows_of[key] for key in dict.fromkeys(map(_where_key, values))]
        rows = np.concatenate(parts)
        order = np.argsort(rows)
        return rows[order], np.repeat(np.arange(len(parts)), list(map(len, parts)))[order]

    def decimal_mark(self, index: int) -> DecimalMark:
        """The mark that was given, or that the column shows, or else that the table shows."""
        if self.whole is not None:
            return self.whole.decimal_mark(index)
        if index not in self._marks:
            self._marks[index] = self._find_decimal_mark(self.columns[index])
        return self._marks[index]

    def _find_decimal_mark(self, cells: Sequence[str]) -> DecimalMark:
        if mark := self.decimal or shown_decimal_mark(cells) or self._shown_decimal_mark:
            return mark
        # No cell shows the mark. Assume the separator's usual one, unless a cell has the other.
        usual: DecimalMark = "," if self.separator == ";" else "."
        grouping = "." if usual == "," else ","
        for row, cell in zip(self.row_numbers, cells, strict=True):
            if grouping in cell and is_number(cell):
                raise InputError(
                    f"{self.name}, row {row}: the {grouping!r} in {quoted(cell)} may mark "
                    'decimals or thousands. Set `decimal` to "." or ",", or write more decimals.'
                )
        return usual

    @cached_property
    def _shown_decimal_mark(self) -> DecimalMark | None:
        return shown_decimal_mark(chain.from_iterable(c[:_HEAD_ROWS] for c in self.columns))


def read_table(
    path: Path,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
) -> Table:
    """Read a CSV file or a worksheet. The options are needed only where the file is ambiguous."""
    data, name = read_bytes(path, MAX_BYTES), str(path)
    if is_workbook(data):
        return make_table(read_worksheet(data, name, sheet), decimal)
    text = decode(data, name, encoding)
    if re.match(r'\s*(?:\[\s*)?\{\s*"', text.content):
        raise InputError(f"{name}: this is JSON, but a table is needed. Save it as CSV or Excel.")
    return make_table(split_text(text, name, decimal), decimal)


def make_table(sheet: Sheet, decimal: DecimalMark | None) -> Table:
    """Find the header and the data among a sheet's rows."""
    rows = sheet.filled_rows()
    if not len(rows):
        raise InputError(f"{sheet.name}: the file holds no data. Check that it was saved whole.")
    rows, footer = np.split(rows, [_footer_start(sheet, rows)])
    head = [sheet.row(index) for index in rows[:_HEAD_ROWS]]
    header, top, first = find_header(head, rows[:_HEAD_ROWS].tolist())
    rows = rows[first:]
    if not len(rows):
        raise InputError(f"{sheet.name}: there are no rows of data under the header. Add them.")
    width = max(len(header), int(np.diff(sheet.bounds)[rows].max()))
    check_size(sheet.name, len(rows), len(rows) * width, width)
    columns = [Column(sheet, index, rows) for index in range(width)]
    if sheet.separator == "," and 0 < len(header) < width:
        _refuse_overflow(sheet, rows, columns[len(header)])
    header += ("",) * (width - len(header))
    kept = [i for i, cells in enumerate(columns) if header[i] or any(map(str.strip, cells))]
    return Table(
        name=sheet.name,
        headers=tuple(header[index] or f"column {index + 1}" for index in kept),
        has_header=any(header),
        columns=tuple(columns[index] for index in kept),
        row_numbers=rows + 1,
        separator=sheet.separator,
        decimal=decimal,
        notes=sheet.notes,
        remarks=_remarks([*head[:top], *map(sheet.row, footer)]),
    )


def _footer_start(sheet: Sheet, rows: Ints) -> int:
    """How many rows come before the footer: the closing words, after an empty row."""
    start = len(rows)
    for position in range(len(rows) - 1, max(len(rows) - _HEAD_ROWS, 0), -1):
        if not is_prose(sheet.row(rows[position])):
            # Text rows with as many cells as the data are bad data rows, and not a footer.
            widths = np.diff(sheet.bounds)[rows]
            narrow = start < len(rows) and np.median(widths[start:]) < widths[position]
            return start if narrow else len(rows)
        if rows[position] - rows[position - 1] > 1:
            start = position
    return len(rows)


def _remarks(rows: list[Row]) -> tuple[str, ...]:
    """Each row as a line, and `name: value` for a row of names over a row of values."""
    filled = [[cell.strip()[:200] for cell in row[:50] if cell.strip()] for row in rows]
    lines = [": ".join(row) for row in filled]
    for names, values in pairwise(rows):
        if len(names) == len(values) > 2 and all(names[:3]) and is_prose(names):
            lines += map(": ".join, zip(names[:50], values, strict=False))
    return tuple(line[:400] for line in lines)


def _refuse_overflow(sheet: Sheet, rows: Ints, past_header: Sequence[str]) -> None:
    """Refuse digits past the last header: an unquoted 1,5 has been split into two cells."""
    for index, cell in zip(rows, past_header, strict=True):
        if cell[:1].isdigit():
            raise InputError(
                f"{sheet.name}, row {index + 1}: {quoted(','.join(sheet.row(index)))} has more "
                "cells than the header. Quote numbers that hold a comma, or name every column."
            )


def _where_key(cell: str) -> str:
    """A cell without its letter case, or what spreadsheets do to an id: ="007", '007 or 7.0."""
    text = fold(cell).lstrip("='").strip('"')
    whole = text.removesuffix(".0")
    return whole.lstrip("0") or "0" if whole.isdecimal() else text

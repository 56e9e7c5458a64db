"""The rows of a CSV file or a worksheet, before anything is known of their meaning."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from common.basics.arrays import Ints
from common.errors import InputError
from common.files.tables.numbers import DecimalMark, is_number
from common.files.text import MEGABYTE, Text

MAX_BYTES = 128 * MEGABYTE
MAX_ROWS = 2_000_000
MAX_COLUMNS = 200_000
MAX_CELLS = 20_000_000

Row = tuple[str, ...]

_SAMPLE_LINES = 200
_NO_SEPARATOR = "\x1f"


@dataclass(frozen=True, eq=False)
class Sheet:
    """Rows of text, empty ones included, so that the file's row n has the index n - 1.

    The cells of all rows lie end to end, and row i is `cells[bounds[i] : bounds[i + 1]]`.
    """

    name: str
    cells: NDArray[np.object_]
    bounds: Ints
    separator: str | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of_rows(cls, name: str, rows: Iterable[Iterable[str]]) -> "Sheet":
        cells: list[str] = []
        bounds = [0]
        for row in rows:
            cells += row
            check_size(name, len(bounds), len(cells))
            bounds.append(len(cells))
        return cls(name, np.array(cells, dtype=object), np.array(bounds))

    def __iter__(self) -> Iterator[Row]:
        return map(self.row, range(len(self.bounds) - 1))

    def row(self, index: int) -> Row:
        return tuple(self.cells[self.bounds[index] : self.bounds[index + 1]])

    def filled_rows(self) -> Ints:
        """The indices of the rows that hold anything."""
        if not len(self.cells):
            return np.zeros(0, dtype=int)
        firsts = Column(self, 0, np.arange(len(self.bounds) - 1))
        filled = np.fromiter(map(bool, map(str.strip, firsts)), dtype=bool, count=len(firsts))
        for index in np.flatnonzero(~filled & (np.diff(self.bounds) > 1)).tolist():
            filled[index] = bool("".join(self.row(index)).strip())
        return np.flatnonzero(filled)


class Column(Sequence[str]):
    """The cells at one position of some rows, fetched on demand; empty where a row is shorter."""

    def __init__(self, sheet: Sheet, position: int, rows: Ints) -> None:
        self._sheet, self._position, self._rows = sheet, position, rows

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)

    def __getitem__(self, index: Any) -> Any:
        return self._fetch(self._rows[index]) if isinstance(index, slice) else self._all[index]

    @cached_property
    def _all(self) -> list[str]:
        return self._fetch(self._rows)

    def _fetch(self, rows: Ints) -> list[str]:
        places = self._sheet.bounds[rows] + self._position
        cells = self._sheet.cells.take(places, mode="clip")
        cells[places >= self._sheet.bounds[rows + 1]] = ""
        fetched: list[str] = cells.tolist()
        return fetched


def split_text(text: Text, name: str, decimal: DecimalMark | None = None) -> Sheet:
    """Split text at the separator that it declares or shows."""
    content = text.content
    check_size(name, lines := content.count("\n"), 0)
    if declared := re.match(r'"?sep=([^"\n])"?[,;\t]*(?=\n)', content, re.IGNORECASE):
        separator, content = declared[1], content[declared.end() :]
    else:
        separator = _separator(content, decimal)
    if separator == " ":
        content = "\n".join(" ".join(line.split()) for line in content.split("\n"))
    check_size(name, 0, content.count(separator) + lines)
    content = _without_idle_quotes(content, separator)
    split = _split_quoted if '"' in content or not separator.isascii() else _split_plain
    notes = []
    if text.guessed or text.encoding != "utf-8":
        notes.append(f"encoding {text.encoding}{' (assumed)' if text.guessed else ''}")
    return replace(split(content, separator, name), separator=separator, notes=tuple(notes))


def _only(content: str, characters: str) -> bytes:
    """The text with all but these characters taken out."""
    others = bytes(set(range(256)) - set(characters.encode()))
    return content.encode(errors="replace").translate(None, others)


def _without_idle_quotes(content: str, separator: str) -> str:
    """The text without its quotes, if each pair wraps a cell that needs none."""
    if '"' not in content:
        return content
    opening = content.startswith('"') + content.count(separator + '"') + content.count('\n"')
    marks = _only(content, separator + '\n"')
    idle = marks.count(b'"') == 2 * opening == 2 * marks.count(b'""')
    return content.replace('"', "") if idle else content


def _split_quoted(content: str, separator: str, name: str) -> Sheet:
    reader = csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=True)
    try:
        return Sheet.of_rows(name, reader)
    except csv.Error:
        raise InputError(
            f"{name}, line {reader.line_num}: a cell is longer than {csv.field_size_limit():,} "
            "characters. Look for an unclosed quote at or above that line."
        ) from None


def _split_plain(content: str, separator: str, name: str) -> Sheet:
    """Without quotes, each separator or line feed ends a cell: three times quicker to split."""
    endings = _only(content, separator + "\n") + b"\n"
    last_cells = np.flatnonzero(np.frombuffer(endings, dtype=np.uint8) == ord("\n"))
    bounds = np.append(0, last_cells + 1)
    check_size(name, 0, 0, int(np.diff(bounds).max()))
    cells = content.replace("\n", separator).split(separator)
    return Sheet(name, np.array(cells, dtype=object), bounds)


def check_size(name: str, rows: int, cells: int, columns: int = 0) -> None:
    """Refuse a table that is past the limits."""
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (cells, MAX_CELLS, "cells"),
        (columns, MAX_COLUMNS, "columns"),
    ):
        if count > limit:
            raise InputError(
                f"{name}: the table passes the limit of {limit:,} {what}. "
                "Keep only the days and columns that you need."
            )


def _usual_width(rows: Iterable[Sequence[str]]) -> int:
    """The commonest number of cells in a row; the larger one in a tie."""
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width), default=0)


def _separator(content: str, decimal: DecimalMark | None) -> str:
    """The first candidate that splits most lines. Commas come late, being decimal marks too."""
    found = re.finditer(r"[^\n]+", content[:MEGABYTE])
    lines = [line[0][:50_000] for line in islice(found, _SAMPLE_LINES) if line[0].strip()]
    lines = [line for line in lines if not line.startswith("#")] or lines
    # A title may be anything, so the lines with digits decide where there are some.
    body = [line for line in lines[len(lines) // 3 :] if re.search(r"\d", line)] or lines
    unquoted = [re.sub(r'"[^"]*"', "0", line) if '"' in line else line for line in body]
    fitting = [
        mark
        for mark in "\t;|,"
        if mark in "".join(unquoted) and _usual_width(line.split(mark) for line in unquoted) > 1
    ]
    # If splitting at '|' gives no number, the bar is part of a name, such as BZN|FR.
    between_bars = (cell for line in unquoted for cell in line.split("|")[:50])
    if fitting == ["|", ","] and not any(map(is_number, between_bars)):
        return ","
    if fitting:
        one_column = fitting[0] == "," and _are_decimal_commas(lines, decimal)
        return _NO_SEPARATOR if one_column else fitting[0]
    words = [line.split() for line in body]
    if _usual_width(words) > 1 and not any(map(is_number, body)):
        spaced = all(is_number(word) for line in words for word in line[1:])
        return " " if spaced else _NO_SEPARATOR
    return _NO_SEPARATOR


def _are_decimal_commas(lines: list[str], decimal: DecimalMark | None) -> bool:
    """Whether lines such as 0,25 are one column: they have one heading, or `decimal` is ','."""
    first = next((index for index, line in enumerate(lines) if is_number(line)), len(lines))
    numbers = sum(map(is_number, lines[first:]))
    if numbers <= (len(lines) - first) / 2 or (first and "," in lines[first - 1]):
        return False
    return decimal == "," or (first > 0 and decimal is None)

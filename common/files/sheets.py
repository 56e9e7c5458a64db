"""The rows of a CSV file or a worksheet, before anything is known of their meaning."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from common.errors import InputError
from common.files.numbers import DecimalMark, is_number
from common.files.text import MEGABYTE, Text

MAX_BYTES = 128 * MEGABYTE
MAX_ROWS = 2_000_000
MAX_CELLS = 20_000_000

Row = tuple[str, ...]

_SAMPLE_LINES = 200
_NO_SEPARATOR = "\x1f"


@dataclass(frozen=True)
class Sheet:
    """Rows of text, empty ones included, so that row n of the file is `rows[n - 1]`."""

    name: str
    rows: list[Row]
    separator: str | None = None
    notes: tuple[str, ...] = ()


def split_text(text: Text, name: str, decimal: DecimalMark | None = None) -> Sheet:
    """Split text at the separator that it declares or shows."""
    content = text.content
    check_size(name, content.count("\n"), 0)
    if declared := re.match(r'"?sep=([^"\n])"?[,;\t]*(?=\n)', content, re.IGNORECASE):
        separator, content = declared[1], content[declared.end() :]
    else:
        separator = _separator(content, decimal)
    if separator == " ":
        content = "\n".join(" ".join(line.split()) for line in content.split("\n"))
    check_size(name, 0, content.count(separator))
    reader = csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=True)
    try:
        rows = list(map(tuple, reader))
    except csv.Error:
        raise InputError(
            f"{name}, line {reader.line_num}: a cell is longer than {csv.field_size_limit():,} "
            "characters. Look for an unclosed quote at or above that line."
        ) from None
    notes = []
    if text.encoding != "utf-8":
        notes.append(f"encoding {text.encoding}{' (assumed)' if text.guessed else ''}")
    return Sheet(name, rows, separator, tuple(notes))


def check_size(name: str, rows: int, cells: int) -> None:
    """Refuse a table that is past the limits."""
    for count, limit, what in ((rows, MAX_ROWS, "rows"), (cells, MAX_CELLS, "cells")):
        if count > limit:
            raise InputError(
                f"{name}: the table passes the limit of {limit:,} {what}. "
                "Keep only the days and columns that you need."
            )


def usual_width(rows: Iterable[Sequence[str]]) -> int:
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
    for separator in "\t;|,":
        if usual_width(next(csv.reader([line], delimiter=separator)) for line in body) > 1:
            one_column = separator == "," and _are_decimal_commas(lines, decimal)
            return _NO_SEPARATOR if one_column else separator
    words = [line.split() for line in body]
    if usual_width(words) > 1 and not any(map(is_number, body)):
        spaced = all(is_number(word) for line in words for word in line[1:])
        return " " if spaced else _NO_SEPARATOR
    return _NO_SEPARATOR


def _are_decimal_commas(lines: list[str], decimal: DecimalMark | None) -> bool:
    """Whether lines such as 0,25 are one column: under a single heading, or by the user's word."""
    first = next((index for index, line in enumerate(lines) if is_number(line)), len(lines))
    numbers = sum(map(is_number, lines[first:]))
    if numbers <= (len(lines) - first) / 2 or (first and "," in lines[first - 1]):
        return False
    return decimal == "," or (first > 0 and decimal is None)

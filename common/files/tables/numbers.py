"""Numbers as people spell them: either decimal mark, grouped thousands, currency signs."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from typing import Literal

import numpy as np

from common.basics.arrays import Floats

DecimalMark = Literal[".", ","]

_LONGEST = 400
_BLANKS = {"", "-", "--", "\u2013", "\u2014", "?", ".", "na", "n/a", "n/e", "#n/a", "nan", "null"}
_RESPELL = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u00a0": " ", "\u202f": " ", "\u2009": " "}
    | {chr(0xFEE0 + ord(plain)): plain for plain in "+,-.0123456789"}  # Full-width forms.
    | dict.fromkeys("$€£¥", "")
)
_SPELLINGS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{2,3}})*[{group}' ]\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_PLAIN = re.compile(r"-?[0-9]{1,30}(?:[.,][0-9]{1,30})?")
_UNGROUP = {
    ".": str.maketrans("", "", ",' "),
    ",": str.maketrans(",", ".", ".' "),
}


def is_blank(cell: str) -> bool:
    """Whether the cell is empty, or holds a usual sign for a missing value."""
    return cell.strip().lower() in _BLANKS


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    if ":" in cell:
        return False
    if _PLAIN.fullmatch(cell):
        return True
    text = _tidy(cell)
    return any(spelling.fullmatch(text) for spelling in _SPELLINGS.values())


def parse_number(cell: str, decimal: DecimalMark) -> float:
    """The cell's value, or NaN."""
    text = _tidy(cell)
    if not _SPELLINGS[decimal].fullmatch(text):
        return np.nan
    return float(text.translate(_UNGROUP[decimal]))


def parse_numbers(cells: Sequence[str], decimal: DecimalMark) -> Floats:
    """Each cell's value, with NaN wherever that is not a finite number."""
    values = _parse_plain(cells, decimal)
    if values is None:
        known = {cell: parse_number(cell, decimal) for cell in set(cells)}
        values = np.array([known[cell] for cell in cells], dtype=float)
    values[np.isinf(values)] = np.nan
    return values


def as_digits(cells: Iterable[str]) -> list[str]:
    """Whole numbers in plain digits, however a spreadsheet wrote them: 3.0, 3,0 or 3e+00."""

    @cache
    def plain(cell: str) -> str:
        number = parse_number(cell.replace(",", "."), ".")
        return f"{number:.0f}" if number.is_integer() else cell.strip()

    return list(map(plain, cells))


def shown_decimal_mark(cells: Iterable[str]) -> DecimalMark | None:
    """The commoner mark in the first 200 unambiguous cells: 0,25 is one, and 1,234 is not."""
    votes = []
    for cell in cells:
        if "." in cell or "," in cell:
            text = _tidy(cell)
            fits = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
            if len(fits) == 1:
                votes += fits
            if len(votes) == 200:
                break
    if not votes:
        return None
    return "," if votes.count(",") > votes.count(".") else "."


def _tidy(cell: str) -> str:
    if len(cell) > _LONGEST:
        return ""
    text = cell.translate(_RESPELL).strip().removeprefix("'")
    # Accounting formats write a negative number in brackets.
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text


def _parse_plain(cells: Sequence[str], decimal: DecimalMark) -> Floats | None:
    """The quick way, for a column with no grouping and no words."""
    joined = "\0".join(cells)
    if "_" in joined or ("." if decimal == "," else ",") in joined:
        return None
    if decimal == ",":
        cells = joined.replace(",", ".").split("\0")
    with suppress(ValueError):
        return np.fromiter(map(float, cells), dtype=float, count=len(cells))
    with suppress(ValueError):
        return np.array([float(cell) if cell and cell != "-" else np.nan for cell in cells])
    return None

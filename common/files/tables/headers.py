"""Finding a table's header under its title, and a column by its name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches
from itertools import zip_longest

from common.errors import InputError
from common.files.tables.numbers import is_blank, is_number
from common.files.tables.sheets import Row

_TIME = re.compile(
    r"\d:\d\d|\d[-/.]\d\d?[-/.]\d|\d{8}T\d|^\d\d? ?[ap]m$"
    r"|\d\.?[- ][^\W\d]{3,9}\.?,?[- ]\d\d|[^\W\d]{3}\.? \d\d?,? \d{4}|\d年\d",
    re.IGNORECASE,
)
_UNIT_CELL = re.compile(r"[\[(].*[\])]|(?:\S+/)?[kmg]?wh?|-?", re.IGNORECASE)


def cell_kind(cell: str) -> str:
    """One of blank, number, time and text."""
    if is_blank(cell):
        return "blank"
    if is_number(cell):
        return "number"
    return "time" if len(cell) < 100 and _TIME.search(cell.strip()) else "text"


def column_kind(cells: Sequence[str]) -> str:
    """The commonest kind among the cells that are not blank; the later kind in a tie."""
    kinds = Counter(kind for kind in map(cell_kind, reversed(cells)) if kind != "blank")
    return kinds.most_common(1)[0][0] if kinds else "blank"


def find_header(rows: Sequence[Row]) -> tuple[Row, int]:
    """The header, which may be empty, and the index of the first data row.

    `rows` are a table's first rows, without the empty ones. The later half shows what data looks
    like; the data starts where rows first look like that, and the header is the row above.
    """
    body = list(zip_longest(*(row[:50] for row in rows[len(rows) // 2 :]), fillvalue=""))
    kinds = {index: column_kind(cells) for index, cells in enumerate(body)}
    width = sum(kind != "blank" for kind in kinds.values())
    typed = {index: kind for index, kind in kinds.items() if kind in ("number", "time")}
    first = _first_data_row(rows, typed, width) if typed else None
    if first is None:
        widest = max(map(_filled, rows))
        first = next(index for index, row in enumerate(rows) if _filled(row) == widest) + 1
    if first == 0:
        return (), 0
    header = rows[first - 1]
    if _filled(header) == 1 < width and header[0].strip():
        return (), first  # It is a title.
    units = all(_UNIT_CELL.fullmatch(cell.strip()) for cell in header[1:]) and width > 1
    if units and first > 1 and _names_the_units(rows[first - 2], header):
        header = tuple(map(" ".join, zip_longest(rows[first - 2], header, fillvalue="")))
    return tuple(" ".join(cell.split()).removeprefix("# ") for cell in header), first


def find_column(wanted: str, headers: Sequence[str], file: str) -> int:
    """The column with this header in any letter case, or else the only one that contains it."""
    if headers.count(wanted) == 1:
        return headers.index(wanted)
    target = fold(wanted)
    folded = [fold(header) for header in headers]
    word = re.compile(rf"(?<!\w){re.escape(target)}(?!\w)")
    for matches in (
        [header == target for header in folded],
        [re.split(r" ?[\[(]", header)[0] == target for header in folded],
        [bool(word.search(header)) for header in folded],
        # A number must match whole: "home 1" is not a part of "home 12".
        [bool(re.search(rf"(?<!\d){re.escape(target)}(?!\d)", header)) for header in folded],
    ):
        found = [index for index, matched in enumerate(matches) if matched]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{file}: {wanted!r} fits several columns: {listed([headers[i] for i in found])}. "
                "Give more of the name, or rename one in the file."
            )
    advice = f"The columns are {listed(headers)}."
    if nearest := get_close_matches(target, folded, n=1):
        advice = f"Did you mean {headers[folded.index(nearest[0])]!r}?"
    raise InputError(f"{file}: there is no column {wanted!r}. {advice}")


def fold(name: str) -> str:
    """A name without its letter case, its spacing or the way its accents are stored."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def listed(names: Sequence[str]) -> str:
    """Some of the names, quoted, for a message."""
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return ", ".join(repr(name[:80]) for name in names[:20]) + more


def _first_data_row(rows: Sequence[Row], typed: dict[int, str], width: int) -> int | None:
    key = min(typed, key=lambda index: (typed[index] != "time", index))

    def fits(row: Row, index: int) -> bool:
        return index < len(row) and cell_kind(row[index]) == typed[index]

    for index, row in enumerate(rows):
        if width == 1 and is_blank("".join(row)):
            return index
        if fits(row, key):
            # A title can hold a date or a number too, but is neither whole nor followed by data.
            whole = all(fits(row, column) for column in typed)
            followed = index + 1 == len(rows) or fits(rows[index + 1], key)
            worded = key < len(row) and len(re.findall(r"[^\W\d]{3,}", row[key])) > 3
            if (whole or followed) and not worded:
                return _with_spoiled_rows(rows, index, typed, width)
    return None


def _with_spoiled_rows(rows: Sequence[Row], first: int, typed: dict[int, str], width: int) -> int:
    """Where the data starts, if rows with a bad cell lie between a header of words and `first`."""

    def spoiled(row: Row) -> bool:
        cells = [(row[i].strip() if i < len(row) else "", kind) for i, kind in typed.items()]
        # A word above the times is their header, even if the other columns are named by number.
        if any(kind == "time" and re.fullmatch(r"\D+", cell) for cell, kind in cells):
            return False
        return any(cell_kind(cell) == kind for cell, kind in cells) or all(
            re.match(r"[-+]?\d|$", cell) for cell, _ in cells
        )

    start = first
    while start > 1 and spoiled(rows[start - 1]):
        start -= 1
    header = rows[start - 1] if start < first else ()
    return start if sum(cell_kind(cell) == "text" for cell in header) >= width else first


def _names_the_units(names: Row, units: Row) -> bool:
    """Whether a row above a row of units is their header, rather than a line of the title."""
    first_is_unit = bool(_UNIT_CELL.fullmatch(units[0].strip())) or ":" in units[0]
    return first_is_unit and _filled(names) >= max(2, _filled(units))


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)

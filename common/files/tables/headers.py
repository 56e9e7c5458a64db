"""Finding a table's header under its title, and a column by its name."""

import json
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


def sample(cells: Sequence[str]) -> list[str]:
    """About 30 evenly spaced cells. The stride is odd, so that their times of day differ."""
    return [cell.strip() for cell in cells[:: len(cells) // 60 * 2 + 1]]


def header_words(header: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header[:200]).lower()


def find_header(rows: Sequence[Row], positions: Sequence[int]) -> tuple[Row, int, int]:
    """The header, which may be empty, the index of its first row, and that of the first data row.

    `rows` are a table's first rows, without the empty ones, and `positions` their places in the
    file. The later half shows what data looks like; the data starts where rows first look like
    that, and the header is the row above, with any rows that are stacked on it.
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
        return (), 0, 0
    top, header = first - 1, rows[first - 1]
    while top > max(first - 8, 0):
        adjacent = positions[top] - positions[top - 1] == 1
        # Once a header has two rows, a row above with only its first cell empty belongs to it.
        above = rows[top - 1]
        more = top < first - 1 and adjacent and not above[0].strip() and _filled(above) == width - 1
        if not (more or _is_stacked_on(above, header, width, adjacent)):
            break
        top -= 1
        header = _stack(rows[top], header)
    if _filled(header) == 1 < width and header[0].strip():
        return (), first, first  # It is a title.
    return tuple(" ".join(cell.split()).removeprefix("# ") for cell in header), top, first


def is_prose(row: Row) -> bool:
    """Whether a row holds neither a number nor a time, as a footer's do."""
    return all(cell_kind(cell) in ("blank", "text") for cell in row[:50])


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


def where_advice(header: str, cells: Sequence[str], *, may_add: bool = True) -> str:
    """How to pick one of the series that a column tells apart."""
    values = list(dict.fromkeys(cell.strip() for cell in dict.fromkeys(cells)))
    column, value = (json.dumps(text[:80], ensure_ascii=False) for text in (header, values[0]))
    adding = ", or to a list of those that add up" * may_add
    return f"Set `where`, as in `where: {{{column}: {value}}}`, to one of {listed(values)}{adding}."


def _first_data_row(rows: Sequence[Row], typed: dict[int, str], width: int) -> int | None:
    key = min(typed, key=lambda index: (typed[index] != "time", index))

    def fits(row: Row, index: int) -> bool:
        return index < len(row) and cell_kind(row[index]) == typed[index]

    # A title may hold dates too. It ends at a row of words that is wider than all above it.
    start = widest = 0
    for index, row in enumerate(rows[:-1]):
        if len(row) > widest and (filled := _filled(row)) > widest:
            widest = filled
            if filled >= max(width, 2) and is_prose(row) and fits(rows[index + 1], key):
                start = index

    for index, row in enumerate(rows[start:], start):
        if width == 1 and is_blank("".join(row)):
            return index
        if fits(row, key):
            # A title with a date or a number neither fits every column nor has data right below.
            whole = all(fits(row, column) for column in typed)
            followed = index + 1 == len(rows) or fits(rows[index + 1], key)
            worded = key < len(row) and len(re.findall(r"[^\W\d]{3,}", row[key])) > 3
            if (whole or followed) and not worded:
                return _with_spoiled_rows(rows, index, typed, width)
    return None


def _with_spoiled_rows(rows: Sequence[Row], first: int, typed: dict[int, str], width: int) -> int:
    """The first data row: `first`, or an earlier one with a bad cell that follows a text header."""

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


def _is_stacked_on(above: Row, header: Row, width: int, adjacent: bool) -> bool:
    """Whether a row completes the header under it, rather than being a line of the title."""
    if width < 2 or _filled(above) < 2:
        return False
    names = [cell.strip() for cell in header[1:]]
    units = all(map(_UNIT_CELL.fullmatch, names))
    corner = header[0].strip()
    if units and (_UNIT_CELL.fullmatch(corner) or ":" in corner):
        return _filled(above) >= _filled(header) - (not above[0].strip())
    if not adjacent or any(cell_kind(cell) == "time" for cell in above[:50]):
        return False
    filled = list(filter(None, names))
    if len(set(filled)) < len(filled):
        return len(above) > max(2, len(header) // 2)
    whole = _filled(above[1:]) >= width - 1 and is_prose(above)
    return whole and (not corner or not filled or (units and width > 2))


def _stack(above: Row, header: Row) -> Row:
    """Two header rows as one. Over repeated names, an empty cell continues a merged cell."""
    repeated = Counter(cell.strip() for cell in header)
    names, group = [], ""
    for position, (upper, lower) in enumerate(zip_longest(above, header, fillvalue="")):
        spans = bool(lower.strip()) and repeated[lower.strip()] > 1
        group = upper.strip() or (group if spans and position > 1 else "")
        names.append(f"{group} {'' if is_blank(lower) else lower}")
    return tuple(names)


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)

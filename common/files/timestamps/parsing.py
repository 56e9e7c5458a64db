"""Dates and times of day as people spell them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.basics.arrays import Floats, Ints
from common.errors import InputError
from common.files.timestamps.zones import EARLIEST, LATEST, ZONE_HOURS, stated_offset, to_seconds
from common.timegrid import DAY_SECONDS

DateOrder = Literal["dmy", "mdy", "ymd"]

ANY_YEAR = 1904
"""The year that holds dates with none. It is a leap year, and before any meter's data."""

_MONTHS = [
    "jan|jän|ene|gen",
    "feb|f[eé]v",
    "mar|mär|mrz|mrt|maa",
    "apr|avr|abr",
    "ma[iyjg]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "se[pt]",
    "o[ckut]t",
    "nov",
    "d[eé][cz]|dic",
]
_ZONE = rf"\(?(?P<zone>Z|(?:UTC|GMT)? ?[-+]\d\d?(?::?\d\d)?|UTC|GMT|{'|'.join(ZONE_HOURS)})\b\)?"
_HALF = r"(?P<half>[ap])\.?m\b\.?"
_CLOCKS = [
    re.compile(pattern, re.I)
    for pattern in (
        r"(?<=\d{8})[T:]?(?P<h>\d\d)(?P<m>\d\d)(?P<s>\d\d)?(?!\d)" + rf" ?(?:{_ZONE})?$",
        rf"(?:(?<=^\d{{8}})|(?<=\d)T)(?P<h>\d\d)(?:{_ZONE})?$",
        r"T?(?<!\d)(?P<h>\d\d?)[:h](?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?(?!\d)"
        rf" ?(?:{_HALF}|uhr|h\b)? ?(?:{_ZONE})?",
        rf"(?<!\S)(?P<h>\d\d?) ?{_HALF}$",
        r"(?<=\d{4} )(?P<h>\d\d?)\.(?P<m>\d\d)(?:\.(?P<s>\d\d))?$",
    )
]
_NUMERIC_DATE = re.compile(
    r"(?:[^\W\d]{2,10}\.?,? )?(\d{1,4})([-/. 年]) ?(\d\d?)[-/. 月] ?(\d{1,4})[.日]?"
)


class Date(NamedTuple):
    """A date's three numbers as they were written, and the orders that they may be in."""

    fields: tuple[int, int, int]
    orders: tuple[DateOrder, ...]

    def seconds(self, order: DateOrder | None) -> float:
        """Its midnight, or NaN. A date that is known to start with its year stays so."""
        if order is None or self.orders == ("ymd",):
            order = self.orders[0]
        year, month, day = (self.fields[order.index(part)] for part in "ymd")
        if year < 100:
            year += 2000 if year < 70 else 1900
        try:
            seconds = to_seconds(datetime(year, month, day))
        except ValueError:
            return np.nan
        return seconds if EARLIEST <= seconds < LATEST else np.nan


class Stamp(NamedTuple):
    """The parts that a cell holds: a date, the seconds after midnight, the offset from UTC."""

    date: Date | None = None
    clock: float = np.nan
    offset: float = np.nan


@dataclass(frozen=True)
class Stamps:
    """The parts of a column of cells, in seconds, with NaN for each one that a cell lacks."""

    midnights: Floats
    clocks: Floats
    offsets: Floats
    notes: tuple[str, ...] = ()


class Distinct(NamedTuple):
    """The distinct texts of a column, and which of them each cell holds."""

    values: list[str]
    of_cell: Ints


def distinct(cells: list[str]) -> Distinct:
    places = {text: place for place, text in enumerate(dict.fromkeys(cells))}
    of_cell = np.fromiter(map(places.__getitem__, cells), dtype=np.intp, count=len(cells))
    return Distinct(list(places), of_cell)


def parse_stamp(text: str) -> Stamp | None:
    """The parts of a date, a time of day or both; None if anything else is there."""
    if len(text) > 80:
        return None
    text = " ".join(text.split()).removeprefix("'")
    clock = offset = np.nan
    if match := next(filter(None, (pattern.search(text) for pattern in _CLOCKS)), None):
        parts = match.groupdict()
        hour, minute = int(parts["h"]), int(parts.get("m") or 0)
        second = round(float((parts.get("s") or "0").replace(",", ".")))
        if half := parts.get("half"):
            hour = hour % 12 + 12 * (half.lower() == "p") if hour <= 12 else hour
        clock = hour * 3600 + minute * 60 + second
        if clock > DAY_SECONDS or minute > 59 or second > 60:
            return None
        if zone := parts.get("zone"):
            if (stated := stated_offset(zone)) is None:
                return None
            offset = stated
        text = f"{text[: match.start()]} {text[match.end() :]}"
    if not (text := re.sub(r"(?<=\d)[Tt]$", "", text.strip(" ,-_"))):
        return Stamp(None, clock, offset)
    date = _parse_date(text) or (_parse_day_of_year(text) if match else None)
    return None if date is None else Stamp(date, clock, offset)


def parse_stamps(cells: Sequence[str], order: DateOrder | None, file: str, rows: Ints) -> Stamps:
    """Parse a column. The order of day and month is the one given, or the one the column proves."""
    stamps: list[Stamp | None] = []
    head_of, tail_of = (_parse_each(half, stamps) for half in _split_timestamps(cells))
    failed = np.array([stamp is None for stamp in stamps])
    timed = np.array([stamp is not None and stamp.date is None for stamp in stamps])
    if len(again := np.flatnonzero(failed[head_of] | ~timed[tail_of])):
        head_of[again] = tail_of[again] = _parse_each(
            distinct([cells[i] for i in again.tolist()]), stamps
        )
    parsed = [stamp or Stamp() for stamp in stamps]

    def cell_of(date: Date) -> str:
        index = int(np.argmax(np.array([stamp.date == date for stamp in parsed])[head_of]))
        return f"{file}, row {rows[index]}: the date in {cells[index].strip()!r}"

    used = (parsed[index].date for index in np.flatnonzero(np.bincount(head_of)))
    doubtful = [date for date in dict.fromkeys(used) if date and date.orders != ("ymd",)]
    notes: tuple[str, ...] = ()
    if doubtful and order is None:
        orders = _fitting_orders(doubtful)
        order = orders[0]
        for date in doubtful:
            if len(np.unique([date.seconds(other) for other in orders])) > 1:
                raise InputError(
                    f"{cell_of(date)} is ambiguous: day and month can be read in more than one "
                    f"order. Set `date_order` to {' or '.join(orders)}."
                )
        notes = (f"dates in the order {order}",)
    return Stamps(
        midnights=np.array([s.date.seconds(order) if s.date else np.nan for s in parsed])[head_of],
        clocks=np.array([stamp.clock for stamp in parsed], dtype=float)[tail_of],
        offsets=np.array([stamp.offset for stamp in parsed], dtype=float)[tail_of],
        notes=notes,
    )


def _split_timestamps(cells: Sequence[str]) -> tuple[Distinct, Distinct]:
    """The distinct dates and times of day. A year has a few hundred, so each is parsed only once.

    A cell is cut two characters before its first colon; with no colon, at its start.
    """
    if even := _split_even(cells):
        return even
    cuts = [max(cell.find(":") - 2, 0) for cell in cells]
    return (
        distinct([cell[:cut] for cell, cut in zip(cells, cuts, strict=True)]),
        distinct([cell[cut:] for cell, cut in zip(cells, cuts, strict=True)]),
    )


def _split_even(cells: Sequence[str]) -> tuple[Distinct, Distinct] | None:
    """A faster split, on a matrix of bytes, if the cells share their length and colon's place."""
    width, colon = len(cells[0]) + 1, cells[0].find(":")
    joined = "\0".join(cells) + "\0"
    if colon < 2 or len(joined) != width * len(cells) or not joined.isascii():
        return None
    matrix = np.frombuffer(joined.encode(), dtype=np.uint8).reshape(-1, width)
    if matrix[:, -1].any() or np.any(matrix[:, colon] != ord(":")):
        return None
    heads, tails = _distinct_rows(matrix[:, : colon - 2]), _distinct_rows(matrix[:, colon - 2 : -1])
    return (heads, tails) if heads and tails else None


def _distinct_rows(matrix: NDArray[np.uint8]) -> Distinct | None:
    """Rows told apart by the bytes in which they vary, if those fit in one integer."""
    varying = [column for column in matrix.T if np.any(column != column[0])]
    if len(varying) > 8:
        return None
    keys = np.zeros(len(matrix), dtype=np.uint64)
    for column in varying:
        keys <<= np.uint64(8)
        keys |= column
    found, of_cell = np.unique(keys, return_inverse=True)
    examples = np.empty(len(found), dtype=np.intp)
    examples[of_cell] = np.arange(len(keys))
    return Distinct([row.tobytes().decode() for row in matrix[examples]], of_cell)


def _parse_each(texts: Distinct, stamps: list[Stamp | None]) -> Ints:
    """Add each distinct text's stamp to `stamps`, and return where each cell's stamp is."""
    places: Ints = texts.of_cell + len(stamps)
    stamps.extend(map(parse_stamp, texts.values))
    return places


def _parse_date(text: str) -> Date | None:
    if re.fullmatch(r"\d{8}", text):
        return Date((int(text[:4]), int(text[4:6]), int(text[6:])), ("ymd",))
    if match := _NUMERIC_DATE.fullmatch(text):
        fields = (int(match[1]), int(match[3]), int(match[4]))
        if len(match[1]) == 4:
            return Date(fields, ("ymd",))
        if len(match[1]) == 3 or len(match[4]) == 3:
            return None
        if match[2] == ".":
            if len(match[4]) == 1:
                return None  # No year has one digit: it is a register's OBIS code, such as 1.8.0.
            # Dots mean that the day comes first, unless the user says otherwise.
            return Date(fields, ("dmy",))
        return Date(fields, ("dmy", "mdy") if len(match[4]) == 4 else ("dmy", "mdy", "ymd"))
    words = re.findall(r"[^\W\d]{3,}", text.lower())
    months = [n for word in words for n, name in enumerate(_MONTHS, 1) if re.match(name, word)]
    numbers = re.findall(r"\d+", text)
    if not months or len(words) > 2 or len(numbers) != 2 or max(map(len, numbers)) > 4:
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    # A weekday's name comes first, and may begin like a month's: mardi, martes.
    return Date((int(year), months[-1], int(day)), ("ymd",))


def _parse_day_of_year(text: str) -> Date | None:
    """A month and a day with no year: 01/31, 31.01. or Jan 31."""
    if match := re.fullmatch(r"\d\d?([-/])\d\d?", text):
        return _parse_date(f"{match[0]}{match[1]}{ANY_YEAR}")
    if re.fullmatch(r"\d\d?\.\d\d?\.", text):
        return _parse_date(f"{text}{ANY_YEAR}")
    named = re.fullmatch(r"[^\W\d]{3,9}\.?[ -]\d\d?|\d\d?\.?[ -][^\W\d]{3,9}\.?", text)
    return _parse_date(f"{text} {ANY_YEAR}") if named else None


def _fitting_orders(dates: list[Date]) -> list[DateOrder]:
    """The orders that make the most dates valid, preferring those that give consecutive days."""
    orders = list(dict.fromkeys(order for date in dates for order in date.orders))
    readings = {order: np.array([date.seconds(order) for date in dates]) for order in orders}
    invalid = {order: np.isnan(seconds).sum() for order, seconds in readings.items()}
    orders = [order for order in orders if invalid[order] == min(invalid.values())]
    daily = [
        order
        for order in orders
        if 2 * np.sum(np.diff(np.sort(readings[order])) == DAY_SECONDS) >= len(dates)
    ]
    return daily or orders

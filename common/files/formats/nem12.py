"""NEM12, the Australian market's format for interval meter data.

A 200 record opens a channel, each 300 record holds one day of it, and 400 records give the quality
of parts of that day. The rows are read here, as any CSV is, so that messages can name them.
"""

import re
from dataclasses import dataclass, field, replace
from datetime import timedelta, timezone
from functools import partial
from itertools import islice

import numpy as np

from common.errors import InputError
from common.files.recording import Assumption, Channel, Recording, Times
from common.files.tables.numbers import parse_number, parse_numbers, shown_decimal_mark
from common.files.tables.sheets import Row, Sheet
from common.files.text import quoted
from common.files.timestamps.parsing import parse_stamp
from common.files.units import parse_unit
from common.timegrid import DAY_SECONDS

_MARKET_TIME = timezone(timedelta(hours=10))
_NO_DATA = "N"
_QUALITY_FLAG = re.compile(r"[AEFNSV]\d*", re.IGNORECASE)


@dataclass
class _Days:
    """The days of one channel, gathered from all of its 200 records."""

    unit: str
    cells: list[str] = field(default_factory=list)
    midnights: list[float] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    row_numbers: list[int] = field(default_factory=list)
    updates: list[int] = field(default_factory=list)


def is_nem12(sheet: Sheet) -> bool:
    """Whether the rows open as NEM12 does. Some portals leave out its first record."""
    rows = [row for row in islice(sheet, 50) if len(row) > 1 and _whole(row[0])]
    if any(_whole(row[0]) == 100 and row[1].strip().upper() == "NEM12" for row in rows):
        return True
    if any(_whole(row[0]) == 100 and row[1].strip().upper() == "NEM13" for row in rows):
        raise InputError(
            f"{sheet.name}: NEM13 holds a reading every few months, which shows no time of day. "
            "Ask for the interval data, as NEM12."
        )
    opening = [_whole(row[0]) for row in rows[:2]]
    return opening == [200, 300] and any(map(parse_unit, rows[0][7:8]))


def read_nem12(sheet: Sheet) -> Recording:
    """The channels, named by their suffix, or by meter and suffix if there are several meters."""
    found: dict[tuple[str, str], _Days] = {}
    days, count = None, 0
    for number, row in enumerate(sheet, 1):
        record, place = _whole(row[0]) if row else None, f"{sheet.name}, row {number}"
        if record == 200:
            meter, suffix, unit, count = _channel_details(row, place)
            days = found.setdefault((meter, suffix), _Days(unit))
            if unit.lower() != days.unit.lower():
                raise InputError(
                    f"{place}: the unit of {suffix} changes from {days.unit} to {unit}. "
                    "Split the file there."
                )
        elif record == 300:
            if days is None:
                raise InputError(f"{place}: no 200 record comes before this day. Download it anew.")
            _add_day(days, row, number, count)
        elif record == 400 and days and days.counts:
            _mark_missing(days, row)
    several = len({meter for meter, _ in found}) > 1
    channels = [
        _channel(f"{meter} {suffix}" if several else suffix, days)
        for (meter, suffix), days in found.items()
        if days.counts
    ]
    if not channels:
        raise InputError(f"{sheet.name}: this NEM12 file has no 300 records. Download it anew.")
    return Recording(channels, ("NEM12", *sheet.notes))


def _whole(cell: str) -> int:
    """A count or a code, also as a spreadsheet rewrites it (300.0); 0 if the cell holds none."""
    number = parse_number(cell, ".")
    return int(number) if number > 0 and number.is_integer() else 0


def _channel_details(row: Row, place: str) -> tuple[str, str, str, int]:
    """The meter, the suffix, the unit and the number of readings in a day."""
    cells = [cell.strip() for cell in row[:9]] + [""] * 9
    minutes = _whole(cells[8])
    if not minutes or 1440 % minutes:
        raise InputError(
            f"{place}: the interval's length is {quoted(cells[8])}, where NEM12 has 5, 15 or 30 "
            "minutes. Correct the ninth cell."
        )
    return cells[1], cells[4], cells[7], 1440 // minutes


def _add_day(days: _Days, row: Row, number: int, count: int) -> None:
    stamp = parse_stamp(str(_whole(row[1]) or row[1])) if len(row) > 1 else None
    cells = list(row[2 : 2 + count])
    quality = row[2 + count].strip().upper() if len(row) > 2 + count else ""
    # With a value too many or too few, none of the day's values can be given its time.
    flag_too_soon = any(_QUALITY_FLAG.fullmatch(cell.strip()) for cell in cells[-6:])
    if len(cells) < count or quality[:1].isdigit() or flag_too_soon:
        cells = [f"a day that does not have {count} values"] * count
    elif quality == _NO_DATA:
        cells = [""] * count
    days.cells += cells
    certain = stamp and stamp.date and len(stamp.date.orders) == 1
    days.midnights.append(stamp.date.seconds(None) if stamp and stamp.date and certain else np.nan)
    days.counts.append(count)
    days.row_numbers.append(number)
    update = "".join(row[5 + count : 6 + count]).strip()
    days.updates.append(int(update.ljust(14, "0")) if re.fullmatch(r"[0-9]{8,14}", update) else 0)


def _mark_missing(days: _Days, row: Row) -> None:
    """Blank the readings that a 400 record flags as null: their zeros are no measurements."""
    first, last, quality = ([cell.strip() for cell in row[1:4]] + [""] * 3)[:3]
    if quality.upper() == _NO_DATA:
        count = days.counts[-1]
        for position in range(max(_whole(first), 1), min(_whole(last), count) + 1):
            days.cells[position - 1 - count] = ""


def _channel(name: str, days: _Days) -> Channel:
    counts = np.array(days.counts)
    lengths = np.repeat(DAY_SECONDS / counts, counts)
    positions = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    times = Times(
        kind="local",
        seconds=np.repeat(days.midnights, counts) + positions * lengths,
        row_numbers=np.repeat(days.row_numbers, counts),
        lengths=lengths,
        zone=_MARKET_TIME,
    )
    channel = Channel(
        name=name,
        times=times,
        cells=days.cells,
        parse=partial(parse_numbers, days.cells, shown_decimal_mark(days.cells) or "."),
        unit=days.unit or None,
        unit_is_certain=True,
        is_series=parse_unit(days.unit) is not None or not days.unit,
        readings="interval",
    )
    # A day that is sent again replaces the one with the earlier update time.
    latest: dict[float, int] = {}
    for midnight, update in zip(days.midnights, days.updates, strict=True):
        latest[midnight] = max(update, latest.get(midnight, 0))
    updates = np.array(days.updates)
    current = (updates == [latest[midnight] for midnight in days.midnights]) | (updates == 0)
    if current.all():
        return channel
    rows = np.flatnonzero(np.repeat(current, counts))
    note = Assumption("a day that comes more than once is read from its latest update")
    return channel.take(rows, replace(times.take(rows), notes=(note,)))

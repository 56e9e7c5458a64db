"""EnergyPlus weather files: eight rows of header, then a row for each hour, in standard time."""

from datetime import timedelta, timezone
from functools import partial

import numpy as np

from common.basics.arrays import Floats
from common.errors import InputError
from common.files.recording import Channel, Recording, Times
from common.files.tables.numbers import as_digits, parse_number, parse_numbers, shown_decimal_mark
from common.files.tables.sheets import Column, Sheet
from common.files.text import quoted
from common.files.timestamps.parsing import parse_stamps
from common.files.timestamps.typical_year import as_typical

# Each field's position, its unit, and the value from which it means "missing".
_FIELDS = {
    "dry bulb temperature": (6, "C", 99.9),
    "dew point": (7, "C", 99.9),
    "global horizontal radiation": (13, "W/m2", 9999),
    "direct normal radiation": (14, "W/m2", 9999),
    "diffuse horizontal radiation": (15, "W/m2", 9999),
}


def is_epw(sheet: Sheet) -> bool:
    """Whether the rows open as a weather file's do."""
    names = _record_names(sheet)
    return "LOCATION" in names and ("DATA PERIODS" in names or "DESIGN CONDITIONS" in names)


def read_epw(sheet: Sheet) -> Recording:
    """The temperatures and the radiation. The dry bulb temperature is the default."""
    names = _record_names(sheet)
    location = sheet.row(names.index("LOCATION"))
    zone = location[8] if len(location) > 8 else ""
    hours_ahead = parse_number(zone.replace(",", "."), ".")
    if not -12 <= hours_ahead <= 14:
        raise InputError(
            f"{sheet.name}, row {names.index('LOCATION') + 1}: the time zone is {quoted(zone)}, "
            "where EPW has the hours ahead of UTC. Correct the ninth cell."
        )
    rows = sheet.filled_rows()
    last = names.index("DATA PERIODS") if "DATA PERIODS" in names else len(sheet.bounds)
    if not len(rows := rows[rows > last]):
        raise InputError(f"{sheet.name}: no weather follows a DATA PERIODS row. Download it anew.")
    parts = (as_digits(Column(sheet, position, rows)) for position in range(3))
    dates = list(map("-".join, zip(*parts, strict=True)))
    midnights = parse_stamps(dates, "ymd", sheet.name, rows + 1).midnights
    hours, minutes = (parse_numbers(Column(sheet, position, rows), ".") for position in (3, 4))
    hours[~np.isin(hours, np.arange(1, 25))] = np.nan
    per_hour = parse_number("".join(sheet.row(last)[2:3]), ".")
    # In an hourly file, the minute is 0 or 60 and means nothing.
    minutes = np.where((per_hour > 1) & (minutes > 0) & (minutes < 60), minutes.round(), 60)
    times = Times(
        kind="local",
        seconds=midnights + (hours - 1) * 3600 + minutes * 60,
        row_numbers=rows + 1,
        why_end="as in every EPW file",
        zone=timezone(timedelta(minutes=round(hours_ahead * 60))),
    )
    times = as_typical(times, midnights, declared=True)
    channels = []
    for name, (position, unit, missing) in _FIELDS.items():
        cells = Column(sheet, position, rows)
        parse = partial(_measured, cells, missing)
        usual = name.startswith(("dry", "global"))
        channels.append(Channel(name, times, cells, parse, unit, True, is_series=usual))
    return Recording(channels, ("EPW", *sheet.notes))


def _record_names(sheet: Sheet) -> list[str]:
    count = min(len(sheet.bounds) - 1, 30)
    return ["".join(sheet.row(index)[:1]).strip().upper() for index in range(count)]


def _measured(cells: Column, missing: float) -> Floats:
    values = parse_numbers(cells, shown_decimal_mark(cells) or ".")
    values[values >= missing] = np.nan
    return values

"""Files of charging sessions: when each car was plugged in and out, and the energy that it took."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from common.basics.arrays import Floats, Mask
from common.basics.validation import AnySpelling, Spec, checked_by
from common.basics.wording import count
from common.errors import InputError
from common.files.series_spec import parse_from
from common.files.tables.headers import column_kind, header_words, listed, sample
from common.files.tables.table import Table, read_table
from common.files.timestamps.parsing import DateOrder, parse_stamp, parse_stamps
from common.files.timestamps.zones import offset_at

_KWH_IN = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
_ENERGY = re.compile(r"energ|volume|consum|verbrauch")
_MONEY = re.compile(r"price|cost|tariff|fee|preis|/ ?k?wh|per k?wh")


def _as_text(value: Any) -> Any:
    return value if isinstance(value, str | list | dict) else str(value)


def _check_has_date(text: str) -> None:
    if parse_from(text).date is None:
        raise ValueError(f"{text!r} has no date. Write one like 2020-01-15")


_Text = Annotated[str, Field(min_length=1, max_length=4096), BeforeValidator(_as_text)]
_Columns = Annotated[
    list[_Text],
    Field(min_length=1, max_length=2),
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
]


class SessionFile(Spec):
    """A CSV or Excel file with a row for each charging session.

    Every key but `file` is needed only where the file leaves the matter open.
    """

    file: _Text
    """The file's path, relative to the scenario."""
    start: _Columns | _Text | None = None
    """The column of the time of plugging in, or a list of a date's and a time's."""
    end: _Columns | _Text | None = None
    """The same for unplugging."""
    energy: _Text | None = None
    """The column of the energy, as the meter saw it."""
    unit: Literal["Wh", "kWh", "MWh"] | None = None
    """The energy's unit. The default is the one in its header."""
    from_: Annotated[_Text, checked_by(_check_has_date)] | None = Field(default=None, alias="from")
    """The file's date that lands on the horizon's first. By default any day's session is drawn."""
    sheet: _Text | None = None
    encoding: _Text | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Annotated[DateOrder, AnySpelling] | None = None


@dataclass(frozen=True)
class Sessions:
    """In the order of their starts."""

    start: Floats
    """In seconds since 1970 on the wall clock, as `end` is."""
    end: Floats
    energy_kwh: Floats
    notes: list[str]


def read_sessions(path: Path, spec: SessionFile, zone: tzinfo | None) -> Sessions:
    """Times with an offset are put on the wall clock of `zone`, if there is one."""
    table = read_table(path, sheet=spec.sheet, encoding=spec.encoding, decimal=spec.decimal)
    notes: list[str] = []
    start, end = _times(table, spec, zone, notes)
    energy_kwh = _energy_kwh(table, spec, notes)
    usable: Mask = (end >= start) & (energy_kwh >= 0)
    if not usable.any():
        raise InputError(
            f"{table.name}: no row has a start, a later end and an energy. Check `start`, `end` "
            "and `energy`."
        )
    if len(skipped := table.row_numbers[~usable]):
        notes.append(
            f"{count(len(skipped), 'row')} with no start, no later end or no energy left out, "
            f"from row {skipped[0]}"
        )
    start, end, energy_kwh = start[usable], end[usable], energy_kwh[usable]
    order = np.lexsort((energy_kwh, end, start))
    return Sessions(start[order], end[order], energy_kwh[order], notes)


def _times(table: Table, spec: SessionFile, zone: tzinfo | None, notes: list[str]) -> Floats:
    """[start and end, row]. NaN where a cell lacks its date or its time."""
    named = [[key] if isinstance(key, str) else key for key in (spec.start, spec.end)]
    given = [None if names is None else list(map(table.index, names)) for names in named]
    others = [found for found in _time_columns(table) if found not in given]
    if None in given and len(others) != given.count(None):
        raise InputError(
            f"{table.name}: it needs two columns with a date and a time. Name them in `start` and "
            f"`end`, from {listed(table.headers)}."
        )
    cells = [
        " ".join(parts)
        for columns in given
        for parts in zip(*map(table.text, columns or others.pop(0)), strict=True)
    ]
    stamps = parse_stamps(cells, spec.date_order, table.name, np.tile(table.row_numbers, 2))
    walls = stamps.midnights + stamps.clocks
    instants = walls - stamps.offsets
    placed = ~np.isnan(instants)
    if zone is not None:
        walls[placed] = [instant + offset_at(instant, zone) for instant in instants[placed]]
    elif placed.any() and not stamps.offsets[placed].any():
        notes.append("its times are in UTC. A `timezone` in the horizon puts them on a local clock")
    first, second = walls = walls.reshape(2, -1)
    swapped = given == [None, None] and (second < first).sum() > (first < second).sum()
    return walls[::-1] if swapped else walls


def _time_columns(table: Table) -> list[list[int]]:
    """Each column of dates with times, and each column of dates with the times that follow it."""

    def parts(index: int) -> tuple[bool, bool]:
        cells = sample(table.columns[index])
        stamps = [stamp for stamp in map(parse_stamp, cells) if stamp is not None]
        if column_kind(cells) != "time" or not stamps:
            return False, False
        return any(one.date for one in stamps), not np.isnan([one.clock for one in stamps]).all()

    held = [*map(parts, range(len(table.headers))), (False, False)]
    return [
        [index] if has_clock else [index, index + 1]
        for index, (has_date, has_clock) in enumerate(held)
        if has_date and (has_clock or held[index + 1] == (False, True))
    ]


def _energy_kwh(table: Table, spec: SessionFile, notes: list[str]) -> Floats:
    if spec.energy is not None:
        index = table.index(spec.energy)
    else:
        headers = {
            index: header
            for index, header in enumerate(table.headers)
            if not _MONEY.search(header.lower())
            and column_kind(sample(table.columns[index])) == "number"
        }
        found = [index for index, header in headers.items() if _unit_in(header)]
        found = found or [index for index, text in headers.items() if _ENERGY.search(text.lower())]
        if len(found) != 1:
            raise InputError(
                f"{table.name}: name the column of each session's energy in `energy`, from "
                f"{listed([table.headers[index] for index in found] or table.headers)}."
            )
        (index,) = found
    unit = spec.unit or _unit_in(table.headers[index])
    if unit is None:
        notes.append(f"{table.headers[index]!r} is taken to be in kWh. If not, set `unit`")
    return table.numbers_or_nan(index) * _KWH_IN[(unit or "kWh").lower()]


def _unit_in(header: str) -> str | None:
    if "kwh" in header.lower():
        return "kWh"
    found = re.search(r"\b(k|m)?[ .·]?wh\b", header_words(header))
    return found and f"{found[1] or ''}wh"

"""ENTSO-E's market documents (IEC 62325), as a long table.

A TimeSeries has Periods, and a Period has a start, a resolution and Points numbered from 1. Under
curve type A03, a point that would repeat the one before it is left out.
"""

import re
from dataclasses import replace
from math import isnan

from common.errors import InputError
from common.files.formats.xml_elements import closed_elements, fields_of
from common.files.tables.sheets import check_size
from common.files.tables.table import Table
from common.files.text import quoted
from common.files.timestamps.parsing import parse_stamp

_VALUES = {"price.amount": "price", "imbalance_Price.amount": "price", "quantity": "quantity"}
_TAGS = {
    "area": ("in_Domain.mRID", "outBiddingZone_Domain.mRID", "inBiddingZone_Domain.mRID"),
    "sequence": ("classificationSequence_AttributeInstanceComponent.position",),
    "contract": ("contract_MarketAgreement.type",),
    "business": ("businessType",),
    "production": ("psrType",),
    "currency": ("currency_Unit.name",),
}
_POWER_UNITS = {"MAW": "MW", "KWT": "kW"}
_HEADERS = {"start": "unix start", "end": "unix end"}

_Fields = dict[str, str]


def is_market_document(content: str) -> bool:
    return bool(re.search(r"<[\w:]*_MarketDocument\b", content[:4096]))


def read_market_document(content: str, name: str) -> Table:
    """A row for each interval of each series, with the columns that tell the series apart."""
    columns: dict[str, list[str]] = {}
    points: list[_Fields] = []
    periods: list[tuple[_Fields, list[_Fields]]] = []
    reason = ""
    for tag, element in closed_elements(content, name, {"Point", "Period", "TimeSeries", "Reason"}):
        if tag == "Point":
            points.append(fields_of(element))
            element.clear()
        elif tag == "Period":
            periods.append((fields_of(element), points))
            points = []
        elif tag == "TimeSeries":
            series = fields_of(element)
            for period, its_points in periods:
                _add_period(columns, series | period, its_points, name)
            periods = []
        elif tag == "Reason":
            reason = f" It says: {fields_of(element).get('text', '')[:200]!r}."
    if not columns:
        raise InputError(
            f"{name}: this ENTSO-E document holds no prices or quantities.{reason} "
            "Download it anew, for a period that has data."
        )
    kept = {_HEADERS.get(key, key): cells for key, cells in columns.items() if any(cells)}
    return replace(Table.of_columns(name, kept, "point"), decimal=".", notes=("ENTSO-E",))


def _add_period(
    columns: dict[str, list[str]], fields: _Fields, points: list[_Fields], name: str
) -> None:
    key = next((key for key in _VALUES if points and key in points[0]), None)
    if key is None:
        return
    start, end = (_instant(fields.get(edge, ""), name) for edge in ("start", "end"))
    step = _resolution(fields.get("resolution", ""), name)
    count = max((end - start) // step, 0)
    before = len(columns.get("start", ()))
    check_size(name, before + count, 0)
    stated: dict[int, str] = {}
    for point in points:
        text = point.get("position", "")
        position = int(text) if re.fullmatch(r"[0-9]{1,9}", text) else 0
        if not 1 <= position <= count or position in stated:
            raise InputError(
                f"{name}: in the period from {fields['start']}, the position {quoted(text)} is "
                f"repeated or is not from 1 to {count}. Download the file anew."
            )
        stated[position] = point.get(key, "")
    values: list[str] = []
    for position in range(1, count + 1):
        repeats = values and fields.get("curveType") == "A03"
        values.append(stated.get(position, values[-1] if repeats else ""))
    edges = [str(start + step * position) for position in range(count + 1)]
    tags = {tag: next(filter(None, map(fields.get, keys)), "") for tag, keys in _TAGS.items()}
    tags |= {"resolution": fields["resolution"], "unit": _unit(fields, _VALUES[key])}
    added = {"start": edges[:-1], "end": edges[1:], "price": [""] * count, "quantity": [""] * count}
    added |= {_VALUES[key]: values} | {tag: [text] * count for tag, text in tags.items()}
    for header, cells in added.items():
        columns.setdefault(header, []).extend(cells)


def _unit(fields: _Fields, value: str) -> str:
    if value == "price":
        per = fields.get("price_Measure_Unit.name", "MWH")
        return f"{fields.get('currency_Unit.name', '')}/{per}".replace("WH", "Wh")
    code = fields.get("quantity_Measure_Unit.name", "")
    return _POWER_UNITS.get(code, code)


def _instant(text: str, name: str) -> int:
    stamp = parse_stamp(text)
    if stamp and stamp.date:
        seconds = stamp.date.seconds(None) + stamp.clock - stamp.offset
        if not isnan(seconds):
            return int(seconds)
    raise InputError(
        f"{name}: a period starts or ends at {quoted(text)}, where a time like "
        "2024-01-31T23:00Z belongs. Download the file anew."
    )


def _resolution(text: str, name: str) -> int:
    if not (match := re.fullmatch(r"PT([1-9][0-9]{0,3})([MH])", text)):
        raise InputError(
            f"{name}: the resolution {quoted(text)} is not in minutes or hours, like PT15M. "
            "Download a finer series."
        )
    return int(match[1]) * (60 if match[2] == "M" else 3600)

"""Green Button: an Atom feed of ESPI entries.

Readings come in IntervalBlocks. Links lead from a block to its MeterReading, and from there to the
ReadingType that holds the unit. Times are Unix times, and LocalTimeParameters gives the clock.
"""

import calendar
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import partial
from xml.etree.ElementTree import Element

import numpy as np

from common.basics.arrays import Floats
from common.errors import InputError
from common.files.formats.xml_elements import closed_elements, fields_of
from common.files.recording import Channel, Readings, Recording, Times
from common.files.tables.numbers import parse_numbers
from common.files.timestamps.zones import EARLIEST, LATEST, to_datetime, to_seconds

_RESOURCES = {"ReadingType", "MeterReading", "LocalTimeParameters"}
_ELEMENTS = {"entry", "link", "IntervalBlock", "interval", "IntervalReading", *_RESOURCES}
_UNITS = {"72": "Wh", "38": "W"}
_DIRECTIONS = {"1": "import", "4": "net", "19": "export"}
# By accumulationBehaviour: bulkQuantity, continuousCumulative, cumulative, summation; deltaData.
_READINGS: dict[str, Readings] = {
    **dict.fromkeys(("1", "2", "3", "9"), "cumulative"),
    "4": "interval",
}

_Fields = dict[str, str]
_Reading = tuple[str, str, str, int]
"""Start, duration and value. With no period of its own: its block's start, and its place there."""


@dataclass
class _Entry:
    """What one entry holds, and its links by their relation."""

    links: dict[str, list[str]] = field(default_factory=dict)
    resources: dict[str, _Fields] = field(default_factory=dict)
    readings: list[_Reading] = field(default_factory=list)
    block_start: str = ""
    block_readings: int = 0

    def linked(self, *relations: str) -> list[str]:
        return [link for relation in relations for link in self.links.get(relation, [])]


def read_green_button(content: str, name: str) -> Recording:
    """A channel for each ReadingType, named `import`, `export` or `net` by its direction."""
    entries = [_Entry()]
    for tag, element in closed_elements(content, name, _ELEMENTS):
        _take(tag, element, entries)
    clock = next(filter(None, (e.resources.get("LocalTimeParameters") for e in entries)), None)
    groups = _group(entries, name)
    if not groups:
        raise InputError(
            f"{name}: this XML file has no Green Button interval readings, and is no ENTSO-E "
            "document. Download the usage data, or save the series as CSV."
        )
    channels, seen = [], Counter[str]()
    for reading_type, readings in groups:
        direction = _DIRECTIONS.get(reading_type.get("flowDirection", "1"), "other")
        if reading_type.get("uom", "72") not in _UNITS or reading_type.get("commodity") == "7":
            direction = "other"
        seen[direction] += 1
        label = direction if seen[direction] == 1 else f"{direction} {seen[direction]}"
        channels.append(_channel(label, reading_type, readings, clock))
    # Where a direction has both a running total and interval readings, the latter are the default.
    detailed = {one.name.split()[0] for one in channels if one.readings != "cumulative"}
    for index, one in enumerate(channels):
        if one.readings == "cumulative" and one.name.split()[0] in detailed:
            channels[index] = replace(one, is_series=False)
    return Recording(channels, ("Green Button",))


def _take(tag: str, element: Element, entries: list[_Entry]) -> None:
    entry = entries[-1]
    if tag == "IntervalReading":
        fields = fields_of(element)
        start, place = fields.get("start"), 0
        if start is None:
            start, place = entry.block_start, entry.block_readings
        entry.readings.append((start, fields.get("duration", ""), fields.get("value", ""), place))
        entry.block_readings += 1
        element.clear()
    elif tag == "interval":
        entry.block_start = fields_of(element).get("start", "")
    elif tag == "IntervalBlock":
        entry.block_start, entry.block_readings = "", 0
    elif tag in _RESOURCES:
        entry.resources[tag] = fields_of(element)
    elif tag == "link":
        link = element.get("href", "").strip().rstrip("/")
        entry.links.setdefault(element.get("rel", ""), []).append(link)
    elif tag == "entry":
        entries.append(_Entry())


def _group(entries: list[_Entry], name: str) -> list[tuple[_Fields, list[_Reading]]]:
    """The readings of each MeterReading, with its ReadingType."""
    typed = [entry for entry in entries if "ReadingType" in entry.resources]
    type_at = {link: e.resources["ReadingType"] for e in typed for link in e.linked("self")}
    owner_at: dict[str, tuple[int, _Fields]] = {}
    for number, entry in enumerate(entries):
        linked = [type_at[link] for link in entry.linked("related") if link in type_at]
        if "MeterReading" in entry.resources and linked:
            own = [link for link in entry.linked("self", "related") if link not in type_at]
            owner_at |= dict.fromkeys(own, (number, linked[0]))
    groups: dict[int, tuple[_Fields, list[_Reading]]] = {}
    for entry in entries:
        if not entry.readings:
            continue
        # An IntervalBlock's URL is its MeterReading's, with up to two more path segments.
        links = (link.rsplit("/", up)[0] for link in entry.linked("up", "self") for up in range(3))
        owner = next((owner_at[link] for link in links if link in owner_at), None)
        if owner is None and len(typed) > 1:
            raise InputError(
                f"{name}: some readings are linked to none of the file's {len(typed)} "
                "ReadingTypes, so their unit is unknown. Download one meter at a time."
            )
        number, fields = owner or (-1, typed[0].resources["ReadingType"] if typed else {})
        groups.setdefault(number, (fields, []))[1].extend(entry.readings)
    return list(groups.values())


def _channel(
    name: str, reading_type: _Fields, readings: list[_Reading], clock: _Fields | None
) -> Channel:
    starts, durations, cells, places = zip(*readings, strict=True)
    seconds, lengths = np.round(parse_numbers(starts, ".")), parse_numbers(durations, ".")
    usual = parse_numbers([reading_type.get("intervalLength", "")], ".")[0]
    usual = usual if 1 <= usual <= LATEST else np.nan
    seconds += np.where(places, np.multiply(places, usual), 0)
    lengths[np.isnan(lengths)] = usual
    seconds[(seconds < EARLIEST) | (seconds >= LATEST)] = np.nan
    lengths[(lengths < 1) | (lengths > LATEST)] = np.nan
    times = Times(
        kind="utc",
        seconds=seconds,
        row_numbers=np.arange(1, len(readings) + 1),
        lengths=lengths,
        offsets=_offsets(seconds, clock) if clock else None,
        cells=starts,
        row_word="reading",
    )
    power = reading_type.get("powerOfTenMultiplier") or "0"
    code, accumulation = reading_type.get("uom"), reading_type.get("accumulationBehaviour", "")
    return Channel(
        name=name,
        times=times,
        cells=cells,
        parse=partial(_scaled, cells, power),
        unit=_UNITS.get(code, f"Green Button's unit {code}") if code else None,
        unit_is_certain=True,
        is_series=not name.startswith("other"),
        readings=None if code == "38" else _READINGS.get(accumulation),
    )


def _scaled(cells: tuple[str, ...], power: str) -> Floats:
    factor = 10.0 ** int(power) if re.fullmatch(r"[-+]?\d\d?", power) else np.nan
    return parse_numbers(cells, ".") * factor


def _offsets(seconds: Floats, clock: _Fields) -> Floats | None:
    """The local clock's offset at each instant; None if its parameters make no sense."""
    try:
        standard, saving = int(clock["tzOffset"]), int(clock.get("dstOffset") or 0)
        if max(abs(standard), abs(saving)) > 15 * 3600:
            return None
        offsets = np.full(len(seconds), float(standard))
        rules = [int(clock.get(key) or "0", 16) for key in ("dstStartRule", "dstEndRule")]
        if not all(1 <= rule >> 28 <= 12 for rule in rules):
            return offsets
        walls = seconds + standard
        days = np.unique(walls[~np.isnan(walls)] // 86_400)
        for year in {to_datetime(day * 86_400).year for day in days.tolist()}:
            start, end = _rule_time(rules[0], year), _rule_time(rules[1], year) - saving
            first, last = (to_seconds(datetime(year + later, 1, 1)) for later in (0, 1))
            # South of the equator, summer time spans the turn of the year.
            summer = (walls >= start) ^ (walls >= end) ^ (start > end)
            offsets[summer & (walls >= first) & (walls < last)] += saving
    except (KeyError, ValueError):
        return None
    return offsets


def _rule_time(rule: int, year: int) -> float:
    """The wall-clock time that a rule of ESPI names.

    From the lowest bit: seconds (12 bits), hour (5), weekday from Monday as 1 (3), day (5),
    operator (3) and month (4). Operator 0 is that day, 1 the weekday on or after it, 2 to 6 the
    month's first to fifth such weekday, and 7 its last.
    """
    month, operator, day = rule >> 28, rule >> 25 & 7, rule >> 20 & 31
    if operator == 7:
        day = calendar.monthrange(year, month)[1] - 6
    elif operator > 1:
        day = 7 * (operator - 2) + 1
    date = datetime(year, month, day)
    if operator:
        date += timedelta(days=((rule >> 17 & 7) - date.isoweekday()) % 7)
    return to_seconds(date) + (rule >> 12 & 31) * 3600 + (rule & 4095)

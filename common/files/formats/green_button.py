"""Green Button: an Atom feed of ESPI entries.

Readings come in IntervalBlocks. Links lead from a block to its MeterReading, and from there to the
ReadingType that holds the unit. Times are Unix times, and LocalTimeParameters gives the clock.
"""

import calendar
import io
import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from common.basics.arrays import Floats
from common.errors import InputError
from common.files.recording import Channel, Recording, Times
from common.files.tables.numbers import parse_numbers
from common.files.timestamps.zones import EARLIEST, LATEST, to_datetime, to_seconds

MAX_DEPTH = 64
MAX_ELEMENTS = 5_000_000

_UNITS = {"72": "Wh", "38": "W"}
_DIRECTIONS = {"1": "import", "4": "net", "19": "export"}

_Fields = dict[str, str]


@dataclass
class _Entry:
    """What one entry holds, and its links by their relation."""

    links: dict[str, list[str]] = field(default_factory=dict)
    resources: dict[str, _Fields] = field(default_factory=dict)
    readings: list[tuple[str, str, str]] = field(default_factory=list)

    def linked(self, *relations: str) -> list[str]:
        return [link for relation in relations for link in self.links.get(relation, [])]


def read_green_button(content: str, name: str) -> Recording:
    """A channel for each ReadingType, named `import`, `export` or `net` by its direction."""
    entries = _entries(content, name)
    clock = next(
        (
            e.resources["LocalTimeParameters"]
            for e in entries
            if "LocalTimeParameters" in e.resources
        ),
        None,
    )
    groups = _group(entries, name)
    if not groups:
        raise InputError(
            f"{name}: this XML file has no Green Button interval readings. "
            "Download the usage data, or save the series as CSV."
        )
    channels, seen = [], Counter[str]()
    for reading_type, readings in groups:
        direction = _DIRECTIONS.get(reading_type.get("flowDirection", "1"), "other")
        if reading_type.get("uom", "72") not in _UNITS or reading_type.get("commodity") == "7":
            direction = "other"
        seen[direction] += 1
        label = direction if seen[direction] == 1 else f"{direction} {seen[direction]}"
        channels.append(_channel(label, reading_type, readings, clock))
    return Recording(name, channels, ("Green Button",))


def _entries(content: str, name: str) -> list[_Entry]:
    if content.count("<") > 2 * MAX_ELEMENTS or content.count("/") > 2 * MAX_ELEMENTS:
        raise InputError(
            f"{name}: the file passes the limit of {MAX_ELEMENTS:,} XML elements. "
            "Download a shorter period."
        )
    entries, depth = [_Entry()], 0
    blank_lines = "\n" * content.count("\n", 0, content.find("<"))
    body = re.sub(r"\A<\?xml [^>]*>", "", content.lstrip())
    try:
        for event, element in iterparse(io.StringIO(blank_lines + body), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_DEPTH:
                raise InputError(
                    f"{name}: elements nest deeper than the limit of {MAX_DEPTH} levels. "
                    "Download the file anew."
                )
            if event == "end":
                _take(element, entries)
                if depth == 1:
                    element.clear()
    except ParseError as error:
        raise InputError(
            f"{name}, line {error.position[0]}: this is not valid XML "
            f"({str(error).partition(':')[0]}). Download the file anew."
        ) from None
    except DefusedXmlException:
        raise InputError(
            f"{name}: the file defines XML entities, which Green Button never does. "
            "Remove its DOCTYPE."
        ) from None
    return entries


def _take(element: Element, entries: list[_Entry]) -> None:
    tag, entry = element.tag.rpartition("}")[2], entries[-1]
    if tag == "IntervalReading":
        fields = _fields(element)
        start, duration, value = (fields.get(key, "") for key in ("start", "duration", "value"))
        entry.readings.append((start, duration, value))
        element.clear()
    elif tag in ("ReadingType", "MeterReading", "LocalTimeParameters"):
        entry.resources[tag] = _fields(element)
    elif tag == "link":
        link = element.get("href", "").strip().rstrip("/")
        entry.links.setdefault(element.get("rel", ""), []).append(link)
    elif tag == "entry":
        entries.append(_Entry())


def _fields(element: Element) -> _Fields:
    return {part.tag.rpartition("}")[2]: (part.text or "").strip() for part in element.iter()}


def _group(entries: list[_Entry], name: str) -> list[tuple[_Fields, list[tuple[str, str, str]]]]:
    """The readings of each MeterReading, with its ReadingType."""
    typed = [entry for entry in entries if "ReadingType" in entry.resources]
    type_at = {link: e.resources["ReadingType"] for e in typed for link in e.linked("self")}
    owner_at: dict[str, tuple[int, _Fields]] = {}
    for number, entry in enumerate(entries):
        linked = [type_at[link] for link in entry.linked("related") if link in type_at]
        if "MeterReading" in entry.resources and linked:
            own = [link for link in entry.linked("self", "related") if link not in type_at]
            owner_at |= dict.fromkeys(own, (number, linked[0]))
    groups: dict[int, tuple[_Fields, list[tuple[str, str, str]]]] = {}
    for entry in entries:
        if not entry.readings:
            continue
        # A block's address lies one or two steps below its MeterReading's.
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
    name: str, reading_type: _Fields, readings: list[tuple[str, str, str]], clock: _Fields | None
) -> Channel:
    starts, durations, cells = zip(*readings, strict=True)
    seconds, lengths = np.round(parse_numbers(starts, ".")), parse_numbers(durations, ".")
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
    code = reading_type.get("uom")
    return Channel(
        name=name,
        times=times,
        cells=cells,
        parse=partial(_scaled, cells, power),
        unit=_UNITS.get(code, f"Green Button's unit {code}") if code else None,
        unit_is_certain=True,
        is_series=not name.startswith("other"),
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

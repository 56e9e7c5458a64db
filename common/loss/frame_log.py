"""Reads a log of received frames as patterns of loss, and says what it assumed."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise

from common.basics.wording import count
from common.errors import InputError
from common.files.tables.table import Table
from common.files.text import quoted

_WIDTHS_BITS = (8, 12, 16, 24, 32)
# How far behind the newest frame a network may still deliver one.
_LATE_FRAMES = 64
_LOOKAHEAD_ROWS = 4
_MOST_FRAMES = 800_000
_MOST_DEVICES_NOTED = 3
_PLAUSIBLE_GAP = 64
_TOTAL = re.compile(r"(grand )?(tot|sum|gesamt)")
_NO_COUNTER = ("", "-", "na", "n/a", "nan", "null", "none")
_DEVICE_HEADER = re.compile(r"(end)?(dev(ice)?|node|meter|sensor)(eui|id|name)?|eui|.+deveui")
# A counter is whole, so 1,143 and 1.143 are both in thousands.
_GROUPED = re.compile(r"([1-9]\d{0,2}(?:([,.'\u2019\s])\d{3})(?:\2\d{3}){0,5})(?:[.,]00?)?")
_PLAIN = re.compile(r"\+?(\d{1,20})(?:[.,]0*)?")
_SCIENTIFIC = re.compile(r"\d[.,](\d{1,20})e\+?(\d{1,2})")
_HEXADECIMAL = re.compile(r"0x[0-9a-f]{1,16}")


@dataclass
class Reception:
    """What a log shows. Each list but `positions` holds indices into its counters."""

    positions: set[int] = field(default_factory=set)
    """Each received frame's place among all those sent, counted across wraps and restarts."""
    newest_first: bool = False
    falls: int = 0
    """How many counters are less than the one before."""
    repeats: list[int] = field(default_factory=list)
    late: list[int] = field(default_factory=list)
    strays: list[int] = field(default_factory=list)
    """Far from the counters on both sides, and left out."""
    wraps: list[int] = field(default_factory=list)
    restarts: list[int] = field(default_factory=list)

    @property
    def sent(self) -> int:
        return max(self.positions) - min(self.positions) + 1

    def longest_gap(self) -> int:
        return max((b - a - 1 for a, b in pairwise(sorted(self.positions))), default=0)

    def pattern(self) -> str:
        """A digit for each frame sent, where 1 is lost."""
        span = range(min(self.positions), max(self.positions) + 1)
        return "".join("0" if position in self.positions else "1" for position in span)


def read_frame_log(
    table: Table, name: str, counter: str, device: str | None
) -> tuple[dict[str, str], list[str]]:
    """Each device's pattern, and notes that call the file `name`. A lone device is called ""."""
    counters = _counters(table, table.index(counter))
    if device is None:
        _refuse_several_devices(table)
    devices = [""] * len(table) if device is None else table.text(device)
    rows_of: dict[str, list[int]] = defaultdict(list)
    for row in counters:
        if device is not None and not devices[row]:
            raise InputError(
                f"{table.name}, row {table.row_numbers[row]}: {device!r} names no device. "
                "Fill the cell, or delete the row."
            )
        rows_of[devices[row]].append(row)
    patterns, notes, frames = {}, [], 0
    for each, rows in rows_of.items():
        found = follow([counters[row] for row in rows])
        row_numbers = table.row_numbers[rows].tolist()
        _refuse_disorder(table.name, counter, found)
        if (frames := frames + found.sent) > _MOST_FRAMES:
            raise InputError(
                f"{table.name}: {counter!r} spans more than the limit of {_MOST_FRAMES:,} frames, "
                f"with a gap of {found.longest_gap():,}. Check that it is the frame counter, or "
                "shorten the log."
            )
        patterns[each] = found.pattern()
        source = f"{name}, device {each!r}" if each else name
        notes.append(f"{source}: {'; '.join(_findings(found, row_numbers))}.")
    if (more := len(notes) - _MOST_DEVICES_NOTED) > 0:
        notes[_MOST_DEVICES_NOTED:] = [f"{name}: {count(more, 'more device')}, read likewise."]
    if skipped := len(table) - len(counters):
        notes.append(f"{name}: skipped {count(skipped, 'row')} with no counter.")
    return patterns, notes


def follow(counters: Sequence[int]) -> Reception:
    """Place each frame. A falling counter is a wrap, a late or repeated frame, or a restart."""
    steps = [b - a for a, b in pairwise(counters)]
    down, up = sum(step < 0 for step in steps), sum(step > 0 for step in steps)
    found = Reception(newest_first=down > up, falls=min(down, up))
    indices = range(len(counters))[:: -1 if found.newest_first else 1]
    counters = [counters[index] for index in indices]
    modulus, reach = _wrap_around(counters)

    def ahead(counter: int, of: int) -> int:
        """The difference, across a wrap if both counters are near it."""
        if of >= modulus - reach and counter < modulus // 2 <= of < modulus:
            return counter - of + modulus
        if counter >= modulus - reach and of < reach and found.wraps:
            return counter - of - modulus
        return counter - of

    newest, position, earliest = counters[0], 0, -_LATE_FRAMES
    found.positions.add(position)
    for at in range(1, len(counters)):
        counter, index = counters[at], indices[at]
        step = ahead(counter, newest)
        later = [ahead(each, newest) for each in counters[at + 1 : at + 1 + _LOOKAHEAD_ROWS]]
        other = next((each for each in later if each != step), None)
        seen = position + step in found.positions
        if other is not None and 0 < other < abs(step) - _LATE_FRAMES:
            (found.repeats if seen else found.strays).append(index)
        elif step > 0:
            if counter < newest:
                found.wraps.append(index)
            newest, position = counter, position + step
            found.positions.add(position)
        elif position + step >= earliest and _is_behind(counter, -step, seen, later):
            (found.repeats if seen else found.late).append(index)
            found.positions.add(position + step)
        else:
            found.restarts.append(index)
            newest, position = counter, position + 1
            found.positions.add(earliest := position)
    return found


def _wrap_around(counters: Sequence[int]) -> tuple[int, int]:
    """Where the counter would wrap, and how far short of that it may last have been heard."""
    steps = sorted(b - a for a, b in pairwise(counters) if b > a)
    # Percentiles, since a stray counter must set neither the width nor the usual gap.
    highest = sorted(counters)[int(0.99 * len(counters))]
    long_step = steps[int(0.99 * len(steps))] if steps else 1
    modulus = 2 ** next((bits for bits in _WIDTHS_BITS if highest < 2**bits), 64)
    return modulus, min(max(2 * long_step, 16), modulus // 4)


def _is_behind(counter: int, fall: int, seen: bool, later: Sequence[int]) -> bool:
    """Whether a frame is late or repeated. `later` is how far the next rows are past the newest."""
    if fall == 0 or (later and later[0] > 0):
        return True
    nearer_newest_than_zero = fall < counter
    fills_a_gap = not seen and any(step > 0 for step in later)
    return fall <= _LATE_FRAMES and (nearer_newest_than_zero or fills_a_gap)


def _counters(table: Table, column: int) -> dict[int, int]:
    """By row, for the rows that have one."""
    cells = {row: cell.lower() for row, cell in enumerate(table.text(column))}
    cells = {row: cell for row, cell in cells.items() if cell not in _NO_COUNTER}
    header = table.headers[column]
    if not cells:
        raise InputError(f"{table.name}: {header!r} is empty. Name the frame counter's column.")
    three_decimals = all(cell.endswith((".000", ",000")) for cell in cells.values())
    counters = {}
    for row, cell in cells.items():
        if match := _GROUPED.fullmatch(cell[:-4] if three_decimals else cell):
            counters[row] = int(re.sub(r"\D", "", match[1]))
        elif match := _PLAIN.fullmatch(cell):
            counters[row] = int(match[1])
        elif (match := _SCIENTIFIC.fullmatch(cell)) and len(match[1].rstrip("0")) <= int(
            match[2]
        ) <= len(match[1]):
            counters[row] = int(Decimal(cell.replace(",", ".")))  # Whole, and not rounded.
        elif _HEXADECIMAL.fullmatch(cell):
            counters[row] = int(cell, 16)
        else:
            raise InputError(
                f"{table.name}, row {table.row_numbers[row]}: {header!r} holds "
                f"{quoted(table.text(column)[row])}, but a frame counter is a whole number from 0. "
                "Correct the cell, or name another column in `counter`."
            )
    if _ends_in_total(table, counters):
        counters.popitem()
    return counters


def _ends_in_total(table: Table, counters: dict[int, int]) -> bool:
    """Whether the last counter is a spreadsheet's sum, which would read as a long outage.

    It must also be labelled or be far above the rest, since in 1, 2, 3, 6 the 6 is a frame.
    """
    *others, last = counters.values()
    if len(others) < 2 or last != sum(others):
        return False
    row = max(counters)
    labelled = any(_TOTAL.match(cells[row].strip().lower()) for cells in table.columns)
    return labelled or last > max(others) + _PLAUSIBLE_GAP


def _refuse_several_devices(table: Table) -> None:
    for index, header in enumerate(table.headers):
        names_device = _DEVICE_HEADER.fullmatch(re.sub(r"[\W_]", "", header.lower()))
        if names_device and len(devices := set(table.text(index)) - {""}) > 1:
            raise InputError(
                f"{table.name} logs {len(devices):,} devices, and each counts its own frames. "
                f"Add `device: {header}`."
            )


def _refuse_disorder(name: str, counter: str, found: Reception) -> None:
    if found.falls > max(3, len(found.positions) / 4):
        raise InputError(
            f"{name}: {counter!r} goes backwards {found.falls:,} times. If the log holds several "
            "devices, name their column in `device`. Otherwise sort it by time, and check that "
            "this is the frame counter."
        )


def _findings(found: Reception, row_numbers: list[int]) -> list[str]:
    lost = found.sent - len(found.positions)
    findings = [
        f"{lost:,} of {count(found.sent, 'frame')} were lost, at most {found.longest_gap():,} in a "
        "row, and each frame is taken as one round"
    ]
    if found.newest_first:
        findings.append("the newest row is taken to be the first")
    for indices, noun, treatment in (
        (found.repeats, "repeated frame", "counted once"),
        (found.late, "late frame", "counted as received"),
        (found.strays, "stray counter", "left out"),
        (found.wraps, "wrap-around", "counted across"),
        (found.restarts, "restart", "taken to lose nothing"),
    ):
        if indices:
            where = f"{'first in ' * (len(indices) > 1)}row {row_numbers[min(indices)]}"
            findings.append(f"{count(len(indices), noun)} ({where}) {treatment}")
    return findings

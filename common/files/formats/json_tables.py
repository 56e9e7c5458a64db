"""The tables in a JSON document, wherever they lie in it.

A block of rows is a list of records, a list of lists, lists side by side, or an object whose keys
are times. Blocks with the same keys are one table, as today's and tomorrow's prices are. The plain
values around a block are its context: one that differs between the blocks becomes a column, and
the others are remarks, where a unit or a time zone may be stated.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import chain, islice, takewhile, zip_longest
from typing import Any

from common.errors import InputError
from common.files import documents
from common.files.recording import Assumption
from common.files.tables.headers import cell_kind, column_kind, sample
from common.files.tables.sheets import check_size
from common.files.tables.table import Table
from common.files.text import MEGABYTE, quoted
from common.files.yaml_values import TOO_DEEP

_MOST_CONTEXT = 64
_MOST_TABLES = 50
_PERIODS_IN_A_DAY = {hours * parts for hours in (23, 24, 25) for parts in (1, 2, 4)}
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_NUMBERED_TIME = re.compile(r"\d{10}(?:\d{3}){0,3}(?:\.0*)?|(?:19|20)\d{6}")
_NESTED = (dict, list)

_Columns = dict[str, list[str]]
_Context = dict[str, str]


@dataclass(frozen=True)
class _Block:
    columns: _Columns
    context: _Context

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


def is_json(content: str, name: str) -> bool:
    """Whether the text opens as JSON does, and not as a header like `[kWh],a,b`."""
    if name.lower().endswith(".json") and re.match(r"\s*[\[{]", content):
        return True
    return bool(re.match(r'\s*(?:\{\s*["}]|\[\s*(?:[\[\]{"]|-?[\d.]+\s*[,\]]))', content))


def read_json_tables(content: str, name: str) -> list[Table]:
    """The tables of numbers, the longest first. If any has times, only those that have."""
    alike: dict[frozenset[str], list[_Block]] = {}
    cells = 0
    for block in _blocks(_parse(content, name), "", {}, name):
        cells += len(block) * len(block.columns) + len(block.context)
        check_size(name, 0, cells)
        alike.setdefault(frozenset(block.columns), []).append(block)
    longest = sorted(alike.values(), key=lambda blocks: -sum(map(len, blocks)))[:_MOST_TABLES]
    tables = [table for blocks in longest if _has_values(table := _join(blocks, name))]
    if not tables:
        raise InputError(
            f"{name}: this JSON holds no list of numbers, or of records with a number. It starts "
            f"{quoted(' '.join(content[:200].split()))}. Check that the request succeeded."
        )
    if timed := [table for table in tables if any(map(_are_times, table.columns))]:
        return timed
    note = Assumption("no dates were found beside the values")
    return [replace(table, notes=(*table.notes, note)) for table in tables]


def _parse(content: str, name: str) -> Any:
    """The document, with its numbers left as text. Documents that follow each other are a list."""
    if len(content) > documents.MAX_BYTES:
        raise InputError(
            f"{name}: the file is larger than the limit of {documents.MAX_BYTES // MEGABYTE} MB "
            "for JSON. Download a shorter period."
        )
    documents.check_items(content, name)
    # Replace escapes of NUL and of surrogates, which an error message could not print.
    content = re.sub(r"\\u(?:0000|[dD][89a-fA-F]\w\w)", r"\\ufffd", content)
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    found, position, filled = [], 0, re.compile(r"\S")
    try:
        while start := filled.search(content, position):
            document, position = decoder.raw_decode(content, start.start())
            found.append(document)
    except RecursionError:
        raise InputError(f"{name}: {TOO_DEEP}") from None
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: this is not valid JSON at column {error.colno} "
            f"({error.msg.lower()}). Download the file anew."
        ) from None
    document = found[0] if len(found) == 1 else found
    documents.check_nesting(document, name)
    return document


def _blocks(node: Any, key: str, context: _Context, name: str) -> Iterator[_Block]:
    if isinstance(node, dict):
        yield from _object_blocks(node, key, context, name)
        return
    context = context | {"list": f"{context.get('list', '')} {key}".strip()[-200:]}
    if records := [item for item in node if isinstance(item, dict)]:
        yield from _record_blocks(records, context, name)
    elif rows := [item for item in node if isinstance(item, list)]:
        if any(isinstance(cell, _NESTED) for cell in rows[0]):
            for row in rows:
                yield from _blocks(row, "", context, name)
        elif width := max(map(len, rows)):
            check_size(name, len(rows), len(rows) * width, width)
            yield _Block(_transposed(rows, context), context)
    elif node:
        yield _Block({key or "value": list(map(_text, node))}, context)


def _object_blocks(node: dict[str, Any], key: str, outer: _Context, name: str) -> Iterator[_Block]:
    if len(node) > 1 and _are_times(list(node)):
        records = [
            {"time": time, **(value if isinstance(value, dict) else {key or "value": value})}
            for time, value in node.items()
        ]
        yield from _record_blocks(records, outer | {"list": key}, name)
        return
    own = dict(islice(_flatten(node).items(), _MOST_CONTEXT))
    if isinstance(names := node.get("columns"), list):
        own["columns"] = "\n".join(map(_text, names))
    context = dict(list((outer | own).items())[-_MOST_CONTEXT:])
    lists: dict[int, _Columns] = {}
    for inner, value in node.items():
        if isinstance(value, list) and value and not isinstance(value[0], _NESTED):
            lists.setdefault(len(value), {})[inner] = list(map(_text, value))
        elif isinstance(value, list) and value:
            for block in _blocks(value, inner, context, name):
                index = node.get("index")
                if isinstance(index, list) and len(index) == len(block) and "columns" in own:
                    block.columns["time"] = list(map(_text, index))
                yield block
        elif isinstance(value, dict):
            path = f"{context.get('list', '')} {inner}".strip()[-200:]
            yield from _object_blocks(value, inner, context | {"list": path}, name)
    for columns in lists.values():
        yield _Block(columns, context)


def _record_blocks(records: list[dict[str, Any]], context: _Context, name: str) -> Iterator[_Block]:
    """The records as rows, and then the blocks within them."""
    nested: list[dict[str, Any]] = []
    rows = [_flatten(record, nested) for record in records]
    if keys := dict.fromkeys(chain.from_iterable(rows)):
        check_size(name, len(rows), len(rows) * len(keys), len(keys))
        yield _Block({key: [row.get(key, "") for row in rows] for key in keys}, context)
    for record in nested:
        yield from _object_blocks(record, "", context, name)


def _flatten(record: dict[str, Any], nested: list[dict[str, Any]] | None = None) -> _Context:
    """The plain values by their dotted keys. A record that holds a list is added to `nested`."""
    flat, has_lists = {}, False
    pending = [("", record)]
    for prefix, part in pending:
        for key, value in part.items():
            if isinstance(value, str):
                flat[prefix + key] = value
            elif isinstance(value, dict) and not _is_keyed_by_time(value):
                pending.append((f"{prefix}{key}."[-200:], value))
            elif isinstance(value, _NESTED):
                has_lists = has_lists or bool(value)
            else:
                flat[prefix + key] = _text(value)
    if has_lists and nested is not None:
        nested.append(record)
    return flat


def _is_keyed_by_time(node: dict[str, Any]) -> bool:
    return len(node) > 1 and next(iter(node))[:1].isdigit() and _are_times(list(islice(node, 3)))


def _transposed(rows: list[list[Any]], context: _Context) -> _Columns:
    """Lists as rows, named by a `columns` key beside them or by a first row of words."""
    columns = [list(map(_text, cells)) for cells in zip_longest(*rows)]
    names = context.get("columns", "").split("\n")
    if len(rows) > 1 and all(cell_kind(cells[0]) == "text" for cells in columns):
        names, columns = [cells[0] for cells in columns], [cells[1:] for cells in columns]
    if len(set(names)) != len(columns) or len(names) != len(columns) or not all(names):
        names = [f"column {number}" for number in range(1, len(columns) + 1)]
        if _are_times(columns[0]):
            names[0] = "time"
    return dict(zip(names, columns, strict=True))


def _join(blocks: list[_Block], name: str) -> Table:
    """Blocks with the same keys as one table."""
    first, rows = blocks[0], sum(map(len, blocks))
    columns = {key: [cell for b in blocks for cell in b.columns[key]] for key in first.columns}
    dated = any(map(_are_dates, columns.values()))
    if not any(map(_are_times, columns.values())) and "position" not in columns:
        times = [time for block in blocks for time in _steps(block)]
        if len(times) == rows:
            columns["time"], dated = times, True
    own_keys, remarks, stepped = len(columns), [], "time" in columns.keys() - first.columns.keys()
    for key, value in first.context.items():
        values = [block.context.get(key, "") for block in blocks]
        if key == "list":
            steps = zip(*map(str.split, set(values)), strict=False)
            shared = len(list(takewhile(lambda words: len(set(words)) == 1, steps)))
            values = [" ".join(value.split()[shared:]) for value in values]
        if stepped and cell_kind(value) == "time":
            continue
        is_day = not dated and _DATE.fullmatch(value)
        if key not in columns and (is_day or len(set(values)) > 1):
            check_size(name, rows, rows * (len(columns) + 1))
            columns[key] = [v for v, b in zip(values, blocks, strict=True) for _ in range(len(b))]
        else:
            remarks.append(f"{key}: {value}"[:400])
    whole_days = all(len(block) in _PERIODS_IN_A_DAY for block in blocks)
    if own_keys == 1 and not dated and whole_days and any(map(_are_dates, columns.values())):
        columns["period"] = [str(n + 1) for block in blocks for n in range(len(block))]
    # The nearest remark comes first, since it is the likeliest to be about these values.
    table = Table.of_columns(name, columns, "record")
    return replace(table, remarks=tuple(reversed(remarks)), notes=("JSON",))


def _steps(block: _Block) -> list[str]:
    """The times of plain values, from a start beside them and a resolution or an end."""

    def beside(key: str, value: str) -> str | None:
        pairs = reversed(block.context.items())
        return next(
            (v for k, v in pairs if re.search(key, k, re.I) and re.fullmatch(value, v)), None
        )

    stamp = r"\d{4}-\d\d-\d\d[T ]\d\d:.*"
    start, end = beside("start|from|begin", stamp), beside("end|until|to$", stamp)
    resolution = beside("resolution|interval|step", r"PT[1-9][0-9]{0,3}[MH]")
    if not start or not (resolution or end):
        return []
    try:
        first = datetime.fromisoformat(start)
        if resolution:
            step = timedelta(minutes=int(resolution[2:-1]) * (60 if resolution[-1] == "H" else 1))
        else:
            step = (datetime.fromisoformat(end or "") - first) / len(block)
        if step.total_seconds() <= 0 or step.total_seconds() % 300:
            return []
        return [(first + number * step).isoformat() for number in range(len(block))]
    except (ValueError, TypeError, OverflowError):
        return []


def _has_values(table: Table) -> bool:
    kinds = (column_kind(sample(cells)) for cells in table.columns if not _are_dates(cells))
    return "number" in kinds


def _are_times(cells: Any) -> bool:
    return column_kind(sample(cells)) == "time" or _are_dates(cells)


def _are_dates(cells: Any) -> bool:
    some = [cell for cell in cells[:3] if cell]
    dates = (_NUMBERED_TIME.fullmatch(c) or re.match(r"\d+[-/.]\d+[-/.]\d", c) for c in some)
    return bool(some) and all(dates)


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return str(value).lower() if isinstance(value, bool) else ""

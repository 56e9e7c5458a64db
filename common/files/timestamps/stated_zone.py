"""What a table says about its clock: in its cells, its headers, a column or its title."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from common.basics.arrays import Floats
from common.files.recording import Times
from common.files.tables.headers import column_kind, header_words, sample
from common.files.tables.table import Table
from common.files.timestamps.parsing import distinct
from common.files.timestamps.stamp_column import TimeColumn
from common.files.timestamps.zones import stated_offset, zone_in_text

_ZONE_HEADER = re.compile(r"time ?zone|tz|zeitzone|(?:utc|tz) offset")
_ZONE_KEY = re.compile(r"\W*(?:[\w.]+\.)?(?:time[ _]?zone|tz|zeitzone)[:=\s]+(.+)", re.I)
_ZONE_SENTENCE = re.compile(
    r"\b(?:time|timestamp|date|hour)s?\b.*?\b(?:in|are) (.+?)(?:[,;]|: |$)", re.I
)
_ZONE_IN_BRACKETS = re.compile(r"[\[(]((?:UTC|GMT|CET)[^\])]*)[\])]")


def with_zone(times: Times, table: Table, columns: list[TimeColumn], usual: str) -> Times:
    """The times with their zone or offsets. `columns` are the time columns, the main one first.

    `usual` is the zone that the timestamps' format implies, such as UTC for 20200131:1200, or "".
    """
    main = columns[0]
    if main.is_epoch:
        return replace(times, kind="utc")
    named = next(filter(None, (zone_in_text(table.headers[c.index]) for c in columns[:2])), None)
    offsets: Floats | None = main.stamps.offsets
    stated = int(np.sum(~np.isnan(main.stamps.offsets)))
    # Some files add the offset only in the hour that repeats.
    if stated < np.sum(~np.isnan(times.seconds)) * (1 if named else 0.5) or not stated:
        offsets = None if named else _offsets_beside(times, table, columns)
    if offsets is not None:
        return replace(times, kind="utc", seconds=times.seconds - offsets, offsets=offsets)
    named = named or _in_remarks(table, usual)
    return replace(times, zone=named[0], zone_is_certain=named[1]) if named else times


def _in_remarks(table: Table, usual: str) -> tuple[tzinfo, bool] | None:
    """The zone that a key of the title states, or else that other words suggest."""
    for match in filter(None, map(_ZONE_KEY.fullmatch, table.remarks)):
        if named := zone_in_text(
            re.sub(r"^([-+]?)(?=\d)", lambda m: f"UTC{m[1] or '+'}", match[1])
        ):
            return named
    sentences = [match[1] for match in map(_ZONE_SENTENCE.search, table.remarks) if match]
    brackets = [
        inside[1]
        for header, cells in zip(table.headers[:50], table.columns, strict=False)
        if (inside := _ZONE_IN_BRACKETS.search(header[:200]))
        and column_kind(sample(cells)) == "number"
    ]
    named = next(filter(None, map(zone_in_text, [*sentences, *brackets, usual])), None)
    return (named[0], False) if named else None


def _offsets_beside(times: Times, table: Table, columns: list[TimeColumn]) -> Floats | None:
    """The offsets that a column of zones gives, or a column with the same times in UTC."""
    for index, header in enumerate(table.headers):
        if _ZONE_HEADER.fullmatch(header_words(header)):
            names = distinct(table.text(index))
            offsets = np.array(list(map(stated_offset, names.values)), dtype=float)[names.of_cell]
            if np.mean(np.isnan(offsets)) < 0.1:
                return offsets
    for column in columns[2:]:
        if column.says_end != columns[0].says_end or not column.has_dates:
            continue
        if column.is_epoch or re.search(r"\b(?:utc|gmt)\b(?! ?[-+])", column.words):
            offsets = times.seconds - column.stamps.midnights - np.nan_to_num(column.stamps.clocks)
            seen = np.unique(offsets[~np.isnan(offsets)])
            if 0 < len(seen) <= 2 and np.all((seen % 900 == 0) & (np.abs(seen) <= 14 * 3600)):
                return offsets
    return None

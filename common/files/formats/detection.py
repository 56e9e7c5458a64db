"""Telling the kinds of series file apart, by their content."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from common.errors import InputError
from common.files.formats.entsoe import is_market_document, read_market_document
from common.files.formats.epw import is_epw, read_epw
from common.files.formats.green_button import read_green_button
from common.files.formats.json_tables import is_json, read_json_tables
from common.files.formats.nem12 import is_nem12, read_nem12
from common.files.formats.table_series import read_table_series
from common.files.recording import Assumption, Recording
from common.files.series_spec import FileSeries
from common.files.tables.excel import is_workbook, read_worksheet
from common.files.tables.headers import listed
from common.files.tables.sheets import MAX_BYTES, split_text
from common.files.tables.table import Table, make_table
from common.files.text import decode, read_bytes


class SeriesFile:
    """A parsed file: the channels of a meter format, or tables whose rows are yet to be chosen."""

    def __init__(self, path: Path, spec: FileSeries) -> None:
        self._parsed = _parse(read_bytes(path, MAX_BYTES), spec)
        self._recordings: dict[tuple[object, ...], Recording] = {}

    def recording(self, spec: FileSeries) -> Recording:
        """The channels, of the rows that `where` asks for."""
        if isinstance(self._parsed, Recording):
            if spec.where:
                raise InputError(
                    f"{spec.file}: `where` picks rows of a table, but this file has channels. Set "
                    f"`column` to one of {listed([one.name for one in self._parsed.channels])}."
                )
            return self._parsed
        whole, notes = _choose_table(self._parsed, spec)
        key = (whole, spec.date_order, repr(spec.where))
        if key not in self._recordings:
            table, groups = whole.where(spec.where or {})
            self._recordings[key] = read_table_series(table, spec.date_order, groups)
        recording = self._recordings[key]
        return replace(recording, notes=recording.notes + notes)


def _choose_table(tables: list[Table], spec: FileSeries) -> tuple[Table, tuple[str, ...]]:
    """The longest table that has the named columns. Only JSON can hold several."""
    if len(tables) == 1:
        return tables[0], ()
    names = [*spec.columns, *(spec.where or ())]
    chosen, *others = [table for table in tables if _has_columns(table, names)] or tables
    rivals = [table for table in others if 2 * len(table) >= len(chosen)]
    if not rivals:
        return chosen, ()
    ours, theirs = listed(chosen.headers), listed(rivals[0].headers)
    if not names:
        raise InputError(
            f"{spec.file}: there are several lists, with the keys {ours}, and {theirs}. "
            "Set `column` to the key of the values."
        )
    return chosen, (Assumption(f"the list with {ours} is read, not the one with {theirs}"),)


def _has_columns(table: Table, names: list[str]) -> bool:
    with suppress(InputError):
        return all(table.index(name) >= 0 for name in names)
    return False


def _parse(data: bytes, spec: FileSeries) -> Recording | list[Table]:
    name = spec.file
    if is_workbook(data):
        sheet = read_worksheet(data, name, spec.sheet)
    else:
        text = decode(data, name, spec.encoding)
        if re.match(r"\s*<(?:!doctype html|html)", text.content, re.IGNORECASE):
            raise InputError(f"{name}: this is a web page. Download the data itself, as CSV.")
        if re.match(r"\s*<(?:[?!]|[\w:]+(?:\s+xmlns|>\s*<))", text.content):
            if is_market_document(text.content):
                return [read_market_document(text.content, name)]
            return read_green_button(text.content, name)
        if is_json(text.content, name):
            tables = read_json_tables(text.content, name)
            return [replace(table, decimal=spec.decimal) for table in tables]
        sheet = split_text(text, name, spec.decimal)
    if is_nem12(sheet):
        return read_nem12(sheet)
    return read_epw(sheet) if is_epw(sheet) else [make_table(sheet, spec.decimal)]

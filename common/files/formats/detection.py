"""Telling the kinds of series file apart, by their content."""

import re
from pathlib import Path

from common.errors import InputError
from common.files.formats.green_button import read_green_button
from common.files.formats.nem12 import is_nem12, read_nem12
from common.files.formats.table_series import read_table_series
from common.files.recording import Recording
from common.files.series_spec import FileSeries
from common.files.tables.excel import is_workbook, read_worksheet
from common.files.tables.sheets import MAX_BYTES, split_text
from common.files.tables.table import make_table
from common.files.text import decode, read_bytes


def read_recording(path: Path, spec: FileSeries) -> Recording:
    """The channels of a CSV, Excel, Green Button or NEM12 file."""
    data, name = read_bytes(path, MAX_BYTES), spec.file
    if is_workbook(data):
        sheet = read_worksheet(data, name, spec.sheet)
    else:
        text = decode(data, name, spec.encoding)
        if re.match(r"\s*<(?:!doctype html|html)", text.content, re.IGNORECASE):
            raise InputError(f"{name}: this is a web page. Download the data itself, as CSV.")
        if re.match(r"\s*<(?:[?!]|[\w:]+(?:\s+xmlns|>\s*<))", text.content):
            return read_green_button(text.content, name)
        sheet = split_text(text, name, spec.decimal)
    if is_nem12(sheet):
        return read_nem12(sheet)
    return read_table_series(make_table(sheet, spec.decimal), spec.date_order)

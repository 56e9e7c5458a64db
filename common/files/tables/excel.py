"""The rows of an Excel worksheet, as text that reads the same in any locale."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

from common.errors import InputError, suggest
from common.files.tables.headers import listed
from common.files.tables.sheets import Sheet
from common.files.text import MEGABYTE

MAX_UNPACKED_BYTES = 512 * MEGABYTE

_XLSX_MARK, _XLS_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_Worksheets = dict[str, Iterable[Iterable[object]]]


def is_workbook(data: bytes) -> bool:
    """Whether the bytes are a workbook's, whatever the file is called."""
    return data.startswith((_XLSX_MARK, _XLS_MARK))


def read_worksheet(data: bytes, name: str, sheet: str | None) -> Sheet:
    """The named worksheet, or the only one that holds rows of data."""
    try:
        with warnings.catch_warnings(action="ignore"):
            book = _open_xlsx(data, name) if data.startswith(_XLSX_MARK) else _open_xls(data)
            return _choose(book, name, sheet)
    except InputError:
        raise
    except Exception as error:  # The libraries raise nearly anything on a damaged file.
        raise InputError(
            f"{name}: this is not an Excel workbook that can be opened ({error}). "
            "Unpack it if it is an archive, or save it as .xlsx or CSV without a password."
        ) from None


def _choose(book: _Worksheets, name: str, sheet: str | None) -> Sheet:
    titles = list(book)
    if sheet is not None:
        titles = [title for title in book if title.strip().casefold() == sheet.strip().casefold()]
        if not titles:
            raise InputError(f"{name}: there is no sheet {sheet!r}. {suggest(sheet, book)}")
    chosen = None
    for title in titles:
        found = Sheet.of_rows(name, (map(_text, row) for row in book[title]))
        # A sheet of remarks has no two rows with a cell that starts like a number or a time.
        head = islice(found, 200)
        numeric = sum(any(cell.lstrip("-")[:1].isdigit() for cell in row) for row in head)
        if numeric > 1 or len(titles) == 1:
            if chosen:
                raise InputError(
                    f"{name}: several sheets hold data. "
                    f"Set `sheet` to one of {listed(titles)}, or keep only one."
                )
            chosen = replace(found, notes=(f"sheet {title!r}",))
    return chosen or Sheet.of_rows(name, [])


def _open_xlsx(data: bytes, name: str) -> _Worksheets:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{name}: the workbook unpacks to more than the limit of "
                f"{MAX_UNPACKED_BYTES // MEGABYTE} MB. Save the sheet that you need as CSV."
            )
    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    for worksheet in book.worksheets:
        # Many exporters state a wrong size, which would cut the rows short.
        worksheet.reset_dimensions()
    return {sheet.title: sheet.iter_rows(values_only=True) for sheet in book.worksheets}


def _open_xls(data: bytes) -> _Worksheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype != xlrd.XL_CELL_DATE:
            return cell.value
        if cell.value <= 1:
            return timedelta(days=cell.value)
        return xlrd.xldate_as_datetime(cell.value, book.datemode)

    def rows(sheet: Any) -> Iterator[Iterable[object]]:
        return (map(value, row) for row in sheet.get_rows())

    return {sheet.name: rows(sheet) for sheet in book.sheets()}


def _text(value: object) -> str:
    """A cell as text. Times are rounded to the second: Excel holds them as fractions of a day."""
    if value is None:
        return ""
    if isinstance(value, datetime):
        rounded = (value + timedelta(milliseconds=500)).replace(microsecond=0)
        if rounded.year > 1900:
            return rounded.isoformat(sep=" ")
        value = rounded - datetime(1899, 12, 31)  # This is how a time from 24:00 on comes back.
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value)

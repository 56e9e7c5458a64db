"""Users' names as CSV cells."""

import re

STATES_HEADER = "home,device,slot,quantity,value\n"
# Spreadsheets skip leading blanks, and some accept the full-width signs too.
# A name that looks escaped already is escaped again, so that each can be restored.
_FORMULA = re.compile(r"'*([\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20])")
# A semicolon or a tab separates the columns where a spreadsheet is set up for decimal commas.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def csv_cell(text: str) -> str:
    """The text as one cell, with an apostrophe before what a spreadsheet would run as a formula."""
    if _FORMULA.match(text):
        text = f"'{text}"
    if _NEEDS_QUOTES.search(text) or text != text.strip():
        return '"' + text.replace('"', '""') + '"'
    return text


def cell_text(cell: str) -> str:
    """The text that `csv_cell` was given, from what a CSV reader makes of the cell."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell

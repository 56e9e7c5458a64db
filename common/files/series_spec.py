"""How a scenario names a series in a file."""

from datetime import date
from math import isnan
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from common.basics.validation import AnySpelling, Spec, checked_by, either
from common.files.recording import Gaps, Label, Readings
from common.files.timestamps.parsing import DateOrder, Stamp, parse_stamp
from common.files.timestamps.zones import parse_zone
from common.files.units import EXAMPLES, parse_unit
from common.timegrid import parse_duration


def parse_from(text: str) -> Stamp:
    """A date that can be read in one way only, a time of day, or both."""
    stamp = parse_stamp(text) or Stamp()
    if stamp.date is None:
        usable = not isnan(stamp.clock) and isnan(stamp.offset)
    else:
        usable = len(stamp.date.orders) == 1 and not isnan(stamp.date.seconds(None))
    if not usable:
        raise ValueError(f"{text!r} is not a clear time. Write one like 2024-01-31 12:00, or 12:00")
    return stamp


def _check_unit(text: str) -> None:
    if parse_unit(text) is None:
        raise ValueError(f"{text!r} is not a unit. Use {'; or '.join(EXAMPLES.values())}")


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int or isinstance(value, date) else value


def _as_list(value: Any) -> Any:
    values = value if isinstance(value, list | tuple) else [value]
    return [str(one) if isinstance(one, int | float | date) else one for one in values]


_Text = Annotated[str, Field(min_length=1, max_length=4096), BeforeValidator(_as_text)]
_Names = Annotated[list[_Text], Field(min_length=1, max_length=1000)]
_Cells = Annotated[
    list[str],
    Field(min_length=1, max_length=1000),
    BeforeValidator(_as_list, json_schema_input_type=str | float | bool | list[str | float | bool]),
]
_Columns: Any = either(
    lambda value: "list" if isinstance(value, list | tuple) else "one",
    "a header, or a list of headers",
    one=_Text,
    list=_Names,
)


class FileSeries(Spec):
    """A series in a CSV, Excel, JSON, ENTSO-E, EPW, Green Button or NEM12 file.

    Every key but `file` is needed only where the file leaves the matter open.
    """

    file: _Text
    """The file's path, relative to the scenario."""
    column: _Columns | None = None
    """The column's header or an unambiguous part of it, in any letter case. In JSON it is the
    value's key; in NEM12 the channel (E1); in Green Button import, export or net. A list gives the
    sum of the columns."""
    where: Annotated[dict[_Text, _Cells], Field(max_length=20)] | None = None
    """Only the rows with these values in these columns, such as {Register: Import}. A list of
    values takes them all, and adds the rows that share a time."""
    readings: Annotated[Readings, AnySpelling] | None = None
    """Whether energy values are a register's running total (cumulative) or the use in each row
    (interval). It is asked for if they look like a running total."""
    unit: Annotated[_Text, checked_by(_check_unit)] | None = Field(
        default=None,
        description=f"For power, {EXAMPLES['power']}. For a price, {EXAMPLES['price']}. "
        f"For a temperature, {EXAMPLES['temperature']}.",
    )
    from_: Annotated[_Text, checked_by(parse_from)] | None = Field(default=None, alias="from")
    """The file's time that lands on the first slot, such as 2024-01-31 12:00. A date or a time of
    day that is left out is that of the horizon's start."""
    sheet: _Text | None = None
    """The worksheet, if several hold data."""
    encoding: _Text | None = None
    """The code page of a file that is not Unicode, such as cp1250."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, if every number is like 1,234."""
    date_order: Annotated[DateOrder, AnySpelling] | None = None
    """The order of day, month and year, if every date is like 01/02/2024."""
    labels: Annotated[Label, AnySpelling] | None = None
    """Whether a time marks its interval's start or its end. The default is the start, unless the
    file shows otherwise."""
    timezone: Annotated[_Text, checked_by(parse_zone)] | None = None
    """The zone of the file's clock, such as Europe/Berlin, UTC or +10:00. The default is what the
    file states, or else the horizon's zone."""
    interval: Annotated[_Text, checked_by(parse_duration)] | None = None
    """How long each row lasts, such as 15min. The default is what the times show; in a file with
    no times, one slot."""
    gaps: Annotated[Gaps, AnySpelling] = "refuse"
    """What to do about missing rows and unusable cells: refuse them, count them as zero, hold the
    value before, or interpolate between their neighbours."""

    @property
    def columns(self) -> list[str]:
        """The columns that are named: none, one or several."""
        return [self.column] if isinstance(self.column, str) else list(self.column or ())

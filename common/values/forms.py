"""The forms that a value may take in a scenario: numbers, series, windows and random draws."""

from dataclasses import dataclass
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import Field, model_validator

from common.basics.validation import (
    AnySpelling,
    Fraction,
    Many,
    Number,
    Spec,
    Weight,
    checked_by,
    either,
    plain_word,
)
from common.files.series_spec import FileSeries
from common.files.units import Quantity
from common.timegrid import parse_duration
from common.values.windows import clock_seconds, parse_span

Option = TypeVar("Option")

MAX_OPTIONS = 1_000


@dataclass(frozen=True)
class Measures:
    """Declares a series' quantity, as in `Annotated[DrawnSeries, Measures("temperature")]`.

    Numbers and lists are taken to be in its standard unit, and a file's values are converted to
    that: kW, currency per kWh, degrees Celsius, or none for a "number".
    """

    quantity: Quantity


def quantity_of(spec: Spec, key: str) -> Quantity:
    """What a field's annotation declares, or else power."""
    notes = type(spec).model_fields[key].metadata
    return next((note.quantity for note in notes if isinstance(note, Measures)), "power")


def form_of(value: Any) -> str | None:
    if isinstance(value, Spec):
        value = dict.fromkeys(value.model_fields_set)
    if isinstance(value, dict):
        keys = {plain_word(key) for key in value}
        return next((key for key in ("choice", "uniform", "each", "start") if key in keys), "file")
    return "list" if isinstance(value, list | tuple) else "one"


class Choice(Spec, Generic[Option]):
    """Each home of a group draws one of the options."""

    choice: Annotated[Many[Option], Field(min_length=1, max_length=MAX_OPTIONS)]
    weights: Many[Weight] | None = None
    """How likely each option is, in any scale. The default is all alike."""

    @model_validator(mode="after")
    def _weights_fit(self) -> Self:
        if self.weights is not None and (
            len(self.weights) != len(self.choice) or not any(self.weights)
        ):
            raise ValueError(f"`weights` needs {len(self.choice)} numbers, not all of them zero")
        return self


class Uniform(Spec, Generic[Option]):
    """Each home of a group draws a value between the two; for a series, afresh in each slot."""

    uniform: tuple[Option, Option]


class FileProfiles(FileSeries):
    """Each home of a group draws one of the days or columns of a file."""

    each: Annotated[Literal["day", "column"], AnySpelling]


Duration = Annotated[str, checked_by(parse_duration)]
DrawnDuration: Any = either(
    form_of, 'a duration such as "2h" or "45min"', one=Duration, choice=Choice[Duration]
)
_Time = Annotated[str, checked_by(clock_seconds)]
_WindowText = Annotated[str, checked_by(parse_span)]
_DrawnTime: Any = either(form_of, "a time or a choice of times", one=_Time, choice=Choice[_Time])


class DrawnWindow(Spec):
    start: _DrawnTime
    end: _DrawnTime


_SERIES = "a number, a list with a value for each slot, or {file: ...}"
Series: Any = either(form_of, _SERIES, one=Number, list=Many[Number], file=FileSeries)
DrawnNumber: Any = either(
    form_of, "a number", one=Number, choice=Choice[Number], uniform=Uniform[Number]
)
DrawnFraction: Any = either(
    form_of, "a share such as 95%", one=Fraction, choice=Choice[Fraction], uniform=Uniform[Fraction]
)
DrawnSeries: Any = either(
    form_of,
    _SERIES,
    one=Number,
    list=Many[Number],
    file=FileSeries,
    choice=Choice[Series],
    uniform=Uniform[Series],
    each=FileProfiles,
)
Window: Any = either(
    form_of,
    'a window such as "21:00-08:00", or a list of them',
    one=_WindowText,
    list=Annotated[Many[_WindowText], Field(min_length=1)],
    choice=Choice[_WindowText],
    start=DrawnWindow,
)

"""The keys of a scenario that describe a feeder, its limits, and where each home is on it."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from common.basics.validation import Many, Name, Spec, Weight, either, plain_word
from common.grid.feeder.reading.written import WrittenFeeder
from common.values.forms import Choice, form_of

_PHASE_WORDS = {"l1": "a", "l2": "b", "l3": "c", "three_phase": "abc"}


class FeederFile(Spec):
    file: Annotated[str, Field(min_length=1)]
    """A net from `pandapower.to_json`, or a power-grid-model input dataset in JSON."""


def _feeder_form(value: Any) -> str | None:
    if isinstance(value, dict):
        return "file" if "file" in map(plain_word, value) else "written"
    if isinstance(value, Spec):
        return "file" if isinstance(value, FeederFile) else "written"
    return None


def _phase(value: Any) -> Any:
    word = plain_word(value)
    return _PHASE_WORDS.get(word, word) if isinstance(word, str) else word


def _share_of_rating(value: Any) -> Any:
    if isinstance(value, int | float) and value > 5:
        raise ValueError(f"{value:g} is {value:g} times the rating. Write {value:g}%")
    return value


def _spread(option: Any, expected: str) -> Any:
    several = Annotated[Many[option], Field(min_length=1)]
    return either(form_of, expected, one=option, list=several, choice=Choice[option])


_Feeder: Any = either(
    _feeder_form, "{file: NAME}, or a feeder's `cables`", file=FeederFile, written=WrittenFeeder
)
_Bus: Any = _spread(Name, "a bus, or for a group a list or a choice of buses")
_Phase: Any = _spread(
    Annotated[Literal["a", "b", "c", "abc"], BeforeValidator(_phase)], "a, b, c or abc"
)
_Factor = Annotated[Weight, Field(ge=0.1, le=1)]
_PowerFactor: Any = either(form_of, "a number up to 1", one=_Factor, choice=Choice[_Factor])
_PerUnit = Annotated[Weight, Field(le=2)]


class FeederKeys(Spec):
    feeder: _Feeder = None
    min_voltage_pu: _PerUnit = 0.9
    """At each home, on its own phase."""
    max_voltage_pu: _PerUnit = 1.1
    max_loading: Annotated[Weight, Field(gt=0), BeforeValidator(_share_of_rating)] = 1.0
    """The share of each cable's and transformer's rating that its worst phase may carry."""

    @model_validator(mode="after")
    def _limits_fit(self) -> Self:
        for key in "min_voltage_pu", "max_voltage_pu", "max_loading":
            if self.feeder is None and getattr(self, key) != FeederKeys.model_fields[key].default:
                raise ValueError(f"`{key}` is a limit of a feeder. Give `feeder`, or remove it")
        if self.min_voltage_pu >= self.max_voltage_pu:
            raise ValueError(
                f"min_voltage_pu, {self.min_voltage_pu:g}, must be below max_voltage_pu, "
                f"{self.max_voltage_pu:g}"
            )
        return self


class PlaceKeys(Spec):
    bus: _Bus = None
    """Its bus on `grid.feeder`. The homes of a group take those of a list in turn."""
    phase: _Phase = None
    """`abc` draws equally on all three. The homes of a group take those of a list in turn."""
    power_factor: _PowerFactor = 1.0
    """Of its net load, lagging."""

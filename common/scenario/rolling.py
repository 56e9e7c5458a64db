"""The `rolling` of a scenario."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from common.basics.arrays import Floats, Ints
from common.basics.validation import Fraction, Number, Spec, either, plain_word
from common.errors import suggest
from common.model.control.homes import CONTROLLERS
from common.model.forecasts import (
    Forecast,
    GivenSeries,
    RandomError,
    Rolling,
    Yesterday,
    device_keys,
)
from common.model.homes import Homes
from common.scenario.events import Event, EventSpec
from common.scenario.homes import GroupSpec, HomeSpec, device_name, draw_device, own_sampler
from common.timegrid import DAY_SECONDS, parse_duration
from common.values.forms import Duration, Series
from common.values.sampler import Sampler

_WORDS = ("perfect", "yesterday")
_FORMS = "perfect, yesterday, {error: ...} or {series: ...}"


class _Stated(Spec):
    error: Any = None
    shared: Fraction = 0.0
    """The share of the error's variance that all homes have in common."""
    series: Series = None
    """What is expected in each slot, for every home."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.error is None) == (self.series is None):
            raise ValueError("give either `error` or `series`")
        if self.shared and self.error is None:
            raise ValueError("`shared` is a share of an `error`. Remove it")
        return self


class PowerForecast(_Stated):
    error: Fraction | None = None
    """The standard deviation a day ahead, as a share of the truth."""


def _degrees(value: Any) -> Any:
    if isinstance(value, str) and "%" in value:
        raise ValueError(f"{value!r} is a share, but this error is in degrees. Write one such as 2")
    return value


class TemperatureForecast(_Stated):
    error: Annotated[Annotated[Number, Field(ge=0, le=100)] | None, BeforeValidator(_degrees)] = (
        None
    )
    """The standard deviation a day ahead, in degrees Celsius."""


def _known_word(value: Any) -> Any:
    if isinstance(value, str) and plain_word(value) not in _WORDS:
        hint = suggest(plain_word(value), _WORDS)
        raise ValueError(f"unknown forecast {value!r}. {hint} A forecast is {_FORMS}")
    return plain_word(value)


def _forms(stated: type[_Stated]) -> Any:
    def form(value: Any) -> str | None:
        if isinstance(value, str):
            return "word"
        return "stated" if isinstance(value, dict | Spec) else None

    choice = either(form, _FORMS, word=Literal["perfect", "yesterday"], stated=stated)
    return Annotated[choice, BeforeValidator(_known_word)]


_OfPower: Any = _forms(PowerForecast)
_OfTemperature: Any = _forms(TemperatureForecast)


class ForecastSpec(Spec):
    base_load: _OfPower = "perfect"
    solar: _OfPower = "perfect"
    outdoor: _OfTemperature = "perfect"
    draw: _OfPower = "perfect"
    other_load: _OfPower = "perfect"

    @model_validator(mode="before")
    @classmethod
    def _one_for_all(cls, data: Any) -> Any:
        return dict.fromkeys(cls.model_fields, _known_word(data)) if isinstance(data, str) else data


class RollingSpec(Spec):
    """Plan over the lookahead, live until the next plan, and plan again."""

    every: Duration = "1h"
    lookahead: Duration = "24h"
    forecast: ForecastSpec = Field(default_factory=ForecastSpec)
    """What planners expect of each series. The scenario's own series are the truth."""

    @model_validator(mode="after")
    def _plans_meet(self) -> Self:
        if parse_duration(self.lookahead) < parse_duration(self.every):
            raise ValueError(
                f"lookahead {self.lookahead} is shorter than every {self.every}, so each plan "
                "would end before the next is made. Lengthen `lookahead`, or shorten `every`"
            )
        return self

    def slots(self, key: str, sampler: Sampler) -> int:
        slots, rest = divmod(parse_duration(getattr(self, key)), sampler.grid.slot_seconds)
        if rest:
            minutes = sampler.grid.slot_seconds / 60
            raise sampler.error(
                key,
                f"{getattr(self, key)} is off the slot grid: it is no whole number of slots of "
                f"{minutes:g} min. Use a multiple of that, such as {(slots + 1) * minutes:g}min",
            )
        return slots

    def build(self, scales: Iterator[tuple[Ints, Floats]], sampler: Sampler) -> Rolling:
        every, lookahead = self.slots("every", sampler), self.slots("lookahead", sampler)
        forecasts = {
            quantity: _forecast(quantity, written, scales, sampler.within(f"forecast, {quantity}"))
            for quantity, written in self.forecast
            if written != "perfect"
        }
        return Rolling(every, lookahead, forecasts)


def _forecast(
    quantity: str, written: str | _Stated, scales: Iterator[tuple[Ints, Floats]], sampler: Sampler
) -> Forecast:
    grid, is_power = sampler.grid, quantity != "outdoor"
    if isinstance(written, str):
        if DAY_SECONDS % grid.slot_seconds:
            problem = f"a day is no whole number of slots of {grid.slot_seconds / 60:g} min"
            raise sampler.error("yesterday", f"{problem}. Use other slots, or another forecast")
        return Yesterday(DAY_SECONDS // grid.slot_seconds)
    if written.series is None:
        return RandomError(quantity, written.error, is_power, written.shared, grid.slot_hours)
    if quantity in ("solar", "draw"):
        values = sampler.nonnegative_series(written, "series")
    else:
        values = sampler.series(written, "series", "power" if is_power else "temperature")[0]
    if quantity != "solar" or not (found := list(scales)):
        return GivenSeries(values)
    keys, factors = map(np.concatenate, zip(*found, strict=True))
    return GivenSeries(values, np.sort(keys), factors[keys.argsort()])


def solar_scales(
    households: Sequence[HomeSpec | GroupSpec],
    events: Sequence[EventSpec],
    homes: Homes,
    sampler: Sampler,
) -> Iterator[tuple[Ints, Floats]]:
    """The solar devices' keys and `scale`, drawn again: their table has only the scaled output."""
    first = 0
    for household in households:
        own = own_sampler(household, sampler)
        for device in household.devices:
            if device.kind == "solar":
                owners, table = draw_device(device.model_copy(update={"output_kw": 1.0}), own)
                yield device_keys(first + owners, device_name(device)), -table.resting_kw(1)[:, 0]
        first += own.count
    for event in events:
        if event.add is not None and event.add.kind == "solar":
            home = np.array([homes.names.find(str(event.home))])
            yield device_keys(home, device_name(event.add)), sampler.number(event.add, "scale")


def rolling_notes(rolling: Rolling, homes: Homes, events: Sequence[Event]) -> list[str]:
    """Notes on forecasts for devices that no home has, unless every forecast is set."""
    kinds = {*homes.tables, *(event.arrival.kind for event in events if event.arrival)}
    if len(rolling.forecasts) == len(ForecastSpec.model_fields):
        return []
    return [
        f"The forecast of {quantity} has no effect: no home has a device of the kind {kind}."
        for kind, controller in CONTROLLERS.items()
        for quantity in controller.FORECASTS
        if quantity in rolling.forecasts and kind not in kinds
    ]

"""A feeder that is written out in the scenario: a low-voltage tree, and its transformer."""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from common.basics.validation import Count, Fraction, Many, Name, Number, Spec
from common.errors import suggest
from common.grid.feeder.reading.elements import Bus, Cable, Elements, Source, Transformer
from common.grid.feeder.reading.record import Record, from_size

Positive = Annotated[Number, Field(gt=0)]
_Ohms = Annotated[Number, Field(ge=0)]
# The bus above the transformer. A user's name cannot be empty, so none clashes with it.
_UPSTREAM = ""


class BusSpec(Spec):
    id: Name
    x: Number | None = None
    """With `y`, where it is drawn."""
    y: Number | None = None


class CableType(Spec):
    r_ohm_per_km: _Ohms | None = None
    """Of one phase conductor: the positive sequence."""
    x_ohm_per_km: _Ohms | None = None
    r0_ohm_per_km: _Ohms | None = None
    """The zero sequence. The default is 4 times the positive."""
    x0_ohm_per_km: _Ohms | None = None
    rating_a: Positive | None = None
    """The default is no limit."""


class CableSpec(CableType):
    start: Name = Field(alias="from")
    to: Name
    length_m: Positive
    name: Name | None = None
    type: Name | None = None
    """One of `cable_types`, for the keys that are not given here."""
    parallel: Count = 1


class TransformerSpec(Spec):
    """A Dyn transformer that feeds the busbar."""

    rating_kva: Positive
    impedance: Annotated[Fraction, Field(gt=0)] = 0.04
    """The short-circuit voltage."""
    resistance: Fraction = 0.01
    """Its real part: the copper loss at full load, as a share of the rating."""

    @model_validator(mode="after")
    def _real_part_fits(self) -> Self:
        if self.resistance > self.impedance:
            raise ValueError("`resistance` is a part of `impedance`, and cannot be more than it")
        return self


def _bus_entry(value: Any) -> Any:
    return value if isinstance(value, dict | BusSpec) else {"id": value}


class WrittenFeeder(Spec):
    cables: Many[CableSpec] = Field(default_factory=list)
    cable_types: dict[Name, CableType] = Field(default_factory=dict)
    buses: Many[Annotated[BusSpec, BeforeValidator(_bus_entry)]] | None = None
    """The default is those that the cables name."""
    busbar: Name | None = None
    """The bus that is supplied. The default is where the first cable starts."""
    transformer: TransformerSpec | None = None
    """Without one, the busbar holds its voltage at any load."""
    voltage_kv: Positive = 0.4
    """Between two phases."""
    source_voltage_pu: Annotated[Number, Field(ge=0.5, le=1.5)] = 1.0
    """At the busbar with no load."""

    @model_validator(mode="after")
    def _has_a_busbar(self) -> Self:
        if not self.cables and self.busbar is None:
            raise ValueError("give `file`, or write the feeder out under `cables`")
        return self

    def elements(self, place: str) -> Elements:
        elements, volts = Elements(place), 1e3 * self.voltage_kv
        busbar = self.busbar or self.cables[0].start
        if self.buses is None:
            ends = [bus for cable in self.cables for bus in (cable.start, cable.to)]
            elements.buses = dict.fromkeys(ends or [busbar], Bus(volts))
        for bus in self.buses or []:
            if bus.id in elements.buses:
                raise elements.error(f"bus {bus.id!r}", "it is listed twice")
            x, y = (math.nan if value is None else value for value in (bus.x, bus.y))
            elements.buses[bus.id] = Bus(volts, (x, y))
        elements.in_service("busbar", busbar)
        elements.branches = [self._cable(cable, elements) for cable in self.cables]
        supplied = busbar
        if given := self.transformer:
            supplied = _UPSTREAM
            elements.buses[supplied] = elements.buses[busbar]
            both, impedance_pu = (volts, volts), from_size(given.impedance, given.resistance)
            elements.branches.append(
                Transformer(
                    "the transformer",
                    (supplied, busbar),
                    1e3 * given.rating_kva,
                    rated_v=both,
                    tapped_v=both,
                    windings=("d", "yn"),
                    clock=11,
                    positive_pu=impedance_pu,
                )
            )
        elements.sources.append(Source("the source", supplied, self.source_voltage_pu))
        return elements

    def _cable(self, cable: CableSpec, elements: Elements) -> Cable:
        name = f"cable {cable.name!r}" if cable.name else f"cable {cable.start!r} to {cable.to!r}"
        elements.in_service(name, cable.start, cable.to)
        values = cable.model_dump(exclude_none=True)
        if cable.type is not None:
            if cable.type not in self.cable_types:
                hint = suggest(cable.type, self.cable_types) if self.cable_types else "Add it."
                raise elements.error(name, f"`cable_types` has no {cable.type!r}. {hint}")
            values = self.cable_types[cable.type].model_dump(exclude_none=True) | values
        record, km = Record(elements, name, values), cable.length_m / 1e3 / cable.parallel
        positive = record.impedance("r_ohm_per_km", "x_ohm_per_km")
        zero = record.zero_sequence("r0_ohm_per_km", "x0_ohm_per_km")
        return Cable(
            name,
            (cable.start, cable.to),
            km * positive,
            None if zero is None else km * zero,
            cable.parallel * record.number("rating_a", math.inf),
            cable.length_m,
        )

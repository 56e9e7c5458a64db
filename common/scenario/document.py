"""A whole scenario: as it is written, and as it is once its files are read and its homes drawn."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from pydantic import Field

from common.basics.validation import Many, Name, validate
from common.basics.versions import Document
from common.files.series.reader import Reading, SeriesReader
from common.loss.base import LossRule
from common.loss.rules import Rules, resolve_rules
from common.model.fallbacks import DEFAULT_FALLBACK
from common.model.forecasts import Rolling
from common.model.homes import Homes
from common.model.supply import Supply
from common.protocol.settings import DEFAULT_METHOD, FallbackName, Method
from common.scenario.events import MAX_EVENTS, Event, EventSpec, build_events
from common.scenario.grid import GridSpec
from common.scenario.homes import GroupSpec, HomeSpec, build_homes, check_listed
from common.scenario.horizon import HorizonSpec
from common.scenario.notes import connection_notes, household_notes, merged_notes, reading_notes
from common.scenario.rolling import RollingSpec, rolling_notes, solar_scales
from common.scenario.supply import SupplySpec
from common.timegrid import TimeGrid
from common.values.sampler import Sampler


class ScenarioSpec(Document):
    """A neighbourhood for Gridtide."""

    name: Name | None = None
    """The default is the file's name."""
    description: str = ""
    horizon: HorizonSpec = Field(default_factory=HorizonSpec)
    supply: SupplySpec
    grid: GridSpec = Field(default_factory=GridSpec)
    method: Method = Field(DEFAULT_METHOD, validate_default=True)
    fallback: FallbackName = DEFAULT_FALLBACK
    """What a home runs where it has no plan."""
    loss: Rules = Field(default_factory=list)
    homes: Many[HomeSpec] = Field(default_factory=list)
    population: Many[GroupSpec] = Field(default_factory=list)
    events: list[EventSpec] = Field(default_factory=list, max_length=MAX_EVENTS)
    rolling: RollingSpec | None = None


@dataclass(frozen=True, repr=False, eq=False)
class Scenario:
    """A neighbourhood, checked and ready to run. Only `name` is public."""

    name: str
    source: str
    """How errors refer to it."""
    folder: Path
    """Where its relative paths start."""
    spec: ScenarioSpec
    grid: TimeGrid
    supply: Supply
    homes: Homes
    loss: list[LossRule]
    readings: list[Reading]
    events: list[Event]
    notes: list[str] = field(default_factory=list)
    """A sentence for each thing that was assumed or looks wrong. Every result repeats them."""
    rolling: Rolling | None = None

    def with_events(self, events: list[Event]) -> "Scenario":
        """Its supply and homes once these have happened."""
        supply, homes = self.supply, self.homes
        for event in events:
            supply, homes = event.changed_supply(supply), event.changed_homes(homes)
        return replace(self, supply=supply, homes=homes)

    def __repr__(self) -> str:
        return f"<Scenario {self.name!r}: {len(self.homes):,} homes, {self.grid.slots} slots>"


def build_scenario(document: object, source: str = "scenario", folder: Path = Path()) -> Scenario:
    check_listed(document, source)
    spec = validate(ScenarioSpec, document, source)
    grid = spec.horizon.grid()
    sampler = Sampler(grid, SeriesReader(folder, grid), source)
    supply = spec.supply.build(sampler.within("supply"))
    households: list[HomeSpec | GroupSpec] = [*spec.homes, *spec.population]
    homes = build_homes(households, supply, sampler)
    rolling = None
    if spec.rolling is not None:
        scales = solar_scales(households, spec.events, homes, sampler)
        rolling = spec.rolling.build(scales, sampler.within("rolling"))
    plan_slots = min(rolling.lookahead_slots, grid.slots) if rolling else grid.slots
    supply = spec.grid.added_to(supply, households, homes, sampler, plan_slots)
    loss = resolve_rules(spec.loss, homes.names, folder, source)
    name = spec.name or Path(source).stem
    events = build_events(spec.events, supply, homes, sampler)
    readings = sampler.files.readings
    notes = [*household_notes(homes), *connection_notes(supply, homes, events, grid.labels)]
    notes += [*merged_notes(sampler.notes, source), *reading_notes(readings)]
    notes += rolling_notes(rolling, homes, events) if rolling else []
    return Scenario(
        name, source, folder, spec, grid, supply, homes, loss, readings, events, notes, rolling
    )

"""What a scenario holds, for people to compare with what they meant."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from common.basics import wording
from common.files.series.reader import Reading
from common.grid.feeder.circuit import CABLE, PHASES, TRANSFORMER
from common.grid.network import Network
from common.loss.rules import describe_rules, loss_notes
from common.model.connection import Connections, by_slot
from common.model.fallbacks import DEFAULT_FALLBACK
from common.model.supply import Supply
from common.scenario.document import Scenario
from common.scenario.notes import reading_notes
from gridtide.cli.display.terminal import plain_console, print_rows
from gridtide.observer.reference.solution import Reference
from gridtide.observer.report.summary_text import rolling_settings

_MOST_SERIES_OF_A_FILE = 50
_MEAN_UNITS = {"price": " per kWh", "temperature": " °C", "number": ""}


def print_overview(scenario: Scenario, reference: Reference | None) -> None:
    console, grid, homes = plain_console(), scenario.grid, scenario.homes
    console.print(f"{scenario.name} is valid.\n", style="bold green")
    zone = f" ({grid.timezone})" if grid.timezone else ""
    slots = f"{wording.count(grid.slots, 'slot')} of {grid.slot_seconds / 60:g} min"
    base_kwh = homes.base_load_kw.sum() * grid.slot_hours
    devices = ", ".join(f"{len(table):,} {kind}" for kind, table in homes.tables.items())
    network = scenario.supply.network
    rows = [
        ("Horizon", f"{slots} from {grid.labels[0]}{zone}"),
        ("Homes", f"{len(homes):,}, with a base load of {wording.amount(base_kwh)} kWh in all"),
        ("Devices", devices or "none"),
        *_connection_rows(homes.connection),
        *_supply_rows(scenario.supply),
        *_grid_rows(network),
        ("Method", scenario.spec.method.name),
        ("Loss", describe_rules(scenario.loss)),
    ]
    if scenario.spec.fallback != DEFAULT_FALLBACK:
        rows.append(("Fallback", scenario.spec.fallback))
    if (rolling := scenario.rolling) and (spec := scenario.spec.rolling):
        settings = rolling_settings(spec.every, spec.lookahead, rolling.describe_forecasts())
        rows.append(("Rolling", settings))
    rows += [("Event", f"{grid.labels[one.slot]}: {one.description}") for one in scenario.events]
    if reference is not None:
        label = "Central optimum" if reference.exact else "Lower bound"
        linearised = ", linearised" if network and network.feeder else ""
        rows.append((label, wording.amount(reference.objective) + linearised))
    of_files = reading_notes(scenario.readings)
    rows += [("Note", note) for note in scenario.notes if note not in of_files]
    rows += [("Note", note) for note in loss_notes(scenario.loss)]
    print_rows(console, rows)
    by_column = sorted(dict.fromkeys(scenario.readings), key=_source)
    for (file, column), group in groupby(by_column, key=_source):
        readings = list(group)
        console.print(f"\n{file}, column {column!r}", style="bold")
        print_rows(console, _reading_rows(readings, grid.slots))


def _source(reading: Reading) -> tuple[str, str]:
    return reading.file, reading.column


def _span(values: np.ndarray) -> str:
    low, high = wording.amount(values.min()), wording.amount(values.max())
    return low if low == high else f"{low} to {high}"


def _connection_rows(connection: Connections) -> Iterator[tuple[str, str]]:
    for key, label, unit in (
        ("import_limit_kw", "Import limit", "kW"),
        ("export_limit_kw", "Export limit", "kW"),
        ("import_fee", "Import fee", "per kWh"),
        ("export_price", "Export price", "per kWh"),
        ("demand_charge", "Demand charge", "per kW"),
    ):
        values = by_slot(getattr(connection, key))
        if (given := (values != connection.NEUTRAL.get(key, 0)).any(axis=1)).any():
            homes = wording.count(int(given.sum()), "home")
            yield label, f"{_span(values[given])} {unit}, in {homes}"


def _supply_rows(supply: Supply) -> list[tuple[str, str]]:
    if len(supply.kinks_kw):
        prices = supply.linear[0] + np.append(0, supply.rises.cumsum())
        cost = f"{len(prices)} segments, {_span(prices)} per kWh"
    else:
        cost = f"quadratic {_span(supply.quadratic)}, linear {_span(supply.linear)} per kWh"
    rows = [("Supply cost", cost)]
    if np.isfinite(supply.limit_kw).all():
        rows.append(("Supply limit", f"{_span(supply.limit_kw)} kW"))
    if supply.other_load_kw.any():
        rows.append(("Other load", f"{_span(supply.other_load_kw)} kW"))
    return rows


def _grid_rows(network: Network | None) -> Iterator[tuple[str, str]]:
    if network and (names := set(network.groups.names)):
        yield "Grid", f"{wording.count(len(names), 'limit')} on groups of homes"
    if not (network and (feeder := network.feeder)):
        return
    circuit, homes = feeder.circuit, np.bincount(feeder.point_phase[feeder.point])
    parts = [
        wording.count(int((circuit.kind == kind).sum()), noun)
        for kind, noun in ((TRANSFORMER, "transformer"), (CABLE, "cable"))
    ]
    if (metres := circuit.length_m.sum()) > 0:
        parts[1] += f" of {metres:,.0f} m in all"
    yield "Feeder", " and ".join(parts)
    on_each = (f"{number:,} on {PHASES[at]}" for at, number in enumerate(homes.tolist()) if number)
    yield "Phases", f"{', '.join(on_each)}, at {wording.count(feeder.points, 'connection point')}"
    voltages = f"{feeder.min_voltage_pu:g} to {feeder.max_voltage_pu:g} p.u."
    yield "Feeder limits", f"{voltages}, and {100 * feeder.max_loading:g}% of each rating"


def _reading_rows(readings: list[Reading], slots: int) -> list[tuple[str, str]]:
    forms = (f"{one.rows:,} rows, interval {one.interval}, unit {one.unit}" for one in readings)
    rows = [("Read", form) for form in dict.fromkeys(forms)]
    notes = dict.fromkeys(note for reading in readings for note in reading.notes)
    rows += [("Note", note) for note in notes]
    for reading in readings[:_MOST_SERIES_OF_A_FILE]:
        if reading.quantity == "power":
            label, figure, unit = "Total", reading.total, " kWh"
        else:
            label, figure, unit = "Mean", reading.total / slots, _MEAN_UNITS[reading.quantity]
        rows.append((label, f"{wording.amount(figure)}{unit}, from {reading.first}"))
    if len(readings) > _MOST_SERIES_OF_A_FILE:
        rows.append(("", f"and {len(readings) - _MOST_SERIES_OF_A_FILE:,} more series"))
    return rows

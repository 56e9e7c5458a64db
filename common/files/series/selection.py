"""Which channel, unit and interval a series means: by its options, or else by its file."""

from datetime import tzinfo

import numpy as np

from common.errors import InputError
from common.files.recording import Assumption, Channel, Label, Readings, Recording, Times
from common.files.series.registers import looks_cumulative
from common.files.series_spec import FileSeries
from common.files.tables.headers import find_column, fold, listed
from common.files.timestamps.zones import offset_at, offset_at_wall
from common.files.units import EXAMPLES, Quantity, Unit, parse_unit
from common.timegrid import DAY_SECONDS, TimeGrid, parse_duration


def choose_channels(recording: Recording, spec: FileSeries, quantity: Quantity) -> list[Channel]:
    """The channels that are named, or the only one that can be meant."""
    if spec.columns:
        names = [channel.name for channel in recording.channels]
        found = [find_column(column, names, spec.file) for column in spec.columns]
        if len(set(found)) < len(found):
            twice = max(found, key=found.count)
            raise InputError(f"{spec.file}: `column` names {names[twice]!r} twice. Name it once.")
        return [recording.channels[index] for index in found]
    candidates = likely_channels(recording.channels, spec, quantity)
    if len(candidates) > 1:
        unstated = not (spec.unit or quantity == "number" or any(one.unit for one in candidates))
        raise InputError(
            f"{spec.file}: there are several series. "
            f"Set `column` to one of {listed([channel.name for channel in candidates])}."
            + " A list of them gives their sum." * (quantity == "power")
            + f" Also set `unit` to {EXAMPLES[quantity]}." * unstated
        )
    return candidates


def matching_channels(recording: Recording, spec: FileSeries) -> list[Channel]:
    """The channels whose names hold one of `column`; all of them if it is not given."""
    found: list[Channel] = []
    for name in spec.columns or [""]:
        part, one = fold(name), spec.model_copy(update={"column": name})
        holding = [channel for channel in recording.channels if part in fold(channel.name)]
        found += holding or choose_channels(recording, one, "power")
    return list(dict.fromkeys(found))


def likely_channels(channels: list[Channel], spec: FileSeries, quantity: Quantity) -> list[Channel]:
    """The channels of numbers, less those that the file's units show to be something else."""
    series = [channel for channel in channels if channel.is_series]
    if not series and len(channels) > 1:
        raise InputError(
            f"{spec.file}: none of {listed([channel.name for channel in channels])} holds a series "
            "of numbers. Keep units and remarks out of the cells, or set `column`."
        )

    def fits(channel: Channel) -> bool:
        unit = parse_unit(channel.unit or spec.unit or "")
        irradiance = channel.unit is not None and unit is not None and unit.per_area
        return unit is not None and unit.quantity == quantity and not irradiance

    unstated = [channel for channel in series if channel.unit is None]
    return list(filter(fits, series)) or unstated or series or channels


def choose_unit(spec: FileSeries, channel: Channel, quantity: Quantity) -> Unit:
    place, stated = f"{spec.file}: {channel.name!r}", parse_unit(channel.unit or "")
    unit = parse_unit(spec.unit) if spec.unit else stated
    if channel.unit_is_certain and channel.unit and (stated is None or unit != stated):
        advice = "Leave `unit` out" if stated else "Choose another `column`"
        raise InputError(f"{place} is declared in {channel.unit}. {advice}.")
    if unit is None and quantity == "number":
        return Unit("number")
    if unit is None:
        undecided = quantity == "power" and not spec.readings
        total = undecided and looks_cumulative(channel.parse()) == "surely"
        raise InputError(
            f"{place} does not state its unit. Set `unit` to {EXAMPLES[quantity]}."
            + " It looks like a running total: if so, also set `readings: cumulative`." * total
        )
    if unit.quantity != quantity:
        raise InputError(
            f"{place} is in {spec.unit or channel.unit}, but a {quantity} is needed here. "
            f"Choose another `column`, or set `unit` to {EXAMPLES[quantity]}."
        )
    return unit


def choose_readings(spec: FileSeries, channel: Channel, unit: Unit) -> Readings | None:
    """Whether the values are a running total, if the series or its format says."""
    place = f"{spec.file}: {channel.name!r}"
    if spec.readings == "cumulative" and not unit.is_energy:
        raise InputError(
            f"{place} is in {spec.unit or channel.unit}, but only energy has a running total. "
            "Leave `readings` out, or set `unit` to Wh, kWh or MWh."
        )
    if spec.readings is None and channel.readings == "cumulative":
        steps = np.diff(channel.parse()[np.argsort(channel.times.seconds)])
        if np.sum(steps < 0) > max(2, np.sum(steps > 0) / 4):
            raise InputError(
                f"{place} is declared as a running total, but it often falls. Set `readings` to "
                "interval if each value is the use in its interval, or else to cumulative."
            )
    return spec.readings or (channel.readings if unit.is_energy else None)


def choose_label(
    spec: FileSeries, times: Times, quantity: Quantity, horizon_zone: tzinfo | None
) -> tuple[Label, tuple[str, ...]]:
    """Which edge of its interval a time marks, with a note on why."""
    if times.kind == "none":
        return "start", ()
    if spec.labels:
        return spec.labels, ()
    if times.why_end:
        return "end", (f"times mark each interval's end: {times.why_end}",)
    if not times.seems_end or (horizon_zone and _opens_at_midnight(times, horizon_zone)):
        return "start", ()
    # Prices keep start labels: a market's day runs from 01:00 to 00:00 when seen one zone east.
    label: Label = "end" if quantity == "power" else "start"
    note = f"the last time is midnight, and times are taken to mark each interval's {label}"
    return label, (Assumption(f"{note}; if not, set `labels`"),)


def _opens_at_midnight(times: Times, zone: tzinfo) -> bool:
    """Whether the first time, on a clock that the file states, is a midnight in another zone."""
    first = float(np.nanmin(times.seconds))
    if times.kind != "utc":
        if times.zone is None:
            return False
        first -= offset_at_wall(first, times.zone)
    return (first + offset_at(first, zone)) % DAY_SECONDS == 0


def row_interval(spec: FileSeries, channel: Channel, grid: TimeGrid, cumulative: bool) -> int:
    """The seconds that a row lasts in a file with no times: `interval`, or else one slot."""
    rows = channel.times.row_numbers
    if spec.interval is None:
        if len(rows) != grid.slots + cumulative:
            raise InputError(
                f"{spec.file}: there are no times, and {len(rows)} rows for {grid.slots} slots. "
                f"Give a row for each slot{' and one to close the last' * cumulative}, or set "
                "`interval` to how long a row lasts."
            )
        return grid.slot_seconds
    steps = np.diff(rows)
    if len(np.unique(steps)) > 1 and not spec.where:
        raise InputError(
            f"{spec.file}, row {rows[np.argmax(steps)] + 1}: with no times, an empty row may or "
            "may not be a missing value. Delete it, or write a value or '-' in it."
        )
    return parse_duration(spec.interval)

"""Which channel, unit and interval a series means: by its options, or else by its file."""

import numpy as np

from common.errors import InputError
from common.files.recording import Channel, Recording
from common.files.series_spec import FileSeries
from common.files.tables.headers import find_column, fold, listed
from common.files.units import EXAMPLES, Quantity, Unit, parse_unit
from common.timegrid import TimeGrid, parse_duration


def choose_channel(recording: Recording, spec: FileSeries, quantity: Quantity) -> Channel:
    """The channel that is named, or the only one that can be meant."""
    if spec.column is not None:
        names = [channel.name for channel in recording.channels]
        return recording.channels[find_column(spec.column, names, spec.file)]
    candidates = likely_channels(recording.channels, spec, quantity)
    if len(candidates) > 1:
        raise InputError(
            f"{spec.file}: there are several series. "
            f"Set `column` to one of {listed([channel.name for channel in candidates])}."
        )
    return candidates[0]


def matching_channels(recording: Recording, spec: FileSeries) -> list[Channel]:
    """The channels whose names hold `column`; all of them if it is not given."""
    part = fold(spec.column or "")
    found = [channel for channel in recording.channels if part in fold(channel.name)]
    return found or [choose_channel(recording, spec, "power")]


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
        return unit is not None and unit.quantity == quantity and not unit.per_area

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
        raise InputError(f"{place} does not state its unit. Set `unit` to {EXAMPLES[quantity]}.")
    if unit.quantity != quantity:
        raise InputError(
            f"{place} is in {spec.unit or channel.unit}, but a {quantity} is needed here. "
            f"Choose another `column`, or set `unit` to {EXAMPLES[quantity]}."
        )
    return unit


def row_interval(spec: FileSeries, channel: Channel, grid: TimeGrid) -> int:
    """The seconds that a row lasts in a file with no times: `interval`, or else one slot."""
    rows = channel.times.row_numbers
    if spec.interval is None:
        if len(rows) != grid.slots:
            raise InputError(
                f"{spec.file}: there are no times, and {len(rows)} rows for {grid.slots} slots. "
                "Give a row for each slot, or set `interval` to how long a row lasts."
            )
        return grid.slot_seconds
    steps = np.diff(rows)
    if len(np.unique(steps)) > 1:
        raise InputError(
            f"{spec.file}, row {rows[np.argmax(steps)] + 1}: with no times, an empty row may or "
            "may not be a missing value. Delete it, or write a value or '-' in it."
        )
    return parse_duration(spec.interval)

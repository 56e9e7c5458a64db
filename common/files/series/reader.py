"""Series from users' files, as one value for each slot of a horizon.

A file is parsed into channels (`formats`), its times are put in order (`intervals`), a channel
becomes a step function (`stepped`), and a stretch of that is averaged over the slots (`alignment`).
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from functools import cache
from os.path import normpath
from pathlib import Path
from typing import Literal, TypeVar

import numpy as np

from common.basics.arrays import Floats
from common.basics.wording import count
from common.errors import InputError
from common.files.recording import Assumption, Channel, Recording
from common.files.series.alignment import Aligner, Placed
from common.files.series.intervals import make_intervals
from common.files.series.resample import StepSeries
from common.files.series.selection import (
    choose_channel,
    choose_unit,
    likely_channels,
    matching_channels,
    row_interval,
)
from common.files.series_spec import FileSeries, parse_from, show_interval
from common.files.tables.headers import listed
from common.files.text import named_file
from common.files.timestamps.parsing import Stamp
from common.files.timestamps.zones import parse_zone
from common.files.units import Quantity, parse_unit
from common.timegrid import TimeGrid, parse_duration

__all__ = ["FileSeries", "Reading", "SeriesReader"]

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Reading:
    """What was read for one series.

    `first` is the file's time at the first slot. `total` is the energy over the horizon in kWh, or
    the sum of the slots' values for any other quantity; for several profiles it is their mean.
    """

    file: str
    column: str
    rows: int
    interval: str
    unit: str
    first: str
    total: float
    quantity: Quantity
    notes: tuple[str, ...] = ()


class SeriesReader:
    """Reads series for one horizon, and parses each file once."""

    def __init__(self, base_dir: Path, grid: TimeGrid) -> None:
        self.readings: list[Reading] = []
        self._base_dir, self._grid = base_dir, grid
        self._aligner = Aligner(grid)
        self._recordings: dict[tuple[object, ...], Recording] = {}
        self._timeline, self._track = cache(make_intervals), cache(StepSeries)

    def read(self, spec: FileSeries, quantity: Quantity) -> Floats:
        """A value for each slot, in kW, currency per kWh, degrees Celsius or with no unit."""
        recording = self._recording(spec)
        channel = choose_channel(recording, spec, quantity)
        stepped, placed = self._lay(spec, channel, quantity, self._aligner.place)
        self._record(spec, recording, [channel], quantity, stepped, [placed], ())
        return placed.values

    def read_many(
        self, spec: FileSeries, each: Literal["day", "column"], quantity: Quantity = "power"
    ) -> Floats:
        """Profiles, a row each: a column's complete days, or the file's complete columns."""
        recording = self._recording(spec)
        if each == "day":
            channels = [choose_channel(recording, spec, quantity)]
            stepped, (profiles, lost) = self._lay(
                spec, channels[0], quantity, self._aligner.place_days
            )
            skipped = f"{lost} with gaps or faults" if lost else ""
        else:
            stepped, by_channel = self._read_columns(recording, spec, quantity)
            channels, profiles = list(by_channel), list(by_channel.values())
            skipped = listed(
                [c.name for c in matching_channels(recording, spec) if c not in by_channel]
            )
        notes = (f"{count(len(profiles), each)} to draw from",)
        skips = (Assumption(f"skipped {skipped}"),) if skipped else ()
        self._record(spec, recording, channels, quantity, stepped, profiles, notes + skips)
        return np.array([profile.values for profile in profiles])

    def _recording(self, spec: FileSeries) -> Recording:
        # Imported here so that the XML parser loads only when a scenario names a file.
        from common.files.formats.detection import read_recording

        path = named_file(self._base_dir, spec.file)
        key = (normpath(path), spec.sheet, spec.encoding, spec.decimal, spec.date_order)
        if key not in self._recordings:
            self._recordings[key] = read_recording(path, spec)
        return self._recordings[key]

    def _read_columns(
        self, recording: Recording, spec: FileSeries, quantity: Quantity
    ) -> tuple[StepSeries, dict[Channel, Placed]]:
        laid, faults = {}, []
        for channel in likely_channels(matching_channels(recording, spec), spec, quantity):
            try:
                laid[channel] = self._lay(spec, channel, quantity, self._aligner.place)
            except InputError as fault:
                faults.append(fault)
        if not laid:
            raise faults[0]
        return next(iter(laid.values()))[0], {key: placed for key, (_, placed) in laid.items()}

    def _lay(
        self,
        spec: FileSeries,
        channel: Channel,
        quantity: Quantity,
        place: Callable[[StepSeries, Stamp | None], _Result],
    ) -> tuple[StepSeries, _Result]:
        """Build the channel's step series on the file's clock, and place it."""
        times, unit = channel.times, choose_unit(spec, channel, quantity)
        origin = parse_from(spec.from_) if spec.from_ else None
        interval = parse_duration(spec.interval) if spec.interval else None
        if times.kind == "none":
            interval = row_interval(spec, channel, self._grid)

        def attempt(zone: tzinfo | None) -> tuple[StepSeries, _Result]:
            intervals = self._timeline(times, spec.file, zone, spec.labels, interval)
            stepped = self._track(spec.file, channel, intervals, unit, spec.gaps)
            any_day = times.kind == "clock" and stepped.is_one_day
            if origin and origin.date and not (intervals.dated or any_day):
                raise InputError(
                    f"{spec.file}: `from` names a date, {spec.from_}, but no dates were found in "
                    "the file. Give only a time of day, or add a column of dates."
                )
            return stepped, place(stepped, origin)

        stated = parse_zone(spec.timezone) if spec.timezone else times.zone
        if stated or times.offsets is not None or not self._aligner.zone:
            return attempt(stated)
        try:
            return attempt(self._aligner.zone)
        except InputError:
            # Data borrowed from another date may be from another place, with other clock changes.
            if origin and origin.date and not self._aligner.starts_on(origin.date):
                with suppress(InputError):
                    return attempt(None)
            raise

    def _record(
        self,
        spec: FileSeries,
        recording: Recording,
        channels: list[Channel],
        quantity: Quantity,
        stepped: StepSeries,
        profiles: list[Placed],
        notes: tuple[str, ...],
    ) -> None:
        channel = channels[0]
        notes = (*recording.notes, *stepped.notes, *profiles[0].notes, *notes)
        if spec.unit and channel.unit and parse_unit(spec.unit) != parse_unit(channel.unit):
            notes += (Assumption(f"the file says {channel.unit}, which `unit` overrides"),)
        if filled := sum(profile.filled_seconds for profile in profiles):
            notes += (Assumption(f"filled {show_interval(filled)} of gaps ({spec.gaps})"),)
        total = sum(float(profile.values.sum()) for profile in profiles) / len(profiles)
        self.readings.append(
            Reading(
                file=spec.file,
                column=channel.name if len(channels) == 1 else f"{len(channels)} columns",
                rows=len(channel.cells),
                interval=show_interval(stepped.intervals.interval),
                unit=spec.unit or ", ".join(dict.fromkeys(c.unit or "" for c in channels)),
                first=profiles[0].first,
                total=total * (self._grid.slot_hours if quantity == "power" else 1),
                quantity=quantity,
                notes=notes,
            )
        )

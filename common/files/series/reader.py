"""Series from users' files, as one value for each slot of a horizon.

A file is parsed into channels (`formats`), of which some are chosen (`selection`). Their times are
put in order (`intervals`), their values become step functions (`resample`), and a stretch of their
sum is averaged over the slots (`alignment`).
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo
from functools import cache
from os.path import normpath
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeVar

import numpy as np

from common.basics.arrays import Floats, Ints
from common.basics.wording import count
from common.errors import InputError
from common.files.recording import Assumption, Channel, Recording, Times
from common.files.series import selection
from common.files.series.alignment import Aligner, Placed
from common.files.series.intervals import make_intervals
from common.files.series.resample import Doubts, StepSeries, StepSum
from common.files.series_spec import FileSeries, parse_from
from common.files.tables.headers import listed
from common.files.text import named_file
from common.files.timestamps.parsing import Stamp
from common.files.timestamps.typical_year import in_years, is_whole_year
from common.files.timestamps.zones import parse_zone, standard_time, to_datetime
from common.files.units import Quantity, parse_unit
from common.timegrid import TimeGrid, parse_duration, show_interval

if TYPE_CHECKING:
    from common.files.formats.detection import SeriesFile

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
        self.base_dir, self._grid = base_dir, grid
        self._aligner = Aligner(grid)
        self._files: dict[tuple[object, ...], SeriesFile] = {}
        self._intervals, self._steps = cache(make_intervals), cache(StepSeries)
        self._in_years, self._by_group = cache(_in_years), cache(_by_group)
        self._times_in_years = cache(in_years)

    def read(self, spec: FileSeries, quantity: Quantity) -> Floats:
        """A value for each slot, in kW, currency per kWh, degrees Celsius or with no unit."""
        recording = self._recording(spec)
        channels = selection.choose_channels(recording, spec, quantity)
        stepped, placed = self._lay(spec, channels, quantity, self._aligner.place)
        self._record(spec, recording, channels, quantity, stepped, [placed], ())
        return placed.values

    def read_many(
        self, spec: FileSeries, each: Literal["day", "column"], quantity: Quantity = "power"
    ) -> Floats:
        """Profiles, a row each: a column's complete days, or the file's complete columns."""
        recording = self._recording(spec)
        if each == "day":
            channels = selection.choose_channels(recording, spec, quantity)
            stepped, (profiles, lost) = self._lay(
                spec, channels, quantity, self._aligner.place_days, one_year=True
            )
            skipped = f"{lost} with gaps or faults" if lost else ""
        else:
            stepped, by_channel = self._read_columns(recording, spec, quantity)
            channels, profiles = list(by_channel), list(by_channel.values())
            matching = selection.matching_channels(recording, spec)
            skipped = listed([channel.name for channel in matching if channel not in by_channel])
        notes = (f"{count(len(profiles), each)} to draw from",)
        skips = (Assumption(f"skipped {skipped}"),) if skipped else ()
        self._record(spec, recording, channels, quantity, stepped, profiles, notes + skips)
        return np.array([profile.values for profile in profiles])

    def _recording(self, spec: FileSeries) -> Recording:
        # Imported here so that the XML parser loads only when a scenario names a file.
        from common.files.formats.detection import SeriesFile

        path = named_file(self.base_dir, spec.file)
        key = (normpath(path), spec.sheet, spec.encoding, spec.decimal)
        if key not in self._files:
            self._files[key] = SeriesFile(path, spec)
        return self._files[key].recording(spec)

    def _read_columns(
        self, recording: Recording, spec: FileSeries, quantity: Quantity
    ) -> tuple[StepSum, dict[Channel, Placed]]:
        laid, faults = {}, []
        matching = selection.matching_channels(recording, spec)
        for channel in selection.likely_channels(matching, spec, quantity):
            try:
                laid[channel] = self._lay(spec, [channel], quantity, self._aligner.place)
            except InputError as fault:
                faults.append(fault)
        if not laid:
            raise faults[0]
        return next(iter(laid.values()))[0], {key: placed for key, (_, placed) in laid.items()}

    def _lay(
        self,
        spec: FileSeries,
        channels: list[Channel],
        quantity: Quantity,
        place: Callable[[StepSum, Stamp | None], _Result],
        one_year: bool = False,
    ) -> tuple[StepSum, _Result]:
        """Build the sum of the channels on the file's clock, and place it."""
        times = channels[0].times
        origin = parse_from(spec.from_) if spec.from_ else None
        stated = parse_zone(spec.timezone) if spec.timezone else times.zone
        notes = self._clock_notes(spec, times, origin)
        if times.typical:
            years = self._years(times, origin, one_year)
            channels = [self._in_years(one, years, self._times_in_years) for one in channels]
            notes += (Assumption("a typical year, whose dates stand for any year"),)
            if not stated and times.kind == "local" and self._grid.zone:
                stated = standard_time(self._grid.zone, years[0])
                notes += (Assumption(f"times are taken as standard time, {stated}, all year"),)

        def attempt(zone: tzinfo | None) -> tuple[StepSum, _Result]:
            built = [self._parts(spec, channel, quantity, zone) for channel in channels]
            stepped = StepSum([part for parts, _ in built for part in parts])
            stepped.notes += built[0][1] + notes
            any_day = times.kind == "clock" and stepped.is_one_day
            if origin and origin.date and not (stepped.intervals.dated or any_day):
                raise InputError(
                    f"{spec.file}: `from` names a date, {spec.from_}, but no dates were found in "
                    "the file. Give only a time of day, or add a column of dates."
                )
            return stepped, place(stepped, origin)

        if stated or times.offsets is not None or not self._grid.zone:
            return attempt(stated)
        try:
            return attempt(self._grid.zone)
        except InputError:
            # A file read at another date may be from another zone, so retry with no clock changes.
            if origin and origin.date and not self._aligner.starts_on(origin.date):
                with suppress(InputError):
                    return attempt(None)
            raise

    def _parts(
        self, spec: FileSeries, channel: Channel, quantity: Quantity, zone: tzinfo | None
    ) -> tuple[list[StepSeries], tuple[str, ...]]:
        """A channel's step series, or one for each of its registers, and notes on its labels."""
        times, unit = channel.times, selection.choose_unit(spec, channel, quantity)
        readings = selection.choose_readings(spec, channel, unit)
        cumulative = readings == "cumulative"
        interval = parse_duration(spec.interval) if spec.interval else None
        if times.kind == "none":
            interval = selection.row_interval(spec, channel, self._grid, cumulative)
        label, notes = selection.choose_label(spec, times, quantity, self._grid.zone)
        parts = [channel]
        if cumulative:
            # A register is read at an instant. With a period in each row, that is one of its edges.
            opening = channel.readings or re.search(r"start|begin|open|prev", channel.name, re.I)
            edge = spec.labels or ("start" if opening else "end")
            label, notes = "start", ()
            if times.lengths is not None and not spec.labels:
                notes = (Assumption(f"the running total is taken as read at each period's {edge}"),)
            parts = self._by_group(channel, times.lengths is not None and edge == "end")
        steps = []
        for part in parts:
            intervals = self._intervals(part.times, spec.file, zone, label, interval, cumulative)
            steps.append(self._steps(spec.file, part, intervals, unit, spec.gaps, readings))
        return steps, notes

    def _years(self, times: Times, origin: Stamp | None, one_year: bool) -> range:
        """The calendar years that a typical year must fill, with a margin for time zones."""
        grid = self._grid
        start = to_datetime(origin.date.seconds(None)) if origin and origin.date else grid.start
        if one_year or not is_whole_year(times):
            return range(start.year, start.year + 1)
        margin = timedelta(days=bool(grid.dated or (origin and origin.date)))
        end = start + timedelta(days=2, seconds=grid.slots * grid.slot_seconds)
        return range((start - margin).year, end.year + 1)

    def _clock_notes(self, spec: FileSeries, times: Times, origin: Stamp | None) -> tuple[str, ...]:
        """What is assumed of the file's clock, where that moves the values."""
        if spec.timezone:
            return ()
        if self._grid.zone and times.zone and not times.zone_is_certain:
            return (Assumption(f"times are taken to be in {times.zone}; if not, set `timezone`"),)
        if self._grid.zone and times.kind == "local" and times.row_word == "record":
            note = "times state no zone, and are taken to be the horizon's; if not, set `timezone`"
            return () if times.zone else (Assumption(note),)
        in_utc = str(times.zone) == "UTC" or (
            times.kind == "utc"
            and (times.offsets is None or not np.nan_to_num(times.offsets).any())
        )
        if in_utc and not self._grid.zone:
            note = "times in UTC, and so are the slots; `timezone` sets a local clock"
            return (note if origin else Assumption(note),)
        return ()

    def _record(
        self,
        spec: FileSeries,
        recording: Recording,
        channels: list[Channel],
        quantity: Quantity,
        stepped: StepSum,
        profiles: list[Placed],
        notes: tuple[str, ...],
    ) -> None:
        channel = channels[0]
        notes = (*recording.notes, *stepped.notes, *profiles[0].notes, *notes)
        if spec.unit and channel.unit and parse_unit(spec.unit) != parse_unit(channel.unit):
            notes += (Assumption(f"the file says {channel.unit}, which `unit` overrides"),)
        doubts = sum((profile.doubts for profile in profiles), Doubts())
        for note, seconds in doubts.items():
            about = round(seconds / 60) * 60 if seconds > 600 else seconds
            notes += (Assumption(note.format(show_interval(about))),)
        notes += _implausible(profiles[0].values, quantity, spec.unit or channel.unit or "")
        names = [one.name for one in channels]
        summed = len(names) < 4 and len(spec.columns) == len(names) > len(profiles)
        total = sum(float(profile.values.sum()) for profile in profiles) / len(profiles)
        self.readings.append(
            Reading(
                file=spec.file,
                column=" + ".join(names) if summed or len(names) == 1 else f"{len(names)} columns",
                rows=len(channel.cells),
                interval=show_interval(stepped.intervals.interval),
                unit=spec.unit or ", ".join(dict.fromkeys(c.unit or "" for c in channels)),
                first=profiles[0].first,
                total=total * (self._grid.slot_hours if quantity == "power" else 1),
                quantity=quantity,
                notes=notes,
            )
        )


def _in_years(
    channel: Channel, years: range, lay: Callable[[Times, range], tuple[Times, Ints]]
) -> Channel:
    times, rows = lay(channel.times, years)
    return channel.take(rows, times)


def _by_group(channel: Channel, at_ends: bool) -> list[Channel]:
    """A channel for each register that `where` lists, with the instants of its readings."""
    times = replace(channel.times, lengths=None, groups=None)
    if at_ends and (lengths := channel.times.lengths) is not None and not np.isnan(lengths).all():
        lengths = np.nan_to_num(lengths, nan=float(np.nanmedian(lengths)))
        times = replace(times, seconds=times.seconds + lengths)
    if (groups := channel.times.groups) is None:
        return [replace(channel, times=times)]
    members = (np.flatnonzero(groups == group) for group in np.unique(groups))
    return [channel.take(rows, times.take(rows)) for rows in members]


def _implausible(values: Floats, quantity: Quantity, unit: str) -> tuple[str, ...]:
    """A note on values that suggest a wrong unit. For power, see `household_notes`."""
    if quantity == "temperature" and not (values.min() > -60 and values.max() < 60):
        extreme = values[np.abs(values).argmax()]
        return (Assumption(f"a temperature is {extreme:.0f} °C; check `unit`"),)
    strong_currency = re.search(r"eur|usd|gbp|chf|[$€£]", unit, re.I)
    if quantity == "price" and strong_currency and (usual := np.median(np.abs(values))) > 5:
        return (Assumption(f"prices are about {usual:,.0f} per kWh; check `unit`"),)
    return ()

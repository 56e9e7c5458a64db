"""When cars are plugged in and what they need, and how that is drawn from charging sessions."""

from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints
from common.basics.randomness import KeyedRandom
from common.basics.wording import count
from common.errors import InputError
from common.files.series_spec import parse_from
from common.files.sessions import SessionFile, Sessions, read_sessions
from common.files.text import named_file
from common.files.timestamps.zones import to_datetime, to_seconds
from common.timegrid import DAY_SECONDS, TimeGrid
from common.values.sampler import Sampler


class Stays(NamedTuple):
    slots_left: Ints
    """[car, slot]: slots until it leaves, counting this one, even past the horizon. 0 if away."""
    trip_kwh: Floats
    """[car, slot] or [car, 1]: the energy used on the trip that follows the slot's stay."""
    initial_kwh: Floats


class CarLimits(NamedTuple):
    """A value for each car."""

    departure_kwh: Floats
    min_kwh: Floats
    max_charge_kw: Floats
    charge_efficiency: Floats


def draw_stays(spec: SessionFile, cars: CarLimits, sampler: Sampler) -> Stays:
    """Each car arrives short of `departure_kwh` by what its session stores."""
    grid, slots = sampler.grid, np.arange(sampler.grid.slots)
    sampler.random("sessions")  # Refuses a listed home.
    try:
        path = named_file(sampler.files.base_dir, spec.file)
        sessions = read_sessions(path, spec, grid.zone)
        starts = _starts_by_draw(sessions, spec, grid)
    except InputError as problem:
        raise sampler.error("sessions", problem) from None
    slots_left = np.zeros((sampler.count, grid.slots), dtype=np.int64)
    trip_kwh, initial_kwh = np.zeros(slots_left.shape), cars.departure_kwh.copy()
    free_from, latest = np.zeros(sampler.count, dtype=np.int64), slots_left > 0
    stays = shortened = 0
    recorded_kwh = drawn_kwh = 0.0
    for draw, start in enumerate(starts):
        picks = _without_repeats(np.flatnonzero(~np.isnan(start)), sampler, draw)
        first = np.minimum(_nearest_edge(grid, start[picks]), grid.slots - 1)
        stop = _nearest_edge(grid, (start + sessions.end - sessions.start)[picks])
        stop = np.maximum(stop, first + 1)
        # A car that is still plugged in from the day before makes no new stay.
        made = (first >= free_from) & (start[picks] < _wall_edges(grid)[-1])
        wanted_kwh = made * sessions.energy_kwh[picks]
        fits_kwh = np.minimum(
            cars.max_charge_kw * grid.slot_hours * (stop - first),
            (cars.departure_kwh - cars.min_kwh) / np.maximum(cars.charge_efficiency, 1e-9),
        )
        energy_kwh = np.minimum(wanted_kwh, fits_kwh).clip(0)
        stored_kwh = energy_kwh * cars.charge_efficiency
        initial_kwh -= stored_kwh * (free_from == 0)
        trip_kwh += latest * stored_kwh[:, None]
        inside = made[:, None] & (first[:, None] <= slots) & (slots < stop[:, None])
        slots_left += inside * (stop[:, None] - slots)
        latest, free_from = np.where(made[:, None], inside, latest), np.where(made, stop, free_from)
        stays, shortened = stays + made.sum(), shortened + (energy_kwh < wanted_kwh).sum()
        recorded_kwh, drawn_kwh = recorded_kwh + wanted_kwh.sum(), drawn_kwh + energy_kwh.sum()
    pool = int(np.count_nonzero(~np.isnan(starts[0])))
    sampler.note(
        f"{count(int(stays), 'stay')} of {recorded_kwh:,.2f} kWh in all, drawn from "
        f"{count(pool, 'session')} in {spec.file}"
    )
    if shortened:
        sampler.note(
            f"the energy of {count(int(shortened), 'stay')} does not fit the car's max_charge_kw "
            f"or capacity, so {recorded_kwh - drawn_kwh:,.2f} kWh is left out"
        )
    for note in sessions.notes:
        sampler.note(f"in {spec.file}, {note}")
    return Stays(slots_left, trip_kwh, np.maximum(initial_kwh, cars.min_kwh))


def _starts_by_draw(sessions: Sessions, spec: SessionFile, grid: TimeGrid) -> list[Floats]:
    """For each of a car's draws, where each session would start: NaN if it cannot be drawn.

    Starts are in seconds from the horizon's, on the wall clock.
    """
    length, opening = _wall_edges(grid)[-1], float(grid.clock_seconds[0])
    if spec.from_ is None:
        start = (sessions.start - opening) % DAY_SECONDS
        later_days = range(DAY_SECONDS, int(length), DAY_SECONDS)
    else:
        date, clock, _ = parse_from(spec.from_)
        assert date is not None
        start = sessions.start - date.seconds(None) - (opening if np.isnan(clock) else clock)
        later_days = range(0)
    inside = (start >= 0) & (start < length)
    if not inside.any():
        first, last = map(to_datetime, sessions.start[[0, -1]])
        raise InputError(
            f"no session in {spec.file} starts within the horizon. They start from "
            f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}."
        )
    return [np.where(inside, start, np.nan), *(start + day for day in later_days)]


def _without_repeats(pool: Ints, sampler: Sampler, draw: int) -> Ints:
    """A session for each car. None is drawn twice until all have been drawn."""
    shuffle = KeyedRandom(sampler.seed, f"{sampler.purpose}/sessions", pool).uniform(draw)
    return np.resize(pool[shuffle.argsort()], sampler.count)


def _wall_edges(grid: TimeGrid) -> Floats:
    """The slots' edges on the wall clock, which stands still while an hour repeats."""
    walls = np.array([to_seconds(edge) for edge in grid.edges])
    return np.asarray(np.maximum.accumulate(walls) - walls[0])


def _nearest_edge(grid: TimeGrid, wall: Floats) -> Ints:
    edges = _wall_edges(grid)
    beyond = np.maximum(wall - edges[-1], 0) / grid.slot_seconds
    slots = np.interp(wall, edges, np.arange(len(edges))) + beyond
    return np.asarray(np.floor(slots + 0.5), dtype=np.int64)

"""Typical years: dates with no year, or with each month from another one."""

import calendar
from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

import numpy as np

from common.basics.arrays import Floats, Ints
from common.files.recording import Times
from common.files.timestamps.parsing import ANY_YEAR
from common.files.timestamps.zones import to_seconds
from common.timegrid import DAY_SECONDS

_NEW_YEAR = to_seconds(datetime(ANY_YEAR, 1, 1))
_LEAP_DAY = 59


def as_typical(times: Times, midnights: Floats, *, declared: bool = False) -> Times:
    """The times in `ANY_YEAR` if they are a typical year's, and otherwise as they are.

    With `declared`, as for EPW, any dates are typical unless they run past 31 December.
    """
    dated = ~np.isnan(midnights)
    known = midnights[dated]
    if not len(known):
        return times
    if known.min() >= _NEW_YEAR and known.max() < _NEW_YEAR + 366 * DAY_SECONDS:
        return replace(times, typical=True, midnights=midnights)
    jumps = np.abs(np.diff(known)) > 300 * DAY_SECONDS
    if not (declared or jumps.any()):
        return times
    days = (known // DAY_SECONDS).astype(int).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    firsts = np.datetime64(f"{ANY_YEAR}-01") + months.astype(int) % 12
    moved = (firsts.astype("datetime64[D]") + (days - months)).astype(float) * DAY_SECONDS
    steps = np.diff(moved)
    at_months = np.all(np.diff(firsts)[jumps].astype(int) == 1) and np.all(
        steps[jumps] <= 2 * DAY_SECONDS
    )
    if np.any(steps < 0) or not (declared or at_months):
        return times
    typical = midnights.copy()
    typical[dated] = moved
    seconds = times.seconds - midnights + typical
    return replace(times, seconds=seconds, midnights=typical, typical=True)


def is_whole_year(times: Times) -> bool:
    """Whether a typical year has nearly all its days, so that its end can meet its start."""
    assert times.midnights is not None
    return len(np.unique(times.midnights)) >= 360


def in_years(times: Times, years: Iterable[int]) -> tuple[Times, Ints]:
    """A typical year laid on each of these years, and the reading behind each new time.

    A leap year repeats 28 February if the file has no 29th.
    """
    assert times.midnights is not None
    known = np.flatnonzero(~np.isnan(times.seconds))
    day = (times.midnights[known] - _NEW_YEAR) // DAY_SECONDS
    lacks_leap_day = not np.any(day == _LEAP_DAY) and np.any(day == _LEAP_DAY + 1)
    rows, midnights = [], []
    for year in years:
        if calendar.isleap(year):
            again = known[(day == _LEAP_DAY - 1) & lacks_leap_day]
            picked, days = np.append(known, again), np.append(day, np.full(len(again), _LEAP_DAY))
        else:
            picked, days = known[day != _LEAP_DAY], (day - (day > _LEAP_DAY))[day != _LEAP_DAY]
        order = np.argsort(days, kind="stable")
        rows.append(picked[order])
        midnights.append(to_seconds(datetime(year, 1, 1)) + days[order] * DAY_SECONDS)
    readings, dates = np.concatenate(rows), np.concatenate(midnights)
    seconds = (times.seconds - times.midnights)[readings] + dates
    return replace(times.take(readings), seconds=seconds, midnights=dates), readings

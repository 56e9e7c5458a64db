"""Numbered hours on the days when the clocks change, and typical years."""

from datetime import date, timedelta

import pytest

from common.errors import InputError

MADRID = "Europe/Madrid"
SHORT, LONG = date(2025, 3, 30), date(2025, 10, 26)


def numbered(day, hours):
    rows = [f"{day};{hour};{n % 7 + 1}" for n, hour in enumerate(hours)]
    return ["Fecha;Hora;kWh", *rows, *(f"{day + timedelta(1)};{hour};9" for hour in hours[:2])]


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        (SHORT, [*range(1, 24)]),
        (SHORT, [*range(23)]),
        (SHORT, [1, 2, *range(4, 25)]),
        (SHORT, [0, 1, *range(3, 24)]),
        (LONG, [*range(1, 26)]),
        (LONG, [*range(25)]),
        (LONG, [1, 2, 3, *range(3, 25)]),
        (LONG, [1, 2, 3, 25, *range(4, 25)]),
        (LONG, [f"{hour:02}:00" for hour in range(1, 26)]),
    ],
)
def test_numbered_hours(folder, day, hours):
    found = folder.read(numbered(day, hours), f"{day} 00:00", len(hours) + 1, zone=MADRID)
    assert found == [n % 7 + 1 for n in range(len(hours))] + [9]


@pytest.mark.parametrize(("day", "count"), [(SHORT, 23), (LONG, 25)])
def test_such_a_day_with_no_zone_asks_for_one(folder, day, count):
    lines = numbered(day, range(1, count + 1))
    with pytest.raises(InputError, match="`timezone`"):
        folder.read(lines, f"{day} 00:00", 24)
    assert folder.read(lines, f"{day} 00:00", count + 1, timezone=MADRID)[-1] == 9


DAYS = [date(2001, 1, 1) + timedelta(n) for n in range(365)]


def year(row):
    return [f"{row(day, hour)},{day.month}.{day.day:02}" for day in DAYS for hour in (0, 12)]


@pytest.mark.parametrize(
    "lines",
    [
        ["Month,Day,Hour,kW", *year(lambda d, hour: f"{d.month},{d.day},{hour}")],
        ["time,kW", *year(lambda d, hour: f"{2005 + d.month * 5 % 7}-{d:%m-%d} {hour}:00")],
        ["time,kW", *year(lambda d, hour: f'"{d:%b %d}, {hour}:00"')],
    ],
    ids=["no year", "mixed years", "month names"],
)
def test_a_typical_year_stands_for_any(folder, lines):
    def days(start, count, **options):
        return folder.read(lines, start, count, minutes=1440, **options)

    assert days("2025-12-31 00:00", 2) == [12.31, 1.01]
    assert days("2024-02-28 00:00", 3) == [2.28, 2.28, 3.01]
    assert days("00:00", 1, from_="2030-06-21") == [6.21]
    assert "typical year" in folder.notes
    assert len(days("00:00", 1, each="day")) == 365
    # Summer time does not move the sun.
    assert folder.read(lines, "2025-06-21 00:00", zone=MADRID) == [6.2, 6.21]


def epw(temperatures, zone="1.0"):
    header = [f"LOCATION,Town,-,X,TMY,1,45.0,8.0,{zone},250", "DESIGN CONDITIONS,0"]
    header += ["COMMENTS 1,a;b", "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"]
    rest = ",1.2,94,99870,9999,9999,283,500,0,0"
    return header + [f"1998,7,1,{n + 1},60,?9?9,{t}{rest}" for n, t in enumerate(temperatures)]


def test_epw(folder):
    lines, options = epw([10, 11, 12, 99.9]), {"quantity": "temperature"}
    assert folder.read(lines, "2025-07-01 00:00", **options) == [10, 11]
    assert folder.read(lines, "2025-07-01 02:00", zone="Europe/Rome", **options) == [11, 12]
    assert folder.read(lines, column="global") == [0.5, 0.5]
    with pytest.raises(InputError, match=r"row 8: .*'99\.9'"):
        folder.read(lines, "02:00", **options)
    with pytest.raises(InputError, match="row 1: the time zone is 'x'"):
        folder.read(epw([1, 2], "x"), **options)


def test_temperatures_that_cannot_be(folder):
    with pytest.raises(InputError, match="'-999'"):
        folder.read(["time,°C", "00:00,5", "01:00,-999"], quantity="temperature")
    folder.read(["time,T", "00:00,75", "01:00,80"], quantity="temperature", unit="C")
    assert "80 °C; check `unit`" in folder.notes

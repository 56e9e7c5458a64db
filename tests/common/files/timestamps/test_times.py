"""The spellings of times, what they label, and the clocks that they are on."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from common.errors import InputError

BERLIN = "Europe/Berlin"
HOUR = timedelta(hours=1)


def hours(first, count, zone=BERLIN):
    start = datetime.fromisoformat(first).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    return [(start + hour * HOUR).astimezone(ZoneInfo(zone)) for hour in range(count)]


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.000%z",
        "%Y-%m-%d %H:%M %Z",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M Uhr",
        "%d.%m.%y, %H:%M",
        "%d.%m.%Y %H.%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M:%S %p",
        "%d-%b-%y %H:%M",
        "%A, %B %d, %Y %I %p",
        "%d. Januar %Y %H:%M",
        "%a %b %d %H:%M:%S %Y",
        "%H:%M %d/%m/%Y",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%S",
        "%Y年%m月%d日 %H:%M",
    ],
)
def test_date_spellings(folder, spelling):
    rows = [f"{time:{spelling}};{n}" for n, time in enumerate(hours("2024-01-30", 48))]
    assert folder.read(["time;kW", *rows], "2024-01-30 11:00", 26) == list(range(11, 37))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date,Time", lambda t: f"{t:%Y-%m-%d,%H:%M}"),
        ("Time,Date", lambda t: f"{t.hour}:00,{t:%Y-%m-%d} 00:00:00"),
        ("Date,Start time,End time", lambda t: f"{t:%Y-%m-%d,%H:00,%H:59}"),
        ("End,Start", lambda t: f"{t + HOUR:%Y-%m-%d %H:%M},{t:%Y-%m-%d %H:%M}"),
        ("Date,Hour", lambda t: f"{t:%Y-%m-%d},{t.hour}"),
        ("Date,Hour", lambda t: f"{t:%Y%m%d},{t.hour + 1}"),
        ("Date,Period", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}"),
        ("Year,Month,Day,Hour,Minute", lambda t: f"{t.year},{t.month},{t.day},{t.hour},0"),
        ("Interval End", lambda t: f"{t + HOUR:%Y-%m-%d %H:%M}"),
        ("MTU", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}"),
        ("Date,Time", lambda t: f"{t:%Y-%m-%d,%H:%M}-{t + HOUR:%H:%M}"),
        ("utc_timestamp", lambda t: f"{t.astimezone(UTC):%Y-%m-%d %H:%M}"),
        ("time", lambda t: f"{t.astimezone(ZoneInfo('America/Lima')).isoformat('T', 'minutes')}"),
        ("time", lambda t: f"{t.timestamp():.0f}"),
        ("", lambda t: f"{t.timestamp() * 1000:.0f}"),
        ("", lambda t: f"{45321 + (t.day - 30) + t.hour / 24:.8f}"),
        ("time", lambda t: f"{t:%Y-%m-%d %H:%M}".removesuffix(" 00:00")),
    ],
)
def test_time_layouts(folder, header, cells):
    rows = [f"{cells(time)},{n % 7}" for n, time in enumerate(hours("2024-01-30", 48))]
    found = folder.read([f"{header},kWh", *rows], "2024-01-30 00:00", 48, zone=BERLIN)
    assert found == [n % 7 for n in range(48)]


def test_a_row_for_each_day(folder):
    header = "Meter,Date," + ",".join(f"{hour}:00" for hour in range(1, 25))
    days = [f"7,2024-01-{day}," + ",".join(f"{day}.{h:02}" for h in range(24)) for day in (30, 31)]
    assert folder.read([header, *days], "2024-01-30 23:00", unit="kW") == [30.23, 31]


def test_an_ambiguous_date_needs_the_option(folder):
    lines = ["time,kW", "01/02/2024 00:00,1", "01/02/2024 01:00,2"]
    with pytest.raises(InputError, match=r"row 2: .*01/02/2024.*`date_order` to dmy or mdy"):
        folder.read(lines, "2024-02-01 00:00")
    assert folder.read(lines, "2024-02-01 00:00", date_order="DMY") == [1, 2]
    assert folder.read(lines, "2024-01-02 00:00", date_order="mdy") == [1, 2]


def test_days_that_follow_each_other_settle_the_order(folder):
    lines = ["time,kW", "01/02/2024 23:00,1", "02/02/2024 00:00,2"]
    assert folder.read(lines, "2024-02-01 23:00") == [1, 2]
    assert "order dmy" in folder.notes


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("day", "slots", "zone"),
    [
        ("2024-03-31", 23, BERLIN),
        ("2024-10-27", 25, BERLIN),
        ("2024-11-03", 25, "America/Chicago"),
        ("2024-04-07", 25, "Australia/Sydney"),
    ],
)
@pytest.mark.parametrize("labels", ["start", "end", "end on the start's clock"])
def test_days_when_the_clocks_change(folder, day, slots, zone, labels, newest_first):
    times = hours(day, slots + 1, zone)
    written = {"start": times[:-1], "end": times[1:]}.get(labels, [t + HOUR for t in times[:-1]])
    rows = [f"{time:%Y-%m-%d %H:%M},{n + 1}" for n, time in enumerate(written)]
    lines = ["time,kWh", *(reversed(rows) if newest_first else rows)]
    found = folder.read(lines, f"{day} 00:00", slots, zone=zone, labels=labels.split()[0])
    assert found == list(range(1, slots + 1))


def test_ranges_that_name_the_zone_in_the_repeated_hour(folder):
    edges = ["00:00", "01:00", "02:00 (CEST)", "02:00 (CET)", "03:00", "04:00", "05:00"]
    rows = [f"27/10/2024 {edges[n]} - 27/10/2024 {edges[n + 1]},{n}" for n in range(6)]
    assert folder.read(["MTU,kW", *rows], "2024-10-27 00:00", 6, zone=BERLIN) == list(range(6))


def test_a_repeated_hour_with_no_zone_asks_for_one(folder):
    lines = ["time,kW"] + [f"{t:%F %H:%M},{n}" for n, t in enumerate(hours("2024-10-27", 25))]
    with pytest.raises(InputError, match=r"row 5: .* repeated from row 4.*`timezone`"):
        folder.read(lines, "2024-10-27 00:00", 24)
    assert folder.read(lines, "2024-10-27 00:00", 25, timezone=BERLIN) == list(range(25))
    assert folder.read(lines, "2024-10-27 03:00") == [4, 5]


def test_the_skipped_hour_may_be_filled_with_zeros_only(folder):
    def day(filler):
        return ["time,kW"] + [f"2024-03-31 0{h}:00,{filler if h == 2 else h}" for h in range(6)]

    assert folder.read(day(0), "2024-03-31 01:00", zone=BERLIN) == [1, 3]
    with pytest.raises(InputError, match=r"row 4: .* clocks skip.*`timezone`"):
        folder.read(day(2), "2024-03-31 01:00", zone=BERLIN, gaps="zero")
    assert folder.read(day(2), "2024-03-31 01:00", zone=BERLIN, timezone="+01:00") == [1, 2]
    # Borrowed for another date, the file need not follow the horizon's clock changes.
    assert folder.read(day(2), "2024-06-01 01:00", zone=BERLIN, from_="2024-03-31") == [1, 2]


def test_from_is_on_the_files_clock_unless_it_has_an_offset(folder):
    lines = ["time,kW"] + [f"2024-01-31T0{hour}:00:00Z,{hour}" for hour in range(6)]
    start = "2024-01-31 02:00"
    assert folder.read(lines, start, zone=BERLIN) == [1, 2]
    assert folder.read(lines, start) == [2, 3]
    assert folder.read(lines, start, timezone="UTC+2") == [0, 1]
    assert folder.read(lines, start, zone=BERLIN, from_="2024-01-31 03:00") == [3, 4]
    assert folder.read(lines, start, from_="2024-01-31T03:00-01:00") == [4, 5]


def test_a_days_profile_follows_the_wall_clock(folder):
    lines = ["time,kW"] + [f"{hour}:00,{hour}" for hour in range(24)]
    assert folder.read(lines, "2024-10-27 01:00", 4, zone=BERLIN) == [1, 2, 2, 3]
    assert folder.read(lines, "2024-03-31 01:00", 2, zone=BERLIN) == [1, 3]


@pytest.mark.parametrize("midnight", ["24:00:00", "00:00"])
def test_a_day_that_runs_to_midnight_labels_ends(folder, midnight):
    lines = ["time,mult", "06:00:00,1", "12:00:00,2", "18:00:00,3", f"{midnight},4"]
    assert folder.read(lines, "12:00", 4, minutes=360, unit="kW") == [3, 4, 1, 2]
    assert "end" in folder.notes
    assert folder.read(lines, "12:00", 4, minutes=360, unit="kW", labels="start") == [2, 3, 4, 1]


def test_a_closing_row_at_24_opens_no_interval(folder):
    assert folder.read(["t,kW", "00:00,1", "12:00,2", "24:00,1"], "12:00", minutes=720) == [2, 1]


def test_the_resolution_may_change_midway(folder):
    start = datetime(2025, 9, 29)
    times = [start + n * HOUR for n in range(48)] + [start + n * HOUR / 4 for n in range(192, 384)]
    lines = ["time,kWh"] + [f"{time},1" for time in times]
    assert folder.read(lines, "2025-09-30 22:00", 4) == [1, 1, 4, 4]
    assert "not all equally long" in folder.notes


def test_a_drifting_logger_leaves_no_gaps(folder):
    times = ["00:00:00", "00:15:02", "00:29:59", "00:45:01", "01:00:00"]
    assert folder.read(["time,kWh"] + [f"2024-01-31 {time},1" for time in times], slots=1) == [4]


def test_times_that_cannot_be_read_are_not_ignored(folder):
    with pytest.raises(InputError, match="cannot be read as a time"):
        folder.read(["time,kW", "week 1 00:00,1", "week 1 01:00,2"])
    with pytest.raises(InputError, match="cannot be read as a time"):
        folder.read(["day,time,kW", "3 Smarch 2024x5,00:00,1", "3 Smarch 2024x5,01:00,2"])


def test_a_date_cannot_be_picked_from_a_file_with_none(folder):
    with pytest.raises(InputError, match="no dates were found"):
        folder.read(["time,kW", *["00:00,1", "12:00,2"] * 2], from_="2024-01-31 00:00")
    assert folder.read(["time,kW", "00:00,1", "12:00,2"], from_="2024-01-31 11:00") == [1, 2]

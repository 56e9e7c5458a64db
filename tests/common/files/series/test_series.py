from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from common.basics.validation import validate
from common.errors import InputError
from common.files.series.reader import Reading, SeriesReader
from common.files.series_spec import FileSeries
from common.timegrid import TimeGrid
from gridtide.inputs.schemas import json_schema

DAY = "2024-01-30 00:00"


def series(values, header="time,kW", minutes=60):
    first, step = datetime.fromisoformat(DAY), timedelta(minutes=minutes)
    rows = [f"{first + n * step},{value}" for n, value in enumerate(values) if value is not None]
    return [header, *rows]


@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck), max_examples=60)
@given(
    st.lists(st.integers(-50, 500), min_size=8, max_size=30),
    st.sampled_from([5, 15, 20, 60]),
    st.integers(1, 35),
    st.integers(0, 4),
    st.sampled_from([("W", 1e-3), ("kWh", None), ("EUR/MWh", 1e-3), ("ct/kWh", 1e-2)]),
)
def test_resampling_agrees_with_minute_by_minute_means(folder, values, step, slot, late, unit):
    name, scale = unit
    by_minute = np.repeat(values, step)[late:] * (scale or 60 / step)
    slots = len(by_minute) // slot
    found = folder.read(
        series(values, "time,value", step),
        f"2024-01-30 00:0{late}",
        slots,
        minutes=slot,
        unit=name,
        quantity="price" if "/" in name else "power",
    )
    expected = by_minute[: slots * slot].reshape(slots, slot).mean(axis=1)
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("header", "quantity", "value"),
    [
        ("Load (W)", "power", 0.002),
        ("energy_wh", "power", 0.004),
        ("KWH/hh", "power", 4),
        ("Total [MW]", "power", 2000),
        ("Preis [€/MWh]", "price", 0.002),
        ("price_eur_per_mwh", "price", 0.002),
        ("Unit rate (p/kWh)", "price", 0.02),
        ("Cents incl. VAT per kWh", "price", 0.02),
        ("$/kWh", "price", 2),
    ],
)
def test_units_in_headers(folder, header, quantity, value):
    assert folder.read(series([2, 2], f"time,{header}", 30), slots=1, quantity=quantity) == [value]


def test_units_in_a_row_or_a_column_of_their_own(folder):
    assert folder.read(["time,load", ",W", *series([500, 250])[1:]]) == [0.5, 0.25]
    assert folder.read(series(["500,Wh", "250,Wh"], "time,usage,UNITS")) == [0.5, 0.25]


@pytest.mark.parametrize(
    ("header", "cells", "options", "message"),
    [
        ("time,load", "1", {}, "does not state its unit. Set `unit`"),
        ("time,kW", "1", {"quantity": "price"}, "a price is needed"),
        ("time,a,b", "1,2", {"unit": "kW"}, "`column` to one of 'a', 'b'"),
        ("time,solar kW,load", "1,2", {"unit": "kW"}, "`column` to one of"),
        ("time,kW", "1", {"from_": "2025-01-01"}, "runs from 2024-01-30 00:00 to .* `from`"),
        ("time,kW", "1", {"from_": "2024-01-29 23:00"}, "`labels: end`"),
    ],
)
def test_what_is_open_is_asked_for(folder, header, cells, options, message):
    with pytest.raises(InputError, match=message):
        folder.read(series([cells] * 2, header), **options)


def test_the_quantity_picks_the_column(folder):
    lines = series(["1,50,ok", "2,60,ok"], "time,Use (kWh),Price (EUR/MWh),Status")
    assert folder.read(lines) == [1, 2]
    assert folder.read(lines, quantity="price") == [0.05, 0.06]


def test_a_price_export_with_all_its_quirks(folder):
    lines = [
        "\ufeffDatum von;Datum bis;Nordland [€/MWh] Original;Südland [€/MWh] Original",
        "31.03.2024 00:00;31.03.2024 01:00;1.020,50;-",
        "31.03.2024 01:00;30.03.2024 02:00;-3,25;-",
        "31.03.2024 03:00;31.03.2024 04:00;7,00;1,00",
    ]
    options = {"zone": "Europe/Berlin", "quantity": "price"}
    found = folder.read(lines, "2024-03-31 00:00", 3, column="nordland", **options)
    assert found == [1.0205, -0.00325, 0.007]
    with pytest.raises(InputError, match=r"row 2: .* has no value \('-'\)"):
        folder.read(lines, "2024-03-31 00:00", 3, column="süd", **options)


def test_what_was_read_is_recorded(folder):
    lines = ["Account,12345", "Exported,2024-02-01", "", *series([1, 2, 3, 4], ",GC", 30), "Sum,10"]
    folder.read(lines, "12:00", column="gc", unit="kW", from_=DAY)
    note = "skipped row 9, with no readable time"
    assert folder.reader.readings == [
        Reading("data.csv", "GC", 5, "30min", "kW", DAY, 5.0, "power", (note,))
    ]


def test_doubts_are_noted(folder):
    folder.read(series(range(30), "time,kWh"), unit="Wh")
    for note in ("`unit` overrides", "running total", "first day is used"):
        assert note in folder.notes


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (None, "row 5: there is a gap from 2024-01-30 03:00 to 2024-01-30 05:00, after row 4"),
        ("", "row 5: 'kW' has no value"),
        ("err", r"row 5: 'kW' is not a usable number \('err'\)"),
    ],
)
def test_gaps_matter_only_where_the_horizon_needs_them(folder, fault, message):
    lines = series([1, 1, 2, fault, fault, 5, 1, 1])
    assert folder.read(lines, "01:00") == [1, 2]
    assert folder.read(lines, "05:00") == [5, 1]
    with pytest.raises(InputError, match=f"data.csv, {message}.*`gaps`"):
        folder.read(lines, "02:00")
    for gaps, filled in {"zero": [0, 0], "hold": [2, 2], "interpolate": [3, 4]}.items():
        assert folder.read(lines, "03:00", gaps=gaps) == filled
        assert "filled 2h" in folder.notes


def test_frequent_gaps_do_not_pass_for_the_interval(folder):
    with pytest.raises(InputError, match="gap from 2024-01-30 02:00"):
        folder.read(series([1, 2, None, 3, None, 3]), slots=4)


def test_a_bad_time_is_named(folder):
    lines = series([1] * 6)
    lines[3] = "2024-01-32 02:00,1"
    with pytest.raises(InputError, match="row 4: '2024-01-32 02:00' cannot be read as a time"):
        folder.read(lines, slots=4)


def test_overlapping_downloads_are_joined(folder):
    assert folder.read(series([1, 2, 3]) + series([None, 2, 3, 4])[1:], slots=4) == [1, 2, 3, 4]


def test_a_tariff_of_uneven_periods(folder):
    options = {"quantity": "price", "minutes": 120}
    ranges = ["from,to,$/kWh", "07:00,22:00,3", "22:00,07:00,1"]
    assert folder.read(ranges, "04:00", 3, **options) == [1, 2, 3]
    changes = ["time,$/kWh", "00:00,1", "07:00,3", "22:00,1"]
    assert folder.read(changes, "04:00", 3, gaps="hold", **options) == [1, 2, 3]


def test_one_dated_day_wraps_round_an_undated_horizon_only(folder):
    lines = series(range(24))
    assert folder.read(lines, "23:00") == [23, 0]
    with pytest.raises(InputError, match="the horizon runs to 2024-01-31 01:00"):
        folder.read(lines, "2024-01-30 23:00")


def test_part_of_a_day_does_not_wrap(folder):
    with pytest.raises(InputError, match="runs from 08:00 to 10:00"):
        folder.read(["time,kW", "08:00,1", "09:00,2"], "09:00")


def test_a_file_with_no_times(folder):
    assert folder.read("1.5\n2\n", "08:00", unit="kW") == [1.5, 2]
    assert folder.read("slot,kW\n0,5\n1,7\n", "08:00") == [5, 7]
    assert folder.read("0,5\n1,5\n", unit="kW", decimal=",") == [0.5, 1.5]
    assert folder.read("kWh\n1\n2\n3\n4\n", "08:00", interval="30min") == [3, 7]
    with pytest.raises(InputError, match=r"4 rows for 2 slots.*`interval`"):
        folder.read("kWh\n1\n2\n3\n4\n")
    with pytest.raises(InputError, match=r"row 4: .* empty row"):
        folder.read("kWh\n1\n2\n\n3\n4\n", interval="30min")


def test_each_complete_day_from_the_horizons_time_of_day(folder):
    values = [None if n == 40 else n for n in range(4 * 24)]
    days = folder.read(series(values), "12:00", 24, each="day")
    assert days == [list(range(12, 36)), list(range(60, 84))]
    assert "2 days to draw from; skipped 1" in folder.notes
    assert folder.read(series(values), "12:00", 24, each="day", from_="2024-02-01") == days[1:]


def test_each_complete_column(folder):
    lines = series(["1,3,,ok,9", "2,4,5,ok,9"], "time,home a,home b,home c,status,total")
    assert folder.read(lines, each="column", unit="kW") == [[1, 2], [3, 4], [9, 9]]
    assert folder.read(lines, each="column", unit="kW", column="Home") == [[1, 2], [3, 4]]
    assert "skipped 'home c'" in folder.notes


def test_a_file_is_parsed_once(folder):
    path = folder.write(series(["1,3", "2,4"], "time,a kW,b kW"))
    reader = SeriesReader(folder.path, TimeGrid(datetime(2001, 1, 1), 2, 3600))
    reader.read(FileSeries(file="data.csv", column="a"), "power")
    path.unlink()
    assert reader.read(FileSeries(file="./data.csv", column="b"), "power").tolist() == [3, 4]


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("unit", "kVA"),
        ("from", "01/02/2024"),
        ("from", "2024-02-30"),
        ("timezone", "Mars/Olympus"),
        ("interval", "15"),
        ("interval", "500ms"),
        ("gaps", "guess"),
    ],
)
def test_bad_options(key, value):
    with pytest.raises(InputError, match=f"street.yaml, {key}: .*{value}"):
        validate(FileSeries, {"file": "a.csv", key: value}, "street.yaml")


def test_the_schema_describes_every_key():
    keys = json_schema("scenario")["$defs"]["FileSeries"]["properties"]
    assert "from" in keys
    assert all(key["description"] for key in keys.values())

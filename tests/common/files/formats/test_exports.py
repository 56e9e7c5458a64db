"""Exports in the layouts of real meters, portals and markets, each holding the same known day."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from common.errors import InputError

BERLIN = "Europe/Berlin"
HOUR = timedelta(hours=1)
VALUES = [(7 * hour) % 23 + 1 for hour in range(24)]
LOCAL = [datetime(2025, 6, 20, hour, tzinfo=ZoneInfo(BERLIN)) for hour in range(24)]
DAY = list(zip(LOCAL, VALUES, strict=True))


def utc(time, form="%Y-%m-%dT%H:%M:%SZ"):
    return time.astimezone(UTC).strftime(form)


def millis(time):
    return int(time.timestamp() * 1000)


def each(row):
    return [row(time, value) for time, value in DAY]


def several(rows):
    return [row for some in each(rows) for row in some]


def read(folder, content, **options):
    return folder.read(content, "2025-06-20 00:00", 24, **{"zone": BERLIN} | options)


def tibber(time, value):
    return {"total": value + 9, "energy": value, "startsAt": time.isoformat(), "level": "NORMAL"}


MWH = {"unit": "EUR/MWh"}
PRICE_JSON = {
    "aWATTar": (
        {
            "object": "list",
            "data": each(
                lambda t, v: {
                    "start_timestamp": millis(t),
                    "end_timestamp": millis(t + HOUR),
                    "marketprice": v,
                    "unit": "Eur/MWh",
                }
            ),
        },
        {},
    ),
    "Energy-Charts": (
        {"unix_seconds": [millis(t) // 1000 for t in LOCAL], "price": VALUES, "unit": "EUR / MWh"},
        {},
    ),
    "Octopus": (
        {
            "count": 24,
            "next": None,
            "results": each(
                lambda t, v: {
                    "value_exc_vat": v / 11,
                    "value_inc_vat": v / 10,
                    "valid_from": utc(t),
                    "valid_to": utc(t + HOUR),
                    "payment_method": None,
                }
            )[::-1],
        },
        {"column": "value_inc_vat", "unit": "p/kWh"},
    ),
    "Tibber": (
        {
            "data": {
                "homes": [
                    {
                        "priceInfo": {
                            "current": tibber(LOCAL[3], 99),
                            "today": each(tibber)[:10],
                            "tomorrow": each(tibber)[10:],
                        }
                    }
                ]
            }
        },
        {"column": "energy"} | MWH,
    ),
    "Nord Pool": (
        {
            "deliveryDateCET": "2025-06-20",
            "version": 3,
            "deliveryAreas": ["NO1", "NO2"],
            "multiAreaEntries": each(
                lambda t, v: {
                    "deliveryStart": utc(t),
                    "deliveryEnd": utc(t + HOUR),
                    "entryPerArea": {"NO1": v, "NO2": 5},
                }
            ),
            "blockPriceAggregates": [
                {"deliveryStart": utc(t), "averagePricePerArea": {"NO1": {"average": 4}}}
                for t in LOCAL[::8]
            ],
            "currency": "EUR",
        },
        {"column": "NO1"} | MWH,
    ),
    "Energi Data Service": (
        {
            "total": 48,
            "records": several(
                lambda t, v: [
                    {
                        "HourDK": f"{t:%FT%T}",
                        "HourUTC": utc(t, "%FT%T"),
                        "PriceArea": area,
                        "SpotPriceDKK": 7.5 * price,
                        "SpotPriceEUR": price,
                    }
                    for area, price in (("DK2", 1), ("DK1", v))
                ]
            )[::-1],
        },
        {"column": "SpotPriceEUR", "where": {"PriceArea": "DK1"}} | MWH,
    ),
    "SMARD": (
        {
            "meta_data": {"version": 1, "created": millis(LOCAL[0])},
            "series": [*each(lambda t, v: [millis(t), v]), [millis(LOCAL[-1] + HOUR), None]],
        },
        MWH,
    ),
    "EIA": (
        {
            "response": {
                "frequency": "hourly",
                "data": each(
                    lambda t, v: {
                        "period": utc(t + HOUR, "%FT%H"),
                        "respondent": "X",
                        "value": str(v / 10),
                        "value-units": "cents per kilowatt-hour",
                    }
                ),
            }
        },
        {"timezone": "UTC", "labels": "end"},
    ),
    "ComEd": (
        each(lambda t, v: {"millisUTC": str(millis(t)), "price": str(v / 10)})[::-1],
        {"unit": "c/kWh"},
    ),
    "a unit in the key": (
        each(
            lambda t, v: {
                "SEK_per_kWh": 1,
                "EUR_per_kWh": v / 1000,
                "EXR": 11.2,
                "time_start": t.isoformat(),
                "time_end": (t + HOUR).isoformat(),
            }
        ),
        {"column": "EUR"},
    ),
    "series within records": (
        {
            "included": [
                {
                    "type": kind,
                    "attributes": {
                        "values": each(
                            lambda t, v, more=more: {"value": v + more, "datetime": t.isoformat()}
                        )
                    },
                }
                for kind, more in (("PVPC", 50), ("Spot", 0))
            ]
        },
        {"where": {"type": "spot"}} | MWH,
    ),
    "starts a second late": (
        each(
            lambda t, v: {
                "date": f"{t:%F}",
                "nemTime": (t + HOUR).isoformat(),
                "startTime": utc(t + timedelta(seconds=1)),
                "endTime": utc(t + HOUR),
                "perKwh": v / 10,
            }
        ),
        {"unit": "c/kWh"},
    ),
    "a list for each area": (
        {
            "data": {
                area: each(lambda t, v, n=n: {"timestamp": millis(t) // 1000, "price": v * n})
                for area, n in (("ee", 2), ("fi", 1))
            }
        },
        {"where": {"list": "fi"}} | MWH,
    ),
    "a start and a resolution": (
        {"start": utc(LOCAL[0] - HOUR), "resolution": "PT1H", "values": [5, *VALUES]} | MWH,
        {},
    ),
    "an end beside a range": (
        each(
            lambda t, v: {
                "dtime": f"{t + HOUR:%F %T}",
                "period": f"{t:%R} - {t + HOUR:%R}",
                "rce": v,
            }
        ),
        MWH,
    ),
    "keyed by time": ({"price": {t.isoformat(): v for t, v in DAY}}, MWH),
    "pandas, split": (
        {
            "columns": ["a", "b"],
            "index": list(map(millis, LOCAL)),
            "data": each(lambda t, v: [0.5, v]),
        },
        {"column": "b"} | MWH,
    ),
    "a date beside the hours": (
        {"date": "2025-06-20", "hours": each(lambda t, v: {"hour": t.hour, "price": v})},
        MWH,
    ),
    "a list for each day": (
        [{"day": "2025-06-19", "prices": [1] * 24}, {"day": "2025-06-20", "prices": VALUES}],
        MWH,
    ),
}


@pytest.mark.parametrize("source", PRICE_JSON)
def test_price_json(folder, source):
    document, options = PRICE_JSON[source]
    found = read(folder, json.dumps(document), quantity="price", **options)
    assert found == pytest.approx([value / 1000 for value in VALUES])
    # With any key left out, the answer is the same, or there is an error that names the key.
    for key in options.keys() - {"timezone", "labels"}:
        rest = {other: options[other] for other in options if other != key}
        try:
            assert read(folder, json.dumps(document), quantity="price", **rest) == found
        except InputError as error:
            assert f"`{key}`" in str(error)


def market_document(*series):
    return (
        '<?xml version="1.0"?><Publication_MarketDocument xmlns="urn:iec62325">'
        f"{''.join(series)}</Publication_MarketDocument>"
    )


def market_series(prices, curve="A03", resolution="PT60M"):
    points = "".join(
        f"<Point><position>{at}</position><price.amount>{price}</price.amount></Point>"
        for at, price in prices.items()
    )
    return (
        "<TimeSeries><currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH"
        f"</price_Measure_Unit.name><curveType>{curve}</curveType><Period><timeInterval><start>"
        "2025-06-19T22:00Z</start><end>2025-06-20T22:00Z</end></timeInterval><resolution>"
        f"{resolution}</resolution>{points}</Period></TimeSeries>"
    )


def test_entsoe_leaves_out_repeated_prices_under_a03_only(folder):
    prices = {1: 10, 2: -20, 5: 30}
    found = read(folder, market_document(market_series(prices)), quantity="price")
    assert found == [0.01, -0.02, -0.02, -0.02] + [0.03] * 20
    assert folder.notes == "ENTSO-E"
    with pytest.raises(InputError, match="point 3: 'price' has no value"):
        read(folder, market_document(market_series(prices, "A01")), quantity="price")


def test_entsoe_at_two_resolutions_asks_for_one(folder):
    text = market_document(market_series({1: 10}), market_series({1: 10, 2: 50}, "A03", "PT15M"))
    with pytest.raises(InputError, match=r'where: \{"resolution": "PT60M"\}'):
        read(folder, text, quantity="price")
    assert read(folder, text, quantity="price", where={"resolution": "PT15M"})[:2] == [0.04, 0.05]


def test_an_api_s_error_is_passed_on(folder):
    reason = "<Reason><code>999</code><text>No matching data found</text></Reason>"
    with pytest.raises(InputError, match="No matching data found"):
        read(folder, market_document(reason).replace("Publication", "Acknowledgement"))
    with pytest.raises(InputError, match=r"no list of numbers.*Not found"):
        read(folder, '{"detail": "Not found."}')


def span(time, form, between=" - "):
    return f"{time:{form}}{between}{time + HOUR:{form}}"


def wide(first, names, cells="20/06/2025"):
    return [",".join([first, *names]), ",".join([cells, *map(str, VALUES)])]


PRICE = {"quantity": "price", "unit": "EUR/kWh"}
KWH = {"unit": "kWh"}
TABLES = {
    "ENTSO-E": (
        [
            '"MTU (UTC)","Area","Sequence","Day-ahead Price (EUR/kWh)","Intraday Period (UTC)",'
            '"Intraday Price (EUR/kWh)"',
            *several(
                lambda t, v: [
                    f'"{span(t.astimezone(UTC), "%d/%m/%Y %T")}","BZN|DE-LU","Sequence {n}",'
                    f'"{v * n}","",""'
                    for n in (1, 2)
                ]
            ),
        ],
        {"quantity": "price", "where": {"Sequence": "Sequence 1"}},
    ),
    "ENTSO-E, saved again": (
        [
            "MTU (EET/EEST),Area,Price",
            *each(lambda t, v: f"{span(t + HOUR, '%d/%m/%Y %T')},BZN|FI,{v}"),
        ],
        PRICE,
    ),
    "Nord Pool, hours as ranges": (
        [
            "Date;Hours;Oslo",
            *each(lambda t, v: f"{t:%d-%m-%Y};{span(t, '%H', chr(160) + '- ')};{v}"),
        ],
        PRICE,
    ),
    "NYISO, a column of zones": (
        ["Time Stamp,Time Zone,LBMP", *each(lambda t, v: f"{t - 6 * HOUR:%m/%d/%Y %R},EDT,{v}")],
        PRICE,
    ),
    "ERCOT, quarters of hours": (
        [
            "DeliveryDate,DeliveryHour,DeliveryInterval,Price",
            *several(
                lambda t, v: [f"{t:%m/%d/%Y},{t.hour + 1},{q},{v + q - 2.5}" for q in (1, 2, 3, 4)]
            ),
        ],
        PRICE | {"column": "Price"},
    ),
    "AEMO, ends with no word for it": (
        ["REGION,SETTLEMENTDATE,MW", *each(lambda t, v: f"NSW1,{t + HOUR:%Y/%m/%d %T},{v / 1000}")],
        {},
    ),
    "Enedis": (
        [
            "Identifiant PRM;Date de debut;Date de fin;Unite",
            "0123;20/06/2025;21/06/2025;W",
            "Horodate;Valeur",
            *each(lambda t, v: f"{(t + HOUR).isoformat()};{v * 1000}"),
        ],
        {"unit": "W"},
    ),
    "Datadis": (
        [
            "CUPS;Fecha;Hora;Consumo_kWh",
            *each(lambda t, v: f'"ES00";"{t:%Y/%m/%d}";"{t.hour + 1:02}:00";"{v},000"'),
        ],
        {},
    ),
    "ESB, newest first": (
        [
            "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
            *several(
                lambda t, v: [
                    f"100,007,{value},Active {way} Interval (kW),{t + HOUR:%d-%m-%Y %R}"
                    for way, value in (("Import", v), ("Export", 0.5))
                ]
            )[::-1],
        ],
        {"unit": "kW", "where": {"Read Type": "Active Import Interval (kW)"}},
    ),
    "PG&E": (
        [
            "Name,A B",
            "Account Number,123",
            "",
            "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,NOTES",
            *each(lambda t, v: f"Electric usage,{t:%F,%H:00,%H:59},{v},kWh,"),
        ],
        {},
    ),
    "SCE, a no-break space": (
        ["Period,kWh", *each(lambda t, v: f'"{span(t, "%F %T", chr(160) + "to ")}","{v}"')],
        {},
    ),
    "Fingrid": (
        [
            "Mittauspiste;Resoluutio;Unit;Alkuaika;Määrä",
            *each(lambda t, v: f"FI6430;PT1H;kWh;{utc(t)};{v},000000"),
        ],
        {},
    ),
    "a title with dates and the unit": (
        [
            "Report",
            "First day;2025-06-20",
            "Last day;2025-06-21",
            "Unit;kW",
            "",
            "Meter;Date;Time;Load;State",
            *each(lambda t, v: f"0001;{t:%Y/%m/%d;%R};{v};Real"),
        ],
        {"column": "Load"},
    ),
    "a zone in the title": (
        ["Time zone: UTC", "time,kW", *each(lambda t, v: f"{utc(t, '%F %R')},{v}")],
        {},
    ),
    "the time of the update comes first": (
        ["updated,time,kW", *each(lambda t, v: f"{t + 30 * HOUR:%F %R},{t:%F %R},{v}")],
        {},
    ),
    "23:59 for midnight": (
        [
            "date,time,kW",
            *each(lambda t, v: f"{t:%F},{t.hour + 1}:00,{v}".replace("24:00", "23:59")),
        ],
        {},
    ),
    "names over units": (
        ["Date,Heat pump,Cooker", ",Power (kW),Power (kW)", *each(lambda t, v: f"{t:%F %R},{v},1")],
        {"column": "heat pump"},
    ),
    "merged cells over names": (
        [",Jan,,Jun,", "[kWh],SA,WT,SA,WT", *each(lambda t, v: f"{span(t, '%R', '-')},1,2,3,{v}")],
        {"column": "Jun WT"},
    ),
    "pandas, two levels": (
        ["home,a,a,b", "what,use,pv,use", "time,,,", *each(lambda t, v: f"{t:%F %R},1,2,{v}")],
        KWH | {"column": "b use"},
    ),
    "one name twice": (
        ["time,kW,kW", *each(lambda t, v: f"{t:%F %R},1,{v}")],
        {"column": "column 3"},
    ),
    "tariff columns in different units": (
        ["time,T1 (Wh),T2 (kWh)", *each(lambda t, v: f"{t:%F %R},250,{v - 0.25}")],
        {"column": ["T1", "T2"]},
    ),
    "InfluxDB": (
        [
            "_start,_stop,_time,kW",
            *each(lambda t, v: f"{utc(LOCAL[0])},{utc(LOCAL[9])},{utc(t)},{v}"),
        ],
        {},
    ),
    "SMA": (
        [
            ";Total yield;Power",
            ";Counter;Analog",
            "dd.MM.yyyy HH:mm;kWh;kW",
            *each(lambda t, v: f"{t:%d.%m.%Y %R};7;{v}"),
        ],
        {"column": "Power"},
    ),
    "OMIE": (
        ["MARGINALPDBC;", *each(lambda t, v: f"2025;06;20;{t.hour + 1};{v};"), "*"],
        PRICE,
    ),
    "a zone in a sentence": (
        [
            "# Units: time in UTC, local_time in Europe/Berlin",
            "time,local_time,kW",
            *each(lambda t, v: f"{utc(t, '%F %R')},{t:%F %R},{v}"),
        ],
        {},
    ),
    "a zone over the values": (["time,kW (UTC)", *each(lambda t, v: f"{utc(t, '%F %R')},{v}")], {}),
    "a date in its first row only": (
        ["Date,Time,kWh", *each(lambda t, v: f"{'' if t.hour else t.date()},{t:%R},{v}")],
        {},
    ),
    "timestamps as headers": (
        [*wide("entity_id,unit", map(utc, LOCAL), "a,kWh"), "b,kWh" + ",1" * 24],
        {"where": {"entity_id": "a"}},
    ),
    "MISO, with no date": (
        [*wide("Node", [f"HE {n + 1}" for n in range(24)], "A"), "B" + ",1" * 24],
        PRICE | {"where": {"Node": "A"}},
    ),
    "numbers as a spreadsheet rewrites them": (
        [
            "Month,Day,Hour (0-23),kW",
            "-,-,-,-",
            *(f"6.0,{day}e+01,{t.hour},{v * day / 2}" for day in (1.9, 2) for t, v in DAY),
            "Total,,552,1",
        ],
        {"zone": None},
    ),
    "days as Excel counts them": (wide("Date", [f"H{n + 1}" for n in range(24)], "45828"), KWH),
    "H1 to H24": (wide("Date", [f"H{n + 1}" for n in range(24)]), KWH),
    "0 to 23": (wide("Date", map(str, range(24))), KWH),
    "a 25th hour of zeros": (
        [
            f"{row},{last}"
            for row, last in zip(wide("Data", map(str, range(1, 25))), (25, 0), strict=True)
        ],
        KWH,
    ),
    "Ausgrid": (
        [
            *wide(
                "Customer,Category,date",
                [f"{(n + 1) % 24}:00" for n in range(24)],
                "1,GC,20/06/2025",
            ),
            "1,GG,20/06/2025" + ",0.5" * 24,
        ],
        KWH | {"where": {"Customer": 1, "Category": "GC"}},
    ),
    "PVGIS": (
        [
            "Slope: 30 deg.",
            "time,P,T2m",
            *each(lambda t, v: f"{utc(t, '%Y%m%d:%H10')},{v}000,9"),
            "",
            "P: PV system power (W)",
            "T2m: 2-m air temperature (degree Celsius)",
        ],
        {},
    ),
    "Open-Meteo": (
        [
            "latitude,longitude,utc_offset_seconds,timezone",
            "52.5,13.4,0,GMT",
            "",
            "time,temperature_2m (°F)",
            *each(lambda t, v: f"{utc(t, '%FT%R')},{v * 1.8 + 32:.1f}"),
        ],
        {"quantity": "temperature"},
    ),
    "DWD": (
        [
            "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;eor",
            *each(lambda t, v: f"   44;{utc(t, '%Y%m%d%H')};  3;  {v}.0;eor"),
        ],
        {"quantity": "temperature", "column": "TT_TU", "unit": "C", "timezone": "UTC"},
    ),
    "EnergyPlus, with no year": (
        ["Date/Time,Load [kW]", *each(lambda t, v: f" 06/20  {t.hour + 1:02}:00:00,{v}")],
        {"zone": None},
    ),
}


@pytest.mark.parametrize("source", TABLES)
def test_tables(folder, source):
    lines, options = TABLES[source]
    assert read(folder, lines, **options) == pytest.approx(VALUES)
    if "where" in options:
        with pytest.raises(InputError, match="Set `where`"):
            read(folder, lines, **options | {"where": None})


def test_columns_numbered_like_hours_are_homes_if_rows_have_times(folder):
    lines = ["time," + ",".join(map(str, range(1, 25)))]
    lines += each(lambda t, v: f"{t:%F %R}" + f",{v}" * 24)
    assert read(folder, lines, column="7", unit="kW") == VALUES


def test_sensors_that_share_no_time_are_not_mixed(folder):
    lines = ["entity_id,state,last_changed"]
    lines += each(lambda t, v: f"sensor.a,{v},{utc(t)}")
    lines += each(lambda t, v: f"sensor.b,0,{utc(t + HOUR / 2)}")
    with pytest.raises(InputError, match=r'where: \{"entity_id": "sensor\.a"\}'):
        read(folder, lines, unit="kW")
    assert read(folder, lines, unit="kW", where={"entity_id": "sensor.a"}) == VALUES
    with pytest.raises(InputError, match=r"no row has 'c'.*'sensor\.a', 'sensor\.b'"):
        read(folder, lines, unit="kW", where={"entity_id": "c"})


def test_a_few_readable_times_do_not_pass_for_the_series(folder):
    lines = ["time,kWh", *each(lambda t, v: f"{t:%F %R}{'' if t.hour % 2 else ' ?'},{v}")]
    with pytest.raises(InputError, match=r"read as a time|no readable time"):
        folder.read(lines, "2025-06-20 01:00")


def test_prices_from_one_to_midnight_keep_their_start_labels(folder):
    lines = ["time,EUR/kWh", *each(lambda t, v: f"{t + HOUR:%F %R},{v}")]
    assert folder.read(lines, "2025-06-20 01:00", 24, quantity="price") == VALUES
    assert "set `labels`" in folder.notes


@pytest.mark.parametrize(
    ("header", "tags", "quantity", "offered"),
    [
        ("meter,kW", ("a", "b"), "power", True),
        ("area,EUR/MWh", ("a", "b"), "price", False),
        ("unit,value", ("Wh", "W"), "power", False),
    ],
)
def test_a_sum_is_offered_only_for_rows_that_add_up(folder, header, tags, quantity, offered):
    rows = [f"{t:%Y-%m-%d %H:%M},{tag},{n}" for n, tag in enumerate(tags) for t in LOCAL]
    with pytest.raises(InputError, match="Set `where`") as refusal:
        read(folder, [f"time,{header}", *rows], quantity=quantity)
    assert ("add up" in str(refusal.value)) == offered


def test_obis_codes_are_no_dates(folder):
    codes = {"1.7.0": 3, "2.7.0": 5}
    rows = [f"{code},{t:%Y-%m-%d %H:%M},{kw}" for t in LOCAL for code, kw in codes.items()]
    with pytest.raises(InputError, match=r'where: \{"obis": "1.7.0"\}'):
        read(folder, ["obis,time,kW", *rows])
    assert set(read(folder, ["obis,time,kW", *rows], where={"obis": "2.7.0"})) == {5}

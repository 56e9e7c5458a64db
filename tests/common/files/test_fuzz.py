"""Whatever is done to a file, reading it gives finite values or an InputError."""

import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from common.errors import InputError
from common.files.documents import read_document

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
fuzz = settings(
    derandomize=True, deadline=None, suppress_health_check=list(HealthCheck), max_examples=500
)

READING = (
    "<IntervalReading><timePeriod><duration>3600</duration><start>{}</start></timePeriod>"
    "<value>5</value></IntervalReading>"
)
SERIES = [
    "time,kW\n" + "".join(f"2024-10-27 0{hour}:00,1.5\n" for hour in (0, 1, 2, 2, 3)),
    "von;bis;kWh\n" + "".join(f"27.10.2024 0{h}:00;27.10.2024 0{h + 1}:00;1,5\n" for h in range(3)),
    "Date,Hour,a (W),b (W)\n10/27/24,1,5,6\n10/27/24,2,5,6\n10/27/24,3,5,6\n",
    "time,kW\n2024-10-27T00:00+02:00,1\n2024-10-27T01:00+02:00,2\n",
    "time,kW\n1729980000,1\n1729983600,2\n1729987200,3\n",
    "t,kW\n08:00,1\n16:00,2\n24:00,3\n",
    "t,kW\n00:00 - 12:00,1\n12:00 - 00:00,2\n",
    "kW\n1\n2\n",
    "100,NEM12\n200,N,E1,1,E1,N1,S,kWh,360,\n300,20241027,1,2,3,4,V\n400,4,4,N\n900\n",
    "<feed><entry><LocalTimeParameters><tzOffset>3600</tzOffset><dstOffset>3600</dstOffset>"
    "<dstStartRule>3E0E2000</dstStartRule><dstEndRule>AE0E3000</dstEndRule></LocalTimeParameters>"
    "<ReadingType><uom>72</uom><powerOfTenMultiplier>0</powerOfTenMultiplier></ReadingType>"
    f"{READING.format(1729980000)}{READING.format(1729983600)}</entry></feed>",
]
POINT = "<Point><position>{}</position><price.amount>5.5</price.amount></Point>"
STRUCTURED = [
    '{"unit":"kW","data":[{"start":"2024-10-27T00:00+02:00","v":1,"a":{"b":null}},\n'
    '{"start":"2024-10-27T01:00+02:00","v":2,"a":{"b":[]}}]}',
    '{"unix_seconds":[1729980000,1729983600],"kWh":[1,2],"units":{"kWh":"Wh"}}',
    '{"columns":["time","kW"],"series":[[1729980000000,1],[1729983600000,2]]}',
    '{"kW":{"2024-10-27 00:00":1,"2024-10-27 01:00":2}}',
    "<GL_MarketDocument><TimeSeries><curveType>A03</curveType><Period><start>2024-10-26T22:00Z"
    "</start><end>2024-10-27T04:00Z</end><resolution>PT60M</resolution>"
    f"{POINT.format(1)}{POINT.format(3)}</Period></TimeSeries></GL_MarketDocument>",
    "LOCATION,a,,,,,45,8,1,250\nDATA PERIODS,1,1\n"
    + "".join(f"1998,10,27,{hour},0,?,5.5,1,9,9,9,9,9,100,0,0\n" for hour in (1, 2, 3)),
    "time,tariff,kWh\n" + "".join(f"0{h}:00,{t},70{h}\n" for h in range(3) for t in "ab"),
    "Month,Day,Hour,kWh\n10,27,0,700\n10,27,1,701\n10,27,2,0\n10,27,3,1\n",
    "Date," + ",".join(f"H{h}" for h in range(1, 26)) + "\n2024-10-27" + ",1" * 25,
]
DOCUMENTS = [
    "a: &x {b: [1, 2.5], c: '3'}\nd:\n  - <<: *x\n    e: |\n      text\n",
    '{"a": [1, 2.5e3, {"b": null}], "c": "\\u00e9"}',
]
PIECES = [
    *",;:.-/\"'\t\n []{}&*!<>%#?\\\0é²٣",
    *["", "0", "00", "1", "2", "12", "24", "31", "99", "1900", "2199", "9999", "1e308", "-1e308"],
    *["nan", "inf", "9" * 30, "1e-300", "Z", "PM", "+14:00", "\n\n", "300", "200", "\\ud800"],
]


@st.composite
def damaged(draw, samples):
    tokens = re.findall(r"\w+|\W", draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(0, 4))):
        at, length = draw(st.integers(0, len(tokens))), draw(st.sampled_from([0, 1, 1, 1, 2, 12]))
        tokens[at : at + length] = [draw(st.sampled_from(PIECES + tokens))]
    lines = "".join(tokens).split("\n")
    if draw(st.integers(0, 3)) == 3:
        lines[1:] = draw(st.lists(st.sampled_from(lines), max_size=6))
    return "\n".join(lines).encode(draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])), "ignore")


horizons = st.sampled_from(
    [("00:00", None), ("2024-10-27 00:00", None), ("2024-10-27 00:00", "Europe/Berlin")]
)
options = st.fixed_dictionaries(
    {},
    optional={
        "unit": st.sampled_from(["kW", "kWh"]),
        "from": st.sampled_from(["01:00", "2024-10-27", "2199-12-31T23:00-12:00"]),
        "each": st.sampled_from(["day", "column"]),
        "gaps": st.sampled_from(["zero", "hold", "interpolate"]),
        "labels": st.sampled_from(["start", "end"]),
        "timezone": st.sampled_from(["Europe/Berlin", "-05:00"]),
        "interval": st.sampled_from(["1s", "1h", "366d"]),
        "decimal": st.sampled_from(".,"),
        "date_order": st.sampled_from(["dmy", "ymd"]),
    },
)


@pytest.mark.slow
@fuzz
@given(damaged(SERIES) | damaged(SERIES[:7]) | st.binary(max_size=40), horizons, options)
def test_series(folder, data, horizon, options):
    with suppress(InputError):
        values = np.array(folder.read(data, horizon[0], zone=horizon[1], **options))
        assert values.shape[-1] == 2
        assert np.isfinite(values).all()


@settings(fuzz, max_examples=300)
@given(
    damaged(STRUCTURED),
    horizons,
    st.sampled_from(
        [
            {},
            {"quantity": "price"},
            {"quantity": "temperature"},
            {"unit": "kWh", "gaps": "interpolate"},
            {"readings": "cumulative", "gaps": "hold"},
            {"where": {"tariff": ["a", "b"]}, "readings": "cumulative"},
            {"where": {"tariff": ["a", "b"]}, "readings": "interval"},
        ]
    ),
)
def test_json_xml_epw_and_long_tables(folder, data, horizon, options):
    with suppress(InputError):
        assert np.isfinite(folder.read(data, horizon[0], zone=horizon[1], **options)).all()


@pytest.mark.parametrize(
    ("text", "limit", "message"),
    [
        ("[" * 70 + "]" * 70, None, "64 levels"),
        ('{"a":' * 100_000, None, "64 levels"),
        ("<A_MarketDocument>" + "<a>" * 70, None, "64 levels"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><A_MarketDocument>&b;', None, "entities"),
        (STRUCTURED[4].replace("2024-10-27T", "2199-10-27T").replace("60M", "1M"), None, "rows"),
        (STRUCTURED[0], "documents.MAX_BYTES", "larger than the limit"),
        (STRUCTURED[0], "documents.MAX_ITEMS", "lines and commas"),
        (STRUCTURED[0], "tables.sheets.MAX_CELLS", "3 cells"),
        (STRUCTURED[4], "formats.xml_elements.MAX_ELEMENTS", "3 XML elements"),
        (STRUCTURED[5], "tables.sheets.MAX_ROWS", "3 rows"),
    ],
    ids=range(10),
)
def test_limits(folder, monkeypatch, text, limit, message):
    if limit:
        monkeypatch.setattr(f"common.files.{limit}", 3)
    with pytest.raises(InputError, match=message):
        folder.read(text)


@pytest.mark.slow
@fuzz
@given(damaged(DOCUMENTS) | st.binary(max_size=40), st.sampled_from(["a.yaml", "a.json"]))
def test_documents(folder, data, name):
    with suppress(InputError):
        document = read_document(folder.write(data, name))
        assert isinstance(document, dict | list | str | int | float | None)

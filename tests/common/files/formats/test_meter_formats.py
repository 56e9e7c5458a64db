import re
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from common.errors import InputError

NORTH_AMERICA = (-18000, "360E2000", "B40E2000")


def entry(content, **links):
    tags = "".join(f'<link rel="{rel}" href="{href}"/>' for rel, href in links.items())
    return f"<entry>{tags}<content>{content}</content></entry>"


def meter(number, first, values, direction=1, power=0, uom=72):
    readings = "".join(
        f"<e:IntervalReading><e:timePeriod><e:duration>3600</e:duration><e:start>"
        f"{first + 3600 * n}</e:start></e:timePeriod><e:value>{value}</e:value></e:IntervalReading>"
        for n, value in enumerate(values)
    )
    kind = (
        f"<e:ReadingType><e:flowDirection>{direction}</e:flowDirection><e:uom>{uom}</e:uom>"
        f"<e:powerOfTenMultiplier>{power}</e:powerOfTenMultiplier></e:ReadingType>"
    )
    return (
        entry(f"<e:IntervalBlock>{readings}</e:IntervalBlock>", up=f"m/{number}/IntervalBlock")
        + entry("<e:MeterReading/>", self=f"m/{number}", related=f"t/{number}")
        + entry(kind, self=f"t/{number}")
    )


def feed(*meters, clock=NORTH_AMERICA):
    local = entry(
        "<e:LocalTimeParameters><e:tzOffset>{}</e:tzOffset><e:dstOffset>3600</e:dstOffset>"
        "<e:dstStartRule>{}</e:dstStartRule><e:dstEndRule>{}</e:dstEndRule>"
        "</e:LocalTimeParameters>".format(*clock)
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<feed xmlns="http://www.w3.org/2005/Atom" '
        f'xmlns:e="http://naesb.org/espi">{local}{"".join(meters)}</feed>'
    )


def unix(time, zone="America/New_York"):
    return int(datetime.fromisoformat(time).replace(tzinfo=ZoneInfo(zone)).timestamp())


@pytest.mark.parametrize(
    ("start", "zone"),
    [
        ("01:00", None),
        ("2020-01-15 01:00", None),
        ("2020-01-15 01:00", "Etc/GMT+5"),
        ("2020-01-15 01:00", "America/New_York"),
        ("2020-01-15 06:00", "UTC"),
    ],
)
def test_green_button_under_any_horizon(folder, start, zone):
    text = feed(meter(1, unix("2020-01-15"), [1, 2, 3], power=2))
    assert folder.read(text, start, zone=zone) == [0.2, 0.3]


@pytest.mark.parametrize(
    ("zone", "clock", "days"),
    [
        ("America/New_York", NORTH_AMERICA, ["2021-03-14", "2021-11-07"]),
        ("Europe/Berlin", (3600, "3E0E2000", "AE0E3000"), ["2021-03-28", "2021-10-31"]),
        ("Australia/Sydney", (36000, "A40E2000", "440E3000"), ["2021-10-03", "2021-04-04"]),
    ],
)
def test_green_buttons_summer_time_rules_agree_with_the_zone(folder, zone, clock, days):
    for day in days:
        text = feed(meter(1, unix(day, zone), range(8), power=3), clock=clock)
        for time in ("01:00", "03:00", "04:00"):
            elapsed = (unix(f"{day} {time}", zone) - unix(day, zone)) / 3600
            assert folder.read(text, f"{day} {time}", 1) == [elapsed]


def test_green_button_channels_have_their_own_units(folder):
    first = unix("2020-01-15")
    gas = meter(3, first, [9, 9], uom=169)
    text = feed(meter(1, first, [1, 2], 19, power=3), meter(2, first, [300, 400]), gas)
    assert folder.read(text, column="export") == [1, 2]
    assert folder.read(text, column="import", unit="wh") == [0.3, 0.4]
    with pytest.raises(InputError, match=r"one of 'export', 'import'\."):
        folder.read(text)
    with pytest.raises(InputError, match="declared in Wh"):
        folder.read(text, column="import", unit="kWh")
    with pytest.raises(InputError, match="unit 169"):
        folder.read(feed(gas), unit="kWh")


def test_a_green_button_register(folder):
    def register(values):
        kind = "<e:accumulationBehaviour>1</e:accumulationBehaviour><e:uom>"
        return feed(meter(1, unix("2020-01-15"), values)).replace("<e:uom>", kind)

    assert folder.read(register([9000, 9500, 9750])) == [0.5, 0.25]
    with pytest.raises(InputError, match=r"often falls.*`readings`"):
        folder.read(register([500, 250] * 5))
    assert folder.read(register([500, 250] * 5), readings="interval") == [0.5, 0.25]


def test_green_button_readings_with_no_period_follow_their_block(folder):
    text = re.sub("<e:timePeriod>.*?</e:timePeriod>", "", feed(meter(1, 0, [100, 200, 300, 400])))
    block = f"<e:interval><e:start>{unix('2020-01-15')}</e:start></e:interval>"
    text = text.replace("<e:IntervalBlock>", f"<e:IntervalBlock>{block}")
    text = text.replace("<e:uom>", "<e:intervalLength>1800</e:intervalLength><e:uom>")
    assert folder.read(text, "2020-01-15 00:00") == [0.3, 0.7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (feed()[:-3], "line 2: this is not valid XML"),
        (feed(), "no Green Button interval readings"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
        ("<a>" * 100, "nest deeper"),
        ("<!DOCTYPE html><html>Please log in</html>", "web page"),
    ],
    ids=["cut", "empty", "entities", "deep", "html"],
)
def test_other_xml_is_refused(folder, text, message):
    with pytest.raises(InputError, match=message):
        folder.read(text)


def channel(suffix, unit="kWh", minutes=30, meter="NMI0000001"):
    return f"200,{meter},B1E1,1,{suffix},N1,S1,{unit},{minutes},"


def day(date, value, count=48, quality="A"):
    return f"300,{date},{f'{value},' * count}{quality},,,20240201000000,"


def nem12(*records):
    return ["100,NEM12,202402010000,FROM,TO", *records, "900"]


def test_nem12_channels(folder):
    lines = nem12(
        channel("B1", "WH"),
        day(20240130, 250),
        channel("E1"),
        day(20240130, 1),
        channel("E1", minutes=5),
        day(20240131, 0.5, 288),
    )
    assert folder.read(lines, "2024-01-30 23:00", column="e1") == [2, 6]
    assert folder.read(lines[1:], column="B1") == [0.5, 0.5]
    with pytest.raises(InputError, match="one of 'B1', 'E1'"):
        folder.read(lines)


@pytest.mark.parametrize("order", [1, -1])
def test_a_revised_nem12_day_replaces_the_earlier_one(folder, order):
    days = [day(20240130, 1), day(20240130, 2).replace("20240201", "20240205")][::order]
    assert folder.read(nem12(channel("E1"), *days)) == [4, 4]
    assert "latest update" in folder.notes


def test_nem12_saved_by_a_spreadsheet(folder):
    lines = nem12(channel("E1", minutes="30.0"), day("20240130.0", 0.25).replace("300", "300.0", 1))
    text = "\r\n".join(lines).replace(",", ";").replace("0.25", "0,25")
    assert folder.read(text, "2024-01-30 00:00") == [0.5, 0.5]


def test_nem12_is_in_market_time_all_year(folder):
    lines = nem12(channel("E1"), day(20240130, 1), day(20240131, 2))
    start = "2024-01-31 00:00"
    assert folder.read(lines, start, zone="Australia/Brisbane") == [4, 4]
    assert folder.read(lines, start, zone="Australia/Sydney") == [2, 4]
    assert folder.read(lines, start, zone="Australia/Perth", timezone="+08:00") == [4, 4]


def test_nem12_with_several_meters(folder):
    lines = nem12(channel("E1"), day(20240130, 1), channel("E1", meter="X2"), day(20240130, 2))
    assert folder.read(lines, column="X2 E1") == [4, 4]
    assert folder.read(lines, column="E1", each="column") == [[2, 2], [4, 4]]


def test_nem12_null_readings_are_gaps(folder):
    lines = nem12(channel("E1"), day(20240130, 0, quality="V"), "400,1,4,A,,", "400,5,48,N,,")
    assert folder.read(lines) == [0, 0]
    with pytest.raises(InputError, match=r"row 3: 'E1' has no value .* 2024-01-30 02:00"):
        folder.read(lines, "01:00")


@pytest.mark.parametrize("count", [3, 45, 46, 47, 49])
def test_nem12_days_of_the_wrong_length(folder, count):
    lines = nem12(channel("E1"), day(20240130, 1, count), day(20240131, 1))
    assert folder.read(lines, "2024-01-31 00:00") == [2, 2]
    with pytest.raises(InputError, match=r"row 3: .* 48 values"):
        folder.read(lines, "2024-01-30 00:00")

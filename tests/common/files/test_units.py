import pytest

from common.errors import InputError
from common.files.units import parse_unit, unit_in_header

SPELLINGS = {
    "kWh": [
        *("kW·h", "kW-h", "kW h", "K Wh", "kW.h", "kW*h", "KWH", "kWhr", "kW/h", "кВт·ч"),
        *("kilowatt-hours", "Kilowatt hour", "Kilowattstunden", "kW\u00a0h"),
    ],
    "kW": ["kilowatts", "k W", "kWh/h", "кВт"],
    "Wh": ["W·h", "watt-hours", "W h"],
    "W": ["Watt", "watts"],
    "MWh": ["MW·h", "M Wh", "megawatt hours"],
    "W/m2": ["W/m²", "W/m^2", "W m-2"],
    "EUR/MWh": ["€/MW·h", "EUR / MW h", "$ per megawatt-hour", "EUR_per_MWh"],
    "ct/kWh": ["c€/kW-h", "öre/kWh", "snt/kWh", "euro cents per kWh"],
    "C": ["°C", "℃", "ºC", "degC", "deg C", "degrees Celsius", "Celsius"],
    "F": ["°F", "degF", "Fahrenheit"],
}


@pytest.mark.parametrize("plain", SPELLINGS)
def test_every_spelling_of_a_unit(plain):
    assert parse_unit(plain)
    for spelling in SPELLINGS[plain]:
        assert parse_unit(spelling) == parse_unit(plain), spelling
        assert parse_unit(unit_in_header(f"Value ({spelling})")) == parse_unit(plain), spelling


def test_letters_that_are_no_unit():
    for header in ("Phase (C)", "COP at 35 °C", "kWp", "kvarh", "Swatch"):
        assert unit_in_header(header) is None
    assert unit_in_header("kW hourly") == unit_in_header("kW H1") == "kW"


def test_temperatures_and_plain_numbers(folder):
    rows = ["time,Load (kW),Outdoor temp (F),COP", "00:00,1,32,3", "01:00,1,-40,4"]
    assert folder.read(rows, quantity="temperature") == [0, -40]
    assert folder.read(rows, quantity="temperature", column="temp", unit="C") == [32, -40]
    assert folder.read(rows, slots=1, minutes=120, quantity="number") == [3.5]
    with pytest.raises(InputError, match="is in kW, but a temperature is needed"):
        folder.read(rows, quantity="temperature", column="Load")

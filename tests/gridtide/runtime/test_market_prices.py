"""A neighbourhood on an exchange's price file, across clock changes and negative prices."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import gridtide

BERLIN = ZoneInfo("Europe/Berlin")
DAYS = {"2024-03-31": 23, "2024-05-12": 24, "2024-10-27": 25}


def made_up_prices(slots):
    """Per MWh: below zero around noon, with one spike that needs a thousands mark."""
    prices = np.round(60 + 110 * np.cos(np.arange(slots) / 3.9), 2)
    prices[20] = 1234.56
    return prices


def write_prices(path):
    """A byte-order mark, semicolons, German numbers, a column of dashes, and wall-clock times."""
    lines = ["Beginn;Ende;Nord [€/MWh] stündlich;Süd [€/MWh] stündlich"]
    for day, slots in DAYS.items():
        midnight = datetime.fromisoformat(day).replace(tzinfo=BERLIN).astimezone(UTC)
        for hour, price in enumerate(made_up_prices(slots)):
            start = (midnight + timedelta(hours=hour)).astimezone(BERLIN).replace(tzinfo=None)
            end = start + timedelta(hours=1)  # Before the clocks go forward, no such time exists.
            number = f"{price:,.2f}".translate(str.maketrans(",.", ".,"))
            lines.append(f"{start:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M};{number};-")
    path.write_text("\r\n".join(lines), encoding="utf-8-sig")


def street(file, column, day, quadratic):
    battery = {"kind": "battery", "capacity_kwh": {"uniform": [5, 12]}, "initial_kwh": 2}
    devices = [
        battery | {"max_charge_kw": 3, "max_discharge_kw": 3, "wear_cost": 0.01},
        {"kind": "deferrable", "energy_kwh": 9, "max_kw": 3.7, "window": "00:00-07:00"},
        {"kind": "elastic", "max_kw": 2, "preferred_kw": 1, "discomfort": 0.2},
    ]
    linear = {"file": str(file), "column": column}
    return {
        "horizon": {"start": f"{day}T00:00", "timezone": "Europe/Berlin", "length": "1d"},
        "supply": {"cost": {"quadratic": quadratic, "linear": linear}},
        "population": [{"count": 4, "base_load_kw": 0.4, "export_limit_kw": 2, "devices": devices}],
    }


@pytest.mark.slow
@pytest.mark.parametrize("quadratic", [0, 0.001])
@pytest.mark.parametrize("day", DAYS)
def test_a_lossy_run_reaches_the_central_optimum(tmp_path, day, quadratic):
    write_prices(tmp_path / "prices.csv")
    scenario = gridtide.load_scenario(street(tmp_path / "prices.csv", "Nord", day, quadratic))
    assert scenario.supply.linear == pytest.approx(made_up_prices(DAYS[day]) / 1000)
    result = gridtide.run(scenario, loss=0.3, transport="memory")
    assert result.status == "converged"
    assert result.objective == pytest.approx(result.optimum, rel=1e-4)
    cheapest = int(np.argmin(scenario.supply.linear))
    assert result.price[cheapest] < 0 and result.load_kw[cheapest] > 4 * 1.4
    assert result.load_kw[20] == pytest.approx(-4 * 2, abs=0.01)

"""The central reference against closed forms and the optimality conditions."""

import numpy as np
import pytest

import gridtide
from gridtide.observer.reference import central
from gridtide.observer.reference.optimum import find_reference


def one_home(devices, supply, base_load_kw=(3, 1, 0, 2)):
    home = {"id": "a", "base_load_kw": list(base_load_kw), "devices": devices}
    horizon = {"slots": 4, "slot": "30min"}
    return gridtide.load_scenario({"horizon": horizon, "supply": supply, "homes": [home]})


def test_a_deferrable_fills_the_valley_to_one_level():
    car = {"kind": "deferrable", "energy_kwh": 1, "max_kw": 9}
    reference = find_reference(one_home([car], {"cost": {"quadratic": 2}}))
    assert reference.load_kw == pytest.approx([3, 1.5, 1.5, 2], abs=1e-6)
    assert reference.price == pytest.approx([12, 6, 6, 8], abs=1e-5)
    assert reference.objective == pytest.approx(0.5 * 2 * (9 + 2.25 + 2.25 + 4))


def test_a_limit_raises_the_price_to_the_marginal_discomfort():
    cooler = {"kind": "elastic", "max_kw": 2, "discomfort": 5}
    reference = find_reference(one_home([cooler], {"cost": {"linear": 1}, "limit_kw": 4}))
    assert reference.load_kw == pytest.approx([4, 2.9, 1.9, 3.9], abs=1e-6)
    assert reference.price == pytest.approx([10, 1, 1, 1], abs=1e-5)


def test_a_battery_does_not_export():
    battery = {"kind": "battery", "capacity_kwh": 9, "max_charge_kw": 9, "max_discharge_kw": 9}
    reference = find_reference(one_home([battery], {"cost": {"linear": [1, 5, 5, 5]}}))
    assert reference.load_kw == pytest.approx([6, 0, 0, 0], abs=1e-6)


def test_homes_without_devices_have_an_optimum():
    assert find_reference(one_home([], {"cost": {"linear": 2}})).objective == pytest.approx(6)


@pytest.mark.parametrize("name", ["six-homes", "six-homes-battery", "feeder-420"])
def test_the_price_is_the_marginal_cost_where_the_limit_is_slack(name):
    scenario = gridtide.load_scenario(name)
    reference = find_reference(scenario)
    assert np.allclose(reference.price, 2 * scenario.supply.quadratic * reference.load_kw, 1e-5)


def test_a_limit_that_is_too_low_says_by_how_much():
    car = {"kind": "deferrable", "energy_kwh": 5, "max_kw": 9}
    with pytest.raises(gridtide.InfeasibleError, match=r"limit_kw 3\.25\. Raise it by 0\.75"):
        find_reference(one_home([car], {"cost": {"linear": 1}, "limit_kw": 3.25}))
    with pytest.raises(gridtide.InfeasibleError, match=r"At 00:00 .* already 3 kW"):
        find_reference(one_home([], {"cost": {"linear": 1}, "limit_kw": 2}), "never")


def test_the_retry_drops_the_first_attempts_settings(monkeypatch):
    monkeypatch.setattr(central, "_ACCURACY", {"max_iter": 1})
    car = {"kind": "deferrable", "energy_kwh": 1, "max_kw": 9}
    assert find_reference(one_home([car], {"cost": {"quadratic": 2}})).objective == pytest.approx(
        17.5
    )

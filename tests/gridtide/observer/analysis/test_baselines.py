"""The baselines, against sums by hand, a scan of prices, and the central optimum."""

import numpy as np
import pytest

from common.scenario.document import build_scenario
from gridtide import load_scenario
from gridtide.observer.analysis import baselines
from gridtide.observer.analysis.baselines import (
    at_flat_price,
    best_flat_price,
    uncoordinated,
)
from gridtide.observer.reference.central import solve_central
from tests.support.feasibility import check_schedule, schedule_of
from tests.support.neighbourhoods import random_neighbourhood

CAR = {"kind": "deferrable", "energy_kwh": 3, "max_kw": 2}
COOLER = {"kind": "elastic", "max_kw": 2, "discomfort": 1}
WASHER = {"kind": "cycle", "profile_kw": [2, 1]}


def one_home(*devices, supply=None, **home):
    return {
        "horizon": {"start": "00:00", "slots": 4, "slot": "1h"},
        "supply": supply or {"cost": {"quadratic": 1}},
        "homes": [{"id": "a", "devices": list(devices), **home}],
    }


def uncoordinated_load_kw(scenario):
    return uncoordinated(scenario.supply, scenario.homes).load_kw


def test_uncoordinated_devices_start_at_once_and_solar_stops_at_the_export_limit():
    solar = {"kind": "solar", "output_kw": [0, 1, 5, 1]}
    supply = {"cost": {"quadratic": 1}, "other_load_kw": 10}
    scenario = build_scenario(
        one_home(CAR, solar, supply=supply, base_load_kw=0.5, export_limit_kw=1)
    )
    assert uncoordinated_load_kw(scenario) == pytest.approx([12.5, 10.5, 9, 9.5])


@pytest.mark.parametrize(
    ("device", "window", "kw_by_hour"),
    [
        (CAR, "18:00-07:00", {18: 2, 19: 1}),
        (CAR, "23:00-07:00", {23: 2, 0: 1}),
        (CAR | {"interruptible": True, "min_kw": 1.5}, "23:00-07:00", {23: 1.5, 0: 1.5}),
        (CAR, "00:00-24:00", {0: 2, 1: 1}),
        (CAR, ["00:00-03:00", "12:00-20:00"], {0: 2, 1: 1}),
        (WASHER, "22:00-07:00", {22: 2, 23: 1}),
        (WASHER, "23:00-07:00", {0: 2, 1: 1}),
        (WASHER, "09:00-24:00", {9: 2, 10: 1}),
    ],
)
def test_an_unscheduled_device_starts_when_its_window_opens(device, window, kw_by_hour):
    document = one_home(device | {"window": window})
    document["horizon"]["slots"] = 24
    expected_kw = [kw_by_hour.get(hour, 0) for hour in range(24)]
    assert uncoordinated_load_kw(build_scenario(document)) == pytest.approx(expected_kw)


def test_the_best_flat_price_of_one_cooler_is_its_marginal_cost():
    scenario = build_scenario(one_home(COOLER))
    best = best_flat_price(scenario.supply, scenario.homes)
    assert (best.price, *best.load_kw) == pytest.approx([2, 1, 1, 1, 1], abs=1e-4)


def test_a_baseline_that_is_not_allowed_says_so():
    scenario = build_scenario(one_home(CAR, supply={"cost": {"linear": 1}, "limit_kw": 1.5}))
    supply, homes = scenario.supply, scenario.homes
    figures = vars(uncoordinated(supply, homes).measured(supply))
    assert (figures["feasible"], figures["limit_excess_kw"]) == (False, 0.5)
    assert best_flat_price(supply, homes).measured(supply).feasible
    exporting = build_scenario(one_home(CAR, base_load_kw=[0, 0, 0, -1]))
    assert not uncoordinated(supply, exporting.homes).measured(exporting.supply).feasible


def test_the_flat_price_rises_just_enough_to_hold_the_limit():
    scenario = build_scenario(one_home(COOLER, supply={"cost": {"linear": 0.1}, "limit_kw": 0.5}))
    best = best_flat_price(scenario.supply, scenario.homes)
    assert best.price == pytest.approx(3)
    assert best.measured(scenario.supply).feasible


@pytest.mark.parametrize("price", [-1, 0, 1.5, 2.5, 9])
def test_on_off_devices_get_schedules_that_they_can_run(price):
    on_off = {"interruptible": True, "min_kw": 1.2}
    document = one_home(CAR | on_off, COOLER | on_off, WASHER)
    scenario = build_scenario(document)
    homes = scenario.homes
    plan_kw = homes.plan_of(lambda table: table.flat_price_kw(price, 1.0))
    cost, _ = check_schedule(document, schedule_of(homes, plan_kw))
    assert at_flat_price(scenario.supply, homes, price).objective(scenario.supply) == pytest.approx(
        cost
    )
    powers = np.append(np.linspace(1.2, 2, 801), 0)
    assert plan_kw[1, 0] == pytest.approx(powers[((2 - powers) ** 2 + price * powers).argmin()])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_no_flat_price_beats_the_best_one_and_none_beats_coordination(seed):
    scenario = build_scenario(random_neighbourhood(seed, most_homes=6))
    supply, homes = scenario.supply, scenario.homes
    best, optimum = best_flat_price(supply, homes), solve_central(supply, homes)
    reach = 3 * np.abs(optimum.price).max()
    scan = [at_flat_price(supply, homes, price) for price in np.linspace(-reach, reach, 150)]
    allowed = [each for each in scan if not each.excess_kw(supply)]
    rivals = scan if best.excess_kw(supply) else allowed
    assert not (allowed and best.excess_kw(supply))
    slack = 1e-6 * abs(optimum.objective)
    assert all(best.objective(supply) <= each.objective(supply) + slack for each in rivals)
    for each in (*allowed, best, uncoordinated(supply, homes)):
        if not each.excess_kw(supply):
            assert each.objective(supply) >= optimum.objective - slack


def test_chunks_and_a_sample_give_what_the_whole_neighbourhood_does(monkeypatch):
    scenario = load_scenario("feeder-420")
    supply, homes = scenario.supply, scenario.homes
    whole, whole_kw = best_flat_price(supply, homes), uncoordinated_load_kw(scenario)
    monkeypatch.setattr(baselines, "_SAMPLE_VALUES", 24 * 50)
    monkeypatch.setattr("common.model.homes._CHUNK_VALUES", 24 * 100)
    sampled = best_flat_price(supply, homes)
    assert sampled.objective(supply) == pytest.approx(whole.objective(supply), rel=1e-5)
    assert sampled.load_kw == pytest.approx(at_flat_price(supply, homes, sampled.price).load_kw)
    assert uncoordinated_load_kw(scenario) == pytest.approx(whole_kw)

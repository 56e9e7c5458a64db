"""Heat pumps, tanks and cars: right values worked out by hand, replans, and refusals."""

from itertools import product

import numpy as np
import pytest
from pytest import approx

import gridtide
from gridtide.observer.reference.central import solve_central
from gridtide.runtime.home import run_homes
from tests.support.feasibility import check_schedule, schedule_of, state_of

PUMP = {"kind": "heat_pump", "max_kw": 3, "cop": 2, "outdoor_c": 0, "initial_c": 20, "min_c": 20}
PUMP |= {"resistance_c_per_kw": 5, "capacity_kwh_per_c": 2}
COOLER = {key: value for key, value in PUMP.items() if key != "min_c"}
COOLER |= {"mode": "cool", "outdoor_c": 30, "max_c": 20}
TANK = {"kind": "water_heater", "max_kw": 2, "capacity_kwh": 3, "draw_kw": [0, 0, 1, 4]}
CAR = {"kind": "ev", "capacity_kwh": 10, "initial_kwh": 2, "max_charge_kw": 3, "departure_kwh": 6}
BATTERY = {"kind": "battery", "capacity_kwh": 4, "max_charge_kw": 2, "max_discharge_kw": 2}
KEPT = np.exp(-0.1)


def one_home(tariff, device, **home):
    return {
        "horizon": {"start": "00:00", "slots": len(tariff), "slot": "1h"},
        "supply": {"cost": {"linear": tariff}},
        "homes": [{"id": "flat", "devices": [device], **home}],
    }


def alone_kw(document):
    scenario = gridtide.load_scenario(document)
    return run_homes(scenario, "auto").schedules.plan_kw[0]


@pytest.mark.parametrize(
    ("tariff", "device", "expected_kw"),
    [
        ([1, 1], PUMP, [2, 2]),
        ([1, 1], PUMP | {"gains_kw": 1}, [1.5, 1.5]),
        ([1, 9], PUMP, [3, 2 - KEPT]),
        ([1, 9], COOLER, [1 + 1 / KEPT, 0]),
        ([1, 2, 3, 4], TANK, [2, 1, 1, 1]),
        (
            [1, 9],
            TANK | {"draw_kw": [0, 1], "loss_per_hour": 0.2, "cop": 2.5},
            [1 / 0.8 / 2.5, 0],
        ),
        ([3, 2, 1, 0], CAR | {"window": "00:00-03:00"}, [0, 1, 3, 0]),
        ([1, 2], CAR | {"window": "00:00-03:00"}, [1, 0]),
        ([2, 1], CAR | {"round_trip_efficiency": 0.64}, [2, 3]),
        ([2, 1], CAR | {"min_kw": 1.5}, [1.5, 2.5]),
        (
            [2, 1, 0, 3, 0],
            CAR | {"window": ["00:00-02:00", "03:00-04:00"], "trip_kwh": 4},
            [3, 3, 0, 2, 0],
        ),
        ([1, 9, 2], CAR | {"max_discharge_kw": 5, "min_kwh": 4}, [3, -1, 2]),
        ([9, 1], BATTERY | {"initial_kwh": 3, "min_kwh": 2}, [-1, 1]),
        ([1, 9], BATTERY | {"round_trip_efficiency": 0.81}, [2, -1.62]),
    ],
)
def test_the_meter_and_the_reference_find_the_right_schedule(tariff, device, expected_kw):
    document = one_home(tariff, device, base_load_kw=2)
    scenario = gridtide.load_scenario(document)
    homes, table = scenario.homes, scenario.homes.tables[device["kind"]]
    plan_kw = run_homes(scenario, "auto").schedules.plan_kw
    assert plan_kw[0] == approx(expected_kw, abs=1e-5)
    cost, _ = check_schedule(document, schedule_of(homes, plan_kw))
    states = table.trajectory(table.STATES[0], plan_kw, 1.0).values
    assert states[0] == approx(state_of(document, device, plan_kw[0]))
    assert table.breach_kw(plan_kw, 1.0) < 1e-6
    if "min_kw" not in device:
        assert solve_central(scenario.supply, homes).objective == approx(cost, rel=1e-6)
    for kw in (table.uncoordinated_kw(1.0), *(table.flat_price_kw(p, 1.0) for p in (-1, 1e30))):
        check_schedule(document, schedule_of(homes, kw))


@pytest.mark.parametrize(
    ("device", "expected_kw"),
    [
        (PUMP | {"min_c": 18, "preferred_c": 20}, [2, 2, 2, 2]),
        (COOLER, [1, 1, 1, 1]),
        (TANK | {"initial_kwh": 2, "draw_kw": [0, 3, 0, 0]}, [1, 2, 1, 0]),
        (CAR | {"window": "01:00-09:00"}, [0, 3, 1, 0]),
        (CAR | {"min_kw": 1.5}, [2.5, 1.5, 0, 0]),
    ],
)
def test_unscheduled_a_thermostat_holds_its_setpoint_and_a_car_charges_at_once(device, expected_kw):
    (table,) = gridtide.load_scenario(one_home([4, 3, 2, 1], device)).homes.tables.values()
    assert table.uncoordinated_kw(1.0)[0] == approx(expected_kw)


def test_a_charger_with_a_least_power_matches_brute_force():
    random = np.random.default_rng(0)
    car = CAR | {"min_kw": 3, "window": ["00:00-03:00", "04:00-07:00"], "trip_kwh": 5}
    for _ in range(5):
        document, costs = one_home(random.uniform(-0.3, 1, 7).tolist(), car), []
        for kw in product((0.0, 3.0), repeat=7):
            try:
                costs.append(check_schedule(document, {("flat", "ev"): np.array(kw)})[0])
            except AssertionError:
                continue
        found, _ = check_schedule(document, {("flat", "ev"): alone_kw(document)})
        assert found == approx(min(costs))


@pytest.mark.parametrize(
    "device",
    [
        PUMP | {"min_c": 19, "preferred_c": 21, "discomfort": 0.3},
        TANK | {"draw_kw": [0, 1, 0, 1, 2, 2], "loss_per_hour": 0.1},
        CAR | {"window": ["00:00-02:00", "03:00-07:00"], "trip_kwh": 5.5, "max_discharge_kw": 1},
    ],
)
@pytest.mark.parametrize("slot", [2, 3])
def test_a_replan_starts_from_the_state_that_was_reached(device, slot):
    document = one_home([1, 2, 3, 1, 2, 3], device, base_load_kw=1)
    tariff = [*document["supply"]["cost"]["linear"][:slot], *[3, 3, 3, 2, 4, 1][slot:]]
    events = [{"at": slot, "tariff": tariff}]
    result = gridtide.run(document | {"events": events}, transport="memory", tolerance=1e-7)
    truth = one_home(tariff, device, base_load_kw=1)
    kw = result._run_data.plan_kw[0]
    cost, _ = check_schedule(truth, {("flat", device["kind"]): kw})
    assert result.objective == approx(cost, rel=1e-6)
    assert result.plans[1]["objective"] == approx(result.plans[1]["optimum"], rel=1e-5)


@pytest.mark.parametrize(
    ("device", "expected_kw"),
    [
        (PUMP, [0, 0, 2, 2]),
        (
            TANK | {"draw_kw": 1, "loss_per_hour": 0.5, "initial_kwh": 2, "final_kwh": 0},
            [0, 0, 0, 1],
        ),
        (
            CAR | {"window": ["00:00-01:00", "02:00-04:00"], "trip_kwh": 2, "departure_kwh": 5},
            [0, 0, 3, 0],
        ),
    ],
)
def test_a_device_that_arrives_has_its_initial_state_then(device, expected_kw):
    document = one_home([1, 1, 1, 1.01], device) | {"homes": [{"id": "flat"}]}
    events = [{"at": 2, "home": "flat", "add": device}]
    result = gridtide.run(document | {"events": events}, transport="memory", tolerance=1e-8)
    assert result.load_kw == approx(expected_kw, abs=1e-3)


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        (PUMP | {"outdoor_c": [0, 0, -90, 0]}, r"slot 2 \(02:00 to 03:00\).*Raise max_kw from 3"),
        (PUMP | {"max_c": 20, "gains_kw": [0, 9, 0, 0]}, "slot 1 .*cannot cool"),
        (COOLER | {"max_kw": 0.5}, "slot 0 .*at least 20.48 °C"),
        (PUMP | {"final_c": 30}, "slot 3 .*final_c is 30"),
        (TANK | {"draw_kw": [0, 0, 6, 0]}, "slot 2 .*1 kWh short"),
        (TANK | {"final_kwh": 2}, "slot 3 .*at most 1 kWh"),
        (CAR | {"window": "01:00-02:00"}, r"slot 1 \(01:00 to 02:00\).*hold 6 kWh.*at most 5"),
        (CAR | {"window": "00:00-03:00", "trip_kwh": 9, "min_kwh": 2}, "slot 2 .*hold 11 kWh"),
        (CAR | {"min_kw": 3, "departure_kwh": 10}, "slot 3 .*3 of them reach 11 kWh"),
        (BATTERY | {"initial_kwh": 0, "min_kwh": 3}, "slot 0 .*min_kwh is 3"),
    ],
)
def test_a_device_that_cannot_be_served_is_refused_with_the_time(device, cause):
    with pytest.raises(
        gridtide.InfeasibleError, match=f"'flat', device '{device['kind']}', {cause}"
    ):
        gridtide.load_scenario(one_home([1, 2, 3, 4], device))

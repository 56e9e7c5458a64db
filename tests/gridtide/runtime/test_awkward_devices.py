"""The devices that trip schedulers up. Each gets the right answer, or a message with the cause."""

import numpy as np
import pytest

import gridtide
from gridtide.runtime.home import run_homes
from tests.support.feasibility import check_schedule, schedule_of

CHARGER = {"kind": "deferrable", "min_kw": 2, "max_kw": 2, "interruptible": True}
BATTERY = {"kind": "battery", "capacity_kwh": 4, "max_charge_kw": 2, "max_discharge_kw": 2}
LOSSY = BATTERY | {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}


def one_home(tariff, device, **home):
    return {
        "horizon": {"start": "00:00", "slots": len(tariff), "slot": "1h"},
        "supply": {"cost": {"linear": tariff}},
        "homes": [{"id": "flat", "devices": [device], **home}],
    }


@pytest.fixture(params=["auto", "exact", "dual", "proximal", "subgradient"])
def device_kw(request):
    def schedule(document):
        scenario = gridtide.load_scenario(document)
        if request.param in ("proximal", "subgradient"):
            flags = {"method": request.param, "loss": 0.3, "reference": "never"}
            plan_kw = gridtide.run(
                scenario, transport="memory", tolerance=1e-6, **flags
            )._run_data.plan_kw
        else:
            plan_kw = run_homes(scenario, request.param).schedules.plan_kw
        check_schedule(document, schedule_of(scenario.homes, plan_kw))
        return pytest.approx(plan_kw[0], abs=1e-4)

    return schedule


def test_several_windows(device_kw):
    charger = CHARGER | {"energy_kwh": 4, "window": ["00:00-02:00", "04:00-06:00"]}
    assert device_kw(one_home([5, 3, 1, 1, 2, 4], charger)) == np.array([0, 2, 0, 0, 2, 0])


def test_a_cycle_never_spans_the_break_between_windows(device_kw):
    washer = {"kind": "cycle", "profile_kw": [2, 1], "window": ["00:00-02:00", "03:00-06:00"]}
    assert device_kw(one_home([9, 1, 0, 4, 2, 3], washer)) == np.array([0, 0, 0, 0, 2, 1])


def test_a_window_partly_outside_the_horizon(device_kw):
    charger = CHARGER | {"energy_kwh": 2, "window": "02:00-09:00"}
    assert device_kw(one_home([1, 1, 3, 2], charger)) == np.array([0, 0, 0, 2])


def test_a_full_battery_does_not_burn_energy_at_a_negative_price(device_kw):
    battery = LOSSY | {"initial_kwh": 4}
    assert device_kw(one_home([-1, -1], battery)) == np.zeros(2)


def test_a_battery_makes_room_for_a_more_negative_price(device_kw):
    document = one_home([-0.1, -1], LOSSY | {"initial_kwh": 4}, base_load_kw=3)
    assert device_kw(document) == np.array([-2 * 0.9 * 0.8, 2])


def test_solar_is_curtailed_rather_than_exported_at_a_loss(device_kw):
    roof = {"kind": "solar", "output_kw": [5, 5, 2]}
    document = one_home([-0.2, 0.3, 0.3], roof, base_load_kw=1, export_limit_kw=3)
    assert device_kw(document) == np.array([0, -4, -2])


@pytest.mark.parametrize(("dear", "expected_kw"), [(1.48, [0, 0]), (1.5, [2, -1.44])])
def test_a_battery_cycles_only_if_the_spread_pays_each_loss_once_and_the_wear(
    device_kw, dear, expected_kw
):
    """It breaks even at 1 / (0.9 * 0.8) + 0.1 = 1.489."""
    document = one_home([1, dear], LOSSY | {"wear_cost": 0.1}, base_load_kw=3)
    assert device_kw(document) == np.array(expected_kw)


def test_an_on_off_device_takes_up_what_may_not_be_exported(device_kw):
    charger = CHARGER | {"energy_kwh": 4}
    document = one_home([5, 1, 2, 5], charger, base_load_kw=[-0.2, 0, 0, -0.3])
    assert device_kw(document) == np.array([2, 0, 0, 2])


@pytest.mark.parametrize(
    ("device", "error", "cause"),
    [
        (
            CHARGER | {"energy_kwh": 2, "window": "00:30-03:00"},
            "Input",
            "00:30 falls inside a slot",
        ),
        (CHARGER | {"energy_kwh": 6, "window": "02:00-09:00"}, "Infeasible", "2 h of its window"),
        (CHARGER | {"energy_kwh": 5}, "Infeasible", "nearest amounts that work are 4 and 6 kWh"),
        (LOSSY | {"max_charge_kw": 1, "final_kwh": 4}, "Infeasible", "reaches only 3.6 kWh"),
        (BATTERY | {"initial_kwh": 5}, "Input", "initial_kwh is 5, more than capacity_kwh 4"),
        ({"kind": "cycle", "profile_kw": [1] * 5}, "Infeasible", "fit in no unbroken part"),
    ],
)
def test_a_device_with_no_schedule_is_named_with_the_cause(device, error, cause):
    with pytest.raises(getattr(gridtide, f"{error}Error"), match=f"'flat'.*{cause}"):
        gridtide.run(one_home([1, 2, 3, 4], device), transport="memory")

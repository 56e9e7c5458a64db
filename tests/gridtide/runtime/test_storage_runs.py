"""Batteries with losses are solved as convex, and ties are broken as a person would."""

import numpy as np
import pytest

import gridtide
from gridtide.runtime.home import run_homes
from tests.support.feasibility import check_schedule, schedule_of
from tests.support.neighbourhoods import random_homes
from tests.support.on_off import brute_force

LOSSY = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
WASHER = {"kind": "cycle", "profile_kw": [0.5], "window": "04:00-06:00"}


def battery(**keys):
    rates = {"max_charge_kw": 2, "max_discharge_kw": 2}
    return {"kind": "battery", "capacity_kwh": 10} | rates | keys


def day(homes, slots=6, **supply):
    return {
        "horizon": {"start": "00:00", "slots": slots, "slot": "1h"},
        "supply": supply or {"cost": {"linear": 0.3}},
        "homes": [{"id": f"home-{number}"} | home for number, home in enumerate(homes)],
    }


def checked_run(document, rounds=100, **flags):
    result = gridtide.run(document, transport="memory", rounds=rounds, **flags)
    schedule = schedule_of(result._run_data.scenario.homes, result._run_data.plan_kw)
    assert result.outcome["objective"] == pytest.approx(check_schedule(document, schedule)[0])
    return result


def lossy_street(seed, **supply):
    random = np.random.default_rng(seed)
    homes = random_homes(random, 5, 24, 1, [("deferrable", 0.7), ("battery", 1), ("solar", 0.6)])
    for device in (device for home in homes for device in home["devices"]):
        device |= LOSSY if device["kind"] == "battery" else {}
    return day(homes, 24, **supply)


@pytest.mark.parametrize("seed", range(3))
def test_a_street_with_losses_has_an_optimum_and_needs_no_second_stage(seed, monkeypatch):
    monkeypatch.setattr(
        "utility_node.agent.stages.LocalSearch", lambda *_: pytest.fail("a second stage began")
    )
    result = checked_run(lossy_street(seed, cost={"quadratic": 0.05, "linear": 0.1}), loss=0.3)
    assert result.status == "converged"
    assert result.lower_bound <= result.optimum == pytest.approx(result.objective, rel=1e-4)
    assert not result._run_data.log.records[-1].relaxed


@pytest.mark.parametrize("method", ["proximal", "subgradient"])
def test_where_wasting_energy_pays_the_run_falls_back_and_claims_no_optimum(method):
    full = battery(initial_kwh=10, final_kwh=10, usable_share=1, wear_cost=0, **LOSSY)
    home = {"base_load_kw": 1, "export_limit_kw": 0, "devices": [full]}
    document = day([home], 3, cost={"quadratic": 0.01, "linear": -1})
    result, optimum = checked_run(document, method=method), brute_force(document)
    assert result.optimum is None
    assert result.lower_bound <= optimum + 1e-6 <= result.objective + 2e-6
    assert result.objective == pytest.approx(optimum, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["proximal", "subgradient"])
@pytest.mark.parametrize("deadline", [1, 2, 3, 6, 12])
def test_at_any_deadline_every_battery_can_run_its_plan(method, deadline):
    cost = {"quadratic": 0.02, "linear": [-0.6] * 12 + [0.3] * 12}
    flags = {"method": method, "deadline": deadline, "loss": 0.4, "reference": "never"}
    checked_run(lossy_street(deadline, cost=cost), **flags)


@pytest.fixture(params=["run", "home"])
def plan_of(request):
    def plan_kw(devices, base_load_kw):
        document = day([{"base_load_kw": base_load_kw, "devices": devices}])
        if request.param == "home":
            return run_homes(gridtide.load_scenario(document)).schedules.plan_kw
        result = checked_run(document, rounds=4)
        assert (result.optimum is None) == (WASHER in devices)
        return result._run_data.plan_kw

    return plan_kw


@pytest.mark.parametrize("others", [[], [WASHER]])
@pytest.mark.parametrize("losses", [{}, LOSSY])
def test_a_full_battery_rests_under_spare_sun(plan_of, losses, others):
    devices = [{"kind": "solar", "output_kw": 4}, battery(initial_kwh=10, final_kwh=5, **losses)]
    assert plan_of(devices + others, 1)[1] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("others", [[], [WASHER]])
def test_no_sun_is_spilled_until_the_battery_is_full(plan_of, others):
    devices = [{"kind": "solar", "output_kw": 4}, battery(initial_kwh=5.25, **LOSSY), *others]
    assert plan_of(devices, 1)[1] == pytest.approx([2, 2, 1, 0, 0, 0], abs=1e-5)


def test_a_car_takes_spare_sun_at_once(plan_of):
    car = {"kind": "deferrable", "energy_kwh": 5, "max_kw": 2}
    plan_kw = plan_of([{"kind": "solar", "output_kw": 4}, car], 1)
    assert plan_kw[1] == pytest.approx([2, 2, 1, 0, 0, 0], abs=1e-5)


def test_a_homes_batteries_do_not_trade(plan_of):
    devices = [battery(initial_kwh=9, name="full"), battery(initial_kwh=1, name="low")]
    assert plan_of(devices, 1) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("usable_share", [1, 0.99])  # For the direct and the general solver.
def test_batteries_do_not_trade_between_homes_however_the_hosts_share_them(usable_share):
    """The total load is flat as it is, but loss shows the utility one home before the other."""
    devices = [battery(initial_kwh=5, usable_share=usable_share)]
    loads_kw = [1, 1, 3, 3, 1, 1], [3, 3, 1, 1, 3, 3]
    homes = [{"base_load_kw": kw, "export_limit_kw": 5, "devices": devices} for kw in loads_kw]
    document = day(homes, cost={"quadratic": 0.1})
    one, two = (checked_run(document, loss=0.3, seed=0, hosts=hosts) for hosts in (1, 2))
    first_kw, second_kw = one._run_data.plan_kw
    assert one.objective == pytest.approx(one.optimum, rel=1e-4)
    assert (first_kw * second_kw).min() >= -1e-6
    assert np.array_equal(one._run_data.plan_kw, two._run_data.plan_kw)


def test_stored_sun_serves_a_car_that_arrives_unannounced():
    sun = {"kind": "solar", "output_kw": [4, 4, 4, 4, 0, 0]}
    devices = [sun, battery(initial_kwh=2, max_discharge_kw=3, **LOSSY)]
    car = {"kind": "deferrable", "name": "car", "energy_kwh": 4, "max_kw": 3}
    events = [{"at": 4, "home": "home-0", "add": car}]
    document = day([{"base_load_kw": 0.5, "devices": devices}]) | {"events": events}
    result = gridtide.run(document, transport="memory", rounds=4)
    assert result.objective == pytest.approx(0, abs=1e-3)

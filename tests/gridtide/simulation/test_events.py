"""A replan keeps the past, and matches a central solve of a remainder written out here."""

import copy

import numpy as np
import pytest

import gridtide
from gridtide.observer.reference.optimum import find_reference
from tests.support.feasibility import check_schedule, read_schedule
from tests.support.households import random_street
from tests.support.wiring import Wiring

CAR = {"kind": "deferrable", "name": "car", "energy_kwh": 9, "max_kw": 3}
BATTERY = {"kind": "battery", "capacity_kwh": 6, "max_charge_kw": 2, "max_discharge_kw": 2}
COOLER = {"kind": "elastic", "max_kw": 2, "discomfort": 3}
GUEST = {"kind": "deferrable", "name": "guest", "energy_kwh": 5, "max_kw": 4}
BASE_KW = [1, 1, 2, 4, 5, 3, 1, 1]
TARIFF = [1, 1, 2, 3, 3, 2, 1, 1]
NEW_TARIFF = [9, 9, 9, 1, 2, 4, 3, 1]
STREET = {
    "horizon": {"start": "16:00", "slots": 8, "slot": "1h"},
    "supply": {"cost": {"quadratic": 0.1, "linear": TARIFF}},
    "homes": [
        {"id": "a", "base_load_kw": BASE_KW, "devices": [CAR]},
        {"id": "b", "base_load_kw": BASE_KW, "devices": [{**BATTERY, "initial_kwh": 1}, COOLER]},
    ],
}
EVENTS = [
    {"at": "19:00", "home": "a", "add": GUEST},
    {"at": 3, "tariff": NEW_TARIFF, "limit_kw": 11},
]


def run(document, folder, **flags):
    result = gridtide.run(document, out=folder, loss=0.3, **{"transport": "memory", **flags})
    return result, read_schedule(folder / "schedule.csv")


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags", [{}, {"transport": "mqtt", "hosts": 2}, {"method": "subgradient", "tolerance": 1e-2}]
)
def test_a_replan_matches_a_central_solve_of_the_remaining_slots(flags, tmp_path):
    _, first = run(STREET, tmp_path, **flags | {"transport": "memory"})
    result, final = run({**STREET, "events": EVENTS}, tmp_path, **flags)
    for key, kw in first.items():
        assert np.array_equal(final[key][:3], kw[:3])
    assert not final["a", "guest"][:3].any()

    car = {**CAR, "energy_kwh": 9 - first["a", "car"][:3].sum()}
    stored_kwh = np.clip(1 + first["b", "battery"][:3].sum(), 0, 6)
    battery = {**BATTERY, "initial_kwh": stored_kwh, "final_kwh": 1}
    rest = {
        "horizon": {"start": "19:00", "slots": 5, "slot": "1h"},
        "supply": {"cost": {"quadratic": 0.1, "linear": NEW_TARIFF[3:]}, "limit_kw": 11},
        "homes": [
            {"id": "a", "base_load_kw": BASE_KW[3:], "devices": [car, GUEST]},
            {"id": "b", "base_load_kw": BASE_KW[3:], "devices": [battery, COOLER]},
        ],
    }
    cost, _ = check_schedule(rest, {key: kw[3:] for key, kw in final.items()})
    optimum = find_reference(gridtide.load_scenario(rest)).objective
    assert cost == pytest.approx(optimum, rel=flags.get("tolerance", 1e-4))
    assert [plan["slot"] for plan in result.plans] == [0, 3]
    assert result.plans[1]["objective"] == pytest.approx(cost)
    assert result.rounds == sum(plan["rounds"] for plan in result.plans)

    whole = copy.deepcopy(STREET)
    whole["supply"]["cost"]["linear"] = TARIFF[:3] + NEW_TARIFF[3:]
    whole["homes"][0]["devices"].append(GUEST)
    assert result.objective == pytest.approx(check_schedule(whole, final)[0])
    assert result.status == "converged"
    assert result.lower_bound <= result.optimum * (1 + 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("profile_kw", [[2, 0.5, 1], [0, 0, 2]])
def test_on_off_devices_stay_runnable_across_a_replan_in_every_slot(profile_kw, tmp_path):
    devices = [
        {"kind": "cycle", "profile_kw": profile_kw, "window": "17:00-22:00"},
        {**CAR, "min_kw": 3, "interruptible": True},
        {**BATTERY, "charge_efficiency": 0.9, "discharge_efficiency": 0.9, "final_kwh": 2},
    ]
    street = {**STREET, "homes": [{"id": "a", "base_load_kw": BASE_KW, "devices": devices}]}
    events = [{"at": slot, "other_load_kw": [9 * (slot % 2), 0] * 4} for slot in range(8)]
    result, schedule = run({**street, "events": events}, tmp_path, rounds=30)
    check_schedule(street, schedule)
    assert len(result.plans) == 9


@pytest.mark.parametrize(
    ("event", "error", "words"),
    [
        ({"at": "19:30", "limit_kw": 9}, gridtide.InputError, "no slot begins at '19:30'"),
        ({"at": "19:00"}, gridtide.InputError, "nothing changes"),
        ({"at": "19:00", "home": "c", "add": GUEST}, gridtide.InputError, "no 'c'"),
        ({"at": "19:00", "home": "a", "add": CAR}, gridtide.InputError, "already has a 'car'"),
        ({"at": "23:00", "home": "a", "add": GUEST}, gridtide.InfeasibleError, "only 4 kWh"),
        ({"at": "19:00", "limit_kw": 2}, gridtide.InfeasibleError, "after the event at 19:00"),
    ],
)
def test_a_bad_event_is_explained(event, error, words):
    with pytest.raises(error, match=words):
        gridtide.run({**STREET, "events": [event]}, transport="memory")


@pytest.mark.slow
def test_bounds_stay_useful_where_a_replan_leaves_a_device_no_slack():
    """Finished tasks and empty batteries leave a residual that the solver must not chase."""
    result = gridtide.run("solar-street", loss=0.3, transport="memory", reference="never")
    bounds = [record.lower_bound for record in result._run_data.log.records if record.lower_bound]
    assert min(bounds) > 0.5 * result.objective
    assert all(plan["lower_bound"] <= plan["objective"] for plan in result.plans)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "method", "deadline"),
    [(10, "subgradient", 2), (1, "subgradient", 5), (5, "proximal", 4)],
)
def test_a_host_for_each_home_changes_nothing_even_where_one_hears_no_price(seed, method, deadline):
    document, _ = random_street(seed, on_off=seed % 2 == 1)
    document["events"] = [{"at": slot, "other_load_kw": 0} for slot in (3, 12)]
    flags = {"loss": 0.7, "seed": seed, "deadline": deadline, "method": method, "fallback": "even"}
    together, apart = (Wiring(document, hosts, **flags) for hosts in (1, 6))
    assert together.finish().price == apart.finish().price
    assert np.array_equal(together.plan_kw, apart.plan_kw)

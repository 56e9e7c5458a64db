"""Daily and dated windows, and the notes on spellings that mislead."""

from itertools import product

import numpy as np
import pytest
from pytest import approx

import gridtide
from gridtide.observer.reference.central import solve_central
from gridtide.runtime.home import run_homes
from smart_meter.solvers.on_off.alone import schedule_alone
from tests.support.feasibility import check_schedule, schedule_of

CAR = {"kind": "deferrable", "name": "car", "energy_kwh": 10, "max_kw": 5, "window": "18:00-06:00"}
NIGHTS = {
    "horizon": {"start": "2025-01-06T12:00", "length": "3d", "slot": "6h"},
    "supply": {"cost": {"linear": [0.3] * 4 + [0.2] * 4 + [0.1] * 4}},
}
DAILY = {"repeat": "daily", "window": "12:00-08:00"}
PUMP = {"kind": "deferrable", "energy_kwh": 12, "max_kw": 1} | DAILY
ON_OFF = PUMP | {"min_kw": 1, "interruptible": True}
TASKS = [
    PUMP,
    ON_OFF,
    ON_OFF | {"energy_kwh": 8, "min_run": "480min", "start_cost": 0.5},
    {"kind": "cycle", "profile_kw": [1, 0, 1]} | DAILY,
    {"kind": "cycle", "profile_kw": [0, 1, 1, 1, 1]} | DAILY,
]


def with_home(document, *devices):
    return document | {"homes": [{"id": "a", "devices": list(devices)}]}


def four_hour_slots(tariff, device):
    horizon = {"start": "08:00", "slot": "4h", "slots": len(tariff)}
    return with_home({"horizon": horizon, "supply": {"cost": {"linear": list(tariff)}}}, device)


def cost_of(document, kw):
    kind = document["homes"][0]["devices"][0]["kind"]
    return check_schedule(document, {("a", kind): np.array(kw)})[0]


def run(document):
    return gridtide.run(document, transport="memory", tolerance=1e-7)


def test_a_car_is_charged_once_with_a_note_or_else_each_night():
    once, daily = (run(with_home(NIGHTS, CAR | keys)) for keys in ({}, {"repeat": "daily"}))
    assert (once.objective, daily.objective) == approx((1, 6), rel=1e-5)
    assert "Home 'a', device 'car'" in once.notes[0] and "`repeat: daily`" in once.notes[0]
    assert not daily.notes


def test_cars_that_arrive_each_evening_need_dated_windows():
    def arrivals(window):
        cars = {day: CAR | {"name": day, "window": window(day)} for day in (6, 7, 8)}
        events = [{"at": f"2025-01-0{day}T18:00", "home": "a", "add": cars[day]} for day in cars]
        return run(with_home(NIGHTS) | {"events": events})

    by_the_clock = arrivals(lambda _: "18:00-06:00")
    dated = arrivals(lambda day: f"2025-01-0{day}T18:00/2025-01-0{day + 1}T06:00")
    assert (by_the_clock.objective, dated.objective) == approx((3, 6), rel=1e-5)
    assert "(and 1 more)" in by_the_clock.notes[0] and "dated `window`" in by_the_clock.notes[0]
    assert not dated.notes


def test_only_a_spelling_that_misleads_gets_a_note():
    def notes(**keys):
        return gridtide.load_scenario(
            with_home({"supply": NIGHTS["supply"] | {"cost": {}}}, CAR | keys)
        ).notes

    assert not notes() and not notes(interruptible=False, min_kw=0.5)
    (note,) = notes(interruptible=False)
    assert "may pause" in note and "`kind: cycle`" in note and "`min_run`" in note


@pytest.mark.parametrize("slots", [8, 9, 10])
@pytest.mark.parametrize("device", TASKS)
def test_a_daily_task_matches_brute_force_wherever_the_horizon_cuts_it(device, slots):
    document = four_hour_slots(np.random.default_rng(slots).uniform(-0.2, 1, slots), device)
    scenario = gridtide.load_scenario(document)
    table, costs = scenario.homes.tables[device["kind"]], []
    plans = np.array(list(product((0.0, 1.0), repeat=slots)))
    accepted = table.take(np.zeros(len(plans), dtype=int)).breach_kw(plans, 4.0) < 1e-9
    for kw, fine in zip(plans, accepted, strict=True):
        try:
            costs.append(cost_of(document, kw))
        except AssertionError:
            assert not fine
        else:
            assert fine
    plan_kw = run_homes(scenario, "auto").schedules.plan_kw
    assert cost_of(document, plan_kw[0]) == approx(min(costs), abs=1e-6)
    relaxed = solve_central(scenario.supply, scenario.homes).objective
    assert relaxed <= min(costs) + 1e-6
    assert "min_run" in device or relaxed == approx(min(costs), abs=1e-6)
    for kw in (table.uncoordinated_kw(4.0), table.flat_price_kw(1.0, 4.0)):
        cost_of(document, kw[0])


@pytest.mark.slow
@pytest.mark.parametrize("device", TASKS)
def test_a_daily_task_can_be_replanned_from_any_slot(device):
    tariff = np.random.default_rng(1).uniform(0.1, 1, 11)
    document = four_hour_slots(tariff, device)
    scenario = gridtide.load_scenario(document)
    plan_kw = run_homes(scenario, "auto").schedules.plan_kw
    for slot in range(1, 11):
        supply = scenario.supply.during(slice(slot, None))
        homes = scenario.homes.after(slot, plan_kw)
        rest_kw = schedule_alone(homes, supply, "auto").plan_kw
        joined = schedule_of(scenario.homes, np.hstack([plan_kw[:, :slot], rest_kw]))
        assert check_schedule(document, joined)[0] == approx(cost_of(document, plan_kw[0]))
        rest = supply.cost(rest_kw[0]) + homes.discomfort(rest_kw)[0]
        assert solve_central(supply, homes).objective <= rest + 1e-6


def berlin(day, device, slot="1h"):
    horizon = {"start": f"2025-{day}T12:00", "length": "2d", "timezone": "Europe/Berlin"}
    document = {"horizon": horizon | {"slot": slot}, "supply": {"cost": {"linear": 1}}}
    return gridtide.load_scenario(with_home(document, device))


@pytest.mark.parametrize(("day", "hours"), [("03-29", 11), ("10-25", 13)])
def test_windows_follow_the_wall_clock_when_it_changes(day, hours):
    (table,) = berlin(day, CAR | {"repeat": "daily"}).homes.tables.values()
    assert [task.day.allowed.sum() for task in table.tasks(1.0)] == [hours, 12]
    night = f"2025-{day}T18:00/2025-{day[:3]}{int(day[3:]) + 1}T06:00"
    (table,) = berlin(day, CAR | {"window": night}).homes.tables.values()
    assert np.flatnonzero(table.window[0]).tolist() == list(range(6, 6 + hours))


def test_a_car_leaves_once_in_an_hour_that_repeats():
    car = {"kind": "ev", "capacity_kwh": 50, "max_charge_kw": 7, "departure_kwh": 20}
    scenario = berlin("10-25", car | {"trip_kwh": 5, "window": "18:00-02:30"}, "30min")
    assert scenario.homes.tables["ev"].trip_kwh.sum() == 10


def test_a_first_day_that_is_too_short_takes_what_fits():
    scenario = berlin("01-06", CAR | {"repeat": "daily", "window": "09:00-13:00"})
    kw = scenario.homes.tables["deferrable"].uncoordinated_kw(1.0)[0]
    assert (kw[:21].sum(), kw[21:45].sum(), kw[45:].sum()) == (5, 10, 10)
    assert "draws what fits" in scenario.notes[0]


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        (CAR | {"repeat": "daily", "energy_kwh": 60}, r"2025-03-29T18:00.* 11 h"),
        (
            {"kind": "cycle", "profile_kw": [1] * 12, "window": "18:00-06:00", "repeat": "daily"},
            "03-29T18",
        ),
        (CAR | {"window": "2025-03-29T18:00/2025-03-30T02:30"}, "the clocks skip it"),
        (CAR | {"window": "2025-03-29T18:20/2025-03-30T06:00"}, "18:20 falls inside a slot"),
        (CAR | {"window": "2025-03-30T18:00/2025-03-30T06:00"}, "does not end after it starts"),
        (CAR | {"window": "2025-03-30T18:00"}, "not a dated window"),
        (CAR | {"window": "2025-03-29/2025-03-31", "repeat": "daily"}, "comes once"),
    ],
)
def test_a_window_that_cannot_work_is_refused(device, cause):
    with pytest.raises(gridtide.GridtideError, match=f"home 'a'.*{cause}"):
        berlin("03-29", device)

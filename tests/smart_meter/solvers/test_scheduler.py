"""The meters' own solvers against cvxpy, and against an independent check of feasibility."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.scenario.document import build_scenario
from gridtide.observer.reference.central import solve_central
from smart_meter.solvers.scheduler import Scheduler
from tests.support.feasibility import check_schedule, schedule_of
from tests.support.neighbourhoods import random_homes

MIXES = [
    [("deferrable", 0.9), ("elastic", 0.9)],
    [("deferrable", 0.7), ("elastic", 0.7), ("battery", 0.8), ("solar", 0.5)],
    [("deferrable", 1), ("deferrable", 1), ("elastic", 1), ("battery", 1), ("battery", 0.5)],
]


def street(seed, homes, mix, slots=24, money=1.0):
    random = np.random.default_rng(seed)
    document = {
        "horizon": {"start": "08:00", "slots": slots, "slot": f"{1440 // slots}min"},
        "supply": {"cost": {}},
        "homes": random_homes(random, homes, slots, money, mix),
    }
    return random, document, build_scenario(document)


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.sampled_from(MIXES),
    st.sampled_from([24, 48]),
    st.sampled_from([1e-3, 1, 1e3]),
    st.sampled_from([0, 1e-4, 1, 1e3]),
    st.booleans(),
)
def test_an_answer_is_feasible_and_as_good_as_cvxpys(seed, mix, slots, money, stiffness, ties):
    random, document, scenario = street(seed, 1, mix, slots, money)
    price = money * random.normal(1, 1, slots).round(0 if ties else 9)
    penalty = money * stiffness * random.uniform(0.3, 3, slots)
    anchor_kw = random.uniform(0, 4, (1, slots)).astype(np.float32)
    scheduler, everyone = Scheduler(scenario.homes), np.ones(1, dtype=bool)
    scheduler.answer(everyone, price, penalty, anchor_kw)

    discomfort, net_kw = check_schedule(document, schedule_of(scenario.homes, scheduler.plan_kw))
    assert scheduler.net_kw[0] == pytest.approx(net_kw, abs=1e-5)
    assert scheduler.discomfort[0] == pytest.approx(discomfort, rel=1e-6, abs=1e-6 * money)
    # To a home alone, a price and a penalty are a quadratic supply cost.
    alone = replace(scenario.supply, quadratic=penalty / 2, linear=price - penalty * anchor_kw[0])
    optimum = solve_central(alone, scenario.homes).objective
    room = 1e-6 * (abs(optimum) + money * (1 + stiffness))
    assert alone.cost(net_kw) + discomfort == pytest.approx(optimum, abs=room)
    if not stiffness:
        scheduler.probe(everyone, price)
        assert scheduler.least_cost[0] == pytest.approx(optimum, abs=room)
        assert scheduler.least_cost[0] <= alone.cost(net_kw) + discomfort + 1e-3 * room


FULL_WINDOW = {"kind": "deferrable", "energy_kwh": 7.2 * 13, "max_kw": 7.2, "window": "09:00-22:00"}
EMPTY = {"kind": "battery", "capacity_kwh": 9, "max_charge_kw": 3, "max_discharge_kw": 2}
EMPTY |= {"initial_kwh": 0, "usable_share": 0.9}


@pytest.mark.parametrize("devices", [[FULL_WINDOW, EMPTY], [EMPTY]])
def test_answers_and_bounds_stay_right_where_the_constraints_leave_no_interior(devices):
    """Each answer starts from the last, so an error in the dual variables would compound."""
    horizon = {"start": "08:00", "slots": 96, "slot": "15min"}
    homes = [{"id": "a", "base_load_kw": 1, "devices": devices}]
    scenario = build_scenario({"horizon": horizon, "supply": {"cost": {}}, "homes": homes})
    scheduler, everyone = Scheduler(scenario.homes), np.ones(1, dtype=bool)
    random = np.random.default_rng(0)
    for number in range(60):
        price, penalty = random.normal(1, 0.3, 96), random.uniform(0.1, 3, 96)
        anchor_kw = scheduler.net_kw.copy()
        scheduler.answer(everyone, price, penalty, anchor_kw)
        scheduler.probe(everyone, price)
        assert scheduler.least_cost[0] <= price @ scheduler.net_kw[0] / 4
        if number % 20 == 19:
            probed = replace(scenario.supply, linear=price)
            optimum = solve_central(probed, scenario.homes).objective
            assert scheduler.least_cost[0] == pytest.approx(optimum, rel=1e-6)
            asked = replace(probed, quadratic=penalty / 2, linear=price - penalty * anchor_kw[0])
            best_kw = solve_central(asked, scenario.homes).load_kw
            assert scheduler.net_kw[0] == pytest.approx(best_kw, abs=5e-3)


@pytest.mark.parametrize("mix", MIXES)
def test_a_homes_answer_does_not_depend_on_its_neighbours_by_a_single_bit(mix):
    random, _, scenario = street(5, 90, mix)
    price, penalty, homes = random.normal(1, 1, 24), random.uniform(0.1, 1, 24), scenario.homes

    def plan_kw(some):
        scheduler = Scheduler(some)
        scheduler.answer(np.ones(len(some), dtype=bool), price, penalty, scheduler.net_kw.copy())
        return scheduler.plan_kw

    apart = [plan_kw(homes.between(*ends)) for ends in [(0, 1), (1, 4), (4, 90)]]
    assert np.array_equal(np.concatenate(apart), plan_kw(homes))


@pytest.mark.parametrize("own_penalty", [False, True])
def test_a_home_with_its_own_price_answers_as_if_all_had_that_price(own_penalty):
    random, _, scenario = street(3, 12, [("deferrable", 0.8), ("elastic", 0.7), ("battery", 0.4)])
    price, penalty = random.normal(1, 1, (12, 24)), random.uniform(0.1, 1, (12, 24))
    penalty = penalty if own_penalty else penalty[0]
    together, apart, asked = Scheduler(scenario.homes), Scheduler(scenario.homes), np.arange(12) > 1
    anchor_kw = together.net_kw.copy()
    together.answer(asked, price, penalty, anchor_kw)
    together.probe(asked, price)
    for home in range(2, 12):
        alone = np.arange(12) == home
        apart.answer(alone, price[home], penalty[home] if own_penalty else penalty, anchor_kw)
        apart.probe(alone, price[home])
    assert np.array_equal(together.plan_kw, apart.plan_kw)
    assert np.array_equal(together.least_cost, apart.least_cost)


def test_a_deferrable_gives_each_slot_its_minimum_and_then_fills_the_cheapest():
    car = {"kind": "deferrable", "energy_kwh": 5, "min_kw": 0.5, "max_kw": 2}
    scenario = build_scenario(
        {"horizon": {"slots": 5}, "supply": {"cost": {}}, "homes": [{"id": "a", "devices": [car]}]}
    )
    scheduler = Scheduler(scenario.homes)
    price = np.array([3.0, 1, 5, 2, 4])
    scheduler.answer(np.ones(1, dtype=bool), price, np.zeros(5), scheduler.net_kw)
    assert scheduler.plan_kw.tolist() == [[0.5, 2, 0.5, 1.5, 0.5]]

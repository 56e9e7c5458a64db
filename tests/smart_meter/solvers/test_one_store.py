"""The direct solver against the interior-point method, on every key that it accepts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.scenario.document import build_scenario
from smart_meter.solvers.one_store.homes import OneStoreHomes
from smart_meter.solvers.scheduler import Scheduler
from smart_meter.solvers.solver import Answers, Request
from tests.support.neighbourhoods import random_homes

KINDS = [("deferrable", 0.7), ("elastic", 0.4), ("battery", 0.8), ("solar", 0.5), ("solar", 0.1)]
CAR = {
    "kind": "ev",
    "capacity_kwh": 40,
    "initial_kwh": 15,
    "min_kwh": 5,
    "max_charge_kw": 7,
    "window": "18:00-06:00",
    "departure_kwh": 30,
    "trip_kwh": 12,
}


def street(random, count, slots, money):
    homes = random_homes(random, count, slots, money, KINDS)
    for home in homes:
        devices, efficiency = home["devices"], float(random.choice([1, 0.95, 0.6]))
        for device in (device for device in devices if device["kind"] == "battery"):
            device |= {"usable_share": 1, "charge_efficiency": max(efficiency, 0.9)}
            device |= {"discharge_efficiency": efficiency}
            if random.random() < 0.25:
                device.clear()
                device |= CAR | {"max_discharge_kw": random.choice([0.0, 5])}
                device |= {"discharge_efficiency": efficiency}
        if random.random() < 0.4:
            home |= {"import_fee": money * 0.3, "export_price": -money * 0.1}
        if random.random() < 0.3:
            home["import_limit_kw"] = 12.5
    horizon = {"start": "08:00", "slots": slots, "slot": f"{1440 // slots}min"}
    return build_scenario({"horizon": horizon, "supply": {"cost": {}}, "homes": homes}).homes


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.sampled_from([24, 48]),
    st.sampled_from([1e-3, 1, 1e3]),
    st.sampled_from([0, 1e-4, 0.05, 1e3]),
    st.booleans(),
)
def test_it_proves_the_least_cost_of_every_home_that_wastes_no_energy(
    seed, slots, money, stiffness, ties
):
    random = np.random.default_rng(seed)
    homes = street(random, 8, slots, money)
    price = money * np.abs(random.normal(1, 0.6, slots)).round(0 if ties else 9)
    penalty = money * stiffness * random.uniform(0.3, 3, slots)
    anchor_kw = Scheduler(homes).net_kw
    room = 1e-6 * money * (1 + stiffness)

    request = Request(price, penalty, anchor_kw, friction=np.zeros(len(homes)))

    def answer(solver, members, directly):
        plan_kw, own = np.zeros((homes.device_count, slots)), np.zeros(len(homes))
        net_kw, least = np.zeros_like(anchor_kw), np.zeros(len(homes))
        into = Answers(plan_kw, net_kw, own, np.zeros(len(homes), bool), np.zeros(len(homes), int))
        if directly:
            solver.answer_directly(members, request, into)
            solver.bound_directly(members, price, least)
        else:
            for task in solver.answer(members, request, into):
                task()
            for task in solver.least_cost(members, price, least, exact=False):
                task()
        solved = into.runnable[solver.rows]
        net_kw = homes.net_kw(plan_kw)
        paid = homes.slot_hours * (price * net_kw + penalty / 2 * (net_kw - anchor_kw) ** 2)
        return solved, plan_kw, own, paid.sum(axis=1) + own, least

    assert OneStoreHomes.accepts(homes).all()
    for direct in OneStoreHomes.for_rows(homes, np.arange(len(homes))):
        members = np.arange(len(direct.rows))
        solved, plan_kw, own, cost, least = answer(direct, members, directly=True)
        exact, _, _, general_cost, general_least = answer(direct.general, members, directly=False)
        # A stiff penalty can make a home's own price negative, where it may pass the home on.
        assert solved[exact].all() or stiffness > 1
        rows = direct.rows[solved]
        assert homes.breach_kw(plan_kw)[np.isin(homes.owner, rows)].max(initial=0) <= 1e-7
        assert not homes.connection.exceeded(homes.net_kw(plan_kw), 1e-7)[rows].any()
        assert own[rows] == pytest.approx(homes.own_cost(plan_kw)[rows], abs=room)
        assert cost[rows] == pytest.approx(general_cost[rows], abs=room)
        assert least == pytest.approx(general_least, abs=1e-6 * money)
        assert stiffness or (least[rows] <= cost[rows] + 1e-12 * money).all()


def test_an_answer_depends_on_no_neighbour_and_on_no_thread():
    random = np.random.default_rng(2)
    homes = street(random, 40, 48, 1)
    homes = homes.take(np.sort(np.concatenate([np.arange(40), np.full(200, 7)])))
    price, penalty = random.normal(1, 1, 48), random.uniform(0.1, 1, 48)

    def figures(some):
        scheduler, everyone = Scheduler(some), np.ones(len(some), dtype=bool)
        scheduler.answer(everyone, price, penalty, scheduler.net_kw.copy())
        scheduler.probe(everyone, price)
        return np.column_stack([scheduler.net_kw, scheduler.discomfort, scheduler.least_cost])

    apart = [figures(homes.between(*ends)) for ends in [(0, 1), (1, 9), (9, 240)]]
    assert np.array_equal(np.concatenate(apart), figures(homes))

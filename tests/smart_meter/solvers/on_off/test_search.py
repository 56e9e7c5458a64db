"""The single-home solvers, against brute force and a checker that shares no code with them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.homes.home import home_document, plain_model
from common.errors import InfeasibleError
from common.scenario.document import build_scenario
from smart_meter.solvers.on_off.alone import home_problems, schedule_alone
from smart_meter.solvers.on_off.rounding import round_choices
from tests.support.feasibility import check_schedule, schedule_of
from tests.support.on_off import brute_force, random_street

SOLVERS = ("auto", "exact", "dual")


def solve(document, solver="auto"):
    """The checked cost, the bound and the load."""
    scenario = build_scenario(document)
    found = schedule_alone(scenario.homes, scenario.supply, solver)
    cost, load_kw = check_schedule(document, schedule_of(scenario.homes, found.plan_kw))
    return cost, found.lower_bound.sum(), load_kw


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_small_homes_match_brute_force_and_no_bound_exceeds_it(seed):
    document = random_street(seed, slots=3 + (seed % 4 == 0))
    if seed % 3 == 0:
        document["supply"]["limit_kw"] = 2 + seed % 4 * 0.7
    optimum = brute_force(document)
    for solver in SOLVERS:
        if optimum == np.inf:
            with pytest.raises(InfeasibleError, match=r"home-1.*limit_kw"):
                solve(document, solver)
            continue
        cost, bound, load_kw = solve(document, solver)
        assert load_kw.max() <= document["supply"].get("limit_kw", np.inf) + 1e-6
        assert bound <= optimum + 2e-7
        if solver != "dual":
            assert (cost, bound) == pytest.approx((optimum, optimum), rel=3e-6, abs=1e-6)


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_rounding_alone_gives_a_schedule_where_no_limit_ties_the_devices(seed):
    document = random_street(seed, slots=12, devices=4)
    scenario = build_scenario(document)
    ((_, problem),) = home_problems(scenario.homes, scenario.supply)
    rounded, program = round_choices(problem, problem.solve()), problem.program
    assert rounded.found.all()
    plan_kw = [
        program.device_kw(at, rounded.x, problem.members)[0] for at in range(len(program.powers))
    ]
    check_schedule(document, schedule_of(scenario.homes, plan_kw))


def test_the_dual_proves_what_the_relaxation_cannot():
    """Relaxed, 6 kWh spread over 24 h cost 1.5. At 3 kW they cost 18, however they are placed."""
    heater = {
        "kind": "deferrable",
        "energy_kwh": 6,
        "min_kw": 3,
        "max_kw": 3,
        "interruptible": True,
    }
    document = {
        "horizon": {"start": "00:00", "slots": 96, "slot": "15min"},
        "supply": {"cost": {"quadratic": 1}},
        "homes": [{"id": "home", "devices": [heater]}],
    }
    assert solve(document, "dual")[:2] == pytest.approx((18, 18), rel=1e-6)


def test_a_full_day_agrees_with_a_plain_mixed_integer_model():
    document = home_document(1, comfort=False, quadratic=0.0)
    plain = plain_model(document, build_scenario(document).grid)
    assert solve(document)[:2] == pytest.approx((plain, plain), rel=2e-4)


@pytest.mark.parametrize("money", [1e-4, 1e4])
def test_the_currency_does_not_matter(money):
    def street(scale):
        document = random_street(5, slots=6, devices=3)
        document["supply"]["cost"] = {"quadratic": 0.3 * scale, "linear": -0.2 * scale}
        for device in document["homes"][0]["devices"]:
            for key in device.keys() & {"discomfort", "wear_cost"}:
                device[key] *= scale
        return document

    assert solve(street(money))[0] == pytest.approx(money * solve(street(1))[0], rel=1e-5)


def test_each_home_gets_what_it_would_get_alone():
    document = random_street(3, homes=5)
    alone = [solve(document | {"homes": [home]})[0] for home in document["homes"]]
    scenario = build_scenario(document)
    plan_kw = schedule_alone(scenario.homes, scenario.supply, "auto").plan_kw
    bills = scenario.supply.slot_costs(scenario.homes.net_kw(plan_kw)).sum(axis=1)
    assert bills + scenario.homes.discomfort(plan_kw) == pytest.approx(alone, abs=1e-9)

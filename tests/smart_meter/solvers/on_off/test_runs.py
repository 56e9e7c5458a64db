"""`min_run` and `start_cost`, against brute force and a checker that shares no code with them."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridtide
from common.errors import InfeasibleError, InputError
from common.model.devices.shared.runs import RunRules, cheapest_pattern
from common.scenario.document import build_scenario
from gridtide.observer.reference.optimum import find_reference
from smart_meter.solvers.on_off.alone import home_problems, schedule_alone
from smart_meter.solvers.on_off.rounding import round_choices
from smart_meter.solvers.uncoordinated import uncoordinated_kw
from tests.support.feasibility import check_schedule, read_schedule, run_lengths, schedule_of
from tests.support.on_off import brute_force, street_with_runs

PUMP = {"kind": "deferrable", "energy_kwh": 4, "min_kw": 1, "max_kw": 1, "interruptible": True}


def pump_home(tariff=(1, 9, 1, 9, 1, 9, 1, 9), **keys):
    return {
        "horizon": {"start": "00:00", "slots": len(tariff), "slot": "1h"},
        "supply": {"cost": {"linear": list(tariff)}},
        "homes": [{"id": "a", "devices": [PUMP | keys]}],
    }


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_the_cheapest_pattern_is_that_of_trying_all(seed):
    random = np.random.default_rng(seed)
    length, ran, fewest, spare = random.integers([1, 0, 0, 0], [5, 3, 6, 3])
    cost = random.choice([np.inf, -np.inf, *random.normal(size=12)], 6)

    def value(on):
        lengths = run_lengths([1] * ran + list(on))
        allowed = min(lengths, default=length) >= length and fewest <= on.sum() <= fewest + spare
        if not allowed or on[cost == np.inf].any() or not on[cost == -np.inf].all():
            return np.inf
        return cost[on & np.isfinite(cost)].sum() + 0.7 * (len(lengths) - bool(ran))

    least = min(value(np.array(on)) for on in product([False, True], repeat=6))
    rules, slots_on = RunRules(length[None], ran[None]), np.array([[fewest, fewest + spare]])
    (on,), (found,) = cheapest_pattern(rules, slots_on, cost[None], 0.7)
    assert (value(on) if found else np.inf) == pytest.approx(least)


@pytest.mark.parametrize("seed", range(12))
def test_small_homes_match_brute_force_and_no_bound_exceeds_it(seed):
    document = street_with_runs(seed, slots=6 - seed % 2, devices=1 + seed % 2)
    if (optimum := brute_force(document)) == np.inf:
        with pytest.raises(InfeasibleError, match="min_run"):
            build_scenario(document)
        return
    scenario = build_scenario(document)
    homes = scenario.homes
    for solver in ("dual", "exact", "auto"):
        found = schedule_alone(homes, scenario.supply, solver)
        cost, load_kw = check_schedule(document, schedule_of(homes, found.plan_kw))
        assert found.lower_bound[0] <= optimum + 2e-7
        assert solver == "dual" or cost == pytest.approx(optimum, rel=3e-6, abs=1e-6)
    assert scenario.supply.cost(load_kw) + homes.discomfort(found.plan_kw) == pytest.approx(cost)
    ((_, problem),) = home_problems(homes, scenario.supply)
    relaxed = homes.slot_hours * problem.solve().bound[0]
    assert find_reference(scenario).objective == pytest.approx(relaxed, abs=1e-6)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.floats(0, 0.999))
def test_rounding_and_the_baselines_keep_whole_runs(seed, draw):
    document = street_with_runs(seed, slots=16, devices=2)
    for device in document["homes"][0]["devices"][-2:]:
        device["energy_kwh"] = max(device["energy_kwh"], 3 * device["max_kw"])
    document["homes"][0]["export_limit_kw"] = 10
    scenario = build_scenario(document)
    ((_, problem),) = home_problems(scenario.homes, scenario.supply)
    rounded, program = round_choices(problem, problem.solve(), np.array([draw])), problem.program
    assert rounded.found.all()
    plan_kw = [
        program.device_kw(at, rounded.x, problem.members)[0] for at in range(len(program.powers))
    ]
    for kw in (plan_kw, uncoordinated_kw(scenario.homes)):
        check_schedule(document, schedule_of(scenario.homes, kw))


@pytest.mark.parametrize("method", ["proximal", "subgradient"])
def test_a_street_keeps_whole_runs_and_a_true_bound(method, tmp_path):
    document = street_with_runs(4, homes=2, slots=5)
    result = gridtide.run(
        document, method=method, loss=0.3, rounds=80, transport="memory", out=tmp_path
    )
    cost, _ = check_schedule(document, read_schedule(tmp_path / "schedule.csv"))
    assert result.objective == pytest.approx(cost)
    assert result.lower_bound - 1e-6 <= brute_force(document) <= cost + 1e-6


def test_a_run_in_progress_goes_on_after_a_replan_and_starts_only_once(tmp_path):
    """The pump starts at once. Each event then makes its own slot the dearest."""
    document = pump_home((1, 1, 1, 1, 2, 2, 2, 2), min_run="180min", start_cost=0.5)
    events = [{"at": at, "tariff": [9 if at == slot else 2 for slot in range(8)]} for at in (1, 2)]
    result = gridtide.run(document | {"events": events}, transport="memory", out=tmp_path)
    assert read_schedule(tmp_path / "schedule.csv")["a", "deferrable"] == pytest.approx(
        [1, 1, 1, 1, 0, 0, 0, 0]
    )
    assert (result.objective, result.discomfort) == pytest.approx((1 + 9 + 9 + 2 + 0.5, 0.5))
    assert result.lower_bound == pytest.approx(result.objective, rel=1e-4)


def test_a_device_that_cannot_pause_pays_a_start_for_each_window():
    windows = ["00:00-02:00", "04:00-06:00"]
    document = pump_home(interruptible=False, window=windows, min_run="2h", start_cost=0.25)
    result = gridtide.run(document, transport="memory")
    assert (result.objective, result.optimum) == pytest.approx((20.5, 20.5))


def test_the_audit_sees_a_run_that_is_too_short():
    (table,) = build_scenario(pump_home(min_run="2h")).homes.tables.values()
    plans = [[1, 1, 0, 0, 0, 0, 1, 1], [1, 1, 1, 0, 1, 0, 0, 0], [1, 1, 1, 0, 0, 0, 0, 1]]
    assert [table.breach_kw(np.array([kw], float), 1)[0] for kw in plans] == [0, 1, 1]


def test_a_population_draws_both_keys():
    pump = PUMP | {"min_run": {"choice": ["1h", "150min"]}, "start_cost": {"uniform": [1, 2]}}
    document = pump_home() | {"population": [{"name": "p", "count": 30, "devices": [pump]}]}
    del document["homes"]
    (table,) = build_scenario(document).homes.tables.values()
    assert (set(table.min_run_slots), len(set(table.start_cost))) == ({1, 3}, 30)


@pytest.mark.parametrize(
    ("keys", "error", "words"),
    [
        ({"min_run": "2h", "min_kw": 0}, InputError, "need a min_kw above 0"),
        ({"start_cost": 1, "min_kw": 0}, InputError, "need a min_kw above 0"),
        ({"start_cost": -1}, InputError, "cannot be negative"),
        ({"min_run": 2}, InputError, "min_run"),
        ({"min_run": "soon"}, InputError, "not a duration"),
        ({"min_run": "5h"}, InfeasibleError, "takes at least 5 kWh"),
        ({"min_run": "3000d"}, InfeasibleError, "is shorter"),
        ({"min_run": "3h", "window": ["00:00-03:00", "04:00-07:00"]}, InfeasibleError, "add up"),
    ],
)
def test_a_run_that_cannot_be_is_explained(keys, error, words):
    with pytest.raises(error, match=words):
        build_scenario(pump_home(**keys))


@pytest.mark.parametrize("seed", range(8))
def test_of_equally_cheap_schedules_a_home_gets_one_with_the_fewest_starts(seed):
    """Two pumps that a limit keeps apart, under a tariff with many ties."""
    random = np.random.default_rng(seed)
    tariff, needs = random.choice([1, 1, 2], 8), random.integers(2, 4, 2).tolist()
    document = pump_home(tariff.tolist())
    document["supply"]["limit_kw"] = 1.5
    document["homes"][0]["devices"] = [
        PUMP | {"name": f"pump-{at}", "energy_kwh": need} for at, need in enumerate(needs)
    ]

    def rank(plan_kw):
        return round(plan_kw.sum(axis=0) @ tariff, 6), sum(len(run_lengths(kw)) for kw in plan_kw)

    turns = np.array(list(product(range(3), repeat=8)))
    plans = np.stack([turns == 1, turns == 2], axis=1)
    scenario = build_scenario(document)
    found = schedule_alone(scenario.homes, scenario.supply, "auto")
    assert rank(found.plan_kw) == min(map(rank, plans[(plans.sum(axis=2) == needs).all(axis=1)]))

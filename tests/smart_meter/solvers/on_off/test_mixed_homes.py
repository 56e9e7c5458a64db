"""On/off choices beside states with a quadratic cost, a fuse, and a feed-in price above the tariff.

The three solvers and a run bound the same optimum by different means, so each checks the others.
"""

import numpy as np
import pytest

import gridtide
from common.scenario.document import build_scenario
from smart_meter.solvers.on_off.alone import schedule_alone
from tests.support.feasibility import check_schedule, schedule_of

pytestmark = pytest.mark.slow


def mixed_home(seed):
    random = np.random.default_rng(seed)
    heat_pump = {"kind": "heat_pump", "max_kw": 2, "cop": 3, "outdoor_c": random.uniform(0, 10)}
    heat_pump |= {"resistance_c_per_kw": 6, "capacity_kwh_per_c": 3, "initial_c": 20, "min_c": 18}
    heat_pump |= {"max_c": 23, "preferred_c": 21, "discomfort": random.uniform(0.01, 0.1)}
    car = {"kind": "ev", "capacity_kwh": 20, "initial_kwh": 10, "window": "01:00-05:00"}
    car |= {"departure_kwh": random.uniform(12, 15), "max_charge_kw": 3.7, "min_kw": 2.5}
    car["max_discharge_kw"] = 2.0 * (seed % 2)
    pump = {"kind": "deferrable", "energy_kwh": 4, "min_kw": 1.5, "max_kw": 2}
    pump |= {"interruptible": True, "min_run": "120min", "start_cost": 0.05}
    solar = {"kind": "solar", "output_kw": random.uniform(0, 3, 6).tolist()}
    home = {"id": "a", "base_load_kw": 0.5, "devices": [heat_pump, car, pump, solar]}
    home |= {"import_limit_kw": 4.5, "export_limit_kw": 3, "import_fee": 0.02, "export_price": 0.15}
    cost = {"linear": random.uniform(0, 0.4, 6).tolist(), "quadratic": 0.01 * (seed % 3 == 0)}
    return {
        "horizon": {"start": "00:00", "slots": 6, "slot": "1h"},
        "supply": {"cost": cost},
        "homes": [home | {"demand_charge": 0.1 * (seed % 4 == 1)}],
    }


@pytest.mark.parametrize("seed", range(4))
def test_every_schedule_runs_and_no_bound_exceeds_any_cost(seed):
    document = mixed_home(seed)
    scenario = build_scenario(document)
    costs, bounds = {}, {}
    for solver in ("dual", "exact", "auto"):
        found = schedule_alone(scenario.homes, scenario.supply, solver)
        costs[solver], _ = check_schedule(document, schedule_of(scenario.homes, found.plan_kw))
        bounds[solver] = found.lower_bound[0]
    result = gridtide.run(document, loss=0.3, rounds=30, transport="memory")
    plan_kw = result._run_data.plan_kw
    costs["run"], _ = check_schedule(document, schedule_of(scenario.homes, plan_kw))
    assert max(result.lower_bound, *bounds.values()) <= min(costs.values()) + 1e-7
    assert [costs["auto"], costs["run"], result.objective, bounds["exact"]] == pytest.approx(
        [costs["exact"]] * 4, rel=1e-5
    )


def test_a_street_of_such_homes_keeps_its_limit_and_a_true_bound():
    """Without the limit, the homes do not affect each other under a linear tariff."""
    document = mixed_home(1)
    document["homes"] = [mixed_home(seed)["homes"][0] | {"id": f"h{seed}"} for seed in range(3)]
    scenario = build_scenario(document)
    alone_kw = schedule_alone(scenario.homes, scenario.supply, "auto").plan_kw
    optimum, load_kw = check_schedule(document, schedule_of(scenario.homes, alone_kw))
    for limit_kw in (load_kw.max() + 0.01, 0.75 * load_kw.max()):
        document["supply"]["limit_kw"] = limit_kw
        result = gridtide.run(document, loss=0.3, rounds=40, transport="memory")
        cost, run_kw = check_schedule(
            document, schedule_of(scenario.homes, result._run_data.plan_kw)
        )
        assert run_kw.max() <= limit_kw + 1e-6
        assert result.objective == pytest.approx(cost)
        assert result.lower_bound <= (optimum if limit_kw > load_kw.max() else cost) + 1e-7

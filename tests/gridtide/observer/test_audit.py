"""Schedules from one scenario, held against another, as when a remote host has an old copy."""

import copy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import GridtideError
from common.scenario.document import build_scenario
from gridtide.observer.audit import audited
from gridtide.simulation.world import World
from smart_meter.solvers.scheduler import Scheduler
from tests.support.feasibility import check_schedule, schedule_of
from tests.support.on_off import random_street
from tests.support.wiring import Wiring

STREET = {
    "horizon": {"slots": 4},
    "supply": {"cost": {"linear": [1, 3, 1.5, 2]}},
    "homes": [
        {
            "id": "mill",
            "export_limit_kw": 2,
            "devices": [
                {"kind": "deferrable", "energy_kwh": 3, "max_kw": 2},
                {"kind": "elastic", "max_kw": 1, "discomfort": 2},
                {"kind": "battery", "capacity_kwh": 2, "max_charge_kw": 2, "max_discharge_kw": 2},
            ],
        }
    ],
}


@pytest.fixture(scope="module")
def finished():
    wiring = Wiring(STREET)
    wiring.finish()
    audited(wiring.scenario, wiring.supervisor.log, wiring.supervisor.collector.answers())
    return wiring


@pytest.mark.parametrize(
    ("device", "change", "words"),
    [
        (0, {"energy_kwh": 3.1}, "its 'deferrable' cannot run"),
        (1, {"discomfort": 3}, "confirmed a discomfort"),
        (2, {"capacity_kwh": 1.9}, "its 'battery' cannot run"),
        (None, {"export_limit_kw": 1}, "'mill' committed to export"),
    ],
)
def test_another_copy_of_the_scenario_is_noticed(finished, device, change, words):
    other = copy.deepcopy(STREET)
    home = other["homes"][0]
    (home if device is None else home["devices"][device]).update(change)
    with pytest.raises(GridtideError, match=words):
        supervisor = finished.supervisor
        audited(build_scenario(other), supervisor.log, supervisor.collector.answers())


@pytest.mark.slow
@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sampled_from(["as it is", "shifted", "scaled", "nudged"]))
def test_breaches_agree_with_an_independent_check(seed, harm):
    document, random = random_street(seed), np.random.default_rng(seed)
    document["homes"][0]["export_limit_kw"] = 100
    homes = build_scenario(document).homes
    plan_kw = Scheduler(homes).plan_kw
    kw = plan_kw[random.integers(len(plan_kw))]
    if harm == "shifted":
        kw[:] = np.roll(kw, 1)
    elif harm == "scaled":
        kw *= random.uniform(0.3, 1.5)
    elif harm == "nudged":
        kw[random.integers(len(kw))] += random.uniform(-1, 1)
    breach_kw = max(
        table.breach_kw(plan_kw[homes.devices_of[kind]], homes.slot_hours).max()
        for kind, table in homes.tables.items()
    )
    if breach_kw < 1e-7:
        check_schedule(document, schedule_of(homes, plan_kw))
    else:
        assert harm != "as it is"
        with pytest.raises(AssertionError):
            check_schedule(document, schedule_of(homes, plan_kw))


def test_a_remote_meters_own_idea_of_the_fallback_gives_way_to_the_runs():
    task = {"kind": "deferrable", "energy_kwh": 4, "max_kw": 4}
    street = {"horizon": {"slots": 2}, "supply": {"cost": {"linear": 1}}}
    wiring = Wiring(street | {"homes": [{"id": "a", "devices": [task]}]}, loss=1, deadline=1)
    wiring.finish()
    answers = audited(wiring.scenario, wiring.supervisor.log, wiring.supervisor.collector.answers())
    assert answers.plan_kw.tolist() == [[4, 0]]
    assert World(wiring.scenario, 0).would_run(answers, "even").plan_kw.tolist() == [[2, 2]]

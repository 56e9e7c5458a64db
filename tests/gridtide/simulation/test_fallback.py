"""What a home runs where it has no plan, against schedules worked out here, and who expects it."""

import subprocess
import sys

import numpy as np
import pytest

import gridtide
from gridtide.observer.reference.optimum import find_reference
from tests.support.feasibility import check_schedule, read_schedule
from tests.support.households import random_street
from tests.support.lived import audit, random_days
from tests.support.manual import ROOT

TARIFF = [5, 6, 4, 1, 2, 3, 7, 8]
TASK = {"kind": "deferrable", "name": "task", "energy_kwh": 6, "max_kw": 3, "window": "17:00-23:00"}
CAR = {"kind": "ev", "capacity_kwh": 20, "max_charge_kw": 4, "window": "16:00-20:00"}
CAR |= {"initial_kwh": 2, "departure_kwh": 10}
COOLER = {"kind": "elastic", "max_kw": 2, "discomfort": 4}
EXPECTED_KW = {
    "uncoordinated": ([0, 3, 3, 0, 0, 0, 0, 0], [4, 4, 0, 0, 0, 0, 0, 0], [2] * 8),
    "even": ([0, 1, 1, 1, 1, 1, 1, 0], [2, 2, 2, 2, 0, 0, 0, 0], [2] * 8),
    "tariff": ([0, 0, 0, 3, 3, 0, 0, 0], [0, 0, 4, 4, 0, 0, 0, 0], 2 - np.array(TARIFF) / 8),
}


def street(homes=2, **keys):
    group = {"count": homes, "base_load_kw": 1, "devices": [TASK, CAR, COOLER]}
    return {
        "horizon": {"start": "16:00", "slots": 8, "slot": "1h"},
        "supply": {"cost": {"quadratic": 0.2 / homes, "linear": TARIFF}},
        "population": [group],
    } | keys


def run(document, folder, **flags):
    result = gridtide.run(document, out=folder, **{"transport": "memory", **flags})
    return result, read_schedule(folder / "schedule.csv")


def assert_runs(schedule, home, rule):
    for device, kw in zip(("task", "ev", "elastic"), EXPECTED_KW[rule], strict=True):
        assert schedule[home, device] == pytest.approx(kw, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("rule", EXPECTED_KW)
@pytest.mark.parametrize(
    "keys",
    [{}, {"events": [{"at": 2, "tariff": TARIFF[::-1]}]}, {"rolling": {"every": "2h"}}],
    ids=["day", "event", "rolling"],
)
def test_in_total_silence_each_rule_gives_its_own_schedule(rule, keys, tmp_path):
    """A home that hears nothing does not hear of a new tariff either."""
    result, schedule = run(street(**keys), tmp_path, loss=1, deadline=2, fallback=rule)
    assert_runs(schedule, "home-2", rule)
    assert result.outcome["homes"]["unreached"] == 2


@pytest.mark.slow
def test_the_rule_crosses_a_broker_and_a_flag_wins_over_the_scenario(tmp_path):
    document, flags = street(fallback="even"), {"loss": 1, "deadline": 2}
    assert_runs(run(document, tmp_path, **flags)[1], "home-1", "even")
    over_mqtt = {"transport": "mqtt", "hosts": 2, "fallback": "Tariff"}
    assert_runs(run(document, tmp_path, **flags, **over_mqtt)[1], "home-1", "tariff")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_every_kind_of_home_can_run_each_rule(seed, tmp_path):
    document, _ = random_street(seed, on_off=seed >= 4)
    tariff = document["supply"]["cost"].get("linear", 0)
    flags = {"loss": 1, "deadline": 1, "reference": "never"}
    check_schedule(document, run(document, tmp_path, fallback="even", **flags)[1])
    if np.any(tariff):
        alone = document | {"supply": {"cost": {"linear": tariff}}}
        cost, _ = check_schedule(alone, run(document, tmp_path, fallback="tariff", **flags)[1])
        if (best := find_reference(gridtide.load_scenario(alone))).exact:
            assert cost == pytest.approx(best.objective, rel=1e-4, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "rule"), [(0, "tariff"), (1, "even")])
def test_days_that_mix_plans_and_the_fallback_pass_an_audit(seed, rule, tmp_path):
    document = random_days(seed)
    flags = {"loss": 0.85, "deadline": 1, "reference": "never"}
    result, _ = run(document, tmp_path, fallback=rule, **flags)
    assert result.rolling["missed_plans"]
    assert np.allclose(result.load_kw, audit(document, tmp_path))


@pytest.mark.parametrize("rule", EXPECTED_KW)
@pytest.mark.parametrize("deadline", [None, 25])
def test_the_utility_expects_the_rule_of_a_tenth_that_are_cut_off(rule, deadline, tmp_path):
    cut = {"model": "independent", "rate": 1, "meters": ["home-1", "home-11"]}
    result, schedule = run(street(20), tmp_path, loss=[cut], deadline=deadline, fallback=rule)
    assert_runs(schedule, "home-11", rule)
    assert result.outcome["mismatch_kw"] < 1e-3


@pytest.mark.parametrize(
    ("cost", "rule", "words"),
    [
        ({"quadratic": 1}, "tariff", "no `linear` part"),
        ({"piecewise": [{"price": 1, "up_to_kw": 5}, {"price": 2}]}, "tariff", "no `linear` part"),
        ({"linear": 1}, "evenly", "'even'"),
    ],
)
def test_a_rule_that_cannot_apply_is_refused(cost, rule, words):
    with pytest.raises(gridtide.InputError, match=words):
        gridtide.run(street(supply={"cost": cost}), fallback=rule, transport="memory")
    with pytest.raises(gridtide.InputError, match=words):
        gridtide.run(street(supply={"cost": cost}, fallback=rule), transport="memory")


def test_a_flag_replaces_a_rule_that_the_scenario_cannot_use(tmp_path):
    document = street(supply={"cost": {"quadratic": 1}}, fallback="tariff")
    assert_runs(run(document, tmp_path, loss=1, deadline=1, fallback="even")[1], "home-1", "even")


@pytest.mark.parametrize("rule", ["uncoordinated", "even"])
@pytest.mark.parametrize(
    "keys", [{"events": [{"at": 3, "other_load_kw": 1}]}, {"rolling": {"every": "1h"}}], ids=str
)
def test_later_plans_do_not_expect_a_cut_off_home_to_have_put_off_its_tasks(rule, keys, tmp_path):
    cut = {"model": "independent", "rate": 1, "meters": ["home-1"]}
    result, _ = run(street(10, **keys), tmp_path, loss=[cut], deadline=10, fallback=rule)
    assert result.outcome["mismatch_kw"] < 1e-3


NEW_RULE = """
from common.model.fallbacks import FallbackRule

RULE = FallbackRule(
    schedules=lambda kind: kind == "elastic",
    plan_kw=lambda homes, _: homes.plan_of(lambda table: table.power_range_kw()[0]),
)
"""
WITH_NEW_RULE = """
import sys
import common.model.fallbacks

common.model.fallbacks.__path__.append(sys.argv[1])
import gridtide
from tests.gridtide.simulation.test_fallback import street

cut = [{"model": "independent", "rate": 1, "meters": ["home-1"]}]
for keys in ({}, {"rolling": {"every": "4h"}}):
    flags = {"fallback": "frugal", "deadline": 20, "transport": "memory", "reference": "never"}
    assert gridtide.run(street(**keys), loss=1, **flags).load_kw == [10, 16, 8, 2, 2, 2, 2, 2]
assert gridtide.run(street(10), loss=cut, **flags).outcome["mismatch_kw"] < 1e-3
"""


@pytest.mark.slow
def test_a_new_rule_takes_one_file(tmp_path):
    """In a process of its own, since the rules are discovered once."""
    (tmp_path / "frugal.py").write_text(NEW_RULE)
    command = [sys.executable, "-c", WITH_NEW_RULE, tmp_path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr

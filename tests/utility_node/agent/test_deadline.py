"""The day starts on time: what every home then runs, and what the utility allows for the silent."""

import copy
import csv
from statistics import median

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridtide
from common.errors import InputError
from common.protocol.messages.meters import Prices, Settle
from common.scenario.document import build_scenario
from gridtide.observer.reference.central import least_excess_kw, solve_central
from tests.support.feasibility import check_schedule, read_schedule, schedule_of
from tests.support.neighbourhoods import LOSSES, random_homes, random_neighbourhood
from tests.support.on_off import random_street
from tests.support.wiring import Wiring

HEAVY = [[{"model": "independent", "rate": rate}] for rate in (0.8, 1)]


def street(homes, seed=1):
    kinds = [("deferrable", 1), ("elastic", 1)]
    return {
        "horizon": {"start": "08:00", "slots": 24, "slot": "1h"},
        "supply": {"cost": {"linear": (1 + 0.5 * np.sin(np.arange(24) / 3)).tolist()}},
        "homes": random_homes(np.random.default_rng(seed), homes, 24, 1, kinds),
    }


def with_binding_limit(document):
    """Halfway from the least peak that is possible to that of the cheapest schedule."""
    free = build_scenario(document)
    shut = build_scenario({**document, "supply": {**document["supply"], "limit_kw": 0}})
    peak_kw = solve_central(free.supply, free.homes).load_kw.max()
    limit_kw = float(peak_kw + least_excess_kw(shut.supply, shut.homes)) / 2
    return {**document, "supply": {**document["supply"], "limit_kw": limit_kw}}


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.booleans(),
    st.sampled_from(["proximal", "subgradient"]),
    st.sampled_from(["lockstep", "realtime"]),
    st.sampled_from([*LOSSES.values(), *HEAVY]),
    st.integers(1, 25),
)
def test_every_home_can_run_its_plan_and_the_outcome_is_theirs(
    seed, on_off, method, clock, loss, deadline
):
    document = random_street(seed, homes=3) if on_off else random_neighbourhood(seed, 5)
    loss = [{key: value for key, value in rule.items() if key != "meters"} for rule in loss]
    flags = {"method": method, "clock": clock, "loss": loss, "deadline": deadline, "seed": seed}
    wiring = Wiring(document, 2, **flags)
    result = wiring.finish()
    cost, load_kw = check_schedule(document, schedule_of(wiring.scenario.homes, wiring.plan_kw))
    over_kw = np.maximum(load_kw - document["supply"].get("limit_kw", np.inf), 0)
    outcome, hours = result.outcome, wiring.scenario.supply.slot_hours
    assert outcome["objective"] == pytest.approx(cost, rel=1e-7, abs=1e-9)
    assert outcome["overload_kwh"] == pytest.approx(hours * over_kw.sum(), abs=1e-4)
    assert result.load_kw == pytest.approx(load_kw, abs=1e-7)
    assert sum(outcome["homes"].values()) == len(document["homes"])
    assert outcome["homes"]["settled"] == len(document["homes"]) - len(result.silent_meters)
    broadcasts = wiring.messages(Prices | Settle)
    assert all(1 <= message.round <= deadline for message in broadcasts)
    assert result.rounds <= deadline


@pytest.mark.slow
def test_the_cost_of_loss_on_the_feeder_is_within_its_targets():
    scenario = gridtide.load_scenario("feeder-420")
    optimum = solve_central(scenario.supply, scenario.homes).objective
    for rate, most in ((0.3, 1e-4), (0.6, 2e-3), (0.8, 2.5e-2)):
        runs = (Wiring(scenario, loss=rate, deadline=10, seed=seed).finish() for seed in range(5))
        assert 0 <= median(run.outcome["objective"] for run in runs) / optimum - 1 <= most
    cut_off = Wiring(scenario, loss=1, deadline=10).finish()
    assert cut_off.outcome["homes"] == {"settled": 0, "unsettled": 0, "unreached": 420}
    assert "first guess" in cut_off.notes[-1]
    uncoordinated = cut_off.baselines["uncoordinated"]
    assert cut_off.outcome["objective"] == pytest.approx(uncoordinated["objective"], rel=1e-12)
    assert cut_off.load_kw == pytest.approx(uncoordinated["load_kw"])


def test_a_meter_acts_on_what_it_heard_whatever_the_utility_got():
    deaf_utility = {"model": "independent", "rate": 1, "direction": "up"}
    deaf_meters = {"model": "independent", "rate": 1, "direction": "down"}
    answered = Wiring(street(4), loss=deaf_utility, deadline=3).finish()
    assert answered.outcome["homes"] == {"settled": 0, "unsettled": 4, "unreached": 0}
    assert answered.outcome["objective"] < answered.baselines["uncoordinated"]["objective"]
    assert (
        Wiring(street(4), loss=deaf_meters, deadline=3).finish().outcome["homes"]["unreached"] == 4
    )


def test_settlement_takes_rounds_and_can_be_lost():
    settled = Wiring(street(4), deadline=40)
    result = settled.finish()
    first = min(message.round for message in settled.messages(Settle))
    assert (result.status, result.stop_reason, result.rounds) == ("converged", None, first)
    outage = {"model": "outage", "from_round": first, "to_round": 99, "meters": ["home-2"]}
    result = Wiring(street(4), deadline=40, loss=outage).finish()
    assert (result.stop_reason, result.rounds, result.silent_meters) == ("deadline", 40, ["home-2"])
    assert result.outcome["homes"] == {"settled": 3, "unsettled": 1, "unreached": 0}


@pytest.mark.slow
def test_the_files_agree_over_mqtt_and_in_memory_with_an_event(tmp_path):
    document = street(8) | {"events": [{"at": 12, "other_load_kw": 0}]}
    flags = {"loss": 0.75, "deadline": 3, "seed": 2}
    memory = gridtide.run(document, transport="memory", out=tmp_path / "memory", **flags)
    mqtt = gridtide.run(document, hosts=2, out=tmp_path / "mqtt", **flags)
    assert mqtt.outcome == memory.outcome
    for name in ("schedule.csv", "bills.csv"):
        assert (tmp_path / "mqtt" / name).read_bytes() == (tmp_path / "memory" / name).read_bytes()
    cost, _ = check_schedule(document, read_schedule(tmp_path / "mqtt" / "schedule.csv"))
    assert mqtt.outcome["objective"] == pytest.approx(cost)
    assert [plan["rounds"] for plan in mqtt.plans] == [3, 3]
    assert "take the past as it was" in mqtt.notes[-1]
    with (tmp_path / "mqtt" / "bills.csv").open() as file:
        ended = [row["ended"] for row in csv.DictReader(file)]
    assert {state: ended.count(state) for state in mqtt.outcome["homes"]} == mqtt.outcome["homes"]


@pytest.mark.parametrize("deadline", [None, 120])
def test_the_others_do_their_best_beside_a_tenth_that_are_dead(deadline):
    document, dead = with_binding_limit(street(30)), ["home-1", "home-2", "home-3"]
    loss = [
        {"model": "independent", "rate": 1, "meters": dead},
        {"model": "independent", "rate": 0.3},
    ]
    alone = {**document, "homes": document["homes"][:3]}
    theirs = Wiring(alone, loss=1, deadline=1).finish()
    others = copy.deepcopy({**document, "homes": document["homes"][3:]})
    others["supply"]["other_load_kw"] = theirs.load_kw
    others = build_scenario(others)
    best = solve_central(others.supply, others.homes).objective + theirs.outcome["discomfort"]

    document["supply"]["silent_home_kw"] = [kw / 3 for kw in theirs.load_kw]
    result = Wiring(document, loss=loss, deadline=deadline).finish()
    assert result.silent_meters == dead and result.rounds <= 200
    assert result.outcome["objective"] == pytest.approx(best, rel=1e-3)
    assert result.peak_kw <= 1.005 * document["supply"]["limit_kw"]


def test_the_last_rounds_hold_a_limit_that_a_bare_tariff_breaks():
    document = with_binding_limit(street(60, seed=5))
    for deadline in (6, 10, 20):
        runs = [Wiring(document, loss=0.3, deadline=deadline, seed=n).finish() for n in range(3)]
        tariff_kwh = runs[0].baselines["tariff_only"]["overload_kwh"]
        assert median(run.outcome["overload_kwh"] for run in runs) < 0.03 * tariff_kwh


def test_a_few_rounds_at_heavy_loss_do_not_run_the_price_away():
    document = with_binding_limit(street(60, seed=5))
    results = [Wiring(document, loss=0.7, deadline=3, seed=seed).finish() for seed in range(3)]
    dearest = max(results, key=lambda result: max(result.price))
    assert max(dearest.price) < 20 * max(document["supply"]["cost"]["linear"])
    assert any("still steering" in note for note in dearest.notes)


@pytest.mark.parametrize("deadline", [0, -3, 2.5, "soon", float("nan"), True])
def test_a_deadline_must_be_a_count_of_rounds(deadline):
    with pytest.raises(InputError, match="deadline"):
        gridtide.run("six-homes", deadline=deadline, transport="memory")

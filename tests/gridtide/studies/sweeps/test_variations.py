"""What `--vary` accepts, and what it changes."""

import json

import pytest

import gridtide
from common.errors import InputError
from gridtide.inputs.options import RunOptions
from gridtide.studies.runner.case_runner import CaseRunner
from gridtide.studies.runner.journal import scenario_digest
from gridtide.studies.runner.measuring import Run
from gridtide.studies.sweeps.keys import with_key
from gridtide.studies.sweeps.variations import parse_variations, plan_cases


def plan(*vary, scenario="six-homes", **flags):
    return plan_cases(scenario, parse_variations(vary), RunOptions(**flags), seeds=1)


def car_energies(case):
    return case.scenario.homes.tables["deferrable"].energy_kwh.tolist()


def test_commas_inside_brackets_and_quotes_belong_to_a_value():
    (variation,) = parse_variations(["loss=0.1, {model: burst, rate: 0.3}, 'a,b.yaml', 21:00"])
    burst = {"model": "burst", "rate": 0.3}
    assert list(variation.values.values()) == [0.1, burst, "a,b.yaml", "21:00"]


@pytest.mark.parametrize(
    ("key", "energies"),
    [
        ("homes.home-2.devices.ev.energy_kwh", [10, 5, 14, 10, 11]),
        ("homes.2.devices.1.Energy-kWh", [10, 5, 14, 10, 11]),
        ("devices.ev.energy_kwh", [5] * 5),
    ],
)
def test_homes_and_devices_go_by_name_or_position(key, energies):
    assert car_energies(plan(f"{key}=5")[0]) == energies


def test_groups_and_stars():
    (case,) = plan("population.home.count=7", "population.*.base_load_kw=2", scenario="feeder-420")
    assert case.scenario.homes.base_load_kw.tolist() == [[2] * 24] * 7


def test_a_name_may_hold_dots_and_an_alias_is_not_changed_with_it():
    shared = [{"kind": "solar", "output_kw": 1}]
    document = {"Homes": [{"id": "no. 1", "devices": shared}, {"id": "b", "devices": shared}]}
    before = json.dumps(document)
    changed = with_key(document, "homes.no. 1.devices.solar.output_kw", 2)
    assert [home["devices"][0]["output_kw"] for home in changed["Homes"]] == [2, 1]
    assert json.dumps(document) == before


def test_keys_under_method_and_loss_change_the_ones_in_force():
    vary = ("loss.burst.mean_length=3", "method.step.a=0.5", "rounds=7")
    (case,) = plan(*vary, method="subgradient", loss="bursty")
    settings = case.settings
    assert (settings.loss[0].mean_length, settings.method.step.a, settings.rounds) == (3, 0.5, 7)
    assert case.labels["max_rounds"] == "7"


def test_a_case_with_no_schedule_is_kept_as_a_finding():
    fine, impossible = plan("devices.ev.energy_kwh=5,500")
    assert fine.scenario and "energy_kwh is 500" in impossible.infeasible


def test_the_digest_follows_the_values_and_not_their_spelling():
    cases = plan("devices.ev.energy_kwh=5,5.0,5.001")
    first, same, other = (scenario_digest(case.scenario) for case in cases)
    assert first == same != other


def test_events_count_in_the_digest_and_in_the_optimum():
    cases = plan('events=[{at: "18:00", tariff: 1}],[{at: "18:00", tariff: 2}]')
    assert scenario_digest(cases[0].scenario) != scenario_digest(cases[1].scenario)
    (row,) = CaseRunner().rows([Run(cases[1].scenario, cases[1].settings, "auto")])
    alone = gridtide.run(cases[1].scenario, transport="memory")
    assert [plan["slot"] for plan in alone.plans] == [0, 10]
    assert (row.objective, row.optimum) == pytest.approx((alone.objective, alone.optimum))
    assert abs(row.gap) < 1e-4


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["loss"], "not a key and its values"),
        (["loss=0,,1"], "not a key and its values"),
        (["los=0"], "Did you mean 'loss'"),
        (["limit_kw=5,10"], "Did you mean 'supply.limit_kw'"),
        (["cost.linear=1"], "Did you mean 'supply.cost.linear'"),
        (["energy_kwh=1"], "Did you mean 'devices.NAME.energy_kwh'"),
        (["loss=0,0"], "listed twice"),
        (["loss=0", "Loss=1"], "given twice"),
        (["loss=[0"], "--vary loss"),
        (["loss=0,30"], "With loss=30: .* not from 0 to 1"),
        (["seed=1,2"], "--seeds"),
        (["clock=realtime"], "lockstep"),
        (["supply.limit=1"], "Did you mean 'limit_kw'"),
        (["supply.limit_kw.a=1"], "single value 40"),
        (["homes.0.base_load_kw=1"], "from 1 to 6"),
        (["homes.home-9.base_load_kw=1"], "Did you mean 'home-"),
        (["population.home.count=1"], "population is empty"),
        (["devices.car.max_kw=1"], "no home has a device called 'car'"),
        (["loss.1.rate=0.1"], "loss is empty"),
        (["method.step.a=1"], "unknown key 'step'"),
        (["rounds.a=1"], "single value"),
    ],
    ids=str,
)
def test_a_mistake_is_refused_before_any_run(vary, message):
    with pytest.raises(InputError, match=message):
        plan(*vary)


@pytest.mark.parametrize("seeds", [{"seeds": 2.5}, {"seeds": "2"}, {"seed": "one"}])
def test_seeds_that_are_not_whole_numbers_are_refused(seeds):
    with pytest.raises(gridtide.InputError, match="--seed"):
        gridtide.sweep("six-homes", {"loss": [0]}, **seeds)

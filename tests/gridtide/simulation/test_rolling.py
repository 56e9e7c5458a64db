"""Rolling runs, against the central optimum, an independent audit, and changed futures."""

import copy

import numpy as np
import pytest

import gridtide
from common.loss.injector import LossInjector
from gridtide.cli.display.run import _rolling_rows
from gridtide.inputs.options import RunOptions
from gridtide.observer.reference.optimum import find_reference
from gridtide.runtime.jobs import plan_job
from gridtide.runtime.runner import Runner
from tests.support.feasibility import check_schedule, read_schedule, schedule_of
from tests.support.households import random_street
from tests.support.lived import audit, random_days

HOURS = np.arange(36)
WAVE = np.sin(HOURS / 24 * 2 * np.pi)
CAR = {"kind": "ev", "capacity_kwh": 50, "max_charge_kw": 7, "initial_kwh": 15}
CAR |= {"window": "18:00-07:00", "departure_kwh": 40, "trip_kwh": 10}
BATTERY = {"kind": "battery", "capacity_kwh": 8, "max_charge_kw": 3, "max_discharge_kw": 3}
PUMP = {"kind": "heat_pump", "max_kw": 3, "cop": 3, "outdoor_c": (4 + 3 * WAVE).tolist()}
PUMP |= {
    "resistance_c_per_kw": 5,
    "capacity_kwh_per_c": 6,
    "initial_c": 21,
    "min_c": 19,
    "max_c": 23,
}
TANK = {"kind": "water_heater", "max_kw": 3, "capacity_kwh": 9, "initial_kwh": 4}
TANK |= {"draw_kw": (4.0 * (HOURS % 12 == 7)).tolist()}
ROOF = {"kind": "solar", "output_kw": np.maximum(WAVE, 0).tolist(), "scale": 4}
VAN = {"kind": "deferrable", "energy_kwh": 20, "max_kw": 5, "window": "20:00-06:00"}
STREET = {
    "horizon": {"start": "08:00", "slots": 36, "slot": "1h"},
    "supply": {
        "cost": {"quadratic": 0.002, "linear": (0.2 + 0.1 * np.roll(WAVE, 3)).tolist()},
        "limit_kw": 12,
        "other_load_kw": (1 + WAVE / 2).tolist(),
    },
    "homes": [
        {"id": "a", "base_load_kw": (1 + WAVE / 3).tolist(), "devices": [CAR, PUMP]},
        {"id": "b", "base_load_kw": 0.5, "devices": [ROOF, BATTERY | {"initial_kwh": 4}]},
        {"id": "c", "base_load_kw": 0.7, "import_limit_kw": 6, "devices": [VAN, TANK]},
    ],
}
QUANTITIES = ("base_load", "solar", "outdoor", "draw", "other_load")


def run(document, folder, rolling=None, **flags):
    document = document | ({"rolling": rolling} if rolling else {})
    result = gridtide.run(document, out=folder, **{"transport": "memory", **flags})
    return result, read_schedule(folder / "schedule.csv")


def live(document, rolling, **flags):
    """The simulation and the schedule, without the cost of baselines and files."""
    options = RunOptions(**{"transport": "memory", **flags})
    simulation = Runner(plan_job(document | {"rolling": rolling}, options)).simulate()
    return simulation, schedule_of(simulation.world.scenario.homes, simulation.world.plant.kw)


@pytest.mark.slow
@pytest.mark.parametrize("street", ["capped", "grid", "feeder", 2])
def test_perfect_forecasts_over_the_whole_horizon_reach_the_optimum(street, tmp_path):
    document = random_street(street)[0] if isinstance(street, int) else STREET
    if street == "grid":
        document = document | {"grid": {"limits": [{"homes": ["a", "c"], "import_kw": 9}]}}
    if street == "feeder":
        cable = {"from": "source", "to": "end", "length_m": 400, "rating_a": 140}
        cable |= {"r_ohm_per_km": 0.64, "x_ohm_per_km": 0.09}
        grid = {"min_voltage_pu": 0.95, "feeder": {"cables": [cable]}}
        homes = [home | {"bus": "end", "phase": home["id"]} for home in document["homes"]]
        document = document | {"grid": grid, "homes": homes}
    result, schedule = run(document, tmp_path, {"every": "4h", "lookahead": "2d"})
    cost, load_kw = check_schedule(document, schedule)
    assert cost == pytest.approx(result.outcome["objective"])
    assert abs(result.outcome["excess_cost"]) < 1e-3
    assert result.outcome["unmet"]["homes"] == 0 and result.outcome["overload_kwh"] < 0.02
    assert result.rounds == sum(plan["rounds"] for plan in result.plans)
    if street == "capped":
        assert load_kw.max() == pytest.approx(12, abs=0.01)
        assert len(set(np.flatnonzero(schedule["a", "ev"] > 0.1) // 4)) > 1
    if street == "grid":
        assert result.grid["limit_excess_kw"] < 0.01
    if street == "feeder":
        assert result.grid["min_voltage_pu"] == pytest.approx(0.95, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("forecast", "change_at"), [("yesterday", 9), (1, 27)])
def test_a_plan_knows_nothing_of_the_truth_ahead(forecast, change_at, tmp_path):
    changed = copy.deepcopy(STREET)
    a, b, c = changed["homes"]
    for owner, key in (
        (a, "base_load_kw"),
        (a["devices"][1], "outdoor_c"),
        (b["devices"][0], "output_kw"),
        (c["devices"][1], "draw_kw"),
        (changed["supply"], "other_load_kw"),
    ):
        owner[key] = (np.array(owner[key]) * np.where(change_at <= HOURS, 0.4, 1)).tolist()
    each = forecast if forecast == "yesterday" else {"series": forecast}
    rolling = {"every": "4h", "lookahead": "12h", "forecast": dict.fromkeys(QUANTITIES, each)}
    lived = (live(each, rolling, loss=0.6, deadline=3) for each in (STREET, changed))
    (one, before), (other, after) = lived
    assert one.history.missed.any()
    for key, kw in before.items():
        assert np.array_equal(kw[:change_at], after[key][:change_at])
    assert np.array_equal(one.history.log.price[:change_at], other.history.log.price[:change_at])
    assert not np.allclose(before["a", "heat_pump"], after["a", "heat_pump"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_what_happened_passes_an_audit(seed, tmp_path):
    document = random_days(seed)
    result, _ = run(document, tmp_path, deadline=6, seed=seed, reference="never")
    load_kw = audit(document, tmp_path)
    assert np.allclose(result.load_kw, load_kw)
    overload_kwh = np.maximum(load_kw - document["supply"]["limit_kw"], 0).sum()
    assert result.outcome["overload_kwh"] == pytest.approx(overload_kwh, abs=1e-6)


@pytest.mark.slow
def test_the_excess_splits_into_the_runs_that_it_names(tmp_path):
    rolling = {"every": "6h", "lookahead": "12h"}
    wrong = rolling | {"forecast": {"solar": {"error": "50%"}, "base_load": "yesterday"}}
    result, _ = run(STREET, tmp_path, wrong, loss=0.4, deadline=8)
    easier = [live(STREET, each, deadline=8)[0].outcome.objective for each in (rolling, wrong)]
    costs = [result.optimum, *easier, result.outcome["objective"]]
    assert [part["cost"] for part in result.rolling["excess"].values()] == list(np.diff(costs))
    assert result.optimum == find_reference(gridtide.load_scenario(STREET)).objective


def test_a_part_of_the_excess_that_breaks_the_grid_says_so(tmp_path):
    car = {"kind": "deferrable", "energy_kwh": 2, "max_kw": 2}
    street = {
        "horizon": {"slots": 2},
        "supply": {"cost": {"quadratic": 0.01, "linear": [1, 2]}},
        "homes": [{"id": name, "devices": [car]} for name in "ab"],
        "grid": {"limits": [{"name": "lane", "homes": ["a", "b"], "import_kw": 3}]},
    }
    result, _ = run(street, tmp_path, {"every": "1h", "lookahead": "2h"}, loss=1.0, deadline=100)
    parts = result.rolling["excess"]
    assert parts["loss"]["cost"] < 0
    assert [len(part["grid"]["broken"]) for part in parts.values()] == [0, 0, 1]
    rows = dict(_rolling_rows(result._figures.rolling))
    assert "'lane' by 1 kW" in rows["Cost of loss"] and "lane" not in rows["Cost of forecast"]
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count(">Held<") == 3


@pytest.mark.slow
def test_loss_runs_on_and_the_transport_changes_nothing(tmp_path):
    loss = [{"model": "burst", "rate": 0.4, "mean_length": 8}]
    guest = {"at": 14, "home": "a", "add": VAN | {"energy_kwh": 6}}
    rolling = {"every": "4h", "forecast": {"base_load": {"error": 0.3}, "solar": {"error": 0.3}}}
    document = STREET | {"loss": loss, "events": [guest, {"at": 20, "limit_kw": 11}]}
    result, schedule = run(document, tmp_path, rolling, deadline=4, seed=5, reference="never")
    _, over_mqtt = live(document, rolling, deadline=4, seed=5, transport="mqtt", hosts=2)
    assert all(np.abs(kw - over_mqtt[key]).max() < 1e-10 for key, kw in schedule.items())
    assert [plan["slot"] for plan in result.plans] == [0, 4, 8, 12, 14, 16, 20, 24, 28, 32]
    assert schedule["a", "deferrable"][14:].sum() == pytest.approx(6)

    scenario = gridtide.load_scenario(document)
    injector = LossInjector(scenario.loss, 5, 0, scenario.homes.names)
    ways = (way for at in range(result.rounds) for way in injector.deliveries(at + 1))
    assert result.messages["lost"] == sum(way.lost.sum() for way in ways)


def test_a_home_that_misses_plans_follows_its_last_and_then_runs_uncoordinated(tmp_path):
    home = {"id": "a", "devices": [{"kind": "elastic", "max_kw": 2, "discomfort": 0.5}]}
    street = {"horizon": {"slots": 12}, "supply": {"cost": {"linear": 1}}, "homes": [home]}
    rolling = {"every": "2h", "lookahead": "6h"}
    first_rounds = live(street, rolling)[0].history.plans[0].rounds
    outage = {"model": "outage", "from_round": first_rounds + 1, "to_round": 10_000}
    result, schedule = run(street, tmp_path, rolling, loss=[outage])
    assert schedule["a", "elastic"] == pytest.approx([1] * 6 + [2] * 6, abs=0.02)
    assert result.rolling["missed_plans"] == 5


def test_the_utility_expects_a_silent_home_to_follow_its_last_plan():
    rolling = {"every": "6h", "lookahead": "2d"}
    first_rounds = live(STREET, rolling, deadline=9)[0].history.plans[0].rounds
    outage = {"model": "outage", "from_round": first_rounds + 1, "meters": ["a"]}
    simulation, _ = live(STREET, rolling, deadline=9, loss=[outage])
    assert simulation.history.missed.tolist() == [5, 0, 0]
    assert np.allclose(
        simulation.history.log.load_kw[6:], simulation.outcome.load_kw[6:], atol=0.05
    )


@pytest.mark.slow
def test_homes_that_hear_nothing_live_the_uncoordinated_baseline(tmp_path):
    result, _ = run(STREET, tmp_path, {"every": "3h", "lookahead": "6h"}, loss=1, deadline=1)
    at_once = gridtide.run(STREET, transport="memory", rounds=1).baselines["uncoordinated"]
    assert result.load_kw == pytest.approx(result.baselines["uncoordinated"]["load_kw"])
    assert result.outcome["objective"] == pytest.approx(at_once["objective"], rel=0.01)
    assert result.outcome["homes"]["unreached"] == 3


def test_nothing_is_emptied_because_the_lookahead_ends(tmp_path):
    devices = [BATTERY | {"initial_kwh": 6, "final_kwh": 0}, PUMP | {"final_c": 19}]
    street = STREET | {"homes": [{"id": "a", "base_load_kw": 2, "devices": devices}]}
    street["supply"] = {"cost": {"linear": 0.2}}
    _, schedule = run(street, tmp_path, {"every": "12h", "lookahead": "12h"})
    stored_kwh = 6 + schedule["a", "battery"].cumsum()
    assert stored_kwh[[11, 23, 35]] == pytest.approx([6, 6, 0], abs=0.02)
    indoor_c = [row for row in (tmp_path / "states.csv").read_text().split() if "temp" in row]
    assert float(indoor_c[11].split(",")[-1]) > 20.9


@pytest.mark.slow
@pytest.mark.parametrize("limits", [{"limit_kw": 6}, {}])
def test_a_limit_that_cannot_be_held_is_counted_and_holds_up_no_plan(limits, tmp_path):
    grid = {} if limits else {"limits": [{"homes": ["a", "c"], "import_kw": 5}]}
    street = STREET | {"supply": STREET["supply"] | limits, "grid": grid}
    result, _ = run(street, tmp_path, {"every": "6h"})
    assert result.optimum is None and "cannot hold the limits" in " ".join(result.notes)
    assert (result.outcome["overload_kwh"] if limits else result.grid["limit_excess_kw"]) > 0.1
    assert max(plan["rounds"] for plan in result.plans) < 100
    assert result.outcome["unmet"]["homes"] == 0

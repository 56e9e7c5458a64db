"""A home's limits and fees, in each solver, against brute force and the independent audit."""

from itertools import product

import numpy as np
import pytest

from common.errors import InfeasibleError, InputError
from common.scenario.document import build_scenario
from gridtide.observer.reference.central import solve_central
from gridtide.observer.reference.optimum import find_reference
from gridtide.runtime.home import run_homes
from smart_meter.solvers.scheduler import Scheduler
from tests.support.feasibility import check_connection, check_schedule, schedule_of

SLOTS = 4
CAR = {"kind": "deferrable", "name": "car", "energy_kwh": 11, "max_kw": 11}


def street(*homes, slots=2, slot="1h", **cost):
    return {
        "horizon": {"start": "00:00", "slots": slots, "slot": slot},
        "supply": {"cost": cost},
        "homes": [{"id": name, **home} for name, home in zip("abc", homes, strict=False)],
    }


def whole_kw_home(seed):
    """Every bound is a whole kW, so without a demand charge some optimum is in whole kW too."""
    random = np.random.default_rng(seed)

    def series(low, high, unit=1):
        return (unit * random.integers(low, high + 1, SLOTS)).tolist()

    battery = {"capacity_kwh": 1.5, "initial_kwh": 0.5, "max_charge_kw": 2, "max_discharge_kw": 2}
    optional = {
        "import_limit_kw": series(1, 4),
        "import_fee": series(-1, 3, 0.05),
        "export_price": series(0, 6, 0.1),
        "demand_charge": 0.1 * int(random.integers(1, 5)),
    }
    home = {key: value for key, value in optional.items() if random.random() < 0.6}
    home |= {"base_load_kw": series(-1, 2), "export_limit_kw": series(1, 3)}
    home["devices"] = [{"kind": "battery", **battery}]
    cost = {"linear": series(-1, 5, 0.1)}
    if "export_price" not in home and seed % 2:
        cost = {"piecewise": [{"up_to_kw": 1, "price": 0.1}, {"price": 0.4}]}
    return street(home, slots=SLOTS, slot="30min", **cost)


def brute_force(document):
    least = np.inf
    for kw in product(range(-2, 3), repeat=SLOTS):
        try:
            cost, _ = check_schedule(document, {("a", "battery"): np.array(kw, dtype=float)})
        except AssertionError:
            continue
        least = min(least, cost)
    return least


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_home_and_the_reference_match_brute_force(seed):
    document = whole_kw_home(seed)
    scenario, least = build_scenario(document), brute_force(document)
    if least == np.inf:
        for solve in (run_homes, find_reference):
            with pytest.raises(InfeasibleError, match=r"home 'a'.*import_limit_kw"):
                solve(scenario)
        return
    run, reference = run_homes(scenario), find_reference(scenario)
    cost, _ = check_schedule(document, schedule_of(scenario.homes, run.schedules.plan_kw))
    assert run.result["status"] == "optimal"
    assert run.result["objective"] == pytest.approx(cost, abs=1e-7)
    assert reference.objective - 1e-7 <= cost <= least + 1e-6
    if "demand_charge" not in document["homes"][0]:
        assert cost == pytest.approx(least, abs=1e-6)
    if reference.exact:
        assert cost == pytest.approx(reference.objective, abs=1e-6)
    assert reference.exact != any("on/off choice" in note for note in scenario.notes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(0, 40, 2))
def test_a_meter_reports_its_fees_and_the_bound_of_the_reference(seed):
    document = whole_kw_home(seed)
    document["homes"][0].pop("import_limit_kw", None)
    scenario, everyone, zeros = build_scenario(document), np.ones(1, bool), np.zeros(SLOTS)
    scheduler, price = Scheduler(scenario.homes), scenario.supply.linear
    scheduler.probe(everyone, price)
    relaxed = solve_central(scenario.supply, scenario.homes).objective
    assert scheduler.least_cost[0] == pytest.approx(relaxed, abs=1e-6)
    scheduler.answer(everyone, price, zeros + 0.1, scheduler.net_kw, np.array([0.3]))
    net_kw = scenario.homes.net_kw(scheduler.plan_kw)[0]
    fees = check_connection(document["homes"][0], net_kw, document["supply"]["cost"], 0.5)
    assert scheduler.discomfort[0] == pytest.approx(fees, abs=1e-6)


def test_homes_with_fees_answer_under_a_very_large_penalty():
    ev = {"kind": "ev", "capacity_kwh": 60, "initial_kwh": 20, "max_charge_kw": 11}
    ev |= {"max_discharge_kw": 5, "departure_kwh": {"uniform": [20, 50]}, "window": "18:00-07:00"}
    tank = {"kind": "water_heater", "max_kw": 3, "capacity_kwh": 9, "draw_kw": {"uniform": [0, 1]}}
    devices = [CAR, ev, tank, {"kind": "solar", "output_kw": {"uniform": [0, 4]}}]
    group = {"count": 300, "base_load_kw": {"uniform": [0, 1.2]}, "devices": devices}
    group |= {"import_limit_kw": {"uniform": [4, 8]}, "export_limit_kw": 3, "import_fee": 0.03}
    document = {"horizon": {"start": "08:00"}, "supply": {"cost": {"linear": 0.03}}}
    homes = build_scenario(document | {"population": [group]}).homes
    scheduler, price = Scheduler(homes), 0.03 + 0.04 * np.sin(np.linspace(0, 9, 24))
    for penalty in (0, 3e-5, 30, 3e3):
        scheduler.answer(np.ones(300, bool), price, np.full(24, float(penalty)), scheduler.net_kw)
        assert homes.breach_kw(scheduler.plan_kw).max() < 1e-4
        assert not homes.connection.exceeded(homes.net_kw(scheduler.plan_kw), 1e-5).any()


def test_a_fuse_moves_a_car_into_the_dearer_hour():
    home = {"base_load_kw": 1, "import_limit_kw": 7, "devices": [CAR]}
    scenario = build_scenario(street(home, linear=[0.1, 0.2]))
    assert run_homes(scenario).result["objective"] == pytest.approx(1.9)
    assert find_reference(scenario).objective == pytest.approx(1.9)


@pytest.mark.parametrize(
    ("home", "words"),
    [
        (
            {"base_load_kw": 1, "devices": [CAR | {"window": "01:00-04:00"}]},
            "device 'car': .* import_limit_kw 4. .* 2 kWh too much from 03:00 to 04:00",
        ),
        (
            {"devices": [CAR | {"energy_kwh": 20}, CAR | {"name": "van", "energy_kwh": 5}]},
            "device '(car|van)': .* beside '(car|van)'.* 1 kWh too much",
        ),
        (
            {"devices": [{"kind": "cycle", "name": "oven", "profile_kw": [5]}]},
            "device 'oven': .* 1 kWh too much from 05:00",
        ),
        ({"base_load_kw": [1, 1, 5, 1, 1, 1], "devices": [CAR]}, "base_load_kw is 5 at 02:00"),
        ({"base_load_kw": [1, 1, 5, 1, 1, 1]}, "base_load_kw is 5 at 02:00"),
    ],
)
def test_a_home_that_its_fuse_cannot_serve_is_refused_without_a_central_solve(home, words):
    served = {"import_limit_kw": 2, "devices": [CAR]}
    scenario = build_scenario(street(served, home | {"import_limit_kw": 4}, slots=6, linear=0.1))
    with pytest.raises(InfeasibleError, match=f"home 'b'.*{words}"):
        find_reference(scenario, "never")


@pytest.mark.parametrize(
    ("home", "words"),
    [
        ({"export_price": 0.05}, "'a', export_price: .* piecewise"),
        ({"import_limit_kw": [1, -2]}, "'a': import_limit_kw is -2"),
        ({"export_limit_kw": [1, -2]}, "'a': export_limit_kw is -2"),
        ({"demand_charge": -1}, "'a': demand_charge is -1"),
    ],
)
def test_a_bad_connection_is_refused(home, words):
    with pytest.raises(InputError, match=words):
        build_scenario(street(home, piecewise=[{"up_to_kw": 5, "price": 1}, {"price": 2}]))


def test_feed_in_prices_that_mislead_get_a_note():
    roof = {"base_load_kw": 1, "devices": [{"kind": "solar", "output_kw": 4}]}
    exporting = roof | {"export_limit_kw": 9}

    def notes(home, **cost):
        return " ".join(build_scenario(street(home, **cost)).notes)

    kinked = [{"up_to_kw": 0, "price": 0.05}, {"price": 0.3}]
    assert "`export_price`" in notes(exporting, piecewise=kinked)
    assert "export_limit_kw is 0" in notes(roof | {"export_price": 0.05}, linear=0.3)
    assert "first at 01:00" in notes(exporting | {"export_price": 0.2}, linear=[0.3, 0.1])
    assert not notes(exporting | {"export_price": 0.8, "import_fee": 0.7}, linear=0.1)


def test_a_group_draws_each_limit_once_and_may_stand_beside_a_series():
    document = street({"export_limit_kw": [1, 2]}, linear=0.1)
    document["population"] = [{"count": 5, "export_limit_kw": {"uniform": [0, 3]}}]
    listed, *drawn = build_scenario(document).homes.connection.export_limit_kw.tolist()
    assert listed == [1, 2]
    assert len({first for first, second in drawn if first == second}) == 5

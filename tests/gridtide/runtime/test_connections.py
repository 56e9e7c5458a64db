"""Runs of homes with fuses and fees, against the central optimum and the independent audit."""

import csv

import msgspec
import numpy as np
import pytest

import gridtide
from common.errors import InfeasibleError, InputError
from common.protocol.messages.codec import decode, encode
from common.protocol.messages.meters import Hello
from smart_meter.solvers.uncoordinated import uncoordinated_kw
from tests.support.feasibility import check_schedule, read_schedule
from tests.support.neighbourhoods import random_homes
from tests.support.wiring import Wiring

CAR = {"kind": "deferrable", "name": "car", "energy_kwh": 8, "max_kw": 7}
KINDS = [("deferrable", 0.8), ("elastic", 0.6), ("battery", 0.5), ("solar", 0.6)]


def run(document, **flags):
    return gridtide.run(document, transport="memory", **flags)


def one_home(linear, *devices, **home):
    return {
        "horizon": {"start": "00:00", "slots": len(linear), "slot": "1h"},
        "supply": {"cost": {"linear": linear}},
        "homes": [{"id": "a", "devices": list(devices), **home}],
    }


def random_street(seed, export_above_import=False):
    random = np.random.default_rng(seed)
    tariff = 0.2 + 0.25 * np.sin(np.linspace(0, 9, 24))
    homes = random_homes(random, 5, 24, 0.2, KINDS)
    for home in homes:
        needed_kw = 2 + sum(one["energy_kwh"] / 4 for one in home["devices"] if "energy_kwh" in one)
        keys = {
            "import_limit_kw": (min(needed_kw, 9.3) + random.uniform(0.6, 1, 24)).tolist(),
            "import_fee": random.uniform(0, 0.1, 24).tolist(),
            "export_price": 0.15 if export_above_import else (tariff - 0.1).tolist(),
            "demand_charge": random.uniform(0, 1),
        }
        home |= {key: value for key, value in keys.items() if random.random() < 0.7}
        home["export_limit_kw"] = random.choice([0, 1, 4], 24).tolist()
    return {
        "horizon": {"start": "08:00", "slots": 24, "slot": "1h"},
        "supply": {"cost": {"linear": tariff.tolist(), "quadratic": 0.01}},
        "homes": homes,
    }


def audited(document, folder, **flags):
    result = run(document, loss=0.3, **flags)
    result.save(folder)
    cost, _ = check_schedule(document, read_schedule(folder / "schedule.csv"))
    assert result.outcome["objective"] == pytest.approx(cost, abs=1e-6)
    return result


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_street_with_fuses_and_fees_reaches_the_optimum(seed, tmp_path):
    result = audited(random_street(seed), tmp_path, tolerance=1e-4)
    assert result.status == "converged"
    assert result.objective == pytest.approx(result.optimum, rel=1e-4)
    assert result.lower_bound <= result.optimum + 1e-7
    assert result.objective == pytest.approx(result.supply_cost + result.discomfort + result.fees)
    paid = result.payments["homes"] - result.utility_profit
    assert paid == pytest.approx(result.supply_cost + result.fees)
    for baseline in result.baselines.values():
        parts = baseline["supply_cost"] + baseline["discomfort"] + baseline["fees"]
        assert baseline["objective"] == pytest.approx(parts)
        assert baseline["objective"] >= result.optimum - 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("flags", [{}, {"deadline": 1}, {"method": "subgradient", "rounds": 60}])
def test_exports_that_earn_more_than_imports_cost_keep_a_true_bound(flags, tmp_path):
    result = audited(random_street(1, export_above_import=True), tmp_path, **flags)
    assert result.optimum is None
    assert any("on/off choice" in note for note in result.notes)
    assert (result.lower_bound or -np.inf) <= result.outcome["objective"]


def test_a_feed_in_price_is_each_homes_own(tmp_path):
    efficiency = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    battery = {"kind": "battery", "capacity_kwh": 5, "max_charge_kw": 5, "max_discharge_kw": 5}
    roof, connection = {"kind": "solar", "output_kw": [4, 0]}, {"export_limit_kw": 9}
    document = one_home([0.3] * 2, roof, battery | efficiency, base_load_kw=[0, 2], **connection)
    document["homes"][0]["export_price"] = 0.05
    document["homes"].append({"id": "b", "base_load_kw": 5})
    result = audited(document, tmp_path, tolerance=1e-6)
    sold_kwh = 4 - 2 / 0.81
    assert result.objective == pytest.approx(3 - 0.05 * sold_kwh, abs=1e-5)
    assert result.bills == pytest.approx({"a": -0.05 * sold_kwh, "b": 3}, abs=1e-4)
    assert result.utility_profit == pytest.approx(0, abs=1e-4)
    with (tmp_path / "bills.csv").open() as file:
        fees = [float(row["fees"]) for row in csv.DictReader(file)]
    assert fees == pytest.approx([0.25 * sold_kwh, 0], abs=1e-4)
    slopes = {entry["parameter"]: entry["derivative"] for entry in result.sensitivities}
    assert slopes["supply.cost.linear"] == pytest.approx(10, abs=1e-3)


def test_the_peak_before_an_event_is_charged_once_and_is_free_to_reach_again():
    document = one_home([0.1, 0.1, 0.2, 0.3], base_load_kw=[5, 0, 0, 0], demand_charge=2)
    document["events"] = [{"at": 1, "home": "a", "add": CAR}]
    result = run(document, tolerance=1e-6)
    assert result.load_kw == pytest.approx([5, 5, 3, 0], abs=1e-3)
    assert result.fees == pytest.approx(10, abs=1e-4)
    assert [result.objective, result.optimum] == pytest.approx([11.6, 11.6], abs=1e-4)


def test_a_new_tariff_leaves_the_export_price_as_it_is():
    roof = {"kind": "solar", "output_kw": 2}
    document = one_home([0.3] * 3, roof, export_limit_kw=5, export_price=0.05)
    result = run(document | {"events": [{"at": 1, "tariff": 0.6}]}, tolerance=1e-6)
    assert [result.bills["a"], result.objective, result.optimum] == pytest.approx([-0.3] * 3, 1e-4)


@pytest.mark.parametrize("at_an_event", [False, True])
def test_a_car_that_cannot_fill_through_the_fuse_is_refused(at_an_event):
    document = one_home([0.1] * 3, *[CAR] * (not at_an_event), import_limit_kw=2)
    document["events"] = [{"at": 1, "home": "a", "add": CAR}] * at_an_event
    with pytest.raises(InfeasibleError, match=r"^scenario, home 'a', device 'car'.* from 0"):
        run(document, reference="never")


@pytest.mark.parametrize(
    ("energy_kwh", "load_kw"),
    [(6, [4, 4, 4, 2]), (9, [4, 4, 4, 4])],
    ids=["the car waits for room", "the car would end short"],
)
def test_an_unscheduled_home_keeps_its_fuse(energy_kwh, load_kw, tmp_path):
    cooler = {"kind": "elastic", "max_kw": 2, "discomfort": 1}
    document = one_home([0.4, 0.1, 0.2, 0.3], CAR | {"energy_kwh": energy_kwh}, cooler)
    document["homes"][0]["import_limit_kw"] = 4
    result = run(document, loss=1, deadline=2)
    result.save(tmp_path)
    check_schedule(document, read_schedule(tmp_path / "schedule.csv"))
    assert result.load_kw == pytest.approx(load_kw, abs=1e-3)
    assert result.baselines["uncoordinated"]["load_kw"] == pytest.approx(load_kw, abs=1e-3)
    assert all(each["peak_kw"] <= 4 + 1e-6 for each in result.baselines.values())


def test_thermostats_come_first_then_cycles_then_cars():
    tank = {"kind": "water_heater", "max_kw": 3, "capacity_kwh": 2, "initial_kwh": 2}
    ev = {"kind": "ev", "capacity_kwh": 60, "max_charge_kw": 11, "departure_kwh": 5}
    washer = {"kind": "cycle", "profile_kw": [2, 1]}
    devices = ev, washer, tank | {"draw_kw": [3, 1, 0, 0]}
    homes = gridtide.load_scenario(one_home([0.1] * 4, *devices, import_limit_kw=4)).homes
    expected_kw = [[1, 1, 3, 0], [0, 2, 1, 0], [3, 1, 0, 0]]
    assert uncoordinated_kw(homes) == pytest.approx(np.array(expected_kw))


def test_at_the_flat_price_a_home_counts_its_import_fee():
    cooler = {"kind": "elastic", "max_kw": 2, "discomfort": 1}
    result = run(one_home([0.2, 0.2], cooler, import_fee=0.6))
    assert result.baselines["flat_price"]["load_kw"] == pytest.approx([1.6, 1.6], abs=1e-3)
    assert result.baselines["flat_price"]["objective"] == pytest.approx(result.optimum)


def test_a_meter_of_protocol_1_is_refused_only_if_its_home_has_fees():
    def downgrade(wiring, topic, payload):
        message = decode(payload)
        old = isinstance(message, Hello)
        return [encode(msgspec.structs.replace(message, protocol=1)) if old else payload]

    document = one_home([0.1, 0.2], CAR, import_limit_kw=5)
    assert Wiring(document, 1, downgrade).finish().status == "converged"
    document["homes"].append({"id": "b", "base_load_kw": 1, "import_fee": 0.1})
    with pytest.raises(InputError, match=r"host-2 speaks protocol 1.* 'b'"):
        Wiring(document, 2, downgrade).finish()

"""Limits on groups of homes, held by a price for each home."""

import copy
import csv

import cvxpy as cp
import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridtide
from common.protocol.messages.codec import decode, encode
from common.protocol.messages.meters import Hello, Prices
from common.scenario.document import build_scenario
from gridtide.observer.reference.optimum import find_reference
from tests.support.feasibility import check_schedule, read_schedule, schedule_of
from tests.support.neighbourhoods import LOSSES, random_neighbourhood
from tests.support.wiring import Wiring
from utility_node.pricing.projection import Rows, dispatch_freely, dispatch_slot

CAR = {"kind": "deferrable", "energy_kwh": 4, "max_kw": 4}
STREET = {
    "horizon": {"start": "00:00", "slots": 2, "slot": "1h"},
    "supply": {"cost": {"linear": [0.1, 0.3]}},
    "homes": [{"id": name, "devices": [CAR]} for name in "abc"],
    "grid": {"limits": [{"name": "spur", "homes": ["a", "b"], "import_kw": 5}]},
}


def net_loads(document, schedule):
    slots = document["horizon"]["slots"]
    return {
        home["id"]: np.zeros(slots)
        + home.get("base_load_kw", 0)
        + sum(kw for (owner, _), kw in schedule.items() if owner == home["id"])
        for home in document["homes"]
    }


def worst_share_over(document, schedule):
    net_kw, shares = net_loads(document, schedule), [0]
    for limit in document["grid"]["limits"]:
        total_kw = sum(net_kw[home] for home in limit["homes"])
        for key, sign in (("import_kw", 1), ("export_kw", -1)):
            if key in limit:
                shares.append(((sign * total_kw - limit[key]) / max(limit[key], 0.1)).max())
    return max(shares)


def with_random_limits(seed):
    """Each limit is just wide enough for the optimum at a steep cost, which is a flat schedule."""
    document, random = random_neighbourhood(seed, 12), np.random.default_rng(seed)
    document["supply"].pop("limit_kw", None)
    flat = Wiring({**document, "supply": {"cost": {"quadratic": 1e3}}}, rounds=8)
    flat.finish()
    net_kw = net_loads(document, schedule_of(flat.scenario.homes, flat.plan_kw))
    limits, names = [], list(net_kw)
    for _ in range(random.integers(1, 6)):
        among = limits[-1]["homes"] if limits and random.random() < 0.5 else names
        homes = random.choice(among, random.integers(1, len(among) + 1), replace=False).tolist()
        total_kw, room = sum(net_kw[home] for home in homes), random.uniform(1.02, 1.3)
        limits.append({"homes": homes, "import_kw": room * max(total_kw.max(), 0)})
        if random.random() < 0.5:
            limits[-1]["export_kw"] = room * max(-total_kw.min(), 0)
    if random.random() < 0.3:
        document["supply"]["limit_kw"] = 1.15 * max(sum(net_kw.values()).max(), 0)
    return document | {"grid": {"limits": limits}}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_random_nested_and_overlapping_limits_are_held_and_proved(seed):
    document = with_random_limits(seed)
    loss = 0.3 if seed % 2 else list(LOSSES.values())[seed // 2]
    wiring = Wiring(document, 2, loss=loss, seed=seed, rounds=600)
    result, optimum = wiring.finish(), find_reference(wiring.scenario).objective
    schedule = schedule_of(wiring.scenario.homes, wiring.plan_kw)
    assert result.status == "converged"
    assert check_schedule(document, schedule)[0] == pytest.approx(optimum, rel=1e-4)
    assert result.lower_bound <= optimum + 1e-8 * abs(optimum)
    assert worst_share_over(document, schedule) <= 1e-3


@settings(max_examples=25)
@given(st.integers(0, 10**6))
def test_the_dispatch_agrees_with_a_general_solver(seed):
    random = np.random.default_rng(seed)
    bands = [{"up_to_kw": 8, "price": 0.5}, {"up_to_kw": 11, "price": 1}, {"price": 3}]
    cost = [{"quadratic": 0.1, "linear": 0.2}, {"piecewise": bands}][seed % 2]
    document = STREET | {"supply": {"cost": cost, "limit_kw": random.uniform(9, 14)}}
    supply, zones = build_scenario(document).supply, 4
    rows = Rows(random.uniform(-0.3, 1, (3, zones)), random.uniform(-2, 2, 3))
    dual, weight, rho = random.uniform(0, 3, zones), random.uniform(0.1, 1, zones), 0.4
    found = dispatch_slot(supply, 0, 10.0, dual, rho, weight, rows)

    change = cp.Variable(zones)
    total = 10 + cp.sum(change)
    hourly = supply.quadratic[0] * total**2 + supply.linear[0] * total
    hourly += sum(r * cp.pos(total - k) for k, r in zip(supply.kinks_kw, supply.rises, strict=True))
    objective = hourly - dual @ change + rho / 2 * cp.sum(change**2 / weight)
    within = [rows.factors @ change <= rows.room, total <= supply.limit_kw[0]]
    cp.Problem(cp.Minimize(objective), within).solve(solver=cp.CLARABEL)
    assert found.change_kw == pytest.approx(change.value, abs=2e-3)
    zone_price = found.price + found.shadow_price @ rows.factors
    assert zone_price == pytest.approx(dual - rho * found.change_kw / weight, abs=1e-6)

    cp.Problem(cp.Minimize(objective), within[1:]).solve(solver=cp.CLARABEL)
    duals, weights = (np.column_stack([each, each]) for each in (dual, weight))
    _, free_kw = dispatch_freely(supply, np.full(2, 10.0), duals, np.full(2, rho), weights)
    assert free_kw[:, 0] == pytest.approx(change.value, abs=2e-3)


@pytest.mark.slow
def test_homes_behind_a_limit_pay_its_shadow_price_over_mqtt_too(tmp_path):
    """The spur takes 5 kWh at 0.1 and 3 at 0.3, so its homes pay 0.3 throughout."""
    result = gridtide.run(STREET, loss=0.3, hosts=2, tolerance=1e-6, out=tmp_path)
    assert (result.status, result.dropped_messages) == ("converged", 0)
    assert result.objective == result.outcome["objective"] == pytest.approx(1.8, rel=1e-5)
    assert result.price == pytest.approx([0.1, 0.3])
    with (tmp_path / "prices.csv").open() as file:
        prices = [float(row["price"]) for row in csv.DictReader(file)]
    assert prices == pytest.approx([0.3, 0.3, 0.3, 0.3, 0.1, 0.3], abs=1e-4)
    assert result.bills == pytest.approx({"a": 1.2, "b": 1.2, "c": 0.4}, abs=1e-3)
    assert worst_share_over(STREET, read_schedule(tmp_path / "schedule.csv")) < 1e-4
    bare = result.baselines["tariff_only"]
    assert bare["grid"]["limit_excess_kw"] == pytest.approx(3) and not bare["feasible"]
    memory = gridtide.run(STREET, loss=0.3, tolerance=1e-6, transport="memory")
    assert (memory.load_kw, memory.bills) == (result.load_kw, result.bills)


@pytest.mark.slow
def test_the_subgradient_method_and_an_event_hold_the_limits_too():
    slow = gridtide.run(STREET, method="subgradient", rounds=500, transport="memory")
    assert slow.objective == pytest.approx(1.8, rel=2e-2) and slow.lower_bound <= 1.8
    assert slow.grid["limit_excess_kw"] < 0.15
    guest = {"at": 1, "home": "a", "add": CAR | {"name": "guest", "energy_kwh": 1}}
    result = gridtide.run(STREET | {"events": [guest]}, loss=0.3, transport="memory")
    assert result.objective == pytest.approx(2.1, rel=1e-3) and not result.grid["broken"]


def street(count, car, limit_kw):
    tariff = (0.2 + 0.1 * np.sin(np.arange(12) / 2)).tolist()
    homes = [
        {"id": f"h{at}", "base_load_kw": 0.5, "devices": [car | {"energy_kwh": 6 + 3 * (at % 3)}]}
        for at in range(count)
    ]
    phases = [[home["id"] for home in homes[phase::2]] for phase in range(2)]
    return {
        "horizon": {"start": "00:00", "slots": 12, "slot": "1h"},
        "supply": {"cost": {"linear": tariff}},
        "homes": homes,
        "grid": {"limits": [{"homes": own, "import_kw": limit_kw} for own in phases]},
    }


@pytest.mark.slow
def test_on_off_devices_hold_the_limits():
    document = street(12, CAR | {"max_kw": 3, "min_kw": 3, "interruptible": True}, 12.5)
    wiring = Wiring(document, loss=0.3)
    result = wiring.finish()
    schedule = schedule_of(wiring.scenario.homes, wiring.plan_kw)
    assert worst_share_over(document, schedule) <= 1e-6
    # Three cars fit on a phase, and each phase needs 18 car-hours: the six cheapest slots.
    tariff = np.sort(document["supply"]["cost"]["linear"])
    best = 6 * tariff.sum() + 18 * tariff[:6].sum()
    assert result.lower_bound <= best
    assert check_schedule(document, schedule)[0] == pytest.approx(best, rel=0.01)


def test_a_deadline_and_dead_meters_leave_the_limits_nearly_held():
    document = street(40, CAR, 45)
    hurried = Wiring(document, loss=0.3, deadline=15).finish()
    bare_kw = hurried.baselines["tariff_only"]["grid"]["limit_excess_kw"]
    assert hurried.outcome["grid"]["limit_excess_kw"] < 0.03 * bare_kw
    document["supply"]["silent_home_kw"] = [4.5, 2.5] + [0.5] * 10  # As h0 and h6 run.
    document["supply"]["cost"]["linear"].reverse()
    document["supply"]["cost"]["linear"][:2] = 0.01, 0.02
    dead = Wiring(
        document, loss={"model": "independent", "rate": 1, "meters": ["h0", "h6"]}
    ).finish()
    assert (dead.stop_reason, dead.silent_meters, dead.grid["broken"]) == (
        "silent",
        ["h0", "h6"],
        [],
    )
    assert dead.load_kw[0] == pytest.approx(90, rel=1e-3)


def test_a_hosts_messages_grow_with_its_own_homes_only():
    def largest(count, hosts):
        document = street(count, CAR, 1e3)
        document["grid"]["limits"] = [{"homes": f"h{at}", "import_kw": 3} for at in range(count)]
        wiring = Wiring(document, hosts, rounds=3)
        wiring.finish()
        own = [payload for topic, payload in wiring.heard if topic.endswith("prices/host-1")]
        assert any(isinstance(decode(payload), Prices) for payload in own)
        assert not [topic for topic, _ in wiring.heard if topic.endswith("prices")]
        return max(map(len, own))

    assert largest(4, 1) == largest(40, 10)


def test_many_zones_are_priced_in_several_messages():
    document = street(30, CAR, 1e3) | {"horizon": {"slots": 480, "slot": "3min"}}
    document["supply"] = {"cost": {"quadratic": 0.01}}
    document["grid"]["limits"] = [{"homes": f"h{at}", "import_kw": 3} for at in range(30)]
    wiring = Wiring(document, 2, loss=0.3)
    assert wiring.finish().status == "converged"
    assert len([each for each in wiring.messages(Prices) if each.round == 1]) > 2


def test_a_meter_of_protocol_1_is_refused_by_name():
    def older(wiring, topic, payload):
        if isinstance(message := decode(payload), Hello) and message.first_meter:
            return [encode(msgspec.structs.replace(message, protocol=1))]
        return [payload]

    wiring = Wiring(STREET, 2, older)
    with pytest.raises(gridtide.InputError, match=r"host-2 speaks protocol 1.*'b'"):
        wiring.finish()
    assert not wiring.messages(Prices)


@pytest.mark.parametrize(
    ("change", "reference", "error", "words"),
    [
        ({"homes": ["a", "z"]}, "auto", gridtide.InputError, "limit 'spur', homes: .* no home 'z'"),
        ({"import_kw": -1}, "auto", gridtide.InputError, "import_kw: -1 is negative"),
        ({"import_kw": None}, "auto", gridtide.InputError, "import_kw"),
        ({"import_kw": 3}, "auto", gridtide.InfeasibleError, "import_kw of 'spur' by 1"),
        ({"import_kw": 3}, "never", gridtide.InfeasibleError, "no schedule keeps within"),
    ],
)
def test_a_bad_limit_is_named(change, reference, error, words):
    document = copy.deepcopy(STREET)
    document["grid"]["limits"][0] |= change
    with pytest.raises(error, match=words):
        gridtide.run(document, transport="memory", reference=reference)

"""Both methods reach the central optimum under loss, and their bound is never above it."""

import numpy as np
import pytest

import gridtide
from common.protocol.messages.meters import Prices, Reports
from common.protocol.messages.packing import unpack
from gridtide.observer.reference.optimum import find_reference
from tests.support.feasibility import check_schedule, schedule_of
from tests.support.neighbourhoods import LOSSES, random_neighbourhood
from tests.support.wiring import Wiring


def in_memory(scenario, **flags):
    return gridtide.run(scenario, transport="memory", **flags)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(32))
def test_random_neighbourhoods_converge_with_a_true_bound(seed):
    document = random_neighbourhood(seed, most_homes=200 if seed % 16 == 0 else 10)
    wiring = Wiring(document, loss=list(LOSSES.values())[seed % 8], seed=seed)
    result, optimum = wiring.finish(), find_reference(wiring.scenario).objective
    cost, load_kw = check_schedule(document, schedule_of(wiring.scenario.homes, wiring.plan_kw))
    assert result.status == "converged"
    assert result.objective == pytest.approx(cost, rel=1e-9)
    assert cost == pytest.approx(optimum, rel=1e-4)
    assert result.lower_bound <= optimum + 1e-8 * abs(optimum)
    assert load_kw.max() <= 1.001 * document["supply"].get("limit_kw", np.inf)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["six-homes", "feeder-420"])
@pytest.mark.parametrize(("loss", "rounds"), [(0.3, 12), (0.8, 70)])
def test_the_proof_keeps_up_with_the_cost(name, loss, rounds):
    scenario = gridtide.load_scenario(name)
    optimum = find_reference(scenario).objective
    results = [Wiring(scenario, loss=loss, seed=seed).finish() for seed in range(11)]
    assert np.median([result.rounds for result in results]) <= rounds
    for result in results:
        assert result.status == "converged" and result.lower_bound <= optimum
        assert result.objective == pytest.approx(optimum, rel=1e-4)


BATTERY = {"kind": "battery", "capacity_kwh": 10, "max_charge_kw": 3, "max_discharge_kw": 3}
SUN = {"kind": "solar", "output_kw": [0, 0, 5, 5, 5, 0]}


@pytest.mark.parametrize("loss", [0, 0.3])
@pytest.mark.parametrize(
    ("supply", "devices"),
    [
        ({"limit_kw": [9, 9, 9, 0, 0, 0]}, [BATTERY | {"initial_kwh": 7, "final_kwh": 0}]),
        ({"limit_kw": 0}, [BATTERY | {"initial_kwh": 6, "final_kwh": 0}]),
        ({}, [BATTERY | {"initial_kwh": 5}, SUN]),
    ],
)
def test_homes_that_need_nothing_from_the_grid_pay_nothing(supply, devices, loss):
    document = {
        "horizon": {"slots": 6},
        "supply": {"cost": {"linear": 0.3}, **supply},
        "population": [{"count": 3, "base_load_kw": 1, "devices": devices}],
    }
    result = Wiring(document, loss=loss).finish()
    assert result.status == "converged" and result.rounds < 30
    assert (result.objective, *result.bills.values()) == pytest.approx([0] * 4, abs=1e-5)
    assert max(result.price) < 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("six-homes", {"step": {"rule": "harmonic", "a": 1, "c": 10}}),
        ("six-homes", {"step": {"rule": "constant", "a": 0.005}}),
        ("six-homes", {"step": {"rule": "square-summable"}, "average": "step-weighted"}),
        ("six-homes-battery", {}),
        ("feeder-420", {}),
    ],
)
def test_the_subgradient_method_proves_its_gap_under_heavy_loss(name, method):
    tolerance = 1e-2 if "average" in method else 1e-3
    result = in_memory(
        name, method={"name": "subgradient", **method}, loss=0.6, tolerance=tolerance
    )
    assert result.status == "converged"
    assert result.lower_bound <= result.optimum <= result.objective
    assert result.objective == pytest.approx(result.optimum, rel=tolerance)


def test_a_meter_that_misses_a_price_repeats_its_answer_as_in_table_2_2():
    loss = {"model": "trace", "pattern": "01101", "direction": "down"}
    wiring = Wiring("six-homes", method="subgradient", loss=loss, rounds=5)
    wiring.finish()
    reports = wiring.messages(Reports)
    assert [unpack(batch.answer, 6, dtype="<i4")[0] for batch in reports] == [1, 1, 1, 4, 4]
    assert reports[0].load_kw == reports[2].load_kw != reports[3].load_kw == reports[4].load_kw


@pytest.mark.parametrize("average", ["uniform", "step-weighted"])
def test_prices_and_averages_follow_the_thesis_from_the_reports_that_arrived(average):
    method = {"name": "subgradient", "step": {"a": 1, "c": 10}, "average": average}
    loss = {"model": "independent", "rate": 0.5, "max_staleness": 50}
    wiring = Wiring("six-homes", method=method, loss=loss, rounds=40)
    result = wiring.finish()
    held_kw, price, loads_kw, prices = np.zeros((6, 24)), np.zeros(24), [], []
    steps = 1 / (10 + np.arange(1, 41))
    for step, sent, batch in zip(
        steps, wiring.messages(Prices), wiring.messages(Reports), strict=True
    ):
        assert unpack(sent.price, 24) == pytest.approx(price)
        meters = unpack(batch.meter, -1, dtype="<i4")
        held_kw[meters] = unpack(batch.load_kw, len(meters), 24, dtype="<f4")
        loads_kw.append(held_kw.sum(axis=0))
        prices.append(price)
        price = np.maximum(price + step * (loads_kw[-1] - np.clip(price / 0.4, 0, 40)), 0)
    weights = None if average == "uniform" else steps
    assert result.load_kw == pytest.approx(np.average(loads_kw, axis=0, weights=weights), abs=1e-5)
    assert result.average_price == pytest.approx(np.mean(prices, axis=0))


CAR = {"kind": "deferrable", "energy_kwh": 4, "max_kw": 3}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["proximal", "subgradient"])
@pytest.mark.parametrize(
    "cost", [{}, {"linear": [1, -1, 1, -1]}, {"quadratic": 0.25, "linear": -0.5}], ids=str
)
def test_an_objective_of_zero_can_be_proved(method, cost):
    """The base load is chosen to bring each optimum to zero."""
    base_load_kw = [2, 0, 2, 0] if cost.get("linear") != -0.5 else 1
    home = {"id": "a", "base_load_kw": base_load_kw, "devices": [CAR]}
    scenario = {"horizon": {"slots": 4}, "supply": {"cost": cost}, "homes": [home]}
    result = in_memory(scenario, method=method, tolerance=1e-2)
    assert result.status == "converged"
    assert result.objective == pytest.approx(0, abs=1e-3)


def test_a_limit_that_cannot_be_held_is_found_without_the_central_solve():
    supply = {"cost": {"linear": 1}, "limit_kw": 0.9}
    scenario = {"horizon": {"slots": 4}, "supply": supply, "homes": [{"id": "a", "devices": [CAR]}]}
    with pytest.raises(gridtide.InfeasibleError, match=r"limit_kw 0\.9"):
        in_memory(scenario, reference="never")


@pytest.mark.slow
def test_a_tolerance_of_zero_runs_all_the_rounds_and_stays_at_the_optimum():
    result = in_memory("six-homes-battery", tolerance=0, rounds=400, loss="congested")
    assert (result.status, result.rounds) == ("round_limit", 400)
    assert result.objective == pytest.approx(result.optimum, rel=1e-7)


def test_rounds_in_which_nobody_moves_change_nothing():
    """So periodic loss is the lossless run, slowed down, even against a tight limit."""
    document = random_neighbourhood(1083)
    flags = {"tolerance": 0, "reference": "never"}
    lossless = in_memory(document, rounds=30, **flags)
    slowed = in_memory(document, rounds=117, loss=LOSSES["periodic"], **flags)
    assert slowed.load_kw == pytest.approx(lossless.load_kw, abs=1e-9)

"""The bounds for a constant step hold after any number of rounds, under any loss."""

import numpy as np
import pytest

import gridtide
from tests.support.neighbourhoods import LOSSES, random_neighbourhood


def constant_step(scenario, step=None, **flags):
    method = {"name": "subgradient", "step": {"rule": "constant", "a": step}}
    return gridtide.run(scenario, method=method, tolerance=0, transport="memory", **flags)


def random_run(seed):
    random = np.random.default_rng(seed)
    scenario = gridtide.load_scenario(random_neighbourhood(seed, most_homes=4))
    typical_kw = np.full(scenario.grid.slots, 2.0 * len(scenario.homes))
    slope = np.abs(scenario.supply.marginal_price(typical_kw)).mean() / typical_kw[0]
    step = None if seed % 3 == 0 else float(slope * 10 ** random.uniform(-3, 0.5))
    loss = list(LOSSES.values())[seed % len(LOSSES)]
    return constant_step(scenario, step, loss=loss, seed=seed, rounds=int(random.integers(30, 120)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_the_measurements_stay_within_their_bounds(seed):
    result = random_run(seed)
    theory = result.theory
    assert theory["gap"] == result.objective - result.optimum <= theory["gap_bound"]
    assert result.limit_excess_kw <= theory["violation_kw"] + 1e-9
    if theory["violation_bound_kw"] is None:
        assert "capped" in theory["note"]
    else:
        assert theory["violation_kw"] <= theory["violation_bound_kw"]


def test_the_bounds_of_a_case_worked_by_hand():
    """At a load of 1 kW and a cost of P^2 / 2, supply equals the price: 1 - 2^-n after n steps."""
    homes = [{"id": "a", "base_load_kw": 1}]
    street = {"horizon": {"slots": 1}, "supply": {"cost": {"quadratic": 0.5}}, "homes": homes}
    theory = constant_step(street, 0.5, rounds=10).theory
    terms = {"step": 0.25, "first_price": 0.1, "staleness": 0, "early_rounds": 0, "rounding": 0}
    assert theory["gap_terms"] == pytest.approx(terms, abs=1e-4)
    assert theory["gap_bound"] == pytest.approx(0.35, abs=1e-4)
    assert theory["violation_kw"] == pytest.approx((1 - 2**-10) / 5)


def test_without_loss_the_violation_meets_its_bound_and_nothing_is_owed_to_staleness():
    theory = constant_step("six-homes", 0.02, rounds=100).theory
    assert theory["violation_kw"] == pytest.approx(theory["violation_bound_kw"], rel=1e-4)
    assert (theory["counted_rounds"], theory["max_staleness"]) == (100, 0)
    assert theory["gap_terms"]["staleness"] == theory["gap_terms"]["early_rounds"] == 0


def test_rounds_count_from_the_first_answers_to_the_chosen_step():
    """The price starts again in round 2, which is lost, as are rounds 3 and 4."""
    theory = constant_step(
        "six-homes", loss={"model": "periodic", "staleness": 3}, rounds=40
    ).theory
    assert theory["counted_rounds"] == 36
    assert (theory["max_staleness"], theory["mean_staleness"]) == (3, 1.5)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ({"rounds": 1}, "do not apply yet"),
        ({"rounds": 5, "loss": {"model": "independent", "rate": 1}}, "did not commit"),
    ],
)
def test_a_bound_that_does_not_apply_says_why(flags, reason):
    theory = constant_step("six-homes", **flags).theory
    assert reason in theory["note"]
    assert theory["gap_bound"] is theory["violation_bound_kw"] is None
    assert set(theory) == set(constant_step("six-homes", rounds=3).theory)


def test_other_steps_and_methods_have_no_theory():
    for method in ("proximal", "subgradient"):
        assert gridtide.run("six-homes", method=method, rounds=3, transport="memory").theory is None

"""The power solvers, against one another, optimality conditions and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from gridtide import InputError, allocate_power
from tests.support.meshes import line_mesh
from wireless_controller.power.branch_and_bound import certify
from wireless_controller.power.greedy import greedy
from wireless_controller.power.problem import PowerProblem
from wireless_controller.power.solvers import SOLVERS, exhaustive
from wireless_controller.power.successive import affine, condensation, high_sinr, scale
from wireless_controller.radio import Radio

seeds = st.integers(0, 2**32)
FOUR_LINKS = np.array(
    [
        [0.431, 0.0002, 0.2605, 0.0039],
        [0.0002, 0.3018, 0.0008, 0.0054],
        [0.0129, 0.0005, 0.4266, 0.1007],
        [0.0011, 0.0031, 0.0099, 0.0634],
    ]
).T


def channel(seed, links):
    random, index = np.random.default_rng(seed), np.arange(links)
    gain = random.exponential(size=(links, links)) * 10 ** random.uniform(-2, 0, (links, links))
    gain[index, index] = random.exponential(size=links)
    weight, noise, mask = random.uniform(0.1, 2, (3, links))
    price = random.uniform(0, 1, links) * random.integers(2)
    return PowerProblem(gain, index, index, weight, noise / 10, mask, price)


def worth(problem, power):
    gain = problem.link_gain()
    signal = gain.diagonal() * power
    sinr = signal / (problem.noise + gain @ power - signal)
    return problem.weight @ np.log1p(sinr) - problem.price @ power


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["auto", "branch-and-bound"])
def test_the_four_link_optimum_is_found(solver):
    weights = np.array([1, 1, 2, 2]) / 6
    power = allocate_power(FOUR_LINKS, weights, 1e-4, [0.7, 0.8, 0.9, 1.0], solver=solver)
    signal = FOUR_LINKS.diagonal() * power
    bits = weights @ np.log2(1 + signal / (1e-4 + FOUR_LINKS @ power - signal))
    assert bits == pytest.approx(4.655991, abs=1e-6)
    assert power == pytest.approx([0, 0.12148, 0.9, 0], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", [scale, affine, condensation])
@settings(max_examples=30)
@given(seeds, st.integers(1, 8))
def test_successive_approximations_never_lower_the_objective(method, seed, links):
    problem = channel(seed, links)
    values = [worth(problem, method(problem, rounds)) for rounds in range(8)]
    assert np.diff(values).min() >= -1e-9


@settings(max_examples=15)
@given(seeds, st.integers(1, 4))
@pytest.mark.slow
def test_branch_and_bound_agrees_with_exhaustive_search(seed, links):
    problem = channel(seed, links)
    proof, on_grid = certify(problem, np.zeros(links), 1e-4), worth(problem, exhaustive(problem))
    assert on_grid <= proof.upper_bound + 1e-9
    assert proof.upper_bound <= worth(problem, proof.power) * (1 + 1e-4) + 1e-9
    assert proof.value == pytest.approx(on_grid, rel=5e-3, abs=1e-4)


@settings(max_examples=15)
@given(seeds, st.sampled_from([0.02, 0.3, 5.0]))
def test_the_bound_holds_when_a_node_feeds_several_links(seed, mask):
    random = np.random.default_rng(seed)
    radio = Radio(line_mesh(radio={"mask": mask}), greedy, random)
    problem = radio.draw(random.uniform(0, 3, 4) * [0.1, 1, 1, 0.1], random.uniform(0, 0.5, 3))
    proof, on_grid = certify(problem, np.zeros(4), 1e-4), worth(problem, exhaustive(problem))
    assert on_grid <= proof.upper_bound + 1e-9
    assert proof.value == pytest.approx(on_grid, rel=5e-3, abs=1e-3)


def test_the_default_is_near_the_proven_optimum_on_average():
    problems = [channel(seed, 5) for seed in range(30)]
    shares = [p.value(greedy(p)) / certify(p, np.zeros(5), 1e-4).upper_bound for p in problems]
    assert np.mean(shares) >= 0.999


@pytest.mark.parametrize(
    "solve",
    [greedy, SOLVERS["wmmse"], *(lambda p, m=m: m(p, 500) for m in (scale, affine, condensation))],
)
@pytest.mark.parametrize("seed", range(3))
def test_no_small_step_improves_a_local_solver(solve, seed):
    problem = channel(seed, 5)
    power = solve(problem)
    for step in np.vstack([np.eye(5), -np.eye(5)]) * 1e-3:
        moved = np.clip(power + step, 0, problem.max_power)
        assert worth(problem, moved) <= worth(problem, power) + 2e-5


@pytest.mark.parametrize("seed", range(3))
def test_high_sinr_solves_its_convex_problem(seed):
    problem = channel(seed, 5)
    direct, cross = problem.direct_and_cross_gain()

    def cost(log_power):
        power = np.exp(log_power)
        sinr = direct * power / (problem.noise + cross @ power)
        return problem.price @ power - problem.weight @ np.log(sinr)

    best = minimize(
        cost, np.full(5, -3.0), bounds=[(-30, top) for top in np.log(problem.max_power)]
    )
    assert cost(np.log(high_sinr(problem))) == pytest.approx(best.fun, abs=1e-5)


@pytest.mark.parametrize("solver", sorted(set(SOLVERS) - {"high-sinr"}))
def test_links_that_do_not_interfere_fill_to_the_water_level(solver):
    power = allocate_power(np.diag([1, 2, 0.1]), [3, 1, 1], 1, 1.5, price=1, solver=solver)
    assert power == pytest.approx([1.5, 0.5, 0], abs=0.03)


@pytest.mark.parametrize("solver", SOLVERS)
@settings(max_examples=20)
@given(seeds)
def test_zeros_and_extreme_scales_stay_within_the_mask(solver, seed):
    random = np.random.default_rng(seed)
    gain = random.choice([0, -0.0, 1e-12, 1, 1e6], (2, 2))
    weights, mask, price = random.choice([0, 1e-6, 1, 1e3], (3, 2))
    power = allocate_power(gain, weights, random.choice([1e-15, 1]), mask, price, solver)
    assert ((power >= 0) & (power <= mask)).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gain": [[1, -0.1], [0, 1]]}, r"gain\[0\]\[1\] is -0.1"),
        ({"gain": [[1, 0], [np.nan, 1]]}, r"gain\[1\]\[0\] is nan"),
        ({"gain": [[np.inf, 0], [0, 1]]}, r"gain\[0\]\[0\] is inf"),
        ({"gain": [[1j, 0], [0, 1]]}, "complex"),
        ({"gain": [[1, 0], [1]]}, "equal length"),
        ({"gain": [[1, 0]]}, "square"),
        ({"noise": 0}, "noise is 0"),
        ({"weights": [1, 2, 3]}, "2 links"),
        ({"price": "high"}, "numbers only"),
        ({"solver": "wmse"}, "Did you mean 'wmmse'"),
        ({"gain": np.eye(7), "solver": "exhaustive"}, "at most 6 links"),
        ({"gain": np.eye(13), "solver": "branch_and_bound"}, "at most 12 transmitters"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InputError, match=message):
        allocate_power(**{"gain": np.eye(2), "weights": 1, "noise": 1, "max_power": 1, **change})


def test_branch_and_bound_gives_up_clearly():
    with pytest.raises(InputError, match="too large"):
        certify(channel(0, 8), np.zeros(8), max_boxes=5)

"""The default power solver: its share of the certified optimum, its lead on WMMSE, its speed."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from common.basics.arrays import Floats
from gridtide import allocate_power
from gridtide.runtime.wireless import load_mesh
from wireless_controller.offline.phase import design_mesh
from wireless_controller.power.branch_and_bound import certify
from wireless_controller.power.greedy import greedy
from wireless_controller.power.problem import PowerProblem, Solver
from wireless_controller.power.solvers import SOLVERS
from wireless_controller.radio import Radio

DRAWS = 300
GAP = 1e-4
TARGET_SHARE = 0.999
TARGET_LEAD = 0.015
TARGET_SPEEDUP = 20


def numpy_wmmse(problem: PowerProblem) -> Floats:
    """The textbook iteration from full power, vectorised, until the objective settles."""
    gain = problem.link_gain()
    direct, ceiling = np.sqrt(gain.diagonal()), np.sqrt(problem.max_power)
    amplitude, last_value = ceiling, -np.inf
    for _ in range(500):
        receive = direct * amplitude / (problem.noise + gain @ amplitude**2)
        inverse_error = 1 / (1 - receive * direct * amplitude)
        value = problem.weight @ np.log(inverse_error) - problem.price @ amplitude**2
        if value - last_value <= 1e-6 * abs(value):
            break
        last_value, pull = value, problem.weight * inverse_error * receive
        amplitude = np.minimum(pull * direct / (problem.price + (pull * receive) @ gain), ceiling)
    return np.asarray(amplitude**2)


def mesh_draws() -> list[PowerProblem]:
    """Fading on mesh-8, at the prices of its design."""
    mesh = load_mesh("mesh-8")
    design = design_mesh(mesh)
    radio = Radio(mesh, greedy, np.random.default_rng(1))
    draws = (radio.draw(design.link_price, design.power_price) for _ in range(DRAWS))
    return [problem._replace(gain=problem.gain.copy()) for problem in draws]


def interference_channels(links: int) -> list[PowerProblem]:
    random, index, ones = np.random.default_rng(links), np.arange(links), np.ones(links)
    gains = random.standard_exponential((DRAWS, links, links))
    return [PowerProblem(gain, index, index, ones, ones, ones, 0 * ones) for gain in gains]


def values(solver: Solver, problems: Sequence[PowerProblem]) -> Floats:
    return np.array([problem.value(solver(problem)) for problem in problems])


def milliseconds(solve_all: Callable[[], object], repeats: int = 5) -> float:
    """Processor time a draw: the best of a few."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        solve_all()
        times.append(time.process_time() - start)
    return min(times) / DRAWS * 1000


def main() -> bool:
    problems = mesh_draws()
    bounds = np.array([certify(p, greedy(p), GAP).upper_bound for p in problems])
    exact = ("exhaustive", "branch-and-bound")
    solvers = {name: solver for name, solver in SOLVERS.items() if name not in exact}
    share, cost = {}, {}
    print(f"mesh-8, {DRAWS} draws      share of the proven bound   ms a draw")
    for name, solver in {**solvers, "numpy wmmse": numpy_wmmse}.items():
        share[name] = np.mean(values(solver, problems) / bounds)
        repeats = 5 if name in ("auto", "numpy wmmse") else 1
        cost[name] = milliseconds(lambda solver=solver: [solver(p) for p in problems], repeats)
        print(f"{name:<22} {share[name]:>25.3%} {cost[name]:>11.3f}")
    arguments = [(p.link_gain(), p.weight, p.noise, p.max_power, p.price) for p in problems]
    checked = milliseconds(lambda: [allocate_power(*given) for given in arguments])
    speedup = cost["numpy wmmse"] / cost["auto"]
    print(f"auto's share: {share['auto']:.3%} (target {TARGET_SHARE:.1%})")
    print(f"auto's speed: {speedup:.0f} times numpy WMMSE's (target {TARGET_SPEEDUP})", end="; ")
    print(f"{cost['numpy wmmse'] / checked:.0f} times through allocate_power")

    leads = []
    print(f"\nlinks   auto, nats   WMMSE, nats   lead (target {TARGET_LEAD:.1%})")
    for links in (10, 20, 30):
        channels = interference_channels(links)
        ours, theirs = (values(solver, channels).mean() for solver in (greedy, numpy_wmmse))
        leads.append(ours / theirs - 1)
        print(f"{links:>5} {ours:>12.3f} {theirs:>13.3f} {leads[-1]:>6.1%}")
    met = share["auto"] >= TARGET_SHARE and speedup >= TARGET_SPEEDUP and min(leads) >= TARGET_LEAD
    return bool(met)


if __name__ == "__main__":
    raise SystemExit(0 if main() else 1)

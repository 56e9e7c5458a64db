"""`winter-street`: its rounds, a home's answer beside cvxpy, and how memory grows with the homes.

The baseline is each home's own model in cvxpy, with the price and the anchor as parameters. It is
compiled beforehand, so only a change of parameters and Clarabel's solve are timed.
"""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

import gridtide
from common.basics.arrays import Floats
from common.files.documents import read_document
from common.model.homes import Homes
from gridtide.inputs.shipped import shipped
from gridtide.observer.reference.central import _homes_model
from smart_meter.solvers.scheduler import Scheduler

_SEEDS, _PRICES, _PENALTY = 3, 3, 0.05
_MOST_ROUNDS, _MOST_TIME, _MOST_GROWTH, _ACCURACY = 150, 1 / 5, 12.0, 1e-5


def _street(times: int) -> Any:
    document: Any = read_document(shipped("scenario")["winter-street"])
    for group in document["population"]:
        group["count"] *= times
    document["supply"]["limit_kw"] *= times
    document["supply"]["cost"]["quadratic"] /= times
    return document


def _in_cvxpy(home: Homes) -> Callable[[Floats, Floats], float]:
    """From a price and an anchor to the home's least cost."""
    net_kw, own_cost, constraints, _ = _homes_model(home)
    price, anchor_kw = cp.Parameter(home.slots), cp.Parameter(home.slots)
    hourly = price @ net_kw + _PENALTY / 2 * cp.sum_squares(net_kw - anchor_kw)
    problem = cp.Problem(cp.Minimize(home.slot_hours * hourly + own_cost), constraints)

    def solve(now: Floats, near_kw: Floats) -> float:
        price.value, anchor_kw.value = now, near_kw
        return float(problem.solve(solver=cp.CLARABEL, enforce_dpp=True))

    return solve


def _answers() -> bool:
    scenario = gridtide.load_scenario("winter-street")
    homes, noise = scenario.homes, np.random.default_rng(0)
    scheduler, everyone = Scheduler(homes), np.ones(len(homes), dtype=bool)
    models = [_in_cvxpy(homes.between(home, home + 1)) for home in range(len(homes))]
    spent_s, differs = np.zeros((_PRICES + 1, 2)), 0.0
    for seconds in spent_s:
        price = scenario.supply.linear * noise.normal(1, 0.1, homes.slots)
        anchor_kw, started_s = scheduler.net_kw.copy(), time.process_time()
        scheduler.answer(everyone, price, np.full(homes.slots, _PENALTY), anchor_kw)
        between_s = time.process_time()
        theirs = [solve(price, kw) for solve, kw in zip(models, anchor_kw, strict=True)]
        seconds[:] = between_s - started_s, time.process_time() - between_s
        plan_kw = scheduler.plan_kw
        net_kw = homes.net_kw(plan_kw)
        hourly = net_kw @ price + _PENALTY / 2 * ((net_kw - anchor_kw) ** 2).sum(axis=1)
        ours = homes.slot_hours * hourly + homes.discomfort(plan_kw) + homes.fees(plan_kw)
        differs = max(differs, np.abs(ours / theirs - 1).max())
    ours_ms, theirs_ms = 1e3 * spent_s[1:].mean(axis=0) / len(homes)  # The first price compiles.
    print(
        f"A home's answer: {ours_ms:.2f} ms, and {theirs_ms:.2f} ms in cvxpy. Ratio "
        f"{ours_ms / theirs_ms:.3f}, target {_MOST_TIME:g}. Costs differ by {differs:.0e}."
    )
    return bool(ours_ms <= _MOST_TIME * theirs_ms and differs <= _ACCURACY)


def _rounds() -> bool:
    results = [
        gridtide.run("winter-street", loss=0.3, seed=seed, transport="memory", reference="never")
        for seed in range(_SEEDS)
    ]
    rounds = [result.rounds for result in results]
    print(f"Proved at 30% loss in rounds {rounds}. Target {_MOST_ROUNDS}.")
    return all(result.status == "converged" for result in results) and max(rounds) <= _MOST_ROUNDS


def _peak_mb(times: int) -> float:
    """What loading and a few rounds allocate, without the interpreter and its libraries."""
    tracemalloc.start()
    gridtide.run(_street(times), loss=0.3, deadline=5, transport="memory", reference="never")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def _memory() -> bool:
    small_mb, large_mb = _peak_mb(1), _peak_mb(10)
    print(
        f"Memory: {small_mb:.0f} MB, and {large_mb:.0f} MB for ten times the homes. Growth "
        f"{large_mb / small_mb:.1f}x, target {_MOST_GROWTH:g}x."
    )
    return large_mb <= _MOST_GROWTH * small_mb


def main() -> bool:
    return all([_answers(), _rounds(), _memory()])


if __name__ == "__main__":
    raise SystemExit(not main())

"""Rounds until the cost stays within 1e-4 of the central optimum, and until that is proved."""

from statistics import median
from typing import Any

import numpy as np

import gridtide
from benchmarks.neighbourhood._fleets import feeder
from gridtide.inputs.options import RunOptions
from gridtide.observer.run_log import RunLog
from gridtide.runtime.jobs import plan_job
from gridtide.runtime.runner import Runner

# A subgradient run takes a hundred times the rounds, so it gets fewer seeds.
_SEEDS = {"proximal": 11, "subgradient": 5}


def _feeder_with(**supply: Any) -> dict[str, Any]:
    document = feeder(420)
    return {**document, "supply": document["supply"] | supply}


_BANDS = [{"up_to_kw": kw, "price": price} for kw, price in [(1100, 0.8), (2000, 2.2), (2500, 3.2)]]
_PIECEWISE = {"piecewise": [*_BANDS, {"price": 5.1}]}
# The scenario, the loss each way, and the most rounds to come within 1e-4 and to prove it.
_CASES = {
    "six-homes, 30%": ("six-homes", 0.3, (15, 12)),
    "six-homes-battery, 30%": ("six-homes-battery", 0.3, (15, np.inf)),
    "feeder-420, 30%": ("feeder-420", 0.3, (15, 12)),
    "feeder-420 capped at 2450 kW, 30%": (_feeder_with(limit_kw=2450), 0.3, (60, np.inf)),
    "feeder-420 piecewise, 30%": (_feeder_with(cost=_PIECEWISE), 0.3, (60, np.inf)),
    "capped-street, 30%": ("capped-street", 0.3, (np.inf, 40)),
    "six-homes, 80%": ("six-homes", 0.8, (60, 70)),
    "feeder-420, 80%": ("feeder-420", 0.8, (60, 70)),
}


def count_rounds(scenario: Any, method: str, loss: float, seed: int) -> tuple[float, float]:
    """Infinite if it does not happen in 5,000 rounds. The rounds are the same on any transport."""
    loaded, logs = gridtide.load_scenario(scenario), list[RunLog]()
    options = RunOptions(method=method, loss=loss, seed=seed, transport="memory")
    result = Runner(plan_job(loaded, options), logs.append).run()
    outside = [
        record.round
        for record in logs[-1].records
        if record.objective is None
        or abs(record.objective / result.optimum - 1) > 1e-4
        or record.limit_excess_kw > 1e-3 * loaded.supply.limit_kw.min()
    ]
    within = np.inf if result.rounds in outside else max(outside, default=0) + 1
    return within, result.rounds if result.status == "converged" else np.inf


def median_rounds(scenario: Any, method: str, loss: float) -> tuple[float, float]:
    counts = [count_rounds(scenario, method, loss, seed) for seed in range(_SEEDS[method])]
    return median(within for within, _ in counts), median(proved for _, proved in counts)


def _cells(rounds: tuple[float, float]) -> str:
    return "".join(f"{count if count < np.inf else '-':>8}" for count in rounds)


def main() -> bool:
    met = True
    print("Medians of {proximal} seeds, and of {subgradient} for subgradient".format(**_SEEDS))
    print(f"{'':34}{'proximal':>16}{'target':>16}{'subgradient':>16}")
    print(" " * 34 + "  within  proved" * 3)
    for name, (scenario, loss, targets) in _CASES.items():
        fast, slow = (median_rounds(scenario, method, loss) for method in _SEEDS)
        met &= all(count <= most for count, most in zip(fast, targets, strict=True))
        print(f"{name:34}{_cells(fast)}{_cells(targets)}{_cells(slow)}", flush=True)
    return met


if __name__ == "__main__":
    raise SystemExit(not main())

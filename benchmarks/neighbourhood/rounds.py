"""Rounds until the cost stays within 1e-4 of the central optimum, and until that is proved."""

from statistics import median
from typing import Any

import numpy as np

import gridtide
from benchmarks.neighbourhood._fleets import feeder
from gridtide.inputs.options import RunOptions
from gridtide.runtime.jobs import plan_job
from gridtide.runtime.runner import Runner

_SEEDS = 5


def _feeder_with(**supply: Any) -> dict[str, Any]:
    document = feeder(420)
    return {**document, "supply": document["supply"] | supply}


_BANDS = [{"up_to_kw": kw, "price": price} for kw, price in [(1100, 0.8), (2000, 2.2), (2500, 3.2)]]
# The scenario, the loss each way, and the most rounds that it may take to come within 1e-4.
_CASES = {
    "six-homes, 30%": ("six-homes", 0.3, 15),
    "six-homes-battery, 30%": ("six-homes-battery", 0.3, 15),
    "feeder-420, 30%": ("feeder-420", 0.3, 15),
    "feeder-420 capped at 2450 kW, 30%": (_feeder_with(limit_kw=2450), 0.3, 60),
    "feeder-420 piecewise, 30%": (
        _feeder_with(cost={"piecewise": [*_BANDS, {"price": 5.1}]}),
        0.3,
        60,
    ),
    "six-homes, 80%": ("six-homes", 0.8, 60),
    "feeder-420, 80%": ("feeder-420", 0.8, 60),
}


def count_rounds(scenario: Any, method: str, loss: float, seed: int) -> tuple[float, float]:
    """Infinite if it does not happen in 5,000 rounds. The rounds are the same on any transport."""
    loaded, logs = gridtide.load_scenario(scenario), []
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


def main() -> bool:
    met = True
    print(f"{'Median of five seeds':36} proximal  proved  target  subgradient  proved")
    for name, (scenario, loss, target) in _CASES.items():
        fast, slow = (
            [
                median(counts)
                for counts in zip(
                    *(count_rounds(scenario, method, loss, seed) for seed in range(_SEEDS)),
                    strict=True,
                )
            ]
            for method in ("proximal", "subgradient")
        )
        met &= fast[0] <= target
        print(f"{name:36} {fast[0]:8} {fast[1]:7} {target:7} {slow[0]:12} {slow[1]:7}", flush=True)
    return met


if __name__ == "__main__":
    raise SystemExit(not main())

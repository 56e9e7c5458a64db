"""Time to a proved 1e-4 over MQTT, beside the central cvxpy and Clarabel solve."""

from statistics import median
from time import perf_counter

import gridtide
from benchmarks.neighbourhood._fleets import feeder
from gridtide.observer.reference.central import solve_central

# Homes, the share with batteries, and the most of the central solve's time that a run may take.
_CASES = [(21_000, 0.0, 1 / 50), (4_200, 0.3, 1 / 3)]
_SEEDS = 5


def main() -> bool:
    met = True
    print("  homes batteries loss hosts rounds  seconds  central    ratio  target     error")
    for homes, battery_share, target in _CASES:
        scenario = gridtide.load_scenario(feeder(homes, battery_share))
        started_s = perf_counter()
        reference = solve_central(scenario.supply, scenario.homes)
        central_s = perf_counter() - started_s
        assert reference is not None
        for loss, hosts in [(0.0, 1), (0.3, 1), (0.3, 2)]:
            results = [
                gridtide.run(scenario, loss=loss, hosts=hosts, seed=seed, reference="never")
                for seed in range(_SEEDS)
            ]
            seconds = median(result.seconds for result in results)
            error = max(abs(result.objective / reference.objective - 1) for result in results)
            proved = all(result.status == "converged" for result in results)
            met &= proved and error <= 1e-4 and seconds <= target * central_s
            print(
                f"{homes:7,} {battery_share:9.0%} {loss:4.0%} {hosts:5} "
                f"{median(result.rounds for result in results):6} {seconds:8.3f} {central_s:8.1f} "
                f"{f'1/{central_s / seconds:.0f}':>8} {f'1/{1 / target:.0f}':>7} {error:9.1e}",
                flush=True,
            )
    return met


if __name__ == "__main__":
    raise SystemExit(not main())

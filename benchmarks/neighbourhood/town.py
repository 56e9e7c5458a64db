"""A town of realistic homes over MQTT: beside its central solve, and at ten times the size."""

import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

import gridtide
from benchmarks.neighbourhood._fleets import town
from benchmarks.neighbourhood.million import measure
from gridtide.observer.reference.central import solve_central

_HOMES = 2_000
_MOST_OF_CENTRAL = 1 / 6
_MOST_GROWTH = 12.0
_MOST_GB = 4.0
_REPEATS = 5


def _beats_central() -> bool:
    scenario = gridtide.load_scenario(town(_HOMES))
    started_s = perf_counter()
    reference = solve_central(scenario.supply, scenario.homes)
    central_s = perf_counter() - started_s
    assert reference is not None and reference.exact
    met = True
    print("loss rounds  seconds  central    ratio     error")
    for loss in (0.0, 0.3):
        results = [
            gridtide.run(scenario, loss=loss, seed=seed, reference="never")
            for seed in range(_REPEATS)
        ]
        seconds = median(result.seconds for result in results)
        error = max(abs(result.objective / reference.objective - 1) for result in results)
        met &= error <= 1e-4 and all(result.status == "converged" for result in results)
        met &= bool(loss) or seconds <= _MOST_OF_CENTRAL * central_s
        print(
            f"{loss:4.0%} {median(result.rounds for result in results):6} {seconds:8.3f} "
            f"{central_s:8.1f} {f'1/{central_s / seconds:.0f}':>8} {error:9.1e}",
            flush=True,
        )
    print(f"Target: with no loss, at most 1/{1 / _MOST_OF_CENTRAL:.0f} of the central solve.")
    return met


def _grows_linearly() -> bool:
    print("\n     homes  rounds    seconds  command s  memory GB")
    with tempfile.TemporaryDirectory() as folder:
        small, large = (measure(town(homes), Path(folder)) for homes in (_HOMES, 10 * _HOMES))
    growth = large[0] / small[0]
    print(f"{'growth':>10} {'':7} {growth:9.1f}x")
    print(f"Targets: at most {_MOST_GROWTH:g}x the seconds, in under {_MOST_GB:g} GB.")
    return growth <= _MOST_GROWTH and large[2] < _MOST_GB


def main() -> bool:
    return all([_beats_central(), _grows_linearly()])


if __name__ == "__main__":
    raise SystemExit(not main())

"""A run on a feeder of the IEEE European LV one's size, beside its central reference."""

import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np

import gridtide
from benchmarks.neighbourhood._command import run_command
from gridtide.observer.reference.central import solve_central

_HOMES, _MAINS, _SERVICE_CABLES = 55, 355, 10
_PRICES = [0.09, 0.08, 0.08, 0.1, 0.13, 0.17, 0.21, 0.22, 0.19, 0.16, 0.13, 0.11]
_PRICES += [0.09, 0.08, 0.065, 0.055, 0.07, 0.09, 0.12, 0.15, 0.17, 0.15, 0.12, 0.1]
_DRAWS, _TOLERANCE = 3, 1e-3
_TIMED_ROUNDS = 60
_MOST_GROWTH, _MOST_GB = 20, 2.0


def town(streets: int, seed: int) -> dict[str, Any]:
    """Each street has 905 short cables and 55 homes with a car. They share one transformer."""
    random, cables, homes = np.random.default_rng(seed), [], []

    def lay(start: str, kind: str) -> str:
        end, metres = f"b{len(cables)}", round(random.uniform(0.5, 3), 2)
        cables.append({"from": start, "to": end, "type": kind, "length_m": metres})
        return end

    for _ in range(streets):
        mains = ["busbar"]
        for number in range(_MAINS):
            forks = number >= 90 and number % 45 == 0
            mains.append(lay(mains[random.integers(30, number) if forks else -1], "main"))
        for _ in range(_HOMES):
            bus = mains[random.integers(15, _MAINS)]
            for _ in range(_SERVICE_CABLES):
                bus = lay(bus, "service")
            window = f"{random.integers(16, 22)}:00-0{random.integers(6, 9)}:00"
            car = {"kind": "deferrable", "energy_kwh": random.uniform(10, 38), "max_kw": 7.4}
            homes.append(
                {
                    "id": f"h{len(homes)}",
                    "bus": bus,
                    "phase": "abc"[random.integers(3)],
                    "base_load_kw": random.uniform(0.1, 0.9, 24).tolist(),
                    "devices": [car | {"window": window}],
                }
            )
    feeder = {
        "voltage_kv": 0.416,
        "source_voltage_pu": 1.05,
        "transformer": {"rating_kva": 800 * streets, "resistance": 0.004},
        "cable_types": {
            "main": {"r_ohm_per_km": 0.25, "x_ohm_per_km": 0.07, "rating_a": 420},
            "service": {"r_ohm_per_km": 1.2, "x_ohm_per_km": 0.09, "rating_a": 100},
        },
        "cables": cables,
    }
    return {
        "horizon": {"start": "12:00", "slots": 24, "slot": "1h"},
        "supply": {"cost": {"linear": _PRICES}},
        "grid": {"feeder": feeder, "min_voltage_pu": 0.94},
        "homes": homes,
    }


def _beside_the_reference() -> bool:
    print("draw loss rounds  seconds  central    error  lowest p.u.  loading")
    ratios, met = [], True
    for draw in range(_DRAWS):
        scenario = gridtide.load_scenario(town(1, draw))
        started_s = perf_counter()
        reference = solve_central(scenario.supply, scenario.homes)
        central_s = perf_counter() - started_s
        for loss in 0.0, 0.3:
            result = gridtide.run(scenario, loss=loss, tolerance=_TOLERANCE, reference="never")
            error, grid = result.objective / reference.objective - 1, result.grid
            met &= result.status == "converged" and abs(error) <= _TOLERANCE and not grid["broken"]
            ratios.append(result.seconds / central_s)
            print(
                f"{draw:4} {loss:4.0%} {result.rounds:6} {result.seconds:8.2f} {central_s:8.2f} "
                f"{error:8.1e} {grid['min_voltage_pu']:12.4f} {grid['max_loading']:8.2%}",
                flush=True,
            )
    print(f"The median run takes {median(ratios):.2f} of the reference's time. Target: at most 1.")
    return met and median(ratios) <= 1


def _round_s_and_gb(streets: int, folder: Path) -> tuple[float, float]:
    flags = f"--loss 30% --rounds {_TIMED_ROUNDS} --tolerance 0 --reference never".split()
    result, _, gigabytes = run_command(town(streets, 0), folder, *flags)
    round_s = result["seconds"] / _TIMED_ROUNDS
    print(f"{streets * _HOMES:5} {1e3 * round_s:11.1f} {gigabytes:10.2f}", flush=True)
    return round_s, gigabytes


def main() -> bool:
    met = _beside_the_reference()
    print("\nhomes  ms a round  memory GB")
    with tempfile.TemporaryDirectory() as folder:
        (small_s, _), (large_s, gigabytes) = (_round_s_and_gb(n, Path(folder)) for n in (1, 10))
    growth = large_s / small_s
    print(f"A round takes {growth:.1f} times as long. Targets: {_MOST_GROWTH}, {_MOST_GB:g} GB.")
    return met and growth <= _MOST_GROWTH and gigabytes < _MOST_GB


if __name__ == "__main__":
    raise SystemExit(not main())

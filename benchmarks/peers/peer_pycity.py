"""Ten homes with a car each and no loss, beside pycity_scheduling's exchange ADMM.

The peer gets an environment of its own, made on first use, and needs `ipopt` on the PATH. Both
minimise the sum of the load's squares, and one function checks and costs the schedules of both.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import gridtide
from benchmarks.peers._comparison import Reached, peer_python, print_reached, reached
from common.basics.arrays import Floats

_HOMES, _SLOTS, _ROUNDS = 10, 24, 14
# The peer's default comes first. It ends nearer the optimum with a smaller one.
_RHOS = (2.0, 0.2)
_ROUNDING = 1e-4
_MOST_TIME = 1 / 10

Street = dict[str, Floats]
"""Arrays with a row for each home. Slots are hours from noon."""


def _street() -> Street:
    random, hours = np.random.default_rng(1), np.arange(_SLOTS)
    shape_kw = 0.35 + np.exp(-(((hours - 7) / 2.5) ** 2)) + 0.4 * np.exp(-((hours - 19) ** 2) / 2)
    arrives, leaves = (random.integers(*span, (_HOMES, 1)) for span in ((5, 10), (18, 21)))
    return {
        "base_load_kw": shape_kw * random.uniform(0.6, 1.4, (_HOMES, _SLOTS)),
        "energy_kwh": random.uniform(8, 26, _HOMES),
        "max_kw": random.choice([3.7, 7.4], _HOMES),
        "window": 1.0 * ((arrives <= hours) & (hours < leaves)),
    }


def _scenario(street: Street) -> gridtide.Scenario:
    homes = []
    for home, window in enumerate(street["window"]):
        start, end = (12 + np.flatnonzero(window)[[0, -1]] + [0, 1]) % 24
        car = {key: float(street[key][home]) for key in ("energy_kwh", "max_kw")}
        devices = [{"kind": "deferrable", "window": f"{start:02}:00-{end:02}:00", **car}]
        base_load_kw = street["base_load_kw"][home].tolist()
        homes.append({"id": f"home-{home}", "base_load_kw": base_load_kw, "devices": devices})
    horizon = {"start": "12:00", "slots": _SLOTS, "slot": "1h"}
    supply = {"cost": {"quadratic": 1}}
    return gridtide.load_scenario({"horizon": horizon, "supply": supply, "homes": homes})


def _costs(street: Street, plans_kw: Floats) -> Floats:
    """The cost in each round of plans [round, home, slot], which the cars must be able to run."""
    most_kw = street["max_kw"][:, None] * street["window"]
    assert np.abs(plans_kw - plans_kw.clip(0, most_kw)).max() <= _ROUNDING
    assert np.abs(plans_kw.sum(axis=2) - street["energy_kwh"]).max() <= _ROUNDING
    return np.asarray(((plans_kw + street["base_load_kw"]).sum(axis=1) ** 2).sum(axis=1))


def _run_ours(scenario: gridtide.Scenario, rounds: int) -> tuple[Floats, float]:
    """The schedules that a run settles on when it is stopped after so many rounds, and its time."""
    with tempfile.TemporaryDirectory() as out:
        result = gridtide.run(
            scenario, rounds=rounds, tolerance=0, transport="memory", reference="never", out=out
        )
        kw = np.loadtxt(Path(out, "schedule.csv"), delimiter=",", skiprows=1, usecols=-1)
    return kw.reshape(_HOMES, _SLOTS), result.seconds


def _run_peer(street: Street) -> dict[float, dict[str, Floats]]:
    python = peer_python("pycity", "pycity_scheduling==1.4.4")
    with tempfile.TemporaryDirectory() as scratch:
        np.savez(Path(scratch, "homes.npz"), allow_pickle=False, **street)
        command = [
            python,
            Path(__file__).with_name("_pycity_district.py"),
            scratch,
            _ROUNDS,
            *_RHOS,
        ]
        subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)
        return {rho: dict(np.load(Path(scratch, f"{rho}.npz"))) for rho in _RHOS}


def main() -> bool:
    if shutil.which("ipopt") is None:
        raise SystemExit(
            "pycity_scheduling needs the program `ipopt` on the PATH. conda-forge has it:\n"
            "  micromamba create -y -p ~/ipopt -c conda-forge ipopt\n"
            '  export PATH="$PATH:$HOME/ipopt/bin"'
        )
    street = _street()
    scenario = _scenario(street)
    _run_ours(scenario, 2)  # Loads the kernels.
    proved = gridtide.run(scenario, transport="memory")
    optimum = proved.optimum
    assert optimum is not None and proved.status == "converged"
    plans_kw, times_s = zip(
        *(_run_ours(scenario, rounds) for rounds in range(1, proved.rounds + 1)), strict=True
    )
    ours = reached(_costs(street, np.array(plans_kw)), np.array(times_s), optimum)
    in_turn: dict[str, Reached] = {}
    parallel: dict[str, Reached] = {}
    last_gaps = []
    for rho, saved in _run_peer(street).items():
        costs = _costs(street, saved["plans_kw"])
        in_turn[f"pycity, rho {rho:g}"] = reached(costs, saved["times_s"], optimum)
        parallel[f"pycity, rho {rho:g}, slowest solves"] = reached(
            costs, saved["parallel_s"], optimum
        )
        last_gaps.append(f"{costs[-1] / optimum - 1:.1e} at rho {rho:g}")
    print_reached({"Gridtide": ours, **in_turn, **parallel}, _ROUNDS)
    print(f"Gridtide proves 1e-4 in round {proved.rounds} ({proved.seconds:.3f} s).")
    print(f"pycity's gap after {_ROUNDS} rounds: {', '.join(last_gaps)}.")
    print(f"Target: at each gap, at most {_MOST_TIME:g} of the least time in pycity's rows.")
    ours_s, theirs_s = np.array(ours)[:, 1], np.min(list(parallel.values()), axis=0)[:, 1]
    return bool(np.isfinite(ours_s).all() and (ours_s <= _MOST_TIME * theirs_s).all())


if __name__ == "__main__":
    raise SystemExit(not main())

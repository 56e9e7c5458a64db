"""six-homes with no loss, beside DISROPT's distributed dual subgradient method.

DISROPT gets an environment of its own, made on first use, and needs Open MPI (on Debian,
`apt-get install openmpi-bin`). It runs seven ranks on a complete graph, over shared memory, with
the best of several steps.
"""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import gridtide
from benchmarks.peers._comparison import peer_python, print_reached, reached
from common.basics.arrays import Floats
from common.model.homes import Homes

_ROUNDS = 150
_STEPS = [(50, 100), (10, 20), (7, 70)]


def _home_problem(home: Homes) -> tuple[dict[str, Floats], Floats]:
    """A variable for each slot of each device's window, and where those lie in a plan."""
    least, most = (home.plan_of(lambda t, end=end: t.power_range_kw()[end]) for end in (0, 1))
    squares, linear, summed = np.zeros((3, *most.shape))
    total = np.zeros(1)
    if coolers := home.tables.get("elastic"):
        squares[home.devices_of["elastic"]] = coolers.weight[:, None]
        linear[home.devices_of["elastic"]] = -2 * coolers.weight[:, None] * coolers.preferred_kw
    if chargers := home.tables.get("deferrable"):
        summed[home.devices_of["deferrable"]], total = 1, chargers.energy_kwh
    used = most > 0
    arrays = {"lower": least, "upper": most, "squares": squares, "linear": linear, "summed": summed}
    coupling = np.eye(home.slots)[:, used.nonzero()[1]]
    rest = {"sum": total, "coupling": coupling, "offset": home.base_load_kw[0]}
    return {key: values[used] for key, values in arrays.items()} | rest, used


def _run_peer(scenario: gridtide.Scenario, step: tuple[float, float]) -> tuple[Floats, Floats]:
    """The true cost of the homes' running averages after each round, and the time by then."""
    homes, supply, none = scenario.homes, scenario.supply, np.zeros(scenario.grid.slots)
    problems, used = zip(
        *(_home_problem(homes.between(n, n + 1)) for n in range(len(homes))), strict=True
    )
    utility = {"lower": none, "upper": supply.limit_kw, "squares": supply.quadratic, "linear": none}
    utility |= {"summed": none, "coupling": -np.eye(len(none)), "offset": none}
    with tempfile.TemporaryDirectory() as scratch:
        for rank, problem in enumerate([*problems, utility]):
            text = json.dumps({key: values.tolist() for key, values in problem.items()})
            Path(scratch, f"{rank}.json").write_text(text)
        mpi = ["mpirun", "--oversubscribe", "--allow-run-as-root", "-np", str(len(homes) + 1)]
        mpi += [
            "--mca",
            "pml",
            "ob1",
            "--mca",
            "btl",
            "self,vader",
            "--mca",
            "oob_tcp_if_include",
            "lo",
        ]
        agent = [
            peer_python("disropt", "disropt==0.1.9", "mpi4py"),
            Path(__file__).with_name("_disropt_agent.py"),
            scratch,
            _ROUNDS,
            *step,
        ]
        subprocess.run([*mpi, *map(str, agent)], check=True, stdout=subprocess.DEVNULL)
        saved = [dict(np.load(Path(scratch, f"{rank}.npz"))) for rank in range(len(homes))]
    plans_kw = np.zeros((_ROUNDS, homes.device_count, homes.slots))
    plans_kw[:, np.vstack(used)] = np.hstack([one["averages"] for one in saved])
    costs = [
        supply.cost(homes.net_kw(kw).sum(axis=0)) + homes.discomfort(kw).sum() for kw in plans_kw
    ]
    return np.array(costs), saved[0]["times_s"]


def main() -> bool:
    if shutil.which("mpirun") is None:
        raise SystemExit("DISROPT needs Open MPI. On Debian: apt-get install openmpi-bin")
    scenario, rows = gridtide.load_scenario("six-homes"), {}
    for method, rounds in (("proximal", 20), ("subgradient", 2_000)):
        with tempfile.TemporaryDirectory() as out:
            result = gridtide.run(scenario, method=method, rounds=rounds, tolerance=0, out=out)
            costs = np.genfromtxt(Path(out, "rounds.csv"), delimiter=",", names=True)["objective"]
        times_s = result.seconds * np.arange(1, rounds + 1) / rounds
        assert result.optimum is not None
        rows[f"Gridtide {method}"] = reached(costs, times_s, result.optimum)
    assert result.optimum is not None
    tried = {step: reached(*_run_peer(scenario, step), result.optimum) for step in _STEPS}
    step = min(tried, key=lambda step: tried[step][::-1])
    rows[peer := "DISROPT {}/(round+{})".format(*step)] = tried[step]
    print_reached(rows, _ROUNDS)
    return all(
        ours < theirs for ours, theirs in zip(rows["Gridtide proximal"], rows[peer], strict=True)
    )


if __name__ == "__main__":
    raise SystemExit(not main())

"""The interior-point solver that meters use, beside QP libraries on the same programmes.

Each library is called directly, with its matrices built and its solver set up beforehand, so only
the change of price and the solve are timed. `pip install daqp piqp` adds those two.
"""

import time
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import sparse

from common.basics.arrays import Floats
from common.scenario.document import build_scenario
from smart_meter.solvers.batch_qp import build_program
from smart_meter.solvers.problem import Problem

_HOMES, _PRICES = 64, 4
# The libraries solve one home at a time, so a few homes give their time for each.
_LIBRARY_HOMES = 8
_TARGET = 0.5
_ACCURACY = 1e-6

Solve = Callable[[Floats], Floats]
"""From a home's linear costs to its solution."""


def priced_problems(slots: int) -> list[Problem]:
    """Homes with a car, an air conditioner and a battery, at prices that move by about 10%."""
    car = {"energy_kwh": {"uniform": [6, 20]}, "max_kw": 7.2, "window": "18:00-07:00"}
    cooling = {"discomfort": {"uniform": [0.1, 0.5]}, "max_kw": 2, "window": "12:00-22:00"}
    battery = {"capacity_kwh": {"uniform": [5, 13]}, "max_charge_kw": 3, "max_discharge_kw": 3}
    kinds = {"deferrable": car, "elastic": cooling, "battery": battery}
    devices = [{"kind": kind, **keys} for kind, keys in kinds.items()]
    group = {"count": _HOMES, "base_load_kw": {"uniform": [0.2, 1]}, "devices": devices}
    horizon = {"start": "00:00", "slots": slots, "slot": f"{1440 // slots}min"}
    document = {"horizon": horizon, "supply": {"cost": {"linear": 0.2}}, "population": [group]}
    members = np.arange(_HOMES)
    unpriced = Problem.of(build_program(build_scenario(document).homes, members))
    tariff = 0.2 + 0.1 * np.sin(2 * np.pi * np.arange(slots) / slots)
    prices = tariff * np.random.default_rng(0).normal(1, 0.1, (_PRICES + 1, slots))
    penalty = np.full(slots, 0.05)
    return [unpriced.priced(members, price, penalty) for price in prices]


def _matrices(home: Problem) -> tuple[Any, Any, Floats]:
    matrix, target = home.constraints()
    return sparse.csc_matrix(sparse.diags(home.curvature[0])), sparse.csc_matrix(matrix), target


def _clarabel(library: Any, home: Problem) -> Solve:
    hessian, matrix, target = _matrices(home)
    box, settings = sparse.eye(matrix.shape[1]), library.DefaultSettings()
    settings.verbose = settings.presolve_enable = False
    rows = sparse.vstack([matrix, box, -box], format="csc")
    limits = np.concatenate([target, home.upper[0], -home.lower[0]])
    cones = [library.ZeroConeT(len(target)), library.NonnegativeConeT(2 * box.shape[0])]
    solver = library.DefaultSolver(hessian, home.cost[0], rows, limits, cones, settings)

    def solve(cost: Floats) -> Floats:
        solver.update(q=cost)
        return np.array(solver.solve().x)

    return solve


def _osqp(library: Any, home: Problem) -> Solve:
    hessian, matrix, target = _matrices(home)
    rows, solver = sparse.vstack([matrix, sparse.eye(matrix.shape[1])], "csc"), library.OSQP()
    limits = (np.append(target, bounds[0]) for bounds in (home.lower, home.upper))
    solver.setup(hessian, home.cost[0], rows, *limits, verbose=False, eps_abs=1e-7, eps_rel=1e-7)

    def solve(cost: Floats) -> Floats:
        solver.update(q=cost)
        return np.array(solver.solve(raise_error=False).x)

    return solve


def _piqp(library: Any, home: Problem) -> Solve:
    hessian, matrix, target = _matrices(home)
    solver = library.SparseSolver()
    solver.setup(hessian, home.cost[0], matrix, target, x_l=home.lower[0], x_u=home.upper[0])

    def solve(cost: Floats) -> Floats:
        solver.update(c=cost)
        solver.solve()
        return np.array(solver.result.x)

    return solve


def _daqp(library: Any, home: Problem) -> Solve:
    hessian, matrix, target = _matrices(home)
    upper, lower = (np.append(bounds[0], target) for bounds in (home.upper, home.lower))
    equality, solver = 5, library.Model()
    sense = np.where(upper == lower, equality, 0).astype(np.int32)
    # The Hessian is singular, which needs DAQP's proximal iterations.
    solver.settings = {"eps_prox": 1e-4}
    solver.setup(hessian.toarray(), home.cost[0], matrix.toarray(order="C"), upper, lower, sense)

    def solve(cost: Floats) -> Floats:
        solver.update(f=cost)
        return np.array(solver.solve()[0])

    return solve


_LIBRARIES = {"clarabel": _clarabel, "osqp": _osqp, "piqp": _piqp, "daqp": _daqp}


def _timed(solve: Callable[[Problem], Floats], problems: list[Problem]) -> tuple[float, Floats]:
    """Processor microseconds for each home and price, and the costs. The first price warms up."""
    solve(problems[0])
    started_s = time.process_time()
    solutions = [solve(problem) for problem in problems[1:]]
    spent_us = 1e6 * (time.process_time() - started_s) / (_PRICES * len(problems[0]))
    costs = [problem.value(x) for problem, x in zip(problems[1:], solutions, strict=True)]
    return spent_us, np.array(costs)[:, :_LIBRARY_HOMES]


def _one_by_one(solvers: list[Solve]) -> Callable[[Problem], Floats]:
    return lambda homes: np.array(
        [solve(cost) for solve, cost in zip(solvers, homes.cost, strict=True)]
    )


def _ours_alone(homes: Problem) -> Floats:
    return np.vstack([homes.take([home]).solve().x for home in range(len(homes))])


def main() -> bool:
    print(f"{'Slots':<7}{'Solver':<20}{'us a home':>10}{'ours / it':>11}{'cost differs':>14}")
    met = True
    for slots in (24, 96):
        problems = priced_problems(slots)
        few = [problem.take(np.arange(_LIBRARY_HOMES)) for problem in problems]
        ours_us, ours = _timed(lambda homes: homes.solve().x, problems)
        print(f"{slots:<7}{f'ours, {_HOMES} together':<20}{ours_us:>10.0f}")
        print(f"{slots:<7}{'ours, one by one':<20}{_timed(_ours_alone, few)[0]:>10.0f}")
        for name, prepare in _LIBRARIES.items():
            if find_spec(name) is None:
                print(f"{slots:<7}{name:<20}not installed")
                continue
            homes = (few[0].take([home]) for home in range(_LIBRARY_HOMES))
            solvers = [prepare(import_module(name), home) for home in homes]
            theirs_us, theirs = _timed(_one_by_one(solvers), few)
            differs, ratio = np.abs(ours / theirs - 1).max(), ours_us / theirs_us
            print(f"{slots:<7}{name:<20}{theirs_us:>10.0f}{ratio:>11.2f}{differs:>14.0e}")
            met &= ratio <= _TARGET and (name != "clarabel" or differs <= _ACCURACY)
    print(f"Target: at most {_TARGET} of each library's time, and Clarabel's cost to {_ACCURACY}.")
    return met


if __name__ == "__main__":
    raise SystemExit(0 if main() else 1)

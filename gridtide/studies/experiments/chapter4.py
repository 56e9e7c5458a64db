"""The experiments of section 4.5 of the thesis, with its settings, as plain data."""

from collections.abc import Sequence
from functools import cache
from itertools import count
from typing import Any

import numpy as np

from common.basics.arrays import Floats
from gridtide.inputs.shipped import shipped
from wireless_controller.building import read_mesh, with_settings
from wireless_controller.mesh import Mesh
from wireless_controller.offline.design import Design
from wireless_controller.offline.phase import design_mesh
from wireless_controller.online.phase import OnlineOutcome, operate_mesh
from wireless_controller.power.problem import PowerProblem, Solver
from wireless_controller.power.solvers import find_solver
from wireless_controller.power.successive import scale

# Table 4.5: the high-SINR design's capacity, in percent of the SCALE design's.
PUBLISHED_PERCENT = {
    ("1", "2"): 3.9,
    ("4", "2"): 5.2,
    ("4", "3"): 14.7,
    ("4", "5"): 14.4,
    ("2", "1"): 5.2,
    ("2", "3"): 11.7,
    ("2", "4"): 5.2,
    ("2", "5"): 15.9,
}
ITERATIONS = 5000
SLOTS = 10_000
SEEDS = 10
# What Figure 4.5 may depend on: the power solver, and the offline step. The first is as published.
VARIANTS = (("scale", 1.0), ("scale", 0.1), ("auto", 1.0), ("auto", 0.1))
_VARIANT_SEEDS = 3
_STEP = 1.0
_SAMPLES = 3
_ITERATIONS_WITH_FIVE_ROUNDS = 2000


def reproduce_chapter4(
    *,
    seed: int = 0,
    seeds: int = SEEDS,
    iterations: int = ITERATIONS,
    slots: int = SLOTS,
    variants: Sequence[tuple[str, float]] = VARIANTS,
) -> dict[str, Any]:
    """Design mesh-8 with SCALE and with high SINR, then run designs at their stored prices.

    The plots are of the first seed. Table 4.5 compares only at the default `iterations`, since the
    high-SINR design is far from converged there.
    """

    @cache
    def mesh_with(step: float) -> Mesh:
        offline = {"routing": "backpressure", "iterations": iterations, "samples": _SAMPLES}
        return with_settings(
            read_mesh(shipped("mesh")["mesh-8"]),
            offline=offline | {"step": step, "step_rule": "constant", "burn_in": 0.0},
            online={"slots": slots, "load": 1.0, "prices": "stored"},
        )

    @cache
    def design(solver: str, step: float, seed: int) -> Design:
        solve = _published_scale() if solver == "scale" else find_solver(solver)
        return design_mesh(mesh_with(step), seed=seed, solver=solve)

    @cache
    def operate(solver: str, step: float, seed: int) -> OnlineOutcome:
        solve = _six_rounds if solver == "scale" else find_solver(solver)
        return operate_mesh(mesh_with(step), design(solver, step, seed), seed=seed, solver=solve)

    mesh, every_seed = mesh_with(_STEP), range(seed, seed + seeds)
    links = mesh.link_names()
    # The high-SINR design is the slower, and its capacities hardly depend on the seed.
    high_sinr = design("high-sinr", _STEP, seed).capacity
    percents = np.array([100 * high_sinr / design("scale", _STEP, s).capacity for s in every_seed])
    outcome = operate("scale", _STEP, seed)
    return {
        "seed": seed,
        "seeds": list(every_seed),
        "table_4_5": [
            {
                "link": list(link),
                "published": published,
                "ours": float(percents[0, links.index(link)]),
                "by_seed": percents[:, links.index(link)].tolist(),
            }
            for link, published in PUBLISHED_PERCENT.items()
        ],
        "figure_4_5": [
            {"solver": solver, "step": step, "seed": each}
            | _shares(design(solver, step, each), operate(solver, step, each))
            for solver, step in variants
            for each in every_seed[:_VARIANT_SEEDS]
        ],
        "nodes": list(mesh.nodes),
        "position_m": mesh.position_m.tolist(),
        "links": [list(link) for link in links],
        "designs": {
            name: _describe(mesh, design(name, _STEP, seed)) for name in ("scale", "high-sinr")
        },
        "online": {
            "power": outcome.power.tolist(),
            "rate": outcome.rate.tolist(),
            "history": outcome.history,
        },
    }


def _shares(design: Design, outcome: OnlineOutcome) -> dict[str, list[float]]:
    """What each node spends and each link carries, over what the design gave it."""
    power, rate = (
        np.divide(used, designed, out=np.ones_like(used), where=designed > 0).tolist()
        for used, designed in ((outcome.power, design.power), (outcome.rate, design.capacity))
    )
    return {"power_share": power, "rate_share": rate}


def _six_rounds(problem: PowerProblem) -> Floats:
    return scale(problem, rounds=6)


def _published_scale() -> Solver:
    calls = count()

    def solve(problem: PowerProblem) -> Floats:
        early = next(calls) < _ITERATIONS_WITH_FIVE_ROUNDS * _SAMPLES
        return scale(problem, rounds=5) if early else _six_rounds(problem)

    return solve


def _describe(mesh: Mesh, design: Design) -> dict[str, Any]:
    """`inflow_for_node_8` is Figure 4.3: what each node takes in for the last node."""
    routes, last = design.routes, len(mesh.nodes) - 1
    inflow = [
        design.admitted[(mesh.source == node) & (mesh.destination == last)].sum()
        + routes.rate[(mesh.receiver[routes.link] == node) & (routes.destination == last)].sum()
        for node in range(last)
    ]
    return {
        "objective": design.objective,
        "violation": design.violation,
        "sum_rate": float(design.admitted.sum()),
        "capacity": design.capacity.tolist(),
        "power": design.power.tolist(),
        "inflow_for_node_8": [float(rate) for rate in inflow],
        "history": design.history,
    }

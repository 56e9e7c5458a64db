"""The experiments of section 4.5 of the thesis, with its settings, as plain data."""

from itertools import count
from typing import Any

from common.basics.arrays import Floats
from gridtide.inputs.shipped import shipped
from wireless_controller.building import read_mesh, with_settings
from wireless_controller.mesh import Mesh
from wireless_controller.offline.design import Design
from wireless_controller.offline.phase import design_mesh
from wireless_controller.online.phase import operate_mesh
from wireless_controller.power.problem import PowerProblem, Solver
from wireless_controller.power.successive import high_sinr, scale
from wireless_controller.progress import Listener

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
_SAMPLES = 3
_ITERATIONS_WITH_FIVE_ROUNDS = 2000


def reproduce_chapter4(
    *,
    seed: int = 0,
    iterations: int = ITERATIONS,
    slots: int = SLOTS,
    listener: Listener | None = None,
) -> dict[str, Any]:
    """Design mesh-8 with SCALE and with high SINR, then run the first at its stored prices.

    The listener gets the three runs one after another. Table 4.5 compares only at the default
    `iterations`, since the high-SINR design is far from converged there.
    """
    mesh = with_settings(
        read_mesh(shipped("mesh")["mesh-8"]),
        offline={
            "routing": "backpressure",
            "iterations": iterations,
            "samples": _SAMPLES,
            "step": 1.0,
            "step_rule": "constant",
            "burn_in": 0.0,
        },
        online={"slots": slots, "load": 1.0, "prices": "stored"},
    )
    designs = {
        name: design_mesh(mesh, seed=seed, listener=listener, solver=solver)
        for name, solver in (("scale", _published_scale()), ("high-sinr", high_sinr))
    }
    design = designs["scale"]
    outcome = operate_mesh(mesh, design, seed=seed, listener=listener, solver=_six_rounds)
    percent = 100 * designs["high-sinr"].capacity / design.capacity
    links = mesh.link_names()
    return {
        "seed": seed,
        "table_4_5": [
            {"link": list(link), "published": published, "ours": float(percent[links.index(link)])}
            for link, published in PUBLISHED_PERCENT.items()
        ],
        "nodes": list(mesh.nodes),
        "position_m": mesh.position_m.tolist(),
        "links": [list(link) for link in links],
        "designs": {name: _describe(mesh, each) for name, each in designs.items()},
        "online": {
            "power": outcome.power.tolist(),
            "rate": outcome.rate.tolist(),
            "history": outcome.history,
        },
    }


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

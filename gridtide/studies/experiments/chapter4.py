"""Section 4.5 of the thesis, the wireless mesh: Table 4.5, and Figures 4.2 to 4.5."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import count
from statistics import mean
from typing import Any

import numpy as np

from common.basics.arrays import Floats
from gridtide.inputs.shipped import shipped
from gridtide.observer.report.page import Figure
from gridtide.studies.experiments.base import Data, Rows, Study, axes, bars, curve
from gridtide.studies.tables import grouped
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
_SOLVERS = {"scale": "SCALE", "auto": "near-global solver"}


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
    # One seed is enough for the high-SINR design: it is slow, and hardly depends on the seed.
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
    """Each node's power and each link's rate in operation, as shares of the designed values."""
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


def _variants(data: Data) -> dict[str, list[Mapping[str, Any]]]:
    return {
        f"{_SOLVERS[solver]}, step {float(step):g}": runs
        for (solver, step), runs in grouped(data["figure_4_5"], ["solver", "step"]).items()
    }


def _spread(percents: list[float], decimals: int) -> str:
    middle, least, most = (f"{pick(percents):.{decimals}f}" for pick in (mean, min, max))
    return f"{middle}% ({least} to {most})"


def _table(data: Data) -> Rows:
    rows = [
        [
            f"Table 4.5, link {'-'.join(row['link'])}: high SINR's share of SCALE's capacity",
            f"{row['published']:.1f}%",
            _spread(row["by_seed"], 1),
        ]
        for row in data["table_4_5"]
    ]
    own = [at for at, (sender, _) in enumerate(data["links"]) if sender == data["nodes"][0]]
    for name, runs in _variants(data).items():
        power = [100 * run["power_share"][0] for run in runs]
        rates = [100 * run["rate_share"][link] for run in runs for link in own]
        rows += [
            [f"Figure 4.5{part}: node 1's share of its designed {what}; {name}", "near 100%", ours]
            for part, what, ours in (
                ("a", "power", _spread(power, 0)),
                ("b", "rates", _spread(rates, 0)),
            )
        ]
    return rows


def _figures(data: Data) -> list[Figure]:
    design, online, nodes = data["designs"]["scale"], data["online"], data["nodes"]
    history, links = design["history"], ["-".join(link) for link in data["links"]]
    rounds = history["iteration"]
    prices = [
        curve(key.replace("_", " ").capitalize(), rounds, values)
        for key, values in history.items()
        if "price" in key
    ]
    capacities = {
        "SCALE": design["capacity"],
        "High SINR": data["designs"]["high-sinr"]["capacity"],
    }
    power_shares = {
        name: [100 * share for share in runs[0]["power_share"]]
        for name, runs in _variants(data).items()
    }
    return [
        Figure(
            "Figure 4.2a: the averaged multipliers",
            "Published: node 1's converge. Here is the mean of each family.",
            prices,
            axes("Iteration", "Multiplier"),
        ),
        Figure(
            "Figure 4.2b: the violation",
            "Published: the violation of the flow and capacity constraints falls.",
            [curve("Violation", rounds, history["network_violation"])],
            axes("Iteration", "Violation", log="y"),
        ),
        Figure(
            "Figure 4.3: traffic bound for node 8",
            "Published: it builds up from node 1 to nodes 6 and 7.",
            bars(nodes[:-1], {"Inflow": design["inflow_for_node_8"]}),
            axes("Node", "Inflow, nats"),
        ),
        Figure(
            "Figure 4.5a: mean power in operation",
            "Published: node 1 spends a little less than it was designed to.",
            bars(nodes, {"Designed": design["power"], "Spent": online["power"]}),
            axes("Node", "Power"),
        ),
        Figure(
            "Figure 4.4: the links' capacities",
            "Published: the squares' sides carry more than their diagonals, and SCALE gives every "
            "link more than the high-SINR approximation does.",
            bars(links, capacities),
            axes("Link", "Capacity, nats"),
            wide=True,
        ),
        Figure(
            "Figure 4.5b: mean rates in operation",
            "Published: node 1's links run near their designed capacities.",
            bars(links, {"Designed": design["capacity"], "Achieved": online["rate"]}),
            axes("Link", "Rate, nats"),
            wide=True,
        ),
        Figure(
            "What Figure 4.5 depends on",
            "Published: near 100% at node 1. Here is each node's, with the first seed.",
            bars(nodes, power_shares),
            axes("Node", "Power spent, % of designed"),
            wide=True,
        ),
    ]


STUDY = Study(
    "Chapter 4: the wireless mesh",
    [
        "The nodes' positions and links are stand-ins, since the thesis gives them only as a plot.",
        "Table 4.5 compares the two designs after 5,000 iterations, when the high-SINR design is "
        "far from converged. Its shares hold at that count only. Ours are means over the seeds, "
        "with the least and the most. The plots are of the first seed.",
        "Figure 4.5 depends on the power solver. With SCALE solved exactly, as printed, some nodes "
        "hardly transmit at the design's stored prices, node 1 among them. A near-global solver "
        "gives the published behaviour, and the more closely with a smaller offline step.",
    ],
    reproduce_chapter4,
    _table,
    _figures,
)

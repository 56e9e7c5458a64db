"""The wireless mesh: Table 4.5, and Figures 4.2 to 4.5."""

from collections.abc import Mapping
from statistics import mean
from typing import Any

from gridtide.observer.report.page import Figure
from gridtide.studies.experiments.chapter4 import reproduce_chapter4
from gridtide.studies.pages.base import Data, Rows, Study, axes, bars, curve
from gridtide.studies.sweeps.bands import grouped

_SOLVERS = {"scale": "SCALE", "auto": "near-global solver"}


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

"""The wireless mesh: Table 4.5, and Figures 4.2 to 4.5."""

from gridtide.studies.experiments.chapter4 import reproduce_chapter4
from gridtide.studies.pages.base import Data, Rows, Study, axes, bars, curve
from observer.report.page import Figure


def _table(data: Data) -> Rows:
    spent = data["online"]["power"][0] / data["designs"]["scale"]["power"][0]
    return [
        [
            f"Table 4.5, link {'-'.join(row['link'])}: high SINR's share of SCALE's capacity",
            f"{row['published']:.1f}%",
            f"{row['ours']:.1f}%",
        ]
        for row in data["table_4_5"]
    ] + [["Figure 4.5a: node 1's share of its designed power", "near 100%", f"{spent:.1%}"]]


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
    ]


STUDY = Study(
    "Chapter 4: the wireless mesh",
    [
        "The nodes' positions and links are stand-ins, since the thesis gives them only as a plot.",
        "Table 4.5 compares the two designs after 5,000 iterations, when the high-SINR design is "
        "far from converged. Its shares hold at that count only.",
        "Figure 4.5 is not reproduced. At the design's stored prices, which are not optimal, some "
        "nodes hardly transmit, node 1 among them. So `gridtide wireless` adapts its prices.",
    ],
    reproduce_chapter4,
    _table,
    _figures,
)

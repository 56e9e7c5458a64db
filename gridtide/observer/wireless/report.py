"""The report of a mesh: its routes, how the design converged, and how the queues behaved."""

from typing import Any

import numpy as np

from common.basics.arrays import Floats
from gridtide.observer.report import page
from gridtide.observer.wireless.run import MeshRun

_MOST_LABELS = 40
_MOST_BARS = 30
_LINE_WIDTHS = 8
_PRICES = {
    "flow_price": "flows",
    "capacity_price": "link capacities",
    "link_price": "link rates",
    "power_price": "node powers",
}


def report_page(run: MeshRun) -> page.Page:
    blocks: list[page.Block] = [
        *(page.Paragraph(warning, warning=True) for warning in run.warnings()),
        page.Heading("Offline design"),
        page.Stats(run.offline_summary()),
        mesh_figure(run),
        *_convergence(run.design.history),
        _rates(run),
        page.Heading(run.online_title()),
        page.Stats(run.online_summary()),
        *_operation(run),
        *_meter_loss(run),
    ]
    return page.Page(run.mesh.scenario.name, run.description(), blocks)


def _axes(x: str, y: str, **y_axis: Any) -> dict[str, Any]:
    return {"xaxis": page.axis(x, exponentformat="none"), "yaxis": page.axis(y, **y_axis)}


def _scatter(x: Any, y: Any, mode: str = "lines", **more: Any) -> dict[str, Any]:
    return {"type": "scatter", "mode": mode, "x": x, "y": y, **more}


def mesh_figure(run: MeshRun) -> page.Figure:
    mesh, design = run.mesh, run.design
    load = design.routes.link_load(mesh)
    both_ways, forward = load + load[mesh.reverse_link], mesh.sender < mesh.receiver
    width = np.rint(both_ways / (both_ways.max() or 1.0) * _LINE_WIDTHS + 0.45)
    data = []
    for level in np.unique(width[forward]):
        links = np.flatnonzero(forward & (width == level))
        points = np.full((links.size, 3, 2), np.nan)
        points[:, 0] = mesh.position_m[mesh.sender[links]]
        points[:, 1] = mesh.position_m[mesh.receiver[links]]
        style = {"color": page.BLUE if level else page.GREY, "width": level or 0.4}
        data.append(_scatter(*points.reshape(-1, 2).T, line=style, hoverinfo="skip"))
    names = [page.plot_text(name) for name in mesh.nodes]
    # A label goes on the side away from its node's links.
    rise_m = mesh.sum_by_sender(mesh.position_m[mesh.receiver, 1] - mesh.position_m[mesh.sender, 1])
    labelled = len(names) <= _MOST_LABELS
    symbols = ["square" if node == mesh.collector else "circle" for node in range(len(names))]
    nodes = _scatter(
        x=mesh.position_m[:, 0],
        y=mesh.position_m[:, 1],
        mode="markers+text" if labelled else "markers",
        text=names,
        textposition=np.where(rise_m > 0, "bottom center", "top center").tolist(),
        textfont={"size": 12, "shadow": "auto"},
        customdata=mesh.sum_by_sender(load),
        hovertemplate="%{text}: sends %{customdata:.3g} nats a slot<extra></extra>",
        marker={"size": 13 if labelled else 7, "color": page.ORANGE, "symbol": symbols},
    )
    return page.Figure(
        "The mesh and its flows",
        "A line's width is the traffic routed between two neighbours, both ways together, up to "
        f"{both_ways.max():.3g} nats a slot. Grey links carry next to none."
        + " The square is the collector."
        * (mesh.collector is not None),
        [*data, nodes],
        {**_axes("x (m)", "y (m)", scaleanchor="x"), "showlegend": False, "height": 620},
        wide=True,
    )


def _convergence(history: dict[str, list[float]]) -> list[page.Figure]:
    def curve(figure: str, **more: Any) -> dict[str, Any]:
        return _scatter(history.get("iteration", []), history.get(figure, []), **more)

    prices = [curve(figure, name=name) for figure, name in _PRICES.items()]
    prices[2]["line"] = {"dash": "dash"}  # It may lie exactly on the capacities' curve.
    return [
        page.Figure(
            "Objective",
            "Utility less the cost of power, at the running averages. They restart after burn-in.",
            [curve("objective")],
            _axes("iteration", "nats"),
        ),
        page.Figure(
            "Violation",
            "The norm of the averages' excess over the flow, capacity, rate and power limits.",
            [curve("violation")],
            _axes("iteration", "violation", type="log", tickformat=".2~r"),
        ),
        page.Figure(
            "Multipliers",
            "The mean of each family of averaged prices.",
            prices,
            _axes("iteration", "price", rangemode="tozero"),
        ),
    ]


def _bars(title: str, caption: str, unit: str, names: list[str], **series: Floats) -> page.Figure:
    """Bars side by side. With many names, only those that are largest in the first series."""
    shown = np.arange(len(names))
    if len(names) > _MOST_BARS:
        shown = np.argsort(-next(iter(series.values())), kind="stable")[:_MOST_BARS]
        caption += f" The largest {_MOST_BARS} of {len(names):,} are shown."
    labels = [page.plot_text(names[entry]) for entry in shown]
    data = [
        {"type": "bar", "name": name, "x": labels, "y": values[shown]}
        for name, values in series.items()
    ]
    x_axis = {"type": "category", "dtick": 1, "tickfont": {"size": 10}}
    return page.Figure(title, caption, data, {"xaxis": x_axis, "yaxis": page.axis(unit)})


def _arrows(ends: list[tuple[str, str]]) -> list[str]:
    return [f"{start} → {end}" for start, end in ends]


def _rates(run: MeshRun) -> page.Figure:
    mesh = run.mesh
    distance = np.linalg.norm(
        mesh.position_m[mesh.source] - mesh.position_m[mesh.destination], axis=1
    )
    names = [page.plot_text(name) for name in _arrows(mesh.flow_names())]
    hover = "%{text}: %{y:.3g} nats a slot<extra></extra>"
    trace = _scatter(distance, run.design.admitted, "markers", text=names, hovertemplate=hover)
    layout = _axes("distance from source to destination (m)", "nats a slot", rangemode="tozero")
    return page.Figure("Admitted rates", "A point is a flow.", [trace], layout)


def _operation(run: MeshRun) -> list[page.Figure]:
    mesh, design, outcome = run.mesh, run.design, run.outcome
    in_time = np.cumsum(outcome.delivered_by_delay.sum(axis=0)) / (outcome.offered.sum() or 1.0)
    longest = int(np.searchsorted(in_time, in_time[-1] * 0.9999)) + 1
    return [
        page.Figure(
            "Backlog",
            f"All that waits in network and physical queues. {run.backlog_trend()}",
            [_scatter(outcome.history["slot"], outcome.history["backlog"])],
            _axes("slot", "nats", rangemode="tozero"),
        ),
        page.Figure(
            "Delay",
            "The share of the offered traffic that arrived within each number of slots.",
            [_scatter(outcome.delay_edges[1:][:longest] - 1, in_time[:longest])],
            _axes("delay (slots)", "delivered", tickformat=".0%", range=[0, 1.02]),
        ),
        _bars(
            "Link capacities",
            "The designed capacity, and the mean rate that the radio gave the link.",
            "nats a slot",
            _arrows(mesh.link_names()),
            design=design.capacity,
            online=outcome.rate,
        ),
        _bars(
            "Node powers",
            f"Mean power. The budget is {mesh.scenario.radio.power_budget:g} a node.",
            "power",
            list(mesh.nodes),
            design=design.power,
            online=outcome.power,
        ),
    ]


def _meter_loss(run: MeshRun) -> list[page.Block]:
    nodes = run.relayed_nodes()
    if not nodes:
        return []
    nodes.sort(key=lambda node: node.up.hops)
    paths = {"reports, up": [n.up for n in nodes], "prices, down": [n.down for n in nodes]}
    names = [page.plot_text(node.name) for node in nodes]
    points = []
    for name, own in paths.items():
        hops, loss = [path.hops for path in own], [path.loss for path in own]
        points.append(_scatter(hops, loss, "markers", name=name, text=names))
    rows = [
        [name, f"{up.hops:.1f}"]
        + [f"{share:.1%}" for path in (up, down) for share in (path.faded, path.late, path.loss)]
        for name, up, down in nodes
    ]
    columns = ["Node", "Hops up"]
    columns += [f"{way}: {cause}" for way in ("Up", "Down") for cause in ("faded", "late", "loss")]
    deadline = run.mesh.scenario.meters.deadline_slots
    return [
        page.Heading("What a meter on each node loses"),
        page.Figure(
            "Loss by distance",
            f"A message is lost if a hop fades, or if it takes more than {deadline:,} slots.",
            points,
            _axes("mean hops", "messages lost", tickformat=".0%", rangemode="tozero"),
            wide=True,
        ),
        page.TableBlock(columns, rows),
    ]

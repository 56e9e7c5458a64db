"""Plots with a value for each slot, as every report and the dashboard draw them."""

from typing import Any

import numpy as np

from common.basics.arrays import Floats
from common.model.homes import Homes
from common.timegrid import TimeGrid
from gridtide.observer.report.page import GREY, PALETTE, RED, plot_text


def slot_axis(grid: TimeGrid) -> dict[str, Any]:
    """Slots are plotted by number, since a day may have the same wall-clock time twice."""
    ticks = range(0, grid.slots, -(-grid.slots // 6))
    spans_days = grid.dated and grid.slots * grid.slot_hours > 25
    texts = [
        grid.edges[slot].strftime("%d %b<br>%H:%M" if spans_days else "%H:%M") for slot in ticks
    ]
    return {
        "tickvals": list(ticks),
        "ticktext": texts,
        "range": [0, grid.slots],
        "ticklabelstandoff": 6,
    }


def slot_layout(grid: TimeGrid, unit: str, **y_axis: Any) -> dict[str, Any]:
    """The layout of a plot over the slots, with a legend."""
    y_axis["title"] = {"text": unit}
    return {"xaxis": slot_axis(grid), "yaxis": y_axis, "showlegend": True}


def steps(name: str, values: Floats | list[float], grid: TimeGrid, **line: Any) -> dict[str, Any]:
    """A value that holds for the whole of each slot."""
    return {
        "name": name,
        "y": np.append(values, values[-1]),
        "text": [*grid.labels, grid.labels[-1]],
        "mode": "lines",
        "line": {"shape": "hv", **line},
        "hovertemplate": "%{text}: %{y:.4g}",
    }


def limit_traces(homes: Homes, home: int, own_kw: Floats, grid: TimeGrid) -> list[dict[str, Any]]:
    """The limits of a home's connection that its devices' plan `own_kw` comes near."""
    net_kw, connection = homes.base_load_kw[home] + own_kw.sum(axis=0), homes.connection
    limits = {
        "Import limit": (connection.most_net_kw()[home], "dash"),
        "Export limit": (connection.least_net_kw()[home], "dot"),
    }
    return [
        steps(name, np.broadcast_to(kw, grid.slots), grid, color=RED, width=1, dash=dash)
        for name, (kw, dash) in limits.items()
        if np.isfinite(kw).all() and (1.5 * net_kw * np.sign(kw) > np.abs(kw)).any()
    ]


def device_colour(position: int) -> str:
    """For the device at this position in its home."""
    colours = [colour for colour in PALETTE if colour != GREY]
    return colours[position % len(colours)]


def home_traces(
    base_load_kw: Floats, device_kw: dict[str, Floats], grid: TimeGrid
) -> list[dict[str, Any]]:
    parts = [("Base load", base_load_kw, GREY)]
    parts += [(name, kw, device_colour(at)) for at, (name, kw) in enumerate(device_kw.items())]
    bars = [
        {
            "type": "bar",
            "name": plot_text(name),
            "x": np.arange(grid.slots) + 0.5,
            "y": kw.round(4),
            "customdata": grid.labels,
            "marker": {"color": colour},
            "hovertemplate": "%{customdata}: %{y:.3f} kW",
        }
        for name, kw, colour in parts
    ]
    return [
        *bars,
        steps("Net load", sum(device_kw.values(), base_load_kw), grid, color=RED, width=1.5),
    ]


def schedule_traces(
    homes: Homes, home: int, plan_kw: Floats, grid: TimeGrid
) -> list[dict[str, Any]]:
    """One home's loads and limits. `plan_kw` has a row for each device of every home."""
    devices = range(homes.first_device[home], homes.first_device[home + 1])
    device_kw = {homes.device_name(device): plan_kw[device] for device in devices}
    loads = home_traces(homes.base_load_kw[home], device_kw, grid)
    return loads + limit_traces(homes, home, plan_kw[devices], grid)


def schedule_layout(grid: TimeGrid) -> dict[str, Any]:
    return {"barmode": "relative", "bargap": 0.1} | slot_layout(grid, "kW")

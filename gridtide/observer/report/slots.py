"""Plots over the slots, such as a home's schedule and states, for reports and the dashboard."""

from typing import Any, NamedTuple

import numpy as np

from common.basics.arrays import Floats
from common.model.homes import DeviceState, Homes, device_states
from common.timegrid import TimeGrid
from gridtide.observer.report.page import GREY, PALETTE, RED, Trace, axis, plot_text

STATES_CAPTION = "Dotted lines are the bounds."
_STATE_TITLES = {"stored_kwh": "State of charge", "temperature_c": "Indoor temperature"}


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
    return {"xaxis": slot_axis(grid), "yaxis": axis(unit, **y_axis), "showlegend": True}


def steps(name: str, values: Floats | list[float], grid: TimeGrid, **line: Any) -> Trace:
    """A value that holds for the whole of each slot."""
    return {
        "name": name,
        "y": np.append(values, values[-1]),
        "text": [*grid.labels, grid.labels[-1]],
        "mode": "lines",
        "line": {"shape": "hv", **line},
        "hovertemplate": "%{text}: %{y:.4g}",
    }


def limit_traces(homes: Homes, home: int, own_kw: Floats, grid: TimeGrid) -> list[Trace]:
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


def _device_colour(position: int) -> str:
    """For the device at this position in its home."""
    colours = [colour for colour in PALETTE if colour != GREY]
    return colours[position % len(colours)]


def home_traces(base_load_kw: Floats, device_kw: dict[str, Floats], grid: TimeGrid) -> list[Trace]:
    parts = [("Base load", base_load_kw, GREY)]
    parts += [(name, kw, _device_colour(at)) for at, (name, kw) in enumerate(device_kw.items())]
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


def schedule_traces(homes: Homes, home: int, own_kw: Floats, grid: TimeGrid) -> list[Trace]:
    """One home's loads and limits. `own_kw` has a row for each of its devices."""
    first = int(homes.first_device[home])
    device_kw = {homes.device_name(first + row): kw for row, kw in enumerate(own_kw)}
    loads = home_traces(homes.base_load_kw[home], device_kw, grid)
    return loads + limit_traces(homes, home, own_kw, grid)


def schedule_layout(grid: TimeGrid) -> dict[str, Any]:
    return {"barmode": "relative", "bargap": 0.1} | slot_layout(grid, "kW")


class StatePlot(NamedTuple):
    """All of a home's states of one quantity."""

    title: str
    unit: str
    traces: list[Trace]


def state_plots(homes: Homes, home: int, own_kw: Floats, grid: TimeGrid) -> list[StatePlot]:
    """`own_kw` has a row for each of the home's devices."""
    own, plots = homes.between(home, home + 1), {}
    for each in device_states(own, own_kw):
        quantity = each.state.quantity
        if quantity not in plots:
            plots[quantity] = StatePlot(_STATE_TITLES.get(quantity, quantity), each.state.unit, [])
        plots[quantity].traces.extend(_state_traces(each, own.device_name(each.device), grid))
    return [plots[quantity] for quantity in sorted(plots)]


def _state_traces(each: DeviceState, name: str, grid: TimeGrid) -> list[Trace]:
    colour, group = _device_colour(each.device), str(each.device)
    # Bounds hold at the slots' ends and are joined as the state is, so the lines never cross.
    bounds = [
        {
            "name": f"{plot_text(name)}, {side}",
            "y": bound.round(4),
            "x0": 1,
            "mode": "lines",
            "line": {"color": colour, "width": 1, "dash": "dot"},
            "legendgroup": group,
            "showlegend": False,
            "hovertemplate": "%{y:.4g}",
        }
        for side, bound in (("least", each.lower), ("most", each.upper))
        if np.isfinite(bound).any()
    ]
    line = {
        "name": plot_text(name),
        "y": np.append(each.initial, each.values).round(4),
        "text": [*grid.labels, "End"],
        "mode": "lines",
        "line": {"color": colour},
        "legendgroup": group,
        "hovertemplate": "%{text}: %{y:.4g}",
    }
    return [*bounds, line]

"""Plots over the slots, such as a home's schedule and states, for reports and the dashboard."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from common.basics.arrays import Floats
from common.model.homes import DeviceState, Homes, device_states
from common.timegrid import TimeGrid
from gridtide.observer.report.page import GREY, PALETTE, RED, Trace, axis, plot_text

Series = Floats | list[float]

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


def steps(name: str, values: Series, grid: TimeGrid, **line: Any) -> Trace:
    """A value that holds for the whole of each slot."""
    return {
        "name": name,
        "y": np.append(values, values[-1]),
        "text": [*grid.labels, grid.labels[-1]],
        "mode": "lines",
        "line": {"shape": "hv", **line},
        "hovertemplate": "%{text}: %{y:.4g}",
    }


def _device_colour(position: int) -> str:
    """For the device at this position in its home."""
    colours = [colour for colour in PALETTE if colour != GREY]
    return colours[position % len(colours)]


def home_traces(
    base_load_kw: Series, device_kw: Mapping[str, Series], grid: TimeGrid
) -> list[Trace]:
    parts = [("Base load", base_load_kw, GREY)]
    parts += [(name, kw, _device_colour(at)) for at, (name, kw) in enumerate(device_kw.items())]
    bars = [
        {
            "type": "bar",
            "name": plot_text(name),
            "x": np.arange(grid.slots) + 0.5,
            "y": np.round(kw, 4),
            "customdata": grid.labels,
            "marker": {"color": colour},
            "hovertemplate": "%{customdata}: %{y:.3f} kW",
        }
        for name, kw, colour in parts
    ]
    net_kw = sum(device_kw.values(), np.asarray(base_load_kw))
    return [*bars, steps("Net load", net_kw, grid, color=RED, width=1.5)]


def _one_home(homes: Homes, home: int, plan_kw: Floats) -> tuple[Homes, Floats]:
    """That home, and its devices' rows of the plan of all the homes."""
    rows = slice(homes.first_device[home], homes.first_device[home + 1])
    return homes.between(home, home + 1), plan_kw[rows]


def schedule_traces(homes: Homes, home: int, plan_kw: Floats, grid: TimeGrid) -> list[Trace]:
    """One home's loads, and those limits of its connection that its net load comes near."""
    own, own_kw = _one_home(homes, home, plan_kw)
    device_kw = {own.device_name(row): kw for row, kw in enumerate(own_kw)}
    net_kw = own.base_load_kw[0] + own_kw.sum(axis=0)
    limits = {
        "Import limit": (own.connection.most_net_kw()[0], "dash"),
        "Export limit": (own.connection.least_net_kw()[0], "dot"),
    }
    return home_traces(own.base_load_kw[0], device_kw, grid) + [
        steps(name, np.broadcast_to(kw, grid.slots), grid, color=RED, width=1, dash=dash)
        for name, (kw, dash) in limits.items()
        if np.isfinite(kw).all() and (1.5 * net_kw * np.sign(kw) > np.abs(kw)).any()
    ]


def schedule_layout(grid: TimeGrid) -> dict[str, Any]:
    return {"barmode": "relative", "bargap": 0.1} | slot_layout(grid, "kW")


class StatePlot(NamedTuple):
    """All of a home's states of one quantity."""

    title: str
    unit: str
    traces: list[Trace]


def state_plots(homes: Homes, home: int, plan_kw: Floats, grid: TimeGrid) -> list[StatePlot]:
    (own, own_kw), plots = _one_home(homes, home, plan_kw), {}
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

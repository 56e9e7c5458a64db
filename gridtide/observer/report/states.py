"""Plots of a home's states within their bounds, as every report and the dashboard draw them."""

from typing import Any, NamedTuple

import numpy as np

from common.basics.arrays import Floats
from common.model.homes import DeviceState, Homes, device_states
from common.timegrid import TimeGrid
from gridtide.observer.report.page import plot_text
from gridtide.observer.report.slots import device_colour, slot_layout

CAPTION = "Dotted lines are the bounds."
_TITLES = {"stored_kwh": "State of charge", "temperature_c": "Indoor temperature"}


class StatePlot(NamedTuple):
    """All of a home's states of one quantity."""

    title: str
    unit: str
    traces: list[dict[str, Any]]

    def layout(self, grid: TimeGrid) -> dict[str, Any]:
        return slot_layout(grid, self.unit)


def state_plots(homes: Homes, home: int, plan_kw: Floats, grid: TimeGrid) -> list[StatePlot]:
    """`plan_kw` has a row for each of the home's devices."""
    own, plots = homes.between(home, home + 1), {}
    for each in device_states(own, plan_kw):
        quantity = each.state.quantity
        if quantity not in plots:
            plots[quantity] = StatePlot(_TITLES.get(quantity, quantity), each.state.unit, [])
        plots[quantity].traces.extend(_traces(each, own.device_name(each.device), grid))
    return [plots[quantity] for quantity in sorted(plots)]


def _traces(each: DeviceState, name: str, grid: TimeGrid) -> list[dict[str, Any]]:
    colour, group = device_colour(each.device), str(each.device)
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

"""The report of homes that face a tariff alone."""

import numpy as np

from common.basics import wording
from gridtide.observer.home.result import HomeRun
from gridtide.observer.report.page import (
    BLUE,
    Block,
    Figure,
    Page,
    Paragraph,
    Stats,
    TableBlock,
)
from gridtide.observer.report.slots import home_traces, limit_traces, slot_axis, steps
from gridtide.observer.report.states import CAPTION, state_plots

_MOST_PLOTTED = 6
_MOST_LISTED = 50


def report_page(run: HomeRun) -> Page:
    result, grid = run.result, run.scenario.grid
    stats = {
        "Objective": wording.amount(result["objective"]),
        "Proved lower bound": wording.amount(result["lower_bound"]),
        "Bill": wording.amount(result["supply_cost"]),
        "Discomfort and wear": wording.amount(result["discomfort"]),
        **({"Fees": wording.amount(result["fees"])} if run.scenario.homes.has_fees.any() else {}),
        "Peak load": f"{result['peak_kw']:,.1f} kW",
    }
    blocks: list[Block] = [Paragraph(" ".join([run.headline(), *run.notes()])), Stats(stats)]
    for home in range(min(len(run.net_kw), _MOST_PLOTTED)):
        blocks += [_schedule(run, home), *_states(run, home)]
    if np.ptp(tariff := run.scenario.supply.linear):
        layout = {"xaxis": slot_axis(grid), "yaxis": {"title": {"text": "Price per kWh"}}}
        data = [steps("Tariff", tariff, grid, color=BLUE)]
        blocks.append(Figure("Tariff", "The price of a slot's first kWh.", data, layout, wide=True))
    if len(run.net_kw) > 1:
        blocks.append(_costs(run))
    return Page(run.scenario.name, f"{run.description()} · {run.solver} solver", blocks)


def _schedule(run: HomeRun, home: int) -> Figure:
    homes, grid = run.scenario.homes, run.scenario.grid
    devices = range(homes.first_device[home], homes.first_device[home + 1])
    device_kw = {homes.device_name(device): run.schedules.plan_kw[device] for device in devices}
    layout = {
        "barmode": "relative",
        "bargap": 0.1,
        "xaxis": slot_axis(grid),
        "yaxis": {"title": {"text": "kW"}},
        "showlegend": True,
    }
    data = home_traces(homes.base_load_kw[home], device_kw, grid)
    data += limit_traces(homes, home, run.schedules.plan_kw[devices], grid)
    return Figure(f"Schedule of {homes.names[home]}", "", data, layout, wide=True)


def _states(run: HomeRun, home: int) -> list[Figure]:
    homes, grid = run.scenario.homes, run.scenario.grid
    plan_kw = run.schedules.plan_kw[homes.first_device[home] : homes.first_device[home + 1]]
    plots, name = state_plots(homes, home, plan_kw, grid), homes.names[home]
    return [
        Figure(f"{plot.title} of {name}", CAPTION, plot.traces, plot.layout(grid), len(plots) == 1)
        for plot in plots
    ]


def _costs(run: HomeRun) -> TableBlock:
    homes = run.result["homes"]
    keys = {"supply_cost": "Bill", "discomfort": "Discomfort and wear"}
    keys |= {"fees": "Fees"} if run.scenario.homes.has_fees.any() else {}
    keys |= {"objective": "Objective", "lower_bound": "Lower bound"}
    rows = [
        [home["id"], *(wording.amount(home[key]) for key in keys)] for home in homes[:_MOST_LISTED]
    ]
    caption = "result.json and schedule.csv hold every home." if len(homes) > _MOST_PLOTTED else ""
    return TableBlock(["Home", *keys.values()], rows, "Each home", caption)

"""The report of homes that face a tariff alone."""

from typing import TYPE_CHECKING

import numpy as np

from common.basics import wording
from gridtide.observer.report.page import (
    BLUE,
    Block,
    Figure,
    Page,
    Paragraph,
    Stats,
    TableBlock,
)
from gridtide.observer.report.slots import schedule_layout, schedule_traces, slot_axis, steps
from gridtide.observer.report.states import CAPTION, state_plots

if TYPE_CHECKING:
    from gridtide.observer.home.result import HomeRun

_MOST_PLOTTED = 6
_MOST_LISTED = 50


def report_page(run: "HomeRun") -> Page:
    costs, grid = run.costs(), run.scenario.grid
    stats = {
        "Objective": wording.amount(costs.objective),
        "Proved lower bound": wording.amount(costs.lower_bound),
        "Bill": wording.amount(costs.supply_cost),
        "Discomfort and wear": wording.amount(costs.discomfort),
        **({"Fees": wording.amount(costs.fees)} if run.scenario.homes.has_fees.any() else {}),
        "Peak load": f"{run.load_kw.max():,.1f} kW",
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


def _schedule(run: "HomeRun", home: int) -> Figure:
    homes, grid = run.scenario.homes, run.scenario.grid
    data = schedule_traces(homes, home, run.schedules.plan_kw, grid)
    return Figure(f"Schedule of {homes.names[home]}", "", data, schedule_layout(grid), wide=True)


def _states(run: "HomeRun", home: int) -> list[Figure]:
    homes, grid = run.scenario.homes, run.scenario.grid
    plan_kw = run.schedules.plan_kw[homes.first_device[home] : homes.first_device[home + 1]]
    plots, name = state_plots(homes, home, plan_kw, grid), homes.names[home]
    return [
        Figure(f"{plot.title} of {name}", CAPTION, plot.traces, plot.layout(grid), len(plots) == 1)
        for plot in plots
    ]


def _costs(run: "HomeRun") -> TableBlock:
    charged, rows = bool(run.scenario.homes.has_fees.any()), []
    for name, own in list(run.each.items())[:_MOST_LISTED]:
        costs = [own.supply_cost, own.discomfort, *[own.fees] * charged]
        rows.append([name, *map(wording.amount, (*costs, own.objective, own.lower_bound))])
    columns = ["Home", "Bill", "Discomfort and wear", *["Fees"] * charged]
    caption = "result.json and schedule.csv hold every home." * (len(run.each) > _MOST_PLOTTED)
    return TableBlock([*columns, "Objective", "Lower bound"], rows, "Each home", caption)

"""The report of one run."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from common.basics import wording
from common.basics.arrays import Floats
from common.grid.network import Network
from common.loss.rules import describe_rules
from common.model.fallbacks import DEFAULT_FALLBACK
from common.timegrid import TimeGrid
from gridtide.observer.analysis.bills import Accounts
from gridtide.observer.analysis.figures import RunFigures, baselines_of
from gridtide.observer.analysis.notes import hosts_gone
from gridtide.observer.analysis.run_data import RunData
from gridtide.observer.outcome import zone_loads_kw
from gridtide.observer.report import economics, rolling, summary_text
from gridtide.observer.report.feeder import FeederView
from gridtide.observer.report.page import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    Block,
    FeederBlock,
    Figure,
    Heading,
    Page,
    Paragraph,
    Stats,
    TableBlock,
    plot_text,
)
from gridtide.observer.report.rounds import convergence, loss_map
from gridtide.observer.report.slots import schedule_layout, schedule_traces, slot_layout, steps
from gridtide.observer.report.states import CAPTION, StatePlot, state_plots

_MOST_HOMES = 12
_PLAN_STATUS = {
    "converged": "converged",
    "round_limit": "not proved",
    "incomplete": "not all settled",
}


def report_page(result: RunFigures, run_data: RunData, accounts: Accounts) -> Page:
    scenario = run_data.scenario
    by_slot = [_prices(result, run_data), _load(result, run_data), *_schedules(run_data)]
    slots = slice(0, scenario.grid.slots)
    if result.rolling:
        slots = rolling.shown_slots(run_data.outcome.load_kw)
        price, load, *homes = (rolling.during(each, slots, scenario.grid) for each in by_slot)
        charts = [
            *rolling.overview_blocks(result, run_data),
            load,
            price,
            *homes,
            loss_map(run_data),
        ]
    else:
        price, load, *homes = by_slot
        charts = [*_plans(result), *convergence(result, run_data), price, load]
        charts += [loss_map(run_data), *homes]
    blocks: list[Block] = [
        Paragraph(" ".join(summary_text.answer(result)), warning=summary_text.overloaded(result)),
        Paragraph(summary_text.headline(result), warning=summary_text.failed(result)),
        *(Paragraph(note, warning=True) for note in result.notes),
        _stats(result),
        *charts,
        *_feeder(run_data, slots),
        *economics.baseline_blocks(result),
        *economics.bill_blocks(result, scenario.homes, accounts, run_data.states),
        *economics.sensitivity_blocks(result),
        *economics.theory_blocks(result),
    ]
    return Page(scenario.name, " · ".join(_subtitle(result, run_data)), blocks)


def _subtitle(result: RunFigures, run_data: RunData) -> Iterator[str]:
    yield wording.count(len(run_data.scenario.homes), "home")
    yield f"{result.method} method"
    yield f"injected loss: {describe_rules(run_data.settings.loss)}"
    if result.absences:
        yield hosts_gone(result.absences)
    if result.asked.fallback != DEFAULT_FALLBACK:
        yield f"fallback: {result.asked.fallback}"
    yield f"seed {result.seed}"
    if plans := result.rolling:
        yield summary_text.rolling_settings(plans.every, plans.lookahead, plans.forecast)


def _stats(result: RunFigures) -> Stats:
    outcome = result.outcome
    items = {"Cost" if result.rolling else "The day's cost": wording.amount(outcome.objective)}
    items["Overload"] = f"{wording.rounded(outcome.overload_kwh)} kWh"
    linearised = summary_text.has_feeder(result.grid)
    if result.optimum is not None:
        items["Optimum, linearised" if linearised else "Central optimum"] = wording.amount(
            result.optimum
        )
    if result.lower_bound is not None:
        items["Bound, linearised" if linearised else "Proved bound"] = wording.amount(
            result.lower_bound
        )
    lost = "Messages lost (a host was gone)" if result.absences else "Messages lost"
    items[lost] = f"{result.messages['lost'] / max(result.messages['sent'], 1):.0%}"
    items["Peak load"] = f"{result.peak_kw:,.1f} kW"
    if result.load_factor is not None:
        items["Load factor"] = f"{result.load_factor:.3f}"
    return Stats(items)


def _optimum(values: Floats, grid: TimeGrid) -> dict[str, Any]:
    """The optimum's trace: wide and pale, so that a run's trace that coincides stays visible."""
    return steps("Central optimum", values, grid, color=ORANGE, width=7) | {"opacity": 0.35}


def _plans(result: RunFigures) -> list[TableBlock]:
    if not result.plans:
        return []
    rows = [
        [
            plan.start,
            plan.event or "The first plan",
            _PLAN_STATUS[plan.status],
            f"{plan.rounds:,}",
            wording.amount(plan.outcome.objective),
            wording.rounded(plan.outcome.overload_kwh),
            wording.amount(plan.lower_bound),
        ]
        for plan in result.plans
    ]
    columns = [
        "From",
        "Because",
        "Status",
        "Rounds",
        "Cost from there on",
        "Overload kWh",
        "Bound, linearised" if summary_text.has_feeder(result.grid) else "Proved bound",
    ]
    caption = "Each plan holds until the next event. The rest of this page covers the whole day."
    return [TableBlock(columns, rows, "Plans", caption)]


def _prices(result: RunFigures, run_data: RunData) -> Figure:
    grid, reference = run_data.scenario.grid, run_data.reference
    data = [steps("This run" if result.rolling else "Final", result.price, grid, color=BLUE)]
    if result.average_price is not None:
        data.append(steps("Mean of all rounds", result.average_price, grid, color=GREEN))
    if reference is not None and reference.exact:
        data.insert(0, _optimum(reference.price, grid))
    caption = "At the optimum, a slot's price is the cost of its last kWh."
    if (network := run_data.scenario.supply.network) is not None:
        prices = _zone_prices(run_data, network)
        data.append(steps("Dearest home", prices.max(axis=0), grid, color=RED))
        if (prices.min(axis=0) < np.array(result.price) - 1e-6 * np.abs(prices).max()).any():
            data.append(steps("Cheapest home", prices.min(axis=0), grid, color=ORANGE))
        caption += " The grid's limits add to the source's price: prices.csv has each home's."
    return Figure("Prices", caption, data, slot_layout(grid, "Price per kWh"))


def _zone_prices(run_data: RunData, network: Network) -> Floats:
    first_homes = np.unique(network.zone, return_index=True)[1].tolist()
    return np.vstack([run_data.price_of(slice(home, home + 1)) for home in first_homes])


def _feeder(run_data: RunData, slots: slice) -> list[Block]:
    scenario = run_data.scenario
    if not ((network := scenario.supply.network) and network.feeder):
        return []
    zone_kw = zone_loads_kw(network, scenario.homes, run_data.plan_kw)
    prices = _zone_prices(run_data, network)
    whole = run_data.rolling.baselines if run_data.rolling else baselines_of(scenario)
    baselines = {
        name: replace(each, zone_kw=each.zone_kw[:, slots])
        for name, each in whole.items()
        if each.zone_kw is not None
    }
    view = FeederView(replace(scenario, grid=scenario.grid.during(slots)))
    data = view.data(zone_kw[:, slots], prices[:, slots], baselines)
    return [Heading("Voltages and currents"), FeederBlock(data)]


def _load(result: RunFigures, run_data: RunData) -> Figure:
    scenario, reference = run_data.scenario, run_data.reference
    grid, limit_kw = scenario.grid, scenario.supply.limit_kw
    data = [steps("This run", result.load_kw, grid, color=BLUE)]
    if reference is not None and reference.exact:
        data.insert(0, _optimum(reference.load_kw, grid))
    for (key, figures), colour in zip(result.baselines.items(), (PURPLE, GREEN, GREY), strict=True):
        data.append(
            steps(summary_text.BASELINES[key], figures.load_kw, grid, color=colour, width=1)
        )
    if limit_kw.min() <= 1.5 * max(trace["y"].max() for trace in data):
        data.append(steps("Limit", limit_kw, grid, color=RED, dash="dash"))
    layout = slot_layout(grid, "kW", rangemode="tozero")
    return Figure("Total load", "Every home, settled or not, and any other load.", data, layout)


def _schedules(run_data: RunData) -> list[Figure]:
    """The homes with the most devices, one at a time, chosen from a menu."""
    homes, grid = run_data.scenario.homes, run_data.scenario.grid
    busiest = np.argsort(-np.diff(homes.first_device), kind="stable")
    shown = [int(home) for home in busiest[:_MOST_HOMES]]
    schedules: dict[str, list[dict[str, Any]]] = {}
    states: dict[str, dict[str, StatePlot]] = defaultdict(dict)
    for home in shown:
        name = homes.names[home]
        plan_kw = run_data.plan_kw[homes.first_device[home] : homes.first_device[home + 1]]
        schedules[name] = schedule_traces(homes, home, run_data.plan_kw, grid)
        for plot in state_plots(homes, home, plan_kw, grid):
            states[plot.title][name] = plot
    layout = schedule_layout(grid)
    caption = "What the home runs. The utility saw only the net load."
    figures = [Figure("A home's schedule", caption, *_by_home(schedules, layout), wide=True)]
    for title, plots in states.items():
        traces = {name: plot.traces for name, plot in plots.items()}
        menu = _by_home(traces, next(iter(plots.values())).layout(grid))
        figures.append(Figure(title, CAPTION, *menu, wide=len(states) == 1))
    return figures


def _by_home(
    traces: dict[str, list[dict[str, Any]]], layout: dict[str, Any]
) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """The data and layout of a plot that shows the first home, with a menu of them all."""
    owners = [name for name, own in traces.items() for _ in own]
    data = [trace | {"visible": name == owners[0]} for name, own in traces.items() for trace in own]
    buttons = [
        {
            "label": plot_text(name),
            "method": "restyle",
            "args": ["visible", [owner == name for owner in owners]],
        }
        for name in traces
    ]
    menu = {"x": 1, "xanchor": "right", "y": -0.14, "yanchor": "top", "direction": "up"}
    return data, layout | {"updatemenus": [menu | {"buttons": buttons}]}

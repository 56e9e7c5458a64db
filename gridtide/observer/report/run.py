"""The report of one run."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from common.basics.arrays import Floats
from common.basics.wording import amount, count, rounded
from common.loss.rules import describe_rules
from common.model.fallbacks import DEFAULT_FALLBACK
from common.timegrid import TimeGrid
from gridtide.observer.analysis.figures import RunFigures
from gridtide.observer.analysis.notes import hosts_gone
from gridtide.observer.analysis.run_data import RunData
from gridtide.observer.outcome import zone_loads_kw
from gridtide.observer.report import economics, page, rolling, slots, summary_text
from gridtide.observer.report.feeder import FeederView
from gridtide.observer.report.rounds import convergence, loss_map

_ByHome = dict[str, list[page.Trace]]

_MOST_HOMES = 12
_COLOUR_OF = {"flat_price": page.PURPLE, "tariff_only": page.GREEN, "uncoordinated": page.GREY}
_PLAN_STATUS = {
    "converged": "converged",
    "round_limit": "not proved",
    "incomplete": "not all settled",
}


def report_page(result: RunFigures, run_data: RunData) -> page.Page:
    scenario = run_data.scenario
    price, load, homes = _prices(result, run_data), _load(result, run_data), _schedules(run_data)
    shown, lost = slice(0, scenario.grid.slots), loss_map(run_data)
    if result.rolling:
        shown = rolling.shown_slots(run_data.outcome.load_kw)
        cut = (rolling.during(each, shown, scenario.grid) for each in (load, price, *homes))
        charts = [*rolling.overview_blocks(result, run_data), *cut, lost]
    else:
        charts = [*_plans(result), *convergence(result, run_data), price, load, lost, *homes]
    # Under a deadline, it is normal that some homes have not settled.
    failed = result.status == "incomplete" and result.asked.deadline is None
    answer = " ".join(summary_text.answer(result))
    blocks: list[page.Block] = [
        page.Paragraph(answer, warning=summary_text.overloaded(result)),
        page.Paragraph(summary_text.headline(result), warning=failed),
        *(page.Paragraph(note, warning=True) for note in result.notes),
        _stats(result),
        *charts,
        *_feeder(run_data, shown),
        *economics.baseline_blocks(result),
        *economics.bill_blocks(result, run_data),
        *economics.sensitivity_blocks(result),
        *economics.theory_blocks(result),
    ]
    return page.Page(scenario.name, " · ".join(_subtitle(result, run_data)), blocks)


def _subtitle(result: RunFigures, run_data: RunData) -> Iterator[str]:
    yield count(len(run_data.scenario.homes), "home")
    yield f"{result.method} method"
    yield f"injected loss: {describe_rules(run_data.settings.loss)}"
    if result.absences:
        yield hosts_gone(result.absences)
    if result.asked.fallback != DEFAULT_FALLBACK:
        yield f"fallback: {result.asked.fallback}"
    yield f"seed {result.seed}"
    if plans := result.rolling:
        yield summary_text.rolling_settings(plans.every, plans.lookahead, plans.forecast)


def _stats(result: RunFigures) -> page.Stats:
    outcome = result.outcome
    items = {"Cost" if result.rolling else "The day's cost": amount(outcome.objective)}
    items["Overload"] = f"{rounded(outcome.overload_kwh)} kWh"
    if result.optimum is not None:
        label = "Optimum, linearised" if summary_text.has_feeder(result.grid) else "Central optimum"
        items[label] = amount(result.optimum)
    if result.lower_bound is not None:
        items[_bound_label(result)] = amount(result.lower_bound)
    lost = "Messages lost (a host was gone)" if result.absences else "Messages lost"
    items[lost] = f"{result.messages['lost'] / max(result.messages['sent'], 1):.0%}"
    items["Peak load"] = f"{result.peak_kw:,.1f} kW"
    if result.load_factor is not None:
        items["Load factor"] = f"{result.load_factor:.3f}"
    return page.Stats(items)


def _bound_label(result: RunFigures) -> str:
    return "Bound, linearised" if summary_text.has_feeder(result.grid) else "Proved bound"


def _optimum(values: Floats, grid: TimeGrid) -> dict[str, Any]:
    """The optimum's trace: wide and pale, so that a run's trace that coincides stays visible."""
    trace = slots.steps("Central optimum", values, grid, color=page.ORANGE, width=7)
    return trace | {"opacity": 0.35}


def _plans(result: RunFigures) -> list[page.TableBlock]:
    if not result.plans:
        return []
    rows = [
        {
            "From": plan.start,
            "Because": plan.event or "The first plan",
            "Status": _PLAN_STATUS[plan.status],
            "Rounds": f"{plan.rounds:,}",
            "Cost from there on": amount(plan.outcome.objective),
            "Overload kWh": rounded(plan.outcome.overload_kwh),
            _bound_label(result): amount(plan.lower_bound),
        }
        for plan in result.plans
    ]
    caption = "Each plan holds until the next event. The rest of this page covers the whole day."
    return [page.table_of(rows, "Plans", caption)]


def _prices(result: RunFigures, run_data: RunData) -> page.Figure:
    grid, reference = run_data.scenario.grid, run_data.reference
    name = "This run" if result.rolling else "Final"
    data = [slots.steps(name, result.price, grid, color=page.BLUE)]
    if result.average_price is not None:
        data.append(slots.steps("Mean of all rounds", result.average_price, grid, color=page.GREEN))
    if reference is not None and reference.exact:
        data.insert(0, _optimum(reference.price, grid))
    caption = "At the optimum, a slot's price is the cost of its last kWh."
    if run_data.log.congestion_price is not None:
        prices = run_data.log.price + run_data.log.congestion_price
        data.append(slots.steps("Dearest home", prices.max(axis=0), grid, color=page.RED))
        if (prices.min(axis=0) < np.array(result.price) - 1e-6 * np.abs(prices).max()).any():
            data.append(slots.steps("Cheapest home", prices.min(axis=0), grid, color=page.ORANGE))
        caption += " The grid's limits add to the source's price: prices.csv has each home's."
    return page.Figure("Prices", caption, data, slots.slot_layout(grid, "Price per kWh"))


def _feeder(run_data: RunData, shown: slice) -> list[page.Block]:
    scenario, log = run_data.scenario, run_data.log
    network = scenario.supply.network
    if not (network and network.feeder) or log.congestion_price is None:
        return []
    zone_kw = zone_loads_kw(network, scenario.homes, run_data.plan_kw)
    prices = log.price + log.congestion_price
    baselines = {
        name: replace(each, zone_kw=each.zone_kw[:, shown])
        for name, each in run_data.baselines.items()
        if each.zone_kw is not None
    }
    view = FeederView(replace(scenario, grid=scenario.grid.during(shown)))
    data = view.data(zone_kw[:, shown], prices[:, shown], baselines)
    return [page.Heading("Voltages and currents"), page.FeederBlock(data)]


def _load(result: RunFigures, run_data: RunData) -> page.Figure:
    scenario, reference = run_data.scenario, run_data.reference
    grid, limit_kw = scenario.grid, scenario.supply.limit_kw
    data = [slots.steps("This run", result.load_kw, grid, color=page.BLUE)]
    if reference is not None and reference.exact:
        data.insert(0, _optimum(reference.load_kw, grid))
    for key, figures in result.baselines.items():
        name, colour = summary_text.BASELINES[key], _COLOUR_OF[key]
        data.append(slots.steps(name, figures.load_kw, grid, color=colour, width=1))
    if limit_kw.min() <= 1.5 * max(trace["y"].max() for trace in data):
        data.append(slots.steps("Limit", limit_kw, grid, color=page.RED, dash="dash"))
    layout = slots.slot_layout(grid, "kW", rangemode="tozero")
    caption = "Every home, settled or not, and any other load."
    return page.Figure("Total load", caption, data, layout)


def _schedules(run_data: RunData) -> list[page.Figure]:
    """The homes with the most devices, one at a time, chosen from a menu."""
    homes, grid = run_data.scenario.homes, run_data.scenario.grid
    busiest = np.argsort(-np.diff(homes.first_device), kind="stable")
    schedules: _ByHome = {}
    states: dict[tuple[str, str], _ByHome] = defaultdict(dict)
    for home in busiest[:_MOST_HOMES].tolist():
        name = homes.names[home]
        schedules[name] = slots.schedule_traces(homes, home, run_data.plan_kw, grid)
        for title, unit, traces in slots.state_plots(homes, home, run_data.plan_kw, grid):
            states[title, unit][name] = traces
    caption = "What the home runs. The utility saw only the net load."
    figures = [_by_home("A home's schedule", caption, schedules, slots.schedule_layout(grid), True)]
    for (title, unit), own in states.items():
        layout = slots.slot_layout(grid, unit)
        figures.append(_by_home(title, slots.STATES_CAPTION, own, layout, wide=len(states) == 1))
    return figures


def _by_home(
    title: str, caption: str, traces: _ByHome, layout: dict[str, Any], wide: bool
) -> page.Figure:
    """A plot that shows the first home's traces, with a menu of all the homes."""
    owners = [name for name, own in traces.items() for _ in own]
    data = [trace | {"visible": name == owners[0]} for name, own in traces.items() for trace in own]
    buttons = [
        {
            "label": page.plot_text(name),
            "method": "restyle",
            "args": ["visible", [owner == name for owner in owners]],
        }
        for name in traces
    ]
    menu = {"x": 1, "xanchor": "right", "y": -0.14, "yanchor": "top", "direction": "up"}
    menus = {"updatemenus": [menu | {"buttons": buttons}]}
    return page.Figure(title, caption, data, layout | menus, wide)

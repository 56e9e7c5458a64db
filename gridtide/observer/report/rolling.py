"""The parts of a report that only rolling plans have. Long horizons are drawn day by day."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from common.basics.arrays import Floats
from common.basics.wording import amount, rounded
from common.timegrid import DAY_SECONDS, TimeGrid
from gridtide.observer.analysis.figures import RunFigures
from gridtide.observer.analysis.run_data import RunData
from gridtide.observer.report import page, summary_text
from gridtide.observer.report.slots import slot_axis, slot_layout

# A horizon of up to this many slots is drawn whole. A longer one is cut to half this number.
_MOST_SLOTS = 340
_MOST_PLANS = 400
_PARTS = {
    "lookahead": "Perfect forecasts, no loss",
    "forecast": "These forecasts, no loss",
    "loss": "These forecasts and this loss",
}


def shown_slots(load_kw: Floats) -> slice:
    """The slots that are plotted in full: all of them, or in a long horizon those near the peak."""
    if len(load_kw) <= _MOST_SLOTS:
        return slice(0, len(load_kw))
    count = _MOST_SLOTS // 2
    first = int(np.clip(load_kw.argmax() - count // 2, 0, len(load_kw) - count))
    return slice(first, first + count)


def during(figure: page.Figure, slots: slice, grid: TimeGrid) -> page.Figure:
    """A figure whose traces have a value for each slot or for each edge, cut to these slots."""

    def cut(key: str, values: Any) -> Any:
        if key not in ("x", "y", "text", "customdata"):
            return values
        own = values[slots.start : slots.stop + len(values) - grid.slots]
        return own - slots.start if key == "x" else own

    data = [{key: cut(key, values) for key, values in trace.items()} for trace in figure.data]
    layout = {**figure.layout, "xaxis": slot_axis(grid.during(slots))}
    return replace(figure, data=data, layout=layout, wide=True)


def overview_blocks(result: RunFigures, run_data: RunData) -> list[page.Block]:
    grid, slots = run_data.scenario.grid, shown_slots(run_data.outcome.load_kw)
    blocks: list[page.Block] = [*_split(result), _rounds(result, grid)]
    if slots.stop - slots.start < grid.slots:
        blocks += _by_day(result, run_data)
        first, last = (grid.edges[at] for at in (slots.start, slots.stop - 1))
        span = (
            f", {first:%d %b} to {last:%d %b %Y}" if grid.dated else f", from slot {slots.start:,}"
        )
        blocks.append(page.Heading(f"Around the peak{span}"))
    return blocks


def _split(result: RunFigures) -> list[page.TableBlock]:
    assert result.rolling is not None
    if not (parts := result.rolling.excess):
        return []
    rows = [
        [
            _PARTS[name],
            amount(part.objective),
            name.capitalize(),
            "-" if part.cost is None else summary_text.signed(part.cost),
            rounded(part.overload_kwh),
            summary_text.unmet_phrase(part.unmet) or "Nothing",
        ]
        for name, part in parts.items()
    ]
    if (target := result.outcome.measured_against) is not None:
        title = "Perfect foresight" + ", a lower bound" * (result.optimum is None)
        rows.insert(0, [title, amount(target), "", "", "0", "Nothing"])
    columns = ["", "Cost", "Cause", "Adds", "Overload kWh", "Unmet"]
    if result.grid:
        columns.append("Grid")
        broken = [summary_text.broken_grid_limits(part.grid) for part in parts.values()]
        for row, phrase in zip(rows, [""] * (target is not None) + broken, strict=True):
            row.append(f"It {phrase}" if phrase else "Held")
    caption = (
        "Each row adds one cause of excess cost to the row above. Broken limits and unmet needs "
        "are not priced, so a row that has more of them may cost less."
    )
    return [page.TableBlock(columns, rows, "Where the excess comes from", caption)]


def _rounds(result: RunFigures, grid: TimeGrid) -> page.Figure:
    plans = result.plans or []
    size = -(-len(plans) // _MOST_PLANS)
    groups = [plans[at : at + size] for at in range(0, len(plans), size)]
    proved = [all(plan.status == "converged" for plan in group) for group in groups]
    series = ("Converged", page.BLUE, True), ("Not proved", page.ORANGE, False)
    data = [
        {
            "type": "bar",
            "name": name,
            "x": [group[0].slot for group in own],
            "y": [float(np.mean([plan.rounds for plan in group])) for group in own],
            "customdata": [group[0].start for group in own],
            "marker": {"color": colour},
            "offset": 0,
            "hovertemplate": "%{customdata}: %{y:.3g}",
        }
        for name, colour, wanted in series
        if (own := [group for group, each in zip(groups, proved, strict=True) if each == wanted])
    ]
    layout = slot_layout(grid, "Rounds") | {"barmode": "overlay"}
    caption = "Each plan but the first starts from the prices and answers of the one before."
    caption += f" A bar is the mean of {size} plans." * (size > 1)
    return page.Figure("Rounds in each plan", caption, data, layout, wide=True)


def _by_day(result: RunFigures, run_data: RunData) -> list[page.Figure]:
    assert run_data.rolling is not None
    supply, grid = run_data.scenario.supply, run_data.scenario.grid
    first = np.arange(0, grid.slots, max(DAY_SECONDS // grid.slot_seconds, 1))
    own_kw = run_data.outcome.load_kw
    free_kw = np.array(result.baselines["uncoordinated"].load_kw)
    unmet_kwh = np.zeros(grid.slots)
    for each in run_data.rolling.shortfalls:
        unmet_kwh[each.slot] += each.amount * each.quantity.endswith("_kwh")

    def line(name: str, values: Floats, join: np.ufunc, **style: Any) -> dict[str, Any]:
        return {
            "name": name,
            "x": first,
            "y": join.reduceat(values, first).round(4),
            "text": [grid.labels[slot] for slot in first.tolist()],
            "mode": "lines",
            "line": {"width": 1.5, **style},
            "hovertemplate": "From %{text}: %{y:.4g}",
        }

    def figure(title: str, unit: str, caption: str, *data: dict[str, Any]) -> page.Figure:
        layout = slot_layout(grid, unit, rangemode="tozero")
        return page.Figure(title, caption, data, layout, wide=True)

    def both(of: Callable[[Floats], Floats], join: np.ufunc) -> list[dict[str, Any]]:
        runs = ("Uncoordinated", free_kw, page.GREY), ("This run", own_kw, page.BLUE)
        return [line(name, of(kw), join, color=colour) for name, kw, colour in runs]

    peaks = both(lambda kw: kw, np.maximum)
    if np.isfinite(supply.limit_kw).all():
        peaks.append(line("Limit", supply.limit_kw, np.maximum, color=page.RED, dash="dash"))
    over_kwh = grid.slot_hours * np.maximum(own_kw - supply.limit_kw, 0)
    return [
        figure("Peak load, day by day", "kW", "", *peaks),
        figure("Supply cost, day by day", "Cost", "", *both(supply.slot_costs, np.add)),
        figure(
            "What was not met, day by day",
            "kWh",
            "unmet.csv has each home's, and the degree-hours outside its bounds.",
            line("Over the supply limit", over_kwh, np.add, color=page.RED),
            line("Energy, hot water and connections", unmet_kwh, np.add, color=page.ORANGE),
        ),
    ]

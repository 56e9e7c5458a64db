"""The report of one run."""

from typing import Any

import numpy as np

from common.arrays import Floats
from common.loss.rules import describe_rules
from common.roster import sampled_meters
from common.timegrid import TimeGrid
from observer import wording
from observer.report.page import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    RED,
    Block,
    Figure,
    Paragraph,
    Stats,
    plot_text,
    render_page,
)
from observer.result import Evidence, Result

_MOST_POINTS = 1_000
_MOST_MAP_ROUNDS = 200
_MOST_HOMES = 12
_SMALLEST_GAP = 1e-10


def render_report(result: Result, evidence: Evidence) -> str:
    scenario = evidence.scenario
    subtitle = (
        f"{wording.count(len(scenario.homes), 'home')} · {result.method} method · "
        f"loss: {describe_rules(evidence.settings.loss)} · seed {result.seed}"
    )
    blocks: list[Block] = [
        Paragraph(wording.headline(result), warning=result.status == "incomplete"),
        _stats(result),
        *_convergence(result, evidence),
        _prices(result, evidence),
        _load(result, evidence),
        _loss_map(evidence),
        *_schedules(evidence),
    ]
    return render_page(scenario.name, subtitle, blocks)


def slot_axis(grid: TimeGrid) -> dict[str, Any]:
    """Slots are plotted by number, since a day may have the same wall-clock time twice."""
    ticks = range(0, grid.slots, -(-grid.slots // 8))
    spans_days = grid.dated and grid.slots * grid.slot_hours > 25
    texts = [
        grid.edges[slot].strftime("%d %b<br>%H:%M" if spans_days else "%H:%M") for slot in ticks
    ]
    return {"tickvals": list(ticks), "ticktext": texts, "range": [0, grid.slots]}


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


def _stats(result: Result) -> Stats:
    items = {"Objective": wording.amount(result.objective)}
    if result.optimum is not None:
        items["Central optimum"] = wording.amount(result.optimum)
    items["Proved lower bound"] = wording.amount(result.lower_bound)
    items["Messages lost"] = f"{result.messages['lost'] / max(result.messages['sent'], 1):.0%}"
    items["Peak load"] = f"{result.peak_kw:,.1f} kW"
    if result.load_factor is not None:
        items["Load factor"] = f"{result.load_factor:.3f}"
    return Stats(items)


def _convergence(result: Result, evidence: Evidence) -> list[Figure]:
    target = result.lower_bound if result.optimum is None else result.optimum
    records = evidence.records
    if len(records) > _MOST_POINTS:
        picks = np.unique(np.geomspace(1, len(records), _MOST_POINTS).round().astype(int)) - 1
        records = [records[pick] for pick in picks]
    objective = np.array([record.objective for record in records], dtype=float)
    if target is None or np.isnan(objective).all():
        return []
    bound = np.array([record.lower_bound for record in records], dtype=float)
    size, name = abs(target) or 1.0, "lower bound" if result.optimum is None else "central optimum"

    def curve(label: str, gap: Floats, **line: Any) -> dict[str, Any]:
        rounds, mode = (
            [record.round for record in records],
            "lines+markers" if len(gap) < 60 else "lines",
        )
        relative = np.maximum(np.abs(gap) / size, _SMALLEST_GAP)
        return {"name": label, "x": rounds, "y": relative, "mode": mode, "line": line}

    data = [
        curve(f"Distance from the {name}", objective - target, color=BLUE),
        curve("Gap that the utility has proved", objective - bound, color=ORANGE),
    ]
    if tolerance := evidence.settings.tolerance:
        level = np.full(len(records), tolerance * size)
        data.append(curve("Tolerance", level, color=GREY, dash="dot") | {"mode": "lines"})
    layout = {
        "xaxis": {"title": {"text": "Round"}, "type": "log" if len(records) > 200 else "linear"},
        "yaxis": {"title": {"text": "Relative gap"}, "type": "log", "dtick": 1},
    }
    caption = "The cost of the schedules that the utility counts, once it has heard every meter."
    return [Figure("Convergence", caption, data, layout, wide=True)]


def _prices(result: Result, evidence: Evidence) -> Figure:
    grid, reference = evidence.scenario.grid, evidence.reference
    data = [steps("Final", result.price, grid, color=BLUE)]
    if result.average_price is not None:
        data.append(steps("Mean of all rounds", result.average_price, grid, color=GREEN))
    if reference is not None and reference.exact:
        data.append(steps("Central optimum", reference.price, grid, color=ORANGE, dash="dot"))
    layout = {
        "xaxis": slot_axis(grid),
        "yaxis": {"title": {"text": "Price per kWh"}},
        "showlegend": True,
    }
    return Figure(
        "Prices", "At the optimum, a slot's price is the cost of its last kWh.", data, layout
    )


def _load(result: Result, evidence: Evidence) -> Figure:
    scenario, reference = evidence.scenario, evidence.reference
    grid, limit_kw = scenario.grid, scenario.supply.limit_kw
    data = [steps("Committed", result.load_kw, grid, color=BLUE)]
    if reference is not None and reference.exact:
        data.append(steps("Central optimum", reference.load_kw, grid, color=ORANGE, dash="dot"))
    if limit_kw.min() <= 1.5 * result.peak_kw:
        data.append(steps("Limit", limit_kw, grid, color=RED, dash="dash"))
    axis = {"title": {"text": "kW"}, "rangemode": "tozero"}
    layout = {"xaxis": slot_axis(grid), "yaxis": axis, "showlegend": True}
    return Figure("Total load", "The homes that committed, and any other load.", data, layout)


def _loss_map(evidence: Evidence) -> Figure:
    names, records = evidence.scenario.homes.names, evidence.records[:_MOST_MAP_ROUNDS]
    shown = sampled_meters(len(names))
    raw = b"".join(record.staleness for record in records)
    staleness = np.frombuffer(raw, dtype=np.uint8).reshape(-1, len(shown)).T
    states = {"Fresh": "rgba(86,180,233,0.25)", "Stale answer": ORANGE, "No report": RED}
    roomy = len(records) <= 100
    cells = {
        "type": "heatmap",
        "x": [record.round for record in records],
        "y": [plot_text(names[int(meter)]) for meter in shown],
        "z": np.where(staleness >= 128, 2, staleness > 0),
        "customdata": staleness % 128,
        "zmin": 0,
        "zmax": 2,
        "colorscale": [
            [(at + end) / 3, colour] for at, colour in enumerate(states.values()) for end in (0, 1)
        ],
        "showscale": False,
        "xgap": int(roomy),
        "ygap": 1,
        "hovertemplate": "%{y}, round %{x}: the held answer is %{customdata} rounds old<extra></extra>",
    }
    keys = [
        {
            "name": name,
            "x": [None],
            "y": [None],
            "mode": "markers",
            "marker": {"color": colour, "symbol": "square", "size": 12},
        }
        for name, colour in states.items()
    ]
    caption = "A stale answer arrived, but to an older price. With no report, the utility reuses the last one."
    if len(shown) < len(names) or len(records) < len(evidence.records):
        caption += (
            f" Shown: {len(shown)} of {len(names):,} meters, for the first {len(records)} rounds."
        )
    layout = {
        "xaxis": {"title": {"text": "Round"}, "showgrid": False},
        "yaxis": {"autorange": "reversed", "type": "category", "showgrid": False},
        "showlegend": True,
    }
    return Figure("Lost messages", caption, [cells, *keys], layout, wide=True)


def _schedules(evidence: Evidence) -> list[Figure]:
    """The homes with the most devices, one at a time, chosen from a menu."""
    homes, grid = evidence.scenario.homes, evidence.scenario.grid
    busiest = np.argsort(-np.diff(homes.first_device), kind="stable")
    shown = [int(home) for home in busiest[~evidence.silent[busiest]][:_MOST_HOMES]]
    if not shown:
        return []
    data: list[dict[str, Any]] = []
    owners = []
    for home in shown:
        devices = range(homes.first_device[home], homes.first_device[home + 1])
        own = home_traces(
            homes.base_load_kw[home],
            {homes.device_name(device): evidence.plan_kw[device] for device in devices},
            grid,
        )
        data += [trace | {"visible": home == shown[0]} for trace in own]
        owners += [home] * len(own)
    buttons = [
        {
            "label": plot_text(homes.names[home]),
            "method": "restyle",
            "args": ["visible", [owner == home for owner in owners]],
        }
        for home in shown
    ]
    layout = {
        "barmode": "relative",
        "bargap": 0.1,
        "xaxis": slot_axis(grid),
        "yaxis": {"title": {"text": "kW"}},
        "showlegend": True,
        "updatemenus": [
            {"buttons": buttons, "x": 1, "xanchor": "right", "y": 1.02, "yanchor": "bottom"}
        ],
    }
    caption = "What the home committed to. The utility saw only the net load."
    return [Figure("A home's schedule", caption, data, layout, wide=True)]


def home_traces(
    base_load_kw: Floats, device_kw: dict[str, Floats], grid: TimeGrid
) -> list[dict[str, Any]]:
    colours = [colour for colour in PALETTE if colour != GREY]
    parts = [("Base load", base_load_kw, GREY)]
    parts += [
        (name, kw, colours[at % len(colours)]) for at, (name, kw) in enumerate(device_kw.items())
    ]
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

"""The parts of a run's report that follow it round by round."""

from typing import Any

import numpy as np

from common.basics.arrays import Floats
from common.protocol.roster import sampled_meters
from gridtide.observer.analysis.figures import RunFigures
from gridtide.observer.analysis.run_data import RunData
from gridtide.observer.report.page import BLUE, GREY, ORANGE, RED, Figure, Trace, axis, plot_text
from gridtide.observer.run_log import downsampled, relaxed_spans

_MOST_POINTS = 1_000
_MOST_MAP_ROUNDS = 200
_SMALLEST_GAP = 1e-10


def convergence(result: RunFigures, run_data: RunData) -> list[Figure]:
    target = result.lower_bound if result.optimum is None else result.optimum
    records = downsampled(run_data.log.records, _MOST_POINTS)
    objective = np.array([record.objective for record in records], dtype=float)
    if target is None or np.isnan(objective).all():
        return []
    bound = np.array([record.lower_bound for record in records], dtype=float)
    size, name = abs(target) or 1.0, "lower bound" if result.optimum is None else "central optimum"
    rounds = [record.round for record in records]
    mode = "lines+markers" if len(rounds) < 60 else "lines"

    def curve(label: str, gap: Floats, **line: Any) -> Trace:
        relative = np.maximum(np.abs(gap) / size, _SMALLEST_GAP)
        return {"name": label, "x": rounds, "y": relative, "mode": mode, "line": line}

    data = [
        curve(f"Distance from the {name}", objective - target, color=BLUE),
        curve("Gap that the utility has proved", objective - bound, color=ORANGE),
    ]
    if result.plans:  # Each plan has an optimum of its own, so only the proved gaps compare.
        del data[0]
    if tolerance := run_data.settings.tolerance:
        level = np.full(len(records), tolerance * size)
        data.append(curve("Tolerance", level, color=GREY, dash="dot") | {"mode": "lines"})
    spans = relaxed_spans(records)
    layout = {
        "shapes": [_shade(*span) for span in spans],
        "xaxis": axis("Round", tickformat=",d")
        | ({"type": "log", "dtick": 1} if len(records) > 200 and not result.plans else {}),
        "yaxis": axis("Relative gap", type="log", dtick=1),
    }
    caption = "The cost of the schedules that the utility counts, once it has heard every meter."
    if spans:
        caption += (
            " In the shaded rounds on/off choices are relaxed: that cost is of plans that the "
            "devices may be unable to run, so a small gap there proves nothing."
        )
    return [Figure("Convergence", caption, data, layout, wide=True)]


def _shade(first_round: int, last_round: int) -> dict[str, Any]:
    place = {"x0": first_round - 0.5, "x1": last_round + 0.5, "yref": "paper", "y0": 0, "y1": 1}
    look = {"fillcolor": GREY, "opacity": 0.15, "line": {"width": 0}, "layer": "below"}
    return {"type": "rect", "name": "Relaxed stage", "showlegend": first_round == 1} | place | look


def loss_map(run_data: RunData) -> Figure:
    names, records = run_data.scenario.homes.names, run_data.log.records[:_MOST_MAP_ROUNDS]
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
        "hovertemplate": "%{y}, round %{x}: the answer is %{customdata} rounds old<extra></extra>",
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
    caption = (
        "A stale answer arrived, but to an older price. With no report, the utility reuses the "
        "last one."
    )
    if any(record.relaxed for record in records):
        caption += (
            " After the relaxed stage it also keeps an older answer whenever the new one would "
            "not lower the cost, so answers go stale even with no loss."
        )
    if len(shown) < len(names):
        caption += f" Shown: {len(shown)} of {len(names):,} meters."
    if len(records) < len(run_data.log.records):
        caption += f" Only the first {len(records)} rounds are drawn."
    layout = {
        "xaxis": axis("Round", showgrid=False),
        "yaxis": {"autorange": "reversed", "type": "category", "showgrid": False},
        "showlegend": True,
    }
    return Figure("Lost messages", caption, [cells, *keys], layout, wide=True)

"""Plots of a table of runs: the median over the seeds, in a band from the least to the most."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from common.basics.arrays import Floats
from gridtide.observer.report.page import GREY, PALETTE, Figure, plot_text
from gridtide.studies.tables import Rows, grouped, spread, values_of

_MOST_LINES = 24
_MOST_TICKS = 24
_DASHES = ("solid", "dash", "dot")
_LEVEL_DASHES = ("solid", "dash", "dot", "dashdot")
# Positive values that span more than this ratio get a logarithmic axis.
_WIDE = 30
_DECADES = 3


@dataclass(frozen=True)
class _SymmetricLog:
    """An axis that is linear within `unit` of zero and logarithmic beyond, which plotly lacks."""

    unit: float
    is_share: bool

    @classmethod
    def fitting(cls, metric: str, values: Sequence[float]) -> "_SymmetricLog | None":
        """Such an axis for a metric that spans decades and can be zero or negative, else None."""
        if metric not in ("excess_cost", "overload_kwh", "mismatch_kw"):
            return None
        is_share = metric == "excess_cost"
        largest = max([1e-3 if is_share else 0.1, *map(abs, values)])
        return cls(10.0 ** (np.ceil(np.log10(largest)) - _DECADES), is_share)

    def place(self, values: Any) -> Floats:
        return np.asarray(np.arcsinh(2 * np.asarray(values) / self.unit))

    def text(self, value: float) -> str:
        return (
            f"{float(f'{100 * value:.3g}'):g}%" if self.is_share else f"{float(f'{value:.3g}'):,g}"
        )

    def axis(self, values: Sequence[float]) -> dict[str, Any]:
        sizes = self.unit * 10.0 ** np.arange(_DECADES + 1)
        ticks = [*-sizes[::-1], 0.0, *sizes]
        low, high = self.place([min([0.0, *values]), max([self.unit, *values])])
        margin = 0.06 * (high - low)
        return {
            "tickvals": self.place(ticks),
            "ticktext": [self.text(tick) for tick in ticks],
            "range": [low - margin, high + margin],
        }


def band_figure(
    title: str,
    rows: Rows,
    metric: str,
    along: str,
    apart: Sequence[str],
    levels: Mapping[str, float] | None = None,
    axis_titles: tuple[str, str] | None = None,
) -> Figure:
    """A line for each combination of the columns `apart`, and a grey one for each of `levels`."""
    levels, (x_title, y_title) = levels or {}, axis_titles or (along, title)
    labels = [label for (label,) in grouped(rows, [along])]
    numbers = as_numbers(labels)
    places: dict[str, Any] = dict(zip(labels, numbers or map(plot_text, labels), strict=True))
    labels = sorted(labels, key=lambda label: places[label]) if numbers else labels
    groups = grouped(rows, apart)
    shown = dict(list(groups.items())[:_MOST_LINES])
    values = [*levels.values(), *(v for own in shown.values() for v in values_of(own, metric))]
    symmetric = _SymmetricLog.fitting(metric, values)
    place = symmetric.place if symmetric else np.asarray
    bands, lines, cut_short = [], [], False
    for at, (names, own) in enumerate(shown.items()):
        points = grouped(own, [along])
        runs = {label: points[label,] for label in labels if (label,) in points}
        x, spreads = [places[label] for label in runs], [spread(r, metric) for r in runs.values()]
        least, median, most = place(np.array(spreads).T)
        unfinished = [any(map(_unfinished, each)) for each in runs.values()]
        cut_short |= any(unfinished)
        colour, shared = PALETTE[at % len(PALETTE)], {"x": x, "legendgroup": str(at)}
        line = shared | {
            "name": plot_text(", ".join(map(_legend_entry, apart, names)) or title),
            "y": median,
            "mode": "lines+markers" if numbers else "markers",
            "line": {"color": colour, "dash": _DASHES[at // len(PALETTE)]},
            "marker": {"size": 8, "symbol": ["circle-open" if u else "circle" for u in unfinished]},
        }
        if symmetric:
            texts = ["{1} ({0} to {2})".format(*map(symmetric.text, each)) for each in spreads]
            line |= {"text": texts, "hoverinfo": "x+text+name"}
        if numbers:
            known = np.flatnonzero(np.isfinite(median))
            outline = {
                "x": np.array(x)[np.concatenate([known, known[::-1]])],
                "y": np.concatenate([most[known], least[known][::-1]]),
            }
            look = {"fill": "toself", "fillcolor": colour, "opacity": 0.18, "mode": "none"}
            bands.append(shared | outline | look | {"hoverinfo": "skip", "showlegend": False})
        else:
            line["error_y"] = {"array": most - median, "arrayminus": median - least}
        lines.append(line)
    x = [places[label] for label in labels]
    x_axis: dict[str, Any] = {"title": {"text": plot_text(x_title)}, "type": "category"}
    if numbers:
        x_axis |= _scale(numbers)
        if len(labels) <= _MOST_TICKS:
            x_axis |= _ticks(x, labels, x_axis["type"] == "log")
    caption = "The median over the seeds, with the least and the most."
    if symmetric:
        caption += " The scale is logarithmic away from zero."
    if cut_short:
        caption += " At an open marker, some run did not converge."
    if len(groups) > _MOST_LINES:
        caption += f" Shown: {_MOST_LINES} of {len(groups)} lines."
    y_axis = symmetric.axis(values) if symmetric else _scale(values)
    plain = {} if metric == "gap" else {"exponentformat": "none"}
    layout = {
        "xaxis": x_axis,
        "yaxis": {"title": {"text": y_title}} | y_axis | plain,
        "showlegend": bool(apart or levels),
        "scattermode": "overlay" if numbers else "group",
        "shapes": [
            _level(name, float(place(value)), _LEVEL_DASHES[at % len(_LEVEL_DASHES)])
            for at, (name, value) in enumerate(levels.items())
        ],
    }
    return Figure(title, caption, [*bands, *lines], layout)


def _ticks(x: Sequence[float], labels: Sequence[str], logarithmic: bool) -> dict[str, Any]:
    """A tick at each value, except where its label would overlap the previous one."""
    along, kept = np.log(x) if logarithmic else np.array(x), [0]
    for at in range(1, len(x)):
        if along[at] - along[kept[-1]] >= 0.055 * np.ptp(along):
            kept.append(at)
    return {"tickvals": [x[at] for at in kept], "ticktext": [labels[at] for at in kept]}


def _level(name: str, y: float, dash: str) -> dict[str, Any]:
    across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y}
    look = {"line": {"color": GREY, "dash": dash, "width": 2}, "layer": "between"}
    return across | look | {"name": plot_text(name), "showlegend": True}


def _unfinished(row: Mapping[str, Any]) -> bool:
    """The run did not converge, and it was not its deadline that ended it."""
    return bool(row["status"] != "converged" and row.get("stop_reason") != "deadline")


def _legend_entry(column: str, label: str) -> str:
    bare = as_numbers([label]) or label == "none"
    return f"{column.rpartition('.')[2]} {label}" if bare else label


def _scale(values: Sequence[float]) -> dict[str, Any]:
    if values and min(values) > 0 and max(values) > _WIDE * min(values):
        return {"type": "log", "dtick": 1}
    return {"type": "linear"}


def as_numbers(labels: Sequence[str]) -> list[float] | None:
    try:
        return [float(text.removesuffix("%")) / (100 if "%" in text else 1) for text in labels]
    except ValueError:
        return None

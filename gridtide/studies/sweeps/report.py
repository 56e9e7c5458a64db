"""A sweep's plots and summary: the median over the seeds, in a band from the least to the most."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from common.basics import wording
from gridtide.studies.sweeps.variations import Variation
from observer.report.page import (
    PALETTE,
    Block,
    Figure,
    Paragraph,
    TableBlock,
    plot_text,
    render_page,
)

Rows = Sequence[Mapping[str, Any]]

_PLOTS = {
    "rounds": "Rounds",
    "gap": "Relative distance from the optimum",
    "objective": "Objective",
    "peak_kw": "Peak load, kW",
    "load_factor": "Load factor",
    "utility_profit": "The utility's profit",
}
_SUMMARISED = {"rounds": "Rounds", "objective": "Objective", "peak_kw": "Peak kW"}
_MOST_LINES = 24
_MOST_ROWS = 500
_DASHES = ("solid", "dash", "dot")
_SMALLEST_GAP = 1e-10
# Positive values that span more than this ratio get a logarithmic axis.
_WIDE = 30


def render_sweep(name: str, variations: Sequence[Variation], seeds: int, rows: Rows) -> str:
    columns = [each.column for each in variations]
    # The first key with numbers for values goes along the axis, and the others make the lines.
    along = next(
        (each.column for each in variations if _numbers(list(each.values))),
        columns[0] if columns else "seed",
    )
    apart = [column for column in columns if column != along]
    blocks: list[Block] = [Paragraph(tally(rows))]
    errors = Counter(row["error"] for row in rows if row["error"])
    blocks += [
        Paragraph(f"{wording.count(times, 'run')}: {error}", warning=True)
        for error, times in errors.most_common(5)
    ]
    blocks += [
        band_figure(title, rows, metric, along, apart)
        for metric, title in _PLOTS.items()
        if any(row[metric] is not None for row in rows)
    ]
    header, lines = summary(columns, rows)
    caption = "sweep.csv has every run, and more figures of each."
    blocks.append(TableBlock(header, lines[:_MOST_ROWS], "Medians over the seeds", caption))
    subtitle = f"A sweep of {', '.join(columns) or 'seeds'} · {wording.count(seeds, 'seed')}"
    return render_page(name, subtitle, blocks)


def tally(rows: Rows) -> str:
    counts = Counter(row["stop_reason"] or row["status"] for row in rows)
    words = {"round_limit": "ran to the round limit"}
    parts = (f"{count:,} {words.get(status, status)}" for status, count in counts.most_common())
    return f"{wording.count(len(rows), 'run')}: {', '.join(parts)}."


def summary(columns: Sequence[str], rows: Rows) -> tuple[list[str], list[list[str]]]:
    """A header, and a line for each case."""
    lines = []
    for labels, own in grouped(rows, columns).items():
        converged = sum(row["status"] == "converged" for row in own)
        medians = (_spread(own, metric)[1] for metric in _SUMMARISED)
        shown = ("-" if np.isnan(median) else wording.amount(median) for median in medians)
        lines.append([*labels, f"{converged / len(own):.0%}", *shown])
    return [*columns, "Converged", *_SUMMARISED.values()], lines


def band_figure(title: str, rows: Rows, metric: str, along: str, apart: Sequence[str]) -> Figure:
    labels = [label for (label,) in grouped(rows, [along])]
    numbers = _numbers(labels)
    places: dict[str, Any] = dict(zip(labels, numbers or map(plot_text, labels), strict=True))
    labels = sorted(labels, key=lambda label: places[label]) if numbers else labels
    x = [places[label] for label in labels]
    groups = grouped(rows, apart)
    bands, lines, everything, cut_short = [], [], [], False
    for at, (names, own) in enumerate(list(groups.items())[:_MOST_LINES]):
        points = grouped(own, [along])
        runs = [points.get((label,), []) for label in labels]
        least, median, most = spread = np.array([_spread(each, metric) for each in runs]).T
        everything += spread[np.isfinite(spread)].tolist()
        unfinished = [any(row["status"] != "converged" for row in each) for each in runs]
        cut_short |= any(unfinished)
        colour, shared = PALETTE[at % len(PALETTE)], {"x": x, "legendgroup": str(at)}
        line = shared | {
            "name": plot_text(", ".join(map(_legend_entry, apart, names)) or title),
            "y": median,
            "mode": "lines+markers" if numbers else "markers",
            "line": {"color": colour, "dash": _DASHES[at // len(PALETTE)]},
            "marker": {"size": 8, "symbol": ["circle-open" if u else "circle" for u in unfinished]},
        }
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
    x_axis: dict[str, Any] = {"title": {"text": plot_text(along)}, "type": "category"}
    if numbers:
        x_axis |= _scale(numbers)
        if len(labels) <= 12:
            x_axis |= {"tickvals": x, "ticktext": labels}
    caption = "The median over the seeds, with the least and the most."
    if cut_short:
        caption += " At an open marker, some run did not converge."
    if len(groups) > _MOST_LINES:
        caption += f" Shown: {_MOST_LINES} of {len(groups)} lines."
    plain = {} if metric == "gap" else {"exponentformat": "none"}
    layout = {
        "xaxis": x_axis,
        "yaxis": {"title": {"text": title}} | _scale(everything) | plain,
        "showlegend": bool(apart),
        "scattermode": "overlay" if numbers else "group",
    }
    return Figure(title, caption, [*bands, *lines], layout)


def _legend_entry(column: str, label: str) -> str:
    return f"{column.rpartition('.')[2]} {label}" if _numbers([label]) else label


def _scale(values: Sequence[float]) -> dict[str, Any]:
    if values and min(values) > 0 and max(values) > _WIDE * min(values):
        return {"type": "log", "dtick": 1}
    return {"type": "linear"}


def grouped(rows: Rows, columns: Sequence[str]) -> dict[tuple[str, ...], list[Mapping[str, Any]]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(str(row[column]) for column in columns)].append(row)
    return dict(groups)


def _spread(rows: Rows, metric: str) -> tuple[float, float, float]:
    values = np.array([row[metric] for row in rows if row[metric] is not None], dtype=float)
    if not len(values):
        return np.nan, np.nan, np.nan
    if metric == "gap":
        values = np.maximum(np.abs(values), _SMALLEST_GAP)
    return float(values.min()), float(np.median(values)), float(values.max())


def _numbers(labels: Sequence[str]) -> list[float] | None:
    try:
        return [float(text.removesuffix("%")) / (100 if "%" in text else 1) for text in labels]
    except ValueError:
        return None

"""A report's plots as plotly figures, read from its page so that a stored result has them too."""

import json
import re
from html import unescape
from typing import TYPE_CHECKING, Any

from gridtide.observer.report.page import LAYOUT_DEFAULTS

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Plot = dict[str, Any]
"""Plotly's `data` and `layout`."""

# As `Figure.html` writes one. Its JSON holds no <.
_PLOT = re.compile(r'aria-label="([^"]*)"></div><script type="application/json">([^<]*)</script>')


def plots_in(page: str) -> dict[str, Plot]:
    """By their titles, in lower case with underscores."""
    return {
        "_".join(re.findall(r"\w+", unescape(title).lower().replace("'", ""))): json.loads(plot)
        for title, plot in _PLOT.findall(page)
    }


def slot_plot(values: list[float], unit: str) -> Plot:
    trace = {"y": [*values, values[-1]], "mode": "lines", "line": {"shape": "hv"}}
    axes = {"xaxis": {"title": {"text": "Slot"}}, "yaxis": {"title": {"text": unit}}}
    return {"data": [trace], "layout": axes}


def plotly_figure(plot: Plot) -> "Figure":
    from plotly.graph_objects import Figure

    defaults = {key: value for key, value in LAYOUT_DEFAULTS.items() if "bgcolor" not in key}
    layout = defaults | {"template": "plotly_white"}
    return Figure(plot["data"], layout).update_layout(plot["layout"])

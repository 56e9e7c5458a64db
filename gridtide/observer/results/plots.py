"""A report's two files: `report.html` for people, and `plots.json` for `Result.plot`."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import msgspec

from common.basics.versions import refuse_newer
from common.errors import InputError
from gridtide.observer.plain import as_json
from gridtide.observer.report.page import LAYOUT_DEFAULTS, Figure, Page, Plot, render_page

if TYPE_CHECKING:
    from plotly import graph_objects

FileMaker = Callable[[], str | Iterable[str]]
"""Returns a file's text or its lines."""
Files = Mapping[str, FileMaker]

REPORT, PLOTS = "report.html", "plots.json"
_FORMAT = 1


def report_files(build: Callable[[], Page]) -> Files:
    """Both files are rendered from one page, which is built when the first is asked for."""
    report = _Report(build)
    return {REPORT: report.html, PLOTS: report.plots}


@dataclass(frozen=True)
class _Report:
    """Unlike a closure, this lets a result be pickled."""

    build: Callable[[], Page]

    @cached_property
    def page(self) -> Page:
        return self.build()

    def html(self) -> str:
        return render_page(*self.page)

    def plots(self) -> str:
        figures = (block for block in self.page.blocks if isinstance(block, Figure))
        return plots_json({figure.title: figure.plot for figure in figures})


def plots_json(by_title: Mapping[str, Plot]) -> str:
    return as_json({"format": _FORMAT, "plots": by_title}) + "\n"


def read_plots(text: str) -> dict[str, Plot]:
    """The plots in `plots.json`, by their titles in lower case with underscores."""
    try:
        stored = json.loads(text)
        refuse_newer(stored, _FORMAT, PLOTS)
        by_title = msgspec.convert(stored["plots"], dict[str, Plot])
    except (json.JSONDecodeError, msgspec.ValidationError, KeyError, TypeError):
        raise InputError(f"This result's {PLOTS} is damaged. Run it again.") from None
    return {
        "_".join(re.findall(r"\w+", title.lower().replace("'", ""))): plot
        for title, plot in by_title.items()
    }


def plotly_figure(plot: Plot) -> "graph_objects.Figure":
    from plotly import graph_objects

    defaults = {key: value for key, value in LAYOUT_DEFAULTS.items() if "bgcolor" not in key}
    layout = defaults | {"template": "plotly_white"}
    return graph_objects.Figure(plot.data, layout).update_layout(plot.layout)

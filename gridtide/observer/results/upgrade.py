"""Stand-ins for the files that a folder of release 1 or 2 lacks. A new folder needs none."""

import warnings
from collections.abc import Mapping
from functools import partial
from html.parser import HTMLParser
from typing import Any

import msgspec

from gridtide.observer.report.page import Plot, axis
from gridtide.observer.results.plots import PLOTS, REPORT, Files, plots_json
from gridtide.observer.results.tables import STATES_HEADER


def upgraded_files(files: Files, stored: Mapping[str, Any]) -> Files:
    """`files` are those that the folder has, and `stored` is the content of its JSON file."""
    added = {}
    if REPORT in files:
        added[PLOTS] = partial(_plots_from_report, files)
    elif "price" in stored:
        added[PLOTS] = partial(_plots_from_keys, stored)
    if "load_kw" in stored and stored.get("horizon") is None:
        added["states.csv"] = partial(_no_states)
    return {**added, **files}


def _plots_from_report(files: Files) -> str:
    """Releases 1 and 2 stored their plots only inside the report."""
    parser = _PlotFinder()
    parser.feed("".join(files[REPORT]()))
    return plots_json(parser.plots)


class _PlotFinder(HTMLParser):
    """A plot is a `<div class="plot" aria-label="TITLE">`, and then a script that holds JSON."""

    def __init__(self) -> None:
        super().__init__()
        self.plots: dict[str, Plot] = {}
        self._title: str | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if ("class", "plot") in attrs:
            self._title = dict(attrs).get("aria-label")

    def handle_data(self, data: str) -> None:
        if self._title is not None and data.strip():
            self.plots[self._title], self._title = msgspec.json.decode(data, type=Plot), None


def _plots_from_keys(stored: Mapping[str, Any]) -> str:
    """With no report either, a run's prices and load are drawn from `result.json`."""

    def by_slot(values: list[float], unit: str) -> Plot:
        trace = {"y": [*values, values[-1]], "mode": "lines", "line": {"shape": "hv"}}
        return Plot([trace], {"xaxis": axis("Slot"), "yaxis": axis(unit)})

    prices, load = by_slot(stored["price"], "Price per kWh"), by_slot(stored["load_kw"], "kW")
    return plots_json({"Prices": prices, "Total load": load})


def _no_states() -> str:
    warnings.warn("Release 1 stored no states, so this table is empty.", stacklevel=7)
    return STATES_HEADER

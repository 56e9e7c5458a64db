"""Demand response with lost messages: Tables 2.4, 2.6 and 2.7, and Figures 2.4 to 2.10."""

from datetime import datetime
from typing import Any

import numpy as np

from common.timegrid import TimeGrid
from gridtide.observer.report.page import GREY, Figure
from gridtide.observer.report.slots import home_traces, slot_axis, steps
from gridtide.studies.experiments.chapter2 import reproduce_chapter2
from gridtide.studies.pages.base import Data, Rows, Study, axes, curve

_GRID = TimeGrid(datetime(2001, 1, 1, 8), slots=24, slot_seconds=3600)
_NAMES = {
    "objective": "objective",
    "supply_cost": "supply cost",
    "discomfort": "discomfort",
    "energy_kwh": "energy in kWh",
    "load_factor": "load factor",
}
# As printed, in the order of _NAMES.
_TABLE_2_4 = {
    "six_homes": ("no battery", "614.09", "591.7", "22.387"),
    "six_homes_battery": ("battery", "601.37", "579.96", "21.413"),
}
_TABLE_2_6 = {
    "optimal": ("optimal", "49264", "48007", "1257.5", "37295", "0.56"),
    "flat": ("flat price", "51341", "50038", "1302.8", "37255", "0.53"),
}
_TABLE_2_7 = ("0.57", "0.59", "0.61", "0.64")


def _row(label: str, published: str, ours: float) -> list[str]:
    return [label, published, f"{ours:.{len(published.partition('.')[2])}f}"]


def _table(data: Data) -> Rows:
    rows = [
        _row(f"Table {number}, {case}: {_NAMES[key]}", figure, ours[name][key])
        for number, table, ours in (("2.4", _TABLE_2_4, data), ("2.6", _TABLE_2_6, data["feeder"]))
        for name, (case, *published) in table.items()
        for key, figure in zip(_NAMES, published, strict=False)
    ]
    rows.append(
        ["Figure 2.9: the best flat price", "about 3", f"{data['feeder']['flat']['price']:.2f}"]
    )
    return rows + [
        _row(
            f"Table 2.7, {each['share']:.0%} indifferent: load factor", figure, each["load_factor"]
        )
        for each, figure in zip(data["indifference"], _TABLE_2_7, strict=True)
    ]


def _by_slot(title: str, caption: str, data: list[dict[str, Any]], unit: str = "kW") -> Figure:
    y_axis = {"title": {"text": unit}, "rangemode": "tozero"}
    layout = {"xaxis": slot_axis(_GRID), "yaxis": y_axis, "barmode": "relative", "height": 280}
    return Figure(title, caption, data, layout)


def _home(schedule: Data) -> list[dict[str, Any]]:
    device_kw = {name: np.array(kw) for name, kw in schedule["device_kw"].items()}
    return home_traces(np.array(schedule["base_load_kw"]), device_kw, _GRID)


def _figures(data: Data) -> list[Figure]:
    schedules, feeder = data["six_homes"]["schedules"], data["feeder"]
    flat_prices, optimum = feeder["flat_prices"], data["six_homes"]["objective"]
    stale = [
        curve(
            f"D = {each['staleness']}",
            range(1, len(each["objective"]) + 1),
            np.abs(np.array(each["objective"]) / optimum - 1).tolist(),
        )
        for each in data["staleness"]
    ]
    ends = flat_prices["price"][0], flat_prices["price"][-1]
    return [
        *(
            _by_slot(f"Figure 2.4{letter}: {home}", "", _home(schedule))
            for letter, (home, schedule) in zip("abcdef", schedules.items(), strict=True)
        ),
        _by_slot(
            "Figure 2.5: home-1 with a battery",
            "Published: the battery discharges from 18:00 to 21:00, and the home's peak falls.",
            _home(data["six_homes_battery"]["schedules"]["home-1"]),
        ),
        Figure(
            "Figure 2.6: answers up to D rounds old",
            "Published: every D converges, with more overshoot and lag as D grows.",
            stale,
            axes("Round", "Relative gap", log="xy") | {"height": 280},
        ),
        _by_slot(
            "Figure 2.7: the feeder's prices",
            "Published: the prices follow the load, and peak with it at 18:00.",
            [steps("Price", feeder["price"], _GRID)],
            "Price per kWh",
        ),
        _by_slot(
            "Figure 2.8: the feeder's load",
            "Published: the optimal load is smoother, with a lower peak.",
            [
                steps("Optimal", feeder["optimal"]["load_kw"], _GRID),
                steps("Best flat price", feeder["flat"]["load_kw"], _GRID),
            ],
        ),
        Figure(
            "Figure 2.9: the objective at each flat price",
            "Published: no flat price reaches the optimum, and the best is about 3.",
            [
                curve("Flat price", flat_prices["price"], flat_prices["objective"]),
                curve("Optimal", ends, [flat_prices["optimal"]] * 2, color=GREY, dash="dash"),
            ],
            axes("Flat price per kWh", "Objective") | {"height": 280},
        ),
        _by_slot(
            "Figure 2.10: homes that feel no discomfort",
            "Published: the more of them there are, the flatter the load.",
            [
                steps(f"{each['share']:.0%}", each["load_kw"], _GRID)
                for each in data["indifference"]
            ],
        ),
    ]


STUDY = Study(
    "Chapter 2: demand response",
    [
        "The homes' base loads and the commercial load are stand-ins, since the thesis gives them "
        "only as a plot. They were scaled once so that the feeder's energy is near the published "
        "one, so that match, and with it the level of the costs, is partly fitted.",
        "The feeder's air conditioners follow one preferred shape, stretched over each window. "
        "Our load and prices peak at 20:00, and the published ones at 18:00.",
        "In Figure 2.6 the values of D are our own, and the objective is the true cost of the "
        "averaged schedules. The thesis prices the averaged supply instead.",
    ],
    reproduce_chapter2,
    _table,
    _figures,
)

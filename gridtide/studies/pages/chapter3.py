"""On/off devices in one home: Figures 3.3 to 3.5."""

from datetime import datetime

import numpy as np

from common.timegrid import TimeGrid
from gridtide.observer.report.page import Figure
from gridtide.observer.report.slots import home_traces, slot_axis
from gridtide.studies.experiments.chapter3 import reproduce_chapter3
from gridtide.studies.pages.base import Data, Rows, Study, axes, curve

_HOURS = 5
_SMALLEST_GAP = 1e-10


def _table(data: Data) -> Rows:
    pump_kw = np.array(data["schedule"]["device_kw"]["pump"])
    second_hour_kw = pump_kw.reshape(_HOURS, -1)[1].max()
    return [
        ["Mean cost of an hour", "not given", f"{data['objective']:.6f}"],
        ["Figure 3.3: the last multiplier", "not given", f"{data['multiplier'][-1]:.5f}"],
        ["Figure 3.4: the pump's mean kW", "0.3", f"{pump_kw.mean():.4f}"],
        ["Figure 3.4: the pump's kW in the second hour", "0", f"{second_hour_kw:.4f}"],
        ["Figure 3.5: the largest duality gap", "0", f"{max(g['gap'] for g in data['gaps']):.1e}"],
    ]


def _figures(data: Data) -> list[Figure]:
    schedule, multiplier = data["schedule"], data["multiplier"]
    slots = len(schedule["start"])
    grid = TimeGrid(datetime(2001, 1, 1), slots, _HOURS * 3600 // slots)
    device_kw = {name: np.array(kw) for name, kw in schedule["device_kw"].items()}
    gaps = [
        curve(
            name,
            [entry["slots"] for entry in data[key]],
            [max(entry["gap"], _SMALLEST_GAP) for entry in data[key]],
        )
        for name, key in (("As published", "gaps"), ("A larger min_kw", "gaps_with_large_minimum"))
    ]
    return [
        Figure(
            "Figure 3.3: the multiplier",
            "Published: it converges, with the step 10 / (iteration + 10).",
            [curve("Multiplier", range(1, len(multiplier) + 1), multiplier)],
            axes("Iteration", "Multiplier", log="x"),
        ),
        Figure(
            "Figure 3.4: the schedule",
            "Published: device 1, our pump, is off in the second hour.",
            home_traces(np.array(schedule["base_load_kw"]), device_kw, grid),
            {"xaxis": slot_axis(grid), "yaxis": {"title": {"text": "kW"}}, "barmode": "relative"},
        ),
        Figure(
            "Figure 3.5: the duality gap",
            "Published: the primal and dual values are the same at every partition. The second "
            "line is our own, with a larger least power for the pump. Gaps under "
            f"{_SMALLEST_GAP:g} are drawn there.",
            gaps,
            axes("Slots", "Primal less dual value", log="y"),
        ),
    ]


STUDY = Study(
    "Chapter 3: on/off devices",
    ["Nothing is a stand-in. The thesis gives this test's results as plots and words alone."],
    reproduce_chapter3,
    _table,
    _figures,
)

"""Section 3.4.2 of the thesis, on/off devices in one home: Figures 3.3 to 3.5.

Costs are means over the five hours, as in the thesis, and not totals.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from common.files.documents import read_document
from common.scenario.document import Scenario, build_scenario
from common.timegrid import TimeGrid
from gridtide.inputs.shipped import shipped
from gridtide.observer.report.page import Figure
from gridtide.observer.report.slots import home_traces, slot_axis
from gridtide.runtime.home import run_homes
from gridtide.studies.experiments.base import Data, Rows, Study, axes, curve
from smart_meter.solvers.on_off.alone import home_problems
from smart_meter.solvers.on_off.dual import subgradient_steps
from smart_meter.solvers.on_off.lagrangian import Lagrangian

_HOURS = 5
_THESIS_PARTITION = 10
_ITERATIONS = 600
PARTITIONS = (5, 10, 15, 20, 25, 30, 50, 60)
_SMALLEST_GAP = 1e-10


def partitioned(slots: int, **pump: float) -> Scenario:
    """`two-devices` in this many slots, a multiple of five, with any keys of the pump changed."""
    document: Any = read_document(shipped("scenario")["two-devices"])
    parts, home = slots // _HOURS, document["homes"][0]
    document["horizon"] |= {"slots": slots, "slot": f"{3600 // parts}s"}
    home["base_load_kw"] = [kw for kw in home["base_load_kw"] for _ in range(parts)]
    home["devices"][0] |= pump
    return build_scenario(document, "two-devices")


def reproduce_chapter3(partitions: Sequence[int] = PARTITIONS) -> dict[str, Any]:
    """Figures 3.3 (`multiplier`), 3.4 (`schedule`) and 3.5 (`gaps`).

    The thesis's devices have almost no duality gap at any partition. `gaps_with_large_minimum`
    gives the pump a `min_kw` of 0.4. The gap is then visible, and falls as Proposition 3.3 says.
    """
    scenario = partitioned(_THESIS_PARTITION)
    homes, run = scenario.homes, run_homes(scenario, "dual")
    device_kw = {homes.device_name(at): kw.tolist() for at, kw in enumerate(run.schedules.plan_kw)}
    return {
        "objective": run.result["objective"] / _HOURS,
        "schedule": {
            "start": scenario.grid.labels,
            "base_load_kw": homes.base_load_kw[0].tolist(),
            "device_kw": device_kw,
        },
        **_subgradient_curves(scenario),
        "gaps": [_gap(partitioned(slots)) for slots in partitions],
        "gaps_with_large_minimum": [_gap(partitioned(slots, min_kw=0.4)) for slots in partitions],
    }


def _subgradient_curves(scenario: Scenario) -> dict[str, list[float]]:
    """The thesis's step, 10 / (iteration + 10), multiplies the shortfall per slot."""
    ((_, problem),) = home_problems(scenario.homes, scenario.supply)
    slots, constant = scenario.grid.slots, float(problem.program.constant[0])
    steps = (10 / (iteration + 10) / slots for iteration in range(1, _ITERATIONS + 1))
    points = list(subgradient_steps(Lagrangian(problem), steps))
    return {
        "multiplier": [float(point.multipliers[0]) for point in points],
        "dual_value": [(point.value + constant) / slots for point in points],
    }


def _gap(scenario: Scenario) -> dict[str, float]:
    by_dual = run_homes(scenario, "dual").result
    primal = run_homes(scenario).result["objective"] / _HOURS
    dual = by_dual["lower_bound"] / _HOURS
    return {
        "slots": scenario.grid.slots,
        "primal": primal,
        "recovered": by_dual["objective"] / _HOURS,
        "dual": dual,
        "gap": max(primal - dual, 0.0),
    }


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
            home_traces(schedule["base_load_kw"], schedule["device_kw"], grid),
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

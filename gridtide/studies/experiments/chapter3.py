"""The test of section 3.4.2 of the thesis, as plain data.

Costs are means over the five hours, as in the thesis, and not totals.
"""

from collections.abc import Sequence
from typing import Any

from common.files.documents import read_document
from common.scenario.document import Scenario, build_scenario
from gridtide.inputs.shipped import shipped
from gridtide.runtime.home import run_homes
from smart_meter.solvers.on_off.alone import home_problems
from smart_meter.solvers.on_off.dual import subgradient_steps
from smart_meter.solvers.on_off.lagrangian import Lagrangian

_HOURS = 5
_THESIS_PARTITION = 10
_ITERATIONS = 600
PARTITIONS = (5, 10, 15, 20, 25, 30, 50, 60)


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

    The thesis's devices have all but no gap at any partition. `gaps_with_large_minimum` gives the
    pump a `min_kw` of 0.4, where the gap is there to see, and falls as Proposition 3.3 says.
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
    """The thesis's step, 10 / (iteration + 10), is on the mean shortfall of a slot."""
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

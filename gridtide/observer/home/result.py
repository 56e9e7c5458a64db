"""The result of `gridtide home`: schedules priced at a time-of-use or dynamic tariff."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from common.basics import wording
from common.basics.arrays import Floats
from common.scenario.document import Scenario
from smart_meter.solvers.on_off.alone import HomeSchedules
from smart_meter.solvers.on_off.search import TOLERANCE

RESULT_FORMAT = 1


@dataclass(frozen=True, eq=False)
class HomeRun:
    scenario: Scenario
    solver: str
    schedules: HomeSchedules
    seconds: float

    @cached_property
    def net_kw(self) -> Floats:
        return self.scenario.homes.net_kw(self.schedules.plan_kw)

    @cached_property
    def result(self) -> dict[str, Any]:
        """What `result.json` holds."""
        homes, schedules = self.scenario.homes, self.schedules
        bill = self.scenario.supply.slot_costs(self.net_kw).sum(axis=1)
        discomfort = homes.discomfort(schedules.plan_kw)
        fees = homes.fees(schedules.plan_kw)
        bound = np.minimum(schedules.lower_bound, bill + discomfort + fees)

        def figures(rows: slice) -> dict[str, float]:
            objective = float((bill[rows] + discomfort[rows] + fees[rows]).sum())
            return {
                "objective": objective,
                "supply_cost": float(bill[rows].sum()),
                "discomfort": float(discomfort[rows].sum()),
                "fees": float(fees[rows].sum()),
                "lower_bound": float(bound[rows].sum()),
                "gap": float((objective - bound[rows].sum()) / schedules.scale[rows].sum()),
            }

        each: list[dict[str, Any]] = [
            {"id": homes.names[at], **figures(slice(at, at + 1))} for at in range(len(homes))
        ]
        load_kw = self.net_kw.sum(axis=0)
        return {
            "format": RESULT_FORMAT,
            "scenario": self.scenario.name,
            "horizon": self.scenario.grid.as_data(),
            "status": "optimal" if all(home["gap"] <= TOLERANCE for home in each) else "feasible",
            "solver": self.solver,
            **figures(slice(None)),
            "load_kw": load_kw.tolist(),
            "peak_kw": float(load_kw.max()),
            "seconds": self.seconds,
            "homes": each,
            "notes": self.notes(),
        }

    def description(self) -> str:
        homes = len(self.scenario.homes)
        return f"{wording.count(homes, 'home')}, {'each ' * (homes > 1)}alone with the tariff"

    def headline(self) -> str:
        if self.result["status"] == "optimal":
            return "Proved optimal."
        gap = wording.percent(self.result["gap"])
        return f"Every device can run this schedule. Its gap to the proved bound is {gap}."

    def notes(self) -> list[str]:
        """The scenario's notes, and how it is read differently than in a neighbourhood run."""
        supply, notes = self.scenario.supply, list(self.scenario.notes)
        if supply.other_load_kw.any():
            notes.append("other_load_kw belongs to no home, and is left out.")
        if supply.limits.bounded and len(self.scenario.homes) > 1:
            notes.append("limit_kw holds for each home alone, not for their total.")
        if supply.network is not None:
            notes.append("grid is left out. `gridtide run` holds its limits.")
        if self.scenario.spec.events:
            notes.append("events are left out. `gridtide run` replans for them.")
        if self.scenario.rolling:
            notes.append("rolling is left out: each home knows the whole horizon.")
        return notes

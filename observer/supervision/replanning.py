"""Shrinking-horizon replanning: past slots stay fixed, and each event replans the rest."""

from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from common.basics.arrays import Floats, Mask
from common.protocol.messages.observing import Ending, RoundRecord
from common.protocol.messages.packing import pack, unpack
from common.scenario.document import Scenario
from common.scenario.events import Event
from observer.reference.solution import Reference, optimum_of
from observer.supervision.run_log import RunLog


class Timeline:
    """Holds the whole horizon. Each plan covers `remaining`, the slots from `first_slot` on."""

    def __init__(self, scenario: Scenario) -> None:
        self.whole = self.remaining = scenario
        """With the events so far applied."""
        self.first_slot = 0
        self.plans: list[dict[str, Any]] = []
        self.log = RunLog("", len(scenario.homes), scenario.grid.slots)
        """All the plans as if they were one run, whose costs include those of the past."""
        self.plan_kw: Floats = np.zeros((0, scenario.grid.slots))
        self.silent: Mask = np.zeros(len(scenario.homes), dtype=bool)
        self.reference: Reference | None = None
        self.cause = ""
        self._past_kw: Floats = np.zeros(0)
        self._past_cost = 0.0

    @property
    def is_replan(self) -> bool:
        return self.remaining is not self.whole

    def last_price(self) -> Floats:
        return self.log.price[self.first_slot :]

    def advance(self, events: list[Event]) -> None:
        """Fix the plan up to the slot of `events`, and apply them to the scenario."""
        slot, plan_kw = events[0].slot, self.plan_kw
        supply, homes = self.whole.supply, self.whole.homes
        for event in events:
            if event.arrival is not None:
                plan_kw = np.insert(plan_kw, homes.first_device[event.arrival.home + 1], 0, axis=0)
            supply, homes = event.changed_supply(supply), event.changed_homes(homes)
        self.whole = whole = replace(self.whole, supply=supply, homes=homes)
        self.first_slot, self.plan_kw = slot, plan_kw
        self.cause = "; ".join(event.description for event in events)
        self.remaining = rest = replace(
            whole,
            source=f"{whole.source}, after the event at {whole.grid.labels[slot]}",
            grid=whole.grid.after(slot),
            supply=supply.after(slot),
            homes=homes.after(slot, plan_kw),
        )
        load_kw = homes.net_kw(plan_kw).sum(axis=0) + supply.other_load_kw
        discomfort = (
            homes.discomfort(plan_kw).sum() - rest.homes.discomfort(plan_kw[:, slot:]).sum()
        )
        self._past_kw = load_kw[:slot]
        self._past_cost = float(supply.slot_costs(load_kw)[:slot].sum() + discomfort)

    def record(self, log: RunLog, plan_kw: Floats, reference: Reference | None) -> None:
        """Store a finished plan of the remaining slots."""
        ending, rest, silent = log.ending, self.remaining, log.silent()
        assert ending is not None
        settled = rest.supply.cost(unpack(ending.load_kw, -1)) + ending.discomfort
        self.plans = [
            *self.plans,
            {
                "slot": self.first_slot,
                "start": rest.grid.labels[0],
                "event": self.cause or None,
                "status": ending.status,
                "rounds": log.latest.round if log.latest else 0,
                "objective": None if silent.any() else settled,
                "lower_bound": log.latest.lower_bound if log.latest else None,
                "optimum": optimum_of(reference),
            },
        ]
        self.silent = silent
        if not self.is_replan:
            self.log, self.plan_kw, self.reference = log, plan_kw, reference
            return
        self.plan_kw = np.hstack([self.plan_kw[:, : self.first_slot], plan_kw])
        self.reference = reference and replace(
            reference,
            objective=reference.objective + self._past_cost,
            price=np.append(self.log.price[: self.first_slot], reference.price),
            load_kw=np.append(self._past_kw, reference.load_kw),
        )
        self.log = self._joined(log, ending)

    def _joined(self, log: RunLog, ending: Ending) -> RunLog:
        earlier, before = self.log, self.log.ending
        assert before is not None and earlier.latest is not None
        joined = RunLog(log.run, len(self.silent), self.whole.grid.slots)
        joined.dropped = log.dropped
        joined.price = np.append(earlier.price[: self.first_slot], log.price)
        joined.records = earlier.records + [
            self._continued(record, earlier.latest, before.lost) for record in log.records
        ]
        past_kw = self._past_kw
        if self.silent.any():  # A result leaves out the silent homes, for the whole horizon.
            net_kw = self.whole.homes.net_kw(self.plan_kw)
            past_kw = past_kw - net_kw[self.silent, : self.first_slot].sum(axis=0)
        joined.ending = msgspec.structs.replace(
            ending,
            status=before.status if ending.status == "converged" else ending.status,
            stalled=before.stalled if ending.status == "converged" else ending.stalled,
            seconds=before.seconds + ending.seconds,
            load_kw=pack(past_kw) + ending.load_kw,
            lost=before.lost + ending.lost,
            findings={},
        )
        return joined

    def _continued(self, record: RoundRecord, last: RoundRecord, lost: int) -> RoundRecord:
        objective, bound = record.objective, record.lower_bound
        return msgspec.structs.replace(
            record,
            round=last.round + record.round,
            objective=None if objective is None else objective + self._past_cost,
            lower_bound=None if bound is None else bound + self._past_cost,
            sent=last.sent + record.sent,
            lost=lost + record.lost,
        )

"""Shrinking-horizon replanning: past slots stay fixed, and each event replans the rest."""

from dataclasses import replace

import msgspec
import numpy as np

from common.basics.arrays import Floats, Ints
from common.errors import InfeasibleError
from common.protocol.messages.meters import HomeState
from common.protocol.messages.observing import Ending, RoundRecord, status_of
from common.protocol.settings import RunSettings
from common.scenario.document import Scenario
from common.scenario.events import Event
from gridtide.observer.analysis.run_data import PlanSummary, RollingData, RunData
from gridtide.observer.audit import check_confirmed_load, runnable
from gridtide.observer.collector import HomePlans
from gridtide.observer.outcome import Outcome, outcome_of
from gridtide.observer.reference.optimum import When, find_reference
from gridtide.observer.reference.solution import Reference, optimum_of
from gridtide.observer.run_log import RunLog
from gridtide.simulation.replan_inputs import WarmStart


class Timeline:
    """Holds the whole horizon. Each plan covers `remaining`, the slots from `first_slot` on.

    For each plan, a caller runs it from `warm_start`, then calls `record` and `move_on`.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.whole = self.remaining = scenario
        """With the events so far applied."""
        self.first_slot = 0
        self.plans: list[PlanSummary] = []
        self.log = RunLog("", len(scenario.homes), scenario.grid.slots)
        """All the plans as if they were one run, whose costs include those of the past."""
        nobody = np.zeros(len(scenario.homes), dtype=bool)
        self.homes = HomePlans(np.zeros((0, scenario.grid.slots)), nobody.astype(np.uint8), nobody)
        """A home is settled if it was in every plan, and unreached if it was in all of them."""
        self.outcome: Outcome | None = None
        self.reference: Reference | None = None
        self.cause = ""
        self._past_kw: Floats = np.zeros(0)
        self._past_cost = 0.0

    @property
    def is_replan(self) -> bool:
        return self.remaining is not self.whole

    @property
    def tolerates_overload(self) -> bool:
        """Some home did not settle, which may have left too little time to hold the limit."""
        return self.is_replan and bool(self.homes.silent.any())

    def find_reference(self, when: When) -> Reference | None:
        """For the remaining slots. An overload that loss has made unavoidable is no error."""
        try:
            return find_reference(self.remaining, when)
        except InfeasibleError:
            if not self.tolerates_overload:
                raise
            return None

    def settings_for_plan(self, settings: RunSettings) -> RunSettings:
        """Rounds count from 1 in each plan, so the same seed would lose the same messages again."""
        return settings.model_copy(update={"seed": (settings.seed + len(self.plans)) % 2**63})

    def warm_start(self) -> WarmStart:
        congestion, rest = self.log.congestion_price, slice(self.first_slot, None)
        return WarmStart(self.log.price[rest], None if congestion is None else congestion[:, rest])

    def move_on(self) -> bool:
        """From a recorded plan to the next that is due. False at the horizon's end."""
        applied = self.first_slot if self.is_replan else -1
        later = [event for event in self.whole.events if event.slot > applied]
        if later:
            self.advance([event for event in later if event.slot == later[0].slot])
        return bool(later)

    def advance(self, events: list[Event]) -> None:
        """Fix the plan up to the slot of `events`, and apply them to the scenario."""
        slot, plan_kw = events[0].slot, self.homes.plan_kw
        supply, homes = self.whole.supply, self.whole.homes
        for event in events:
            if (new := event.arrival) is not None:
                unscheduled_kw = new.table.uncoordinated_kw(homes.slot_hours)
                plan_kw = np.insert(plan_kw, homes.first_device[new.home + 1], unscheduled_kw, 0)
            supply, homes = event.changed_supply(supply), event.changed_homes(homes)
        self.whole = whole = replace(self.whole, supply=supply, homes=homes)
        self.first_slot, self.homes = slot, replace(self.homes, plan_kw=plan_kw)
        self.cause = "; ".join(event.description for event in events)
        self.remaining = rest = replace(
            whole,
            source=f"{whole.source}, after the event at {whole.grid.labels[slot]}",
            grid=whole.grid.after(slot),
            supply=supply.after(slot),
            homes=homes.after(slot, plan_kw),
        )
        load_kw = homes.net_kw(plan_kw).sum(axis=0) + supply.other_load_kw
        own_cost = homes.own_cost(plan_kw).sum() - rest.homes.own_cost(plan_kw[:, slot:]).sum()
        self._past_kw = load_kw[:slot]
        self._past_cost = float(supply.slot_costs(load_kw)[:slot].sum() + own_cost)

    def record(self, log: RunLog, homes: HomePlans, reference: Reference | None) -> None:
        """Store a finished plan of the remaining slots."""
        ending, rest = log.ending, self.remaining
        assert ending is not None
        check_confirmed_load(rest.homes, log, homes)
        homes = self.with_earlier_plans(homes)
        outcome = outcome_of(rest, homes, log.load_kw, reference, log.lower_bound)
        self.plans = [*self.plans, self._summary(log, homes, outcome, reference)]
        if not self.is_replan:
            self.log, self.homes, self.reference, self.outcome = log, homes, reference, outcome
            return
        before = self.homes
        self.homes = HomePlans(
            np.hstack([before.plan_kw[:, : self.first_slot], homes.plan_kw]),
            self._joined_states(homes),
            homes.gone,
        )
        self.reference = reference and replace(
            reference,
            objective=reference.objective + self._past_cost,
            price=np.append(self.log.price[: self.first_slot], reference.price),
            load_kw=np.append(self._past_kw, reference.load_kw),
        )
        self.log = log = self._joined(log, ending)
        self.outcome = outcome_of(
            self.whole, self.homes, log.load_kw, self.reference, log.lower_bound
        )

    def run_data(self, settings: RunSettings, rolling: RollingData | None = None) -> RunData:
        assert self.outcome is not None
        plans, homes = self.plans if self.is_replan else None, self.homes
        return RunData(
            self.whole,
            settings,
            self.reference,
            self.log,
            homes.plan_kw,
            homes.states,
            self.outcome,
            plans,
            rolling,
        )

    def with_earlier_plans(self, homes: HomePlans) -> HomePlans:
        """A home that no price of this plan has reached keeps to its last, if it still can.

        A device that has arrived since then runs uncoordinated.
        """
        missed = (homes.states == HomeState.UNREACHED) & ~homes.gone
        missed &= self.homes.states != HomeState.UNREACHED
        if not missed.any():
            return homes
        rest, earlier_kw = self.remaining.homes, self.homes.plan_kw[:, self.first_slot :]
        missed &= runnable(rest, earlier_kw)
        return HomePlans(
            np.where(missed[rest.owner, None], earlier_kw, homes.plan_kw),
            np.where(missed, HomeState.UNSETTLED, homes.states),
            homes.gone,
        )

    def _joined(self, log: RunLog, ending: Ending) -> RunLog:
        earlier = self.log
        joined = RunLog(log.run, len(self.whole.homes), self.whole.grid.slots)
        joined.dropped = log.dropped
        joined.price = np.append(earlier.price[: self.first_slot], log.price)
        if earlier.congestion_price is not None and log.congestion_price is not None:
            past = earlier.congestion_price[:, : self.first_slot]
            joined.congestion_price = np.hstack([past, log.congestion_price])
        joined.load_kw = np.append(earlier.load_kw[: self.first_slot], log.load_kw)
        joined.records = earlier.records + self._continued_records(log)
        joined.ending = self._joined_ending(ending)
        return joined

    def _summary(
        self, log: RunLog, homes: HomePlans, outcome: Outcome, reference: Reference | None
    ) -> PlanSummary:
        assert log.ending is not None
        complete = not homes.silent.any()
        return PlanSummary(
            slot=self.first_slot,
            start=self.whole.grid.labels[self.first_slot],
            event=self.cause or None,
            status=status_of(log.ending.proved, complete),
            rounds=log.latest.round if log.latest else 0,
            objective=outcome.objective if complete else None,
            lower_bound=log.lower_bound,
            optimum=optimum_of(reference),
            outcome=outcome,
        )

    def _joined_states(self, homes: HomePlans) -> Ints:
        return np.where(homes.states == self.homes.states, homes.states, HomeState.UNSETTLED)

    def _joined_ending(self, ending: Ending) -> Ending:
        if (before := self.log.ending) is None:
            return msgspec.structs.replace(ending, findings={})
        return msgspec.structs.replace(
            ending,
            proved=before.proved and ending.proved,
            complete=before.complete and ending.complete,
            stop_reason=ending.stop_reason or before.stop_reason,
            seconds=before.seconds + ending.seconds,
            lost=before.lost + ending.lost,
            findings={},
        )

    def _continued_records(self, log: RunLog) -> list[RoundRecord]:
        lost = self.log.ending.lost if self.log.ending else 0
        return [self._continued(record, self.log.latest, lost) for record in log.records]

    def _continued(self, record: RoundRecord, last: RoundRecord | None, lost: int) -> RoundRecord:
        objective, bound = record.objective, record.lower_bound
        return msgspec.structs.replace(
            record,
            round=(last.round if last else 0) + record.round,
            objective=None if objective is None else objective + self._past_cost,
            lower_bound=None if bound is None else bound + self._past_cost,
            sent=(last.sent if last else 0) + record.sent,
            lost=lost + record.lost,
        )

"""The one loop of plans, for a single day, for events and for rolling plans.

    while not simulation.over:
        log, answers = negotiate(simulation.plan)
        simulation.step(log, answers, fallback)

A driver does the negotiating, over a network: `Supervisor` for `gridtide run`, and the dashboard's
`Follower` while a user watches.
"""

import copy
from dataclasses import replace
from typing import Self

import numpy as np

from common.errors import InfeasibleError
from common.protocol.messages.meters import HomeState
from common.protocol.settings import RunSettings
from common.scenario.document import Scenario
from common.scenario.events import Event
from gridtide.observer.analysis.baselines import Baseline
from gridtide.observer.analysis.run_data import RollingData, RunData
from gridtide.observer.audit import check_confirmed_load
from gridtide.observer.collector import Answers, HomePlans
from gridtide.observer.outcome import Outcome, outcome_of
from gridtide.observer.reference.optimum import Foresight, When, find_foresight, find_reference
from gridtide.observer.reference.solution import Reference
from gridtide.observer.run_log import RunLog
from gridtide.simulation.history import History
from gridtide.simulation.plan import Plan
from gridtide.simulation.world import World


class Simulation:
    def __init__(
        self, scenario: Scenario, seed: int, when: When, foresight: Foresight | None = None
    ) -> None:
        """`when` says whether to solve centrally too. Pass `foresight` if it is known already."""
        self.world, self.history, self._when = World(scenario, seed), History(scenario), when
        self.foresight = foresight or (find_foresight(scenario, when) if scenario.rolling else None)
        """Rolling plans are measured against this. Other plans each have their own reference."""
        self.plan = self._next_plan()
        """The one to negotiate now. It stays the last, once the horizon is over."""
        self.outcome: Outcome | None = None
        """Of the whole horizon, once it is over."""

    @property
    def over(self) -> bool:
        return self.outcome is not None

    def step(self, log: RunLog, answers: Answers, fallback: str) -> None:
        """The homes take up the plan that was negotiated, and live until the next is due."""
        world, plan = self.world, self.plan
        homes = world.follow(answers, fallback)
        check_confirmed_load(plan.scenario.homes, log, homes)
        outcome = outcome_of(plan.scenario, homes, log.load_kw, plan.reference, log.lower_bound)
        self.history.add(plan, log, answers, homes, outcome)
        world.live()
        if world.over:
            self.outcome = outcome if plan.start is None else self._whole_outcome()
        else:
            self.plan = self._next_plan()

    def branch(self, events: list[Event]) -> Self:
        """A copy in which these events are to come, and no others. Not for rolling plans."""
        branch = copy.copy(self)
        branch.world, branch.history = self.world.branch(events), self.history.copy()
        return branch

    def _next_plan(self) -> Plan:
        world, history, rolling = self.world, self.history, self.foresight is not None
        number = len(history.plans)
        # A home that did not settle may have left too little time to hold the limits.
        unsettled = number > 0 and bool((history.states != HomeState.SETTLED).any())
        plan = Plan(
            number,
            world.window,
            world.forecast,
            world.tariff[world.window],
            cause="; ".join(event.description for event in world.events),
            start=history.warm_start(world) if number or rolling else None,
            tolerates_overload=rolling or unsettled,
        )
        return plan if rolling else self._with_reference(plan)

    def _with_reference(self, plan: Plan) -> Plan:
        """The plan's own optimum, and the cost of the past that comes on top of it."""
        try:
            plan = replace(plan, reference=find_reference(plan.scenario, self._when))
        except InfeasibleError:
            if not plan.tolerates_overload:
                raise
        if not plan.number:
            return plan
        whole, kw, now = self.world.scenario, self.world.plant.kw, self.world.now
        supply_costs = whole.supply.slot_costs(self.world.load_kw(slice(None)))
        own_cost = whole.homes.own_cost(kw).sum() - plan.scenario.homes.own_cost(kw[:, now:]).sum()
        return replace(plan, past_cost=float(supply_costs[:now].sum() + own_cost))

    @property
    def reference(self) -> Reference | None:
        """For the whole horizon: perfect foresight, or else the past and the last plan's own."""
        if self.foresight is not None:
            return self.foresight.reference
        plan, past = self.plan, slice(self.plan.window.start)
        return plan.reference and replace(
            plan.reference,
            objective=plan.reference.objective + plan.past_cost,
            price=np.append(self.history.log.price[past], plan.reference.price),
            load_kw=np.append(self.world.load_kw(past), plan.reference.load_kw),
        )

    def _whole_outcome(self) -> Outcome:
        world, log = self.world, self.history.log
        homes = HomePlans(world.plant.kw, self.history.states)
        outcome = outcome_of(world.scenario, homes, log.load_kw, self.reference, log.lower_bound)
        return replace(outcome, unmet=world.unmet) if world.scenario.rolling else outcome

    def rolling_data(
        self, baselines: dict[str, Baseline], lossless: tuple[Outcome, Outcome] | None, note: str
    ) -> RollingData:
        """With no `lossless` outcomes, the `note` says why there are none."""
        assert self.foresight is not None
        missed, shortfalls = int(self.history.missed.sum()), self.world.plant.shortfalls
        notes = [each for each in (self.foresight.why_none, note) if each]
        return RollingData(missed, shortfalls, baselines, lossless, notes)

    def run_data(self, settings: RunSettings, rolling: RollingData | None = None) -> RunData:
        """Once the horizon is over."""
        assert self.outcome is not None
        history = self.history
        return RunData(
            self.world.scenario,
            settings,
            self.reference,
            history.log,
            self.world.plant.kw,
            history.states,
            self.outcome,
            None if self.plan.start is None else history.plans,
            rolling,
            history.absences,
        )

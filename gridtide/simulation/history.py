"""The plans made so far, joined as if they were one run, and what the next one starts from."""

import copy
from dataclasses import replace
from typing import Self

import numpy as np
from msgspec import structs

from common.basics.arrays import Floats, Ints
from common.protocol.messages.meters import HomeState
from common.protocol.messages.observing import Ending, RoundRecord, status_of
from common.protocol.messages.packing import unpack
from common.scenario.document import Scenario
from common.timegrid import DAY_SECONDS
from gridtide.observer.analysis.run_data import Absence, PlanSummary
from gridtide.observer.collector import Answers, HomePlans
from gridtide.observer.outcome import Outcome
from gridtide.observer.reference.solution import optimum_of
from gridtide.observer.run_log import RunLog
from gridtide.simulation.plan import Plan, WarmStart
from gridtide.simulation.world import World
from utility_node.pricing.methods.scales import typical_price

# A rolling plan that is not proved may have raised its prices without end, against a limit that
# cannot be held. What lies beyond this many typical prices is neither billed nor passed on.
_MOST_PREMIUM = 10


class History:
    def __init__(self, scenario: Scenario) -> None:
        homes, slots, network = len(scenario.homes), scenario.grid.slots, scenario.supply.network
        self._rolling, self._labels = scenario.rolling is not None, scenario.grid.labels
        # A rolling plan's bound is for its own forecast, so it proves nothing for the horizon.
        self.log = RunLog("", homes, slots, has_bound=not self._rolling)
        """Each slot has the price and the expected load of its latest plan."""
        self.log.congestion_price = None if network is None else np.zeros((network.zones, slots))
        self.planned_until = 0
        self.plans: list[PlanSummary] = []
        self.states: Ints = np.zeros(homes, dtype=np.uint8)
        """A home is settled if it was in every plan, and unreached if it was in all of them."""
        self.missed = np.zeros(homes, dtype=int)
        """How many plans each home has heard no price of."""
        self.absences: list[Absence] = []
        self._tuning: dict[str, Floats] = {}

    def copy(self) -> Self:
        history = copy.copy(self)
        history.log = copy.deepcopy(self.log)
        history.plans, history.absences = list(self.plans), list(self.absences)
        return history

    def add(
        self, plan: Plan, log: RunLog, answers: Answers, homes: HomePlans, outcome: Outcome
    ) -> None:
        """`homes` is what they run, given the meters' `answers`."""
        assert log.ending is not None
        start, complete = self._labels[plan.window.start], not homes.silent.any()
        self.plans.append(
            PlanSummary(
                slot=plan.window.start,
                start=start,
                event=plan.cause or None,
                status=status_of(log.ending.proved, complete),
                rounds=log.rounds,
                objective=outcome.objective if complete else None,
                lower_bound=log.lower_bound,
                optimum=optimum_of(plan.reference),
                outcome=outcome.stored(),
            )
        )
        same = (homes.states == self.states) | (plan.number == 0)
        self.states = np.where(same, homes.states, HomeState.UNSETTLED)
        self.missed = self.missed + (answers.states == HomeState.UNREACHED)
        self._add_absences(log, answers.gone, start)
        self._add_prices(plan, log, log.ending)
        self._add_rounds(plan, log, log.ending)

    def _add_absences(self, log: RunLog, gone: dict[str, int], start: str) -> None:
        """`gone` has the hosts that gave no schedules, which may have left after the rounds."""
        before, rounds = self.log.rounds, log.rounds
        still_gone = {each.host: each for each in self.absences if each.last_round == before}
        missed = {host: (homes, rounds, rounds) for host, homes in gone.items()} | log.absences
        for host, (homes, first, last) in missed.items():
            absence = Absence(host, homes, before + first, before + last, start, start)
            if first <= 1 and (earlier := still_gone.get(host)):
                self.absences.remove(earlier)
                absence = replace(earlier, last_round=before + last, last_plan=start)
            self.absences.append(absence)

    def _add_prices(self, plan: Plan, log: RunLog, ending: Ending) -> None:
        joined, window, supply = self.log, plan.window, plan.scenario.supply
        most = np.inf
        if self._rolling and not ending.proved:
            most = _MOST_PREMIUM * typical_price(supply, log.load_kw)
        joined.load_kw[window] = log.load_kw
        joined.price[window] = np.minimum(log.price, supply.marginal_price(log.load_kw) + most)
        if joined.congestion_price is not None and log.congestion_price is not None:
            joined.congestion_price[:, window] = np.clip(log.congestion_price, -most, most)
        tuning = ending.tuning if ending.proved else {}
        self._tuning = {name: unpack(values, supply.slots) for name, values in tuning.items()}
        self.planned_until = window.stop

    def _add_rounds(self, plan: Plan, log: RunLog, ending: Ending) -> None:
        """Rounds and messages count on, and costs include those of the past."""
        joined, before, last = self.log, self.log.ending, self.log.latest

        def with_past(cost: float | None) -> float | None:
            return None if cost is None else cost + plan.past_cost

        def continued(record: RoundRecord) -> RoundRecord:
            return structs.replace(
                record,
                round=record.round + (last.round if last else 0),
                objective=with_past(record.objective),
                lower_bound=with_past(record.lower_bound),
                sent=record.sent + (last.sent if last else 0),
                lost=record.lost + (before.lost if before else 0),
            )

        joined.records += map(continued, log.records)
        if plan.start is not None:  # A method's findings hold only for a whole horizon.
            ending = structs.replace(ending, findings={})
        if before is not None:
            ending = structs.replace(
                ending,
                proved=before.proved and ending.proved,
                complete=before.complete and ending.complete,
                stop_reason=ending.stop_reason or before.stop_reason,
                seconds=before.seconds + ending.seconds,
                lost=before.lost + ending.lost,
            )
        joined.run, joined.dropped, joined.ending = log.run, log.dropped, ending

    def warm_start(self, world: World) -> WarmStart:
        """For the world's window. A slot that comes into sight starts like the day before's."""
        if not self.plans:
            return WarmStart()
        log, now, last = self.log, world.now, self.planned_until - 1
        slots = np.arange(now, world.window.stop)
        day = max(DAY_SECONDS // world.scenario.grid.slot_seconds, 1)
        like = slots + day * np.minimum((last - slots) // day, 0)
        like[like < 0] = last
        plan_kw, ahead = world.plant.kw[:, like], like >= now
        plan_kw[:, ahead] = world.ahead_kw[:, like[ahead] - now]
        linear = world.scenario.supply.linear
        in_last_plan = np.minimum(slots, last) - self.plans[-1].slot
        return WarmStart(
            log.price[like] + linear[slots] - linear[like],
            None if log.congestion_price is None else log.congestion_price[:, like],
            world.forecast.homes.net_kw(plan_kw),
            {name: values[in_last_plan] for name, values in self._tuning.items()},
            log.rounds,
        )

"""Receding-horizon replanning: each plan covers the lookahead, and is lived until the next."""

from dataclasses import replace

import numpy as np

from common.basics.arrays import Floats
from common.errors import InfeasibleError
from common.protocol.messages.meters import HomeState
from common.protocol.messages.packing import unpack
from common.protocol.settings import RunSettings
from common.scenario.document import Scenario
from common.timegrid import DAY_SECONDS
from gridtide.observer.analysis.baselines import Baseline
from gridtide.observer.analysis.run_data import RollingData
from gridtide.observer.audit import check_confirmed_load
from gridtide.observer.collector import HomePlans
from gridtide.observer.outcome import Outcome, outcome_of, unmet_totals
from gridtide.observer.reference.optimum import When, find_reference, is_large
from gridtide.observer.reference.solution import Reference
from gridtide.observer.run_log import RunLog
from gridtide.simulation.living import Living
from gridtide.simulation.replan_inputs import WarmStart
from gridtide.simulation.replanning import Timeline
from utility_node.pricing.methods.scales import typical_price

# A plan that is not proved may have raised its prices without end, against a limit that cannot be
# held. What lies beyond this many typical prices is neither billed nor passed on.
_MOST_PREMIUM = 10


class _JoinedLog(RunLog):
    @property
    def lower_bound(self) -> None:
        """A plan's bound is for its own forecast, so the plans prove none for the horizon."""
        return None


class RollingTimeline(Timeline):
    """`remaining` is the lookahead, on forecasts. The totals are set once the horizon is over."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        super().__init__(scenario)
        self._scenario, self.living = scenario, Living(scenario, seed)
        self.log = _JoinedLog("", len(scenario.homes), scenario.grid.slots)
        if (network := scenario.supply.network) is not None:
            self.log.congestion_price = np.zeros((network.zones, scenario.grid.slots))
        self.planned_until = 0
        """`log` holds the prices and the expected load up to this slot, each by its latest plan."""
        self.missed = np.zeros(len(scenario.homes), dtype=int)
        """How many plans each home has heard no price of."""
        self.why_no_reference = ""
        self._planned_kw: Floats = np.zeros((scenario.homes.device_count, 0))
        self._tuning: dict[str, Floats] = {}
        self._look_ahead()

    @property
    def is_replan(self) -> bool:
        return True

    @property
    def tolerates_overload(self) -> bool:
        return True

    def settings_for_plan(self, settings: RunSettings) -> RunSettings:
        return settings

    def find_reference(self, when: When) -> None:
        """No plan has one."""

    def find_foresight(self, when: When) -> None:
        """The optimum of the whole horizon, with every series and event known from the start."""
        self.reference, self.why_no_reference = foresight(self._scenario, when)

    def rolling_data(
        self,
        baselines: dict[str, Baseline],
        lossless: tuple[Outcome, Outcome] | None,
        notes: list[str],
    ) -> RollingData:
        why = [self.why_no_reference] * bool(self.why_no_reference)
        return RollingData(
            int(self.missed.sum()), self.living.shortfalls, baselines, lossless, why + notes
        )

    def warm_start(self) -> WarmStart:
        if not self.plans:
            return WarmStart(None)
        window, log, homes = self.living.window, self.log, self.remaining.homes
        slots, last = np.arange(window.start, window.stop), self.planned_until - 1
        # A slot that comes into sight starts like the same time a day before, or else the last.
        day = max(DAY_SECONDS // self.whole.grid.slot_seconds, 1)
        like = slots + day * np.minimum((last - slots) // day, 0)
        like[like < 0] = last
        plan_kw, ahead = self.living.kw[:, like], like >= window.start
        plan_kw[:, ahead] = self._planned_kw[:, like[ahead] - window.start]
        linear, in_last_plan = (
            self.whole.supply.linear,
            np.minimum(slots, last) - self.plans[-1].slot,
        )
        return WarmStart(
            log.price[like] + linear[slots] - linear[like],
            None if log.congestion_price is None else log.congestion_price[:, like],
            homes.net_kw(plan_kw),
            {name: values[in_last_plan] for name, values in self._tuning.items()},
            log.latest.round if log.latest else 0,
            window.start,
        )

    def with_earlier_plans(self, homes: HomePlans) -> HomePlans:
        """About what the homes will run: one that hears no price keeps to its last plan."""
        missed = ((homes.states == HomeState.UNREACHED) & ~homes.gone)[self.remaining.homes.owner]
        plan_kw = homes.plan_kw.copy()
        plan_kw[missed, : self._planned_kw.shape[1]] = self._planned_kw[missed]
        return replace(homes, plan_kw=plan_kw)

    def record(self, log: RunLog, homes: HomePlans, reference: Reference | None) -> None:
        rest, control = self.remaining, self.living.control
        check_confirmed_load(rest.homes, log, homes)
        unreached = homes.states == HomeState.UNREACHED
        control.follow(rest.homes, homes.plan_kw, ~unreached)
        control.forget(homes.gone)
        self.missed += unreached
        homes = self.with_earlier_plans(homes)
        self._planned_kw = homes.plan_kw
        outcome = outcome_of(rest, homes, log.load_kw, None, log.lower_bound)
        states = self._joined_states(homes) if self.plans else homes.states
        self.homes = HomePlans(self.living.kw, states, homes.gone)
        self.plans.append(self._summary(log, homes, outcome, None))
        self._append(log)

    def _append(self, log: RunLog) -> None:
        joined, window, supply = self.log, self.living.window, self.remaining.supply
        assert log.ending is not None
        joined.run, joined.dropped, joined.load_kw[window] = log.run, log.dropped, log.load_kw
        most = np.inf if log.ending.proved else _MOST_PREMIUM * typical_price(supply, log.load_kw)
        joined.price[window] = np.minimum(log.price, supply.marginal_price(log.load_kw) + most)
        if joined.congestion_price is not None and log.congestion_price is not None:
            joined.congestion_price[:, window] = np.clip(log.congestion_price, -most, most)
        tuning = log.ending.tuning if log.ending.proved else {}
        self._tuning = {name: unpack(values, supply.slots) for name, values in tuning.items()}
        self.planned_until = window.stop
        joined.records += self._continued_records(log)
        joined.ending = self._joined_ending(log.ending)

    def move_on(self) -> bool:
        living = self.living
        self._planned_kw = self._planned_kw[:, living.next_slot - living.window.start :]
        living.live()
        for device in living.arrived:
            self._planned_kw = np.insert(self._planned_kw, device, 0, axis=0)
        if not living.over:
            self._look_ahead()
            return True
        self.whole, self.homes = living.as_lived(), replace(self.homes, plan_kw=living.kw)
        outcome = outcome_of(self.whole, self.homes, self.log.load_kw, self.reference, None)
        self.outcome = replace(outcome, unmet=unmet_totals(living.shortfalls))
        return False

    def _look_ahead(self) -> None:
        living = self.living
        self.whole, self.remaining = living.scenario, living.outlook()
        self.first_slot = living.window.start
        self.cause = "; ".join(event.description for event in living.events)


def foresight(scenario: Scenario, when: When) -> tuple[Reference | None, str]:
    """The central solve of the whole horizon, or else why there is none.

    Rolling plans count an overload and go on, so a limit that cannot be held is no error.
    """
    if when == "never":
        return None, ""
    if when == "auto" and is_large(scenario):
        return None, "There is no optimum: the horizon is too large. --reference always solves it."
    try:
        return find_reference(scenario.with_events(scenario.events), when), ""
    except InfeasibleError as error:
        return (
            None,
            f"There is no optimum: perfect foresight cannot hold the limits either. {error}",
        )

"""The truth of a scenario as time passes: its events, and what each home really runs.

Planners see only `World.forecast`. A single day is one window that reaches the horizon's end, an
event starts another, and rolling plans start one at fixed times too.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from common.basics.arrays import Floats, Mask
from common.model.homes import Homes
from common.protocol.messages.meters import HomeState
from common.scenario.document import Scenario
from common.scenario.events import Event
from gridtide.observer.collector import Answers, HomePlans
from gridtide.observer.outcome import Unmet, unmet_totals
from gridtide.simulation.plant import ControlledPlant, ExactPlant
from smart_meter.fallback import Fallback
from smart_meter.solvers.uncoordinated import nearest_kw


class World:
    """It always stands at the start of a plan, or at the horizon's end."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        homes, rolling, slots = scenario.homes, scenario.rolling, scenario.grid.slots
        self.scenario = scenario
        """With the events so far applied, and at the end with the series as they were lived."""
        self.tariff = scenario.supply.linear
        """As the homes know it beforehand. An event's new tariff reaches them only in prices."""
        self.ahead_kw: Floats = np.zeros((homes.device_count, 0))
        """[device, slot from now]: the rest of what each device was last expected to draw."""
        self._planned_until = np.zeros(homes.device_count, dtype=int)
        """The slot at which each device's last plan ends. Beyond it the fallback applies."""
        self._upcoming, self.window = scenario.events, slice(0, slots)
        self.events: list[Event] = []
        """Those that have just happened."""
        self._recovered: tuple[bytes, Floats] | None = None
        self._forecast: Scenario | None = scenario
        self.plant: ExactPlant | ControlledPlant
        if rolling is None:
            self.plant, self._every, self._lookahead = ExactPlant(homes), slots, slots
        else:
            self.plant = ControlledPlant(homes, rolling, seed)
            self._every, self._lookahead = rolling.every_slots, rolling.lookahead_slots
            self._stand_at(0)

    def branch(self, events: list[Event]) -> Self:
        """A copy in which these events are to come, and no others. Not for rolling plans."""
        assert isinstance(self.plant, ExactPlant)
        world = copy.copy(self)
        world.plant, world._upcoming = copy.copy(self.plant), events
        return world

    @property
    def now(self) -> int:
        """The first slot that has not passed."""
        return int(self.window.start)

    @property
    def over(self) -> bool:
        return self.now == self.scenario.grid.slots

    @property
    def forecast(self) -> Scenario:
        """The window as the planners see it."""
        if self._forecast is None:
            truth, (supply, homes) = self.scenario, self.plant.forecast(self.scenario, self.window)
            cause = "in the plan" if truth.rolling else "after the event"
            source = f"{truth.source}, {cause} at {truth.grid.labels[self.now]}"
            grid = truth.grid.during(self.window)
            self._forecast = replace(truth, source=source, grid=grid, supply=supply, homes=homes)
        return self._forecast

    def would_run(self, answers: Answers, fallback: str) -> HomePlans:
        """What each home runs over the window, by what its meter has heard.

        A home that has heard a price runs its meter's plan. One that has heard none keeps its last
        plan for as long as that lasts, and runs the fallback where it has no plan.
        """
        homes, states = self.forecast.homes, answers.states
        plan_kw, unreached = self._completed_kw(answers, fallback), states == HomeState.UNREACHED
        if not (unreached.any() and self.ahead_kw.size):
            return HomePlans(plan_kw, states)
        kept_kw, planned = plan_kw.copy(), self._planned()
        overlap = slice(self.ahead_kw.shape[1])
        np.copyto(kept_kw[:, overlap], self.ahead_kw, where=planned[:, overlap])
        keeps = unreached & self.plant.can_follow(homes, kept_kw)
        to_the_end = np.bincount(homes.owner, planned[:, -1], len(homes)) > 0
        return HomePlans(
            np.where(keeps[homes.owner, None], kept_kw, plan_kw),
            np.where(keeps & to_the_end, HomeState.UNSETTLED, states),
        )

    def follow(self, answers: Answers, fallback: str) -> HomePlans:
        """The homes take up what `would_run` says, which this returns."""
        homes, plans = self.forecast.homes, self.would_run(answers, fallback)
        reached = (answers.states != HomeState.UNREACHED)[homes.owner]
        by_rule = Fallback(fallback).scheduled(homes)[:, None] & ~self._planned()
        self.plant.follow(homes, plans.plan_kw, reached[:, None] | by_rule)
        self._planned_until = np.where(reached, self.window.stop, self._planned_until)
        earlier_kw, self.ahead_kw = self.ahead_kw, plans.plan_kw
        if earlier_kw.size and not reached.all():
            self.ahead_kw = self.ahead_kw.copy()
            self.ahead_kw[~reached, : earlier_kw.shape[1]] = earlier_kw[~reached]
        return plans

    def live(self) -> None:
        """Until the next plan is due. An event calls for one at once."""
        event = self._upcoming[0].slot if self._upcoming else self.scenario.grid.slots
        stop = min((self.now // self._every + 1) * self._every, event)
        self.plant.run(range(self.now, stop))
        self.ahead_kw = self.ahead_kw[:, stop - self.now :]
        self._stand_at(stop)

    def load_kw(self, slots: slice) -> Floats:
        """The total load of slots that have passed."""
        homes, supply = self.scenario.homes, self.scenario.supply
        homes_kw = homes.base_load_kw[:, slots].sum(axis=0) + self.plant.kw[:, slots].sum(axis=0)
        return np.asarray(homes_kw + supply.other_load_kw[slots])

    @property
    def unmet(self) -> Unmet:
        return unmet_totals(self.plant.shortfalls)

    def _planned(self) -> Mask:
        """[device, slot of the window]: where a device's last plan still applies."""
        return np.arange(self.window.start, self.window.stop) < self._planned_until[:, None]

    def _completed_kw(self, answers: Answers, fallback: str) -> Floats:
        """The meters' plans, and for each home that gave none what its meter would have given."""
        if not answers.missing.any():
            return answers.plan_kw
        homes, plan_kw = self.forecast.homes, answers.plan_kw.copy()
        unreached = answers.states == HomeState.UNREACHED

        def fill(chosen: Mask, plan_of: Callable[[Homes], Floats]) -> None:
            if (devices := chosen[homes.owner]).any():
                plan_kw[devices] = plan_of(homes.take(np.flatnonzero(chosen)))

        fill(answers.missing & unreached, Fallback(fallback, self.tariff[self.window]).plan_kw)
        fill(answers.missing & ~unreached, lambda gone: self._nearest_kw(gone, answers.held_kw))
        return plan_kw

    def _nearest_kw(self, gone: Homes, held_kw: Floats) -> Floats:
        """The dashboard asks in every round, and these loads stay as they are: solve once."""
        key = held_kw.tobytes() + gone.first_device.tobytes()
        if self._recovered is None or self._recovered[0] != key:
            self._recovered = key, nearest_kw(gone, held_kw)
        return self._recovered[1]

    def _stand_at(self, slot: int) -> None:
        self.events = [event for event in self._upcoming if event.slot == slot]
        self._upcoming = self._upcoming[len(self.events) :]
        for event in self.events:
            self._apply(event)
        self.window = slice(slot, min(slot + self._lookahead, self.scenario.grid.slots))
        self._forecast = self._recovered = None
        if self.over:
            self.scenario = self.plant.as_lived(self.scenario)
        else:
            self.plant.look_ahead(self.window)

    def _apply(self, event: Event) -> None:
        arrived = None
        if event.arrival is not None:
            arrived = int(self.scenario.homes.first_device[event.arrival.home + 1])
            self.plant.kw = np.insert(self.plant.kw, arrived, 0, axis=0)
            self.ahead_kw = np.insert(self.ahead_kw, arrived, 0, axis=0)
            self._planned_until = np.insert(self._planned_until, arrived, 0)
        self.scenario = self.scenario.with_events([event])
        self.plant.change(self.scenario.homes, arrived)

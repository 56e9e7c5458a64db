"""A neighbourhood that lives through its horizon, from one plan to the next.

The observer stands in for the world here. It holds the truth, and gives planners only forecasts.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from common.basics.arrays import Floats
from common.model.control.homes import HomeControl, Shortfall
from common.model.forecasts import Forecasters
from common.scenario.document import Scenario
from common.scenario.events import Event


class Living:
    """It always stands at the start of a plan, or at the horizon's end."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        assert scenario.rolling is not None
        self.scenario, self._rolling, self._seed = scenario, scenario.rolling, seed
        """With the events so far applied."""
        self.control = HomeControl(scenario.homes, scenario.rolling, seed)
        self.kw = np.zeros((scenario.homes.device_count, scenario.grid.slots))
        """What each device has drawn so far."""
        self.shortfalls: list[Shortfall] = []
        self.window = slice(0, 0)
        self.events: list[Event] = []
        """Those that have just become known."""
        self.arrived: list[int] = []
        """The number that each of their devices got, as it arrived."""
        self._unknown = deque(scenario.events)
        self._stand_at(0)

    @property
    def over(self) -> bool:
        return self.window.start == self.scenario.grid.slots

    @property
    def next_slot(self) -> int:
        """When the next plan is due. An event calls for one at once."""
        every = self._rolling.every_slots
        event = self._unknown[0].slot if self._unknown else self.scenario.grid.slots
        return int(min((self.window.start // every + 1) * every, event))

    def outlook(self) -> Scenario:
        """The lookahead as the planners see it. Every home has a schedule in it."""
        whole, window, one = self.scenario, self.window, np.arange(1)
        who = Forecasters(self._seed, one, one)
        other_kw = self._rolling.expected(
            "other_load", whole.supply.other_load_kw[None], window, who
        )
        homes = self.control.tasks()
        if homes.connection.limits_import() or homes.base_load_kw.min() < 0:
            from smart_meter.solvers.fuse import with_limits_in_reach  # It loads numba.

            homes = with_limits_in_reach(homes)
        return replace(
            whole,
            source=f"{whole.source}, in the plan at {whole.grid.labels[window.start]}",
            grid=whole.grid.during(window),
            supply=replace(whole.supply.during(window), other_load_kw=other_kw[0]),
            homes=homes,
        )

    def live(self) -> None:
        """Until the next plan."""
        stop = self.next_slot
        for slot in range(self.window.start, stop):
            self.kw[:, slot], unmet = self.control.run(slot)
            self.shortfalls += unmet
        self._stand_at(stop)

    def _stand_at(self, slot: int) -> None:
        self.events, self.arrived = [], []
        while self._unknown and self._unknown[0].slot == slot:
            self._apply(self._unknown.popleft())
        self.window = slice(
            slot, min(slot + self._rolling.lookahead_slots, self.scenario.grid.slots)
        )
        if not self.over:
            self.control.look_ahead(self.window)

    def _apply(self, event: Event) -> None:
        before, arrived = self.scenario, None
        if event.arrival is not None:
            arrived = int(before.homes.first_device[event.arrival.home + 1])
            self.kw = np.insert(self.kw, arrived, 0, axis=0)
            self.arrived.append(arrived)
        self.scenario = before.with_events([event])
        self.control.change(self.scenario.homes, arrived)
        self.events.append(event)

    def as_lived(self) -> Scenario:
        return replace(self.scenario, homes=self.control.as_lived())

    def load_kw(self, slots: slice) -> Floats:
        """The total load of slots that have passed."""
        homes_kw = self.scenario.homes.base_load_kw[:, slots].sum(axis=0) + self.kw[:, slots].sum(
            axis=0
        )
        return np.asarray(homes_kw + self.scenario.supply.other_load_kw[slots])

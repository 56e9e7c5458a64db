"""The homes' devices over time: what they draw when they follow a plan, and what is left to plan.

`ExactPlant` serves a scenario whose forecasts are the truth, and `ControlledPlant` rolling plans.
"""

from dataclasses import replace

import numpy as np

from common.basics.arrays import Floats, Mask
from common.model.control.homes import HomeControl, Shortfall
from common.model.forecasts import Forecasters, Rolling
from common.model.homes import Homes
from common.model.supply import Supply
from common.scenario.document import Scenario
from gridtide.observer.audit import runnable


class ExactPlant:
    """Each device draws just what is planned. No array changes in place, so a copy is a branch."""

    def __init__(self, homes: Homes) -> None:
        self.kw: Floats = np.broadcast_to(0.0, (homes.device_count, homes.slots))
        """[device, slot]: what each device has drawn, and what it is planned to draw."""
        self.shortfalls: list[Shortfall] = []
        """It stays empty: every plan that it runs meets every need."""

    def look_ahead(self, window: slice) -> None:
        """Its forecasts are the truth."""

    def forecast(self, truth: Scenario, window: slice) -> tuple[Supply, Homes]:
        return truth.supply.during(window), truth.homes.after(window.start, self.kw)

    def can_follow(self, tasks: Homes, plan_kw: Floats) -> Mask:
        return runnable(tasks, plan_kw)

    def follow(self, tasks: Homes, plan_kw: Floats, renewed: Mask) -> None:
        past_kw = self.kw[:, : -tasks.slots]
        self.kw = np.hstack([past_kw, plan_kw]) if past_kw.shape[1] else plan_kw

    def run(self, slots: range) -> None:
        """`kw` already holds them."""

    def change(self, homes: Homes, arrived: int | None) -> None:
        """It keeps nothing of the homes but `kw`."""

    def as_lived(self, truth: Scenario) -> Scenario:
        return truth


class ControlledPlant:
    """Each device's controller follows its plan as far as the truth allows."""

    def __init__(self, homes: Homes, rolling: Rolling, seed: int) -> None:
        self._rolling, self._seed = rolling, seed
        self.control = HomeControl(homes, rolling, seed)
        self.kw = np.zeros((homes.device_count, homes.slots))
        """[device, slot]: what each device has drawn so far."""
        self.shortfalls: list[Shortfall] = []

    def look_ahead(self, window: slice) -> None:
        self.control.look_ahead(window)

    def forecast(self, truth: Scenario, window: slice) -> tuple[Supply, Homes]:
        """Needs that are out of reach are eased, so that every home has a schedule."""
        one, homes = np.arange(1), self.control.tasks()
        other_kw = self._rolling.expected(
            "other_load",
            truth.supply.other_load_kw[None],
            window,
            Forecasters(self._seed, one, one),
        )
        if homes.connection.limits_import() or homes.base_load_kw.min() < 0:
            from smart_meter.solvers.fuse import with_limits_in_reach  # It loads numba.

            homes = with_limits_in_reach(homes)
        return replace(truth.supply.during(window), other_load_kw=other_kw[0]), homes

    def can_follow(self, tasks: Homes, plan_kw: Floats) -> Mask:
        """All can, since a controller corrects a plan that no longer fits."""
        return np.ones(len(tasks), dtype=bool)

    def follow(self, tasks: Homes, plan_kw: Floats, renewed: Mask) -> None:
        """Only the `renewed` setpoints change. That mask is [device, slot]."""
        self.control.follow(tasks, plan_kw, renewed)

    def run(self, slots: range) -> None:
        for slot in slots:
            self.kw[:, slot], unmet = self.control.run(slot)
            self.shortfalls += unmet

    def change(self, homes: Homes, arrived: int | None) -> None:
        self.control.change(homes, arrived)

    def as_lived(self, truth: Scenario) -> Scenario:
        return replace(truth, homes=self.control.as_lived())

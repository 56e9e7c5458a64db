"""Turns a `fallback` rule into schedules. The meters and the simulated world both call it."""

import numpy as np

from common.basics.arrays import Floats, Mask
from common.model.fallbacks import DEFAULT_FALLBACK, FallbackRule
from common.model.homes import Homes
from common.protocol.settings import FALLBACKS
from smart_meter.solvers.uncoordinated import within_connection


class Fallback:
    """A run's rule, with the tariff that the homes know for the same slots."""

    def __init__(self, name: str = DEFAULT_FALLBACK, tariff: Floats | None = None) -> None:
        self._rule: FallbackRule = FALLBACKS[name]
        self._tariff = tariff

    def scheduled(self, homes: Homes) -> Mask:
        """The devices that the rule schedules. The others run uncoordinated."""
        scheduled = np.zeros(homes.device_count, dtype=bool)
        for kind, devices in homes.devices_of.items():
            scheduled[devices] = self._rule.schedules(kind)
        return scheduled

    def plan_kw(self, homes: Homes) -> Floats:
        """[device, slot], within each home's connection."""
        wanted_kw = homes.wanted_kw()
        if (scheduled := self.scheduled(homes)).any():
            own_kw = self._rule.plan_kw(homes, lambda: self._cheapest_kw(homes))
            wanted_kw[scheduled] = own_kw[scheduled]
        return within_connection(homes, wanted_kw)

    def _cheapest_kw(self, homes: Homes) -> Floats:
        assert self._tariff is not None, "a rule that uses the tariff sets needs_tariff"
        return cheapest_kw(homes, self._tariff)


def cheapest_kw(homes: Homes, price: Floats) -> Floats:
    """Each home's best schedule at one price, with no penalty."""
    from smart_meter.solvers.scheduler import Scheduler  # It loads numba.

    scheduler, no_penalty = Scheduler(homes, opening_plan=False), np.zeros(homes.slots)
    everyone, nearest = np.ones(len(homes), dtype=bool), np.full(len(homes), np.nan)
    scheduler.answer(everyone, price, no_penalty, scheduler.net_kw, nearest)
    return scheduler.plan_kw

"""The answers of a set of homes to a price."""

from collections.abc import Iterator

import numpy as np

from common.arrays import Floats, Ints, Mask
from common.homes import Homes
from smart_meter.coupled import CoupledHomes, cohorts
from smart_meter.simple import SimpleHomes, simple_homes


class Scheduler:
    """Holds each home's latest plan, and replaces it when asked. It begins with an even spread.

    A home minimises its discomfort plus, in each slot of h hours,

        h * (price * net + penalty / 2 * (net - anchor)^2)
    """

    def __init__(self, homes: Homes) -> None:
        self.homes = homes
        self.plan_kw = np.zeros((homes.device_count, homes.slots))
        # Loads travel in single precision, and an anchor must be the load that the utility holds.
        self.net_kw: Floats = np.zeros((len(homes), homes.slots), dtype=np.float32)
        self.discomfort = np.zeros(len(homes))
        self.least_cost = np.zeros(len(homes))
        simple = simple_homes(homes)
        self._groups: list[SimpleHomes | CoupledHomes] = [
            CoupledHomes(homes, rows) for rows in cohorts(homes, np.flatnonzero(~simple))
        ]
        if simple.any():
            self._groups.append(SimpleHomes(homes, np.flatnonzero(simple)))
        resting_kw = homes.net_kw(homes.plan_of(lambda table: table.resting_kw(homes.slot_hours)))
        everyone, free = np.ones(len(homes), dtype=bool), np.zeros(homes.slots)
        self.answer(everyone, free, free + 1, resting_kw.astype(np.float32))

    def answer(self, asked: Mask, price: Floats, penalty: Floats, anchor_kw: Floats) -> None:
        """`penalty` is positive in every slot, or zero in all. `anchor_kw` may be `net_kw`."""
        for group, members in self._members(asked):
            group.answer(
                members, price, penalty, anchor_kw, self.plan_kw, self.net_kw, self.discomfort
            )

    def probe(self, asked: Mask, price: Floats) -> None:
        """Sets `least_cost`: no schedule has a lower sum of bill and discomfort at `price`."""
        for group, members in self._members(asked):
            group.least_cost(members, price, self.least_cost)

    def _members(self, asked: Mask) -> Iterator[tuple[SimpleHomes | CoupledHomes, Ints]]:
        for group in self._groups:
            if len(members := asked[group.rows].nonzero()[0]):
                yield group, members

"""The answers of a set of homes to a price."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.model.homes import Homes
from smart_meter.solvers.batch_qp import BatchQpHomes
from smart_meter.solvers.closed_form import ClosedFormHomes
from smart_meter.solvers.on_off.homes import NO_TERMS, OnOffHomes, Terms
from smart_meter.solvers.one_store.homes import OneStoreHomes
from smart_meter.solvers.threads import side_by_side

# A penalty far above a device's own costs, so that only the distance from the anchor counts.
_ONLY_DISTANCE = 1e3
# Fastest first. A home goes to the first that accepts it.
_SOLVERS: tuple[type[ClosedFormHomes | OneStoreHomes | BatchQpHomes], ...] = (
    ClosedFormHomes,
    OneStoreHomes,
    BatchQpHomes,
    OnOffHomes,
)
# Devices times slots. Below this, starting a thread takes longer than it saves.
_LEAST_FOR_THREADS = 2_000


class Scheduler:
    """Holds each home's latest plan, and replaces it when asked. The first is near an even plan.

    A home minimises its discomfort plus, in each slot of h hours,

        h * (price * net + penalty / 2 * (net - anchor)^2)

    A price or a penalty is [slot], or [home, slot] where homes have their own.
    """

    def __init__(self, homes: Homes, opening_plan: bool = True) -> None:
        self.homes = homes
        self.plan_kw = np.zeros((homes.device_count, homes.slots))
        # Loads travel in single precision, and an anchor must be the load that the utility holds.
        self.net_kw: Floats = np.zeros((len(homes), homes.slots), dtype=np.float32)
        self.discomfort = np.zeros(len(homes))
        self.runnable = np.ones(len(homes), dtype=bool)
        """The homes whose latest plan leaves no choice relaxed."""
        self.least_cost = np.zeros(len(homes))
        self.restarts = np.zeros(len(homes), dtype=np.int32)
        """How often the devices of each latest schedule start again after a first run."""
        self._groups: list[ClosedFormHomes | OneStoreHomes | BatchQpHomes] = []
        assigned = np.zeros(len(homes), dtype=bool)
        for solver in _SOLVERS:
            if len(rows := np.flatnonzero(solver.accepts(homes) & ~assigned)):
                self._groups += solver.for_rows(homes, rows)
                assigned[rows] = True
        homes.require(assigned, "the meter")
        if not opening_plan:
            return
        resting_kw = homes.net_kw(homes.plan_of(lambda table: table.resting_kw(homes.slot_hours)))
        self.open_near(resting_kw, penalty=1.0)

    def open_near(self, net_kw: Floats, penalty: float = _ONLY_DISTANCE) -> None:
        """Gives each home a schedule near this net load, before any price."""
        count, zeros = len(self.homes), np.zeros(self.homes.slots)
        everyone, nearest = np.ones(count, dtype=bool), np.full(count, np.nan)
        self.answer(everyone, zeros, zeros + penalty, net_kw.astype(np.float32), nearest)

    def answer(
        self,
        asked: Mask,
        price: Floats,
        penalty: Floats,
        anchor_kw: Floats,
        rounding_draw: Floats | None = None,
        terms: Terms = NO_TERMS,
        friction: Floats | None = None,
    ) -> None:
        """`penalty` is positive in every slot, or zero in all. `anchor_kw` may be `net_kw`.

        On/off choices stay relaxed, unless there is each home's `rounding_draw` to round them with.
        Relaxed answers avoid each home's `friction` on a kWh discharged, but do not count it.
        """
        into = self.plan_kw, self.net_kw, self.discomfort
        asked, friction = asked.copy(), np.zeros(len(asked)) if friction is None else friction
        # A cap on the net load is for the on/off solver to meet.
        capped = self.homes.discrete & (terms.most_kw is not None)
        for direct, members in self._direct(asked & ~capped):
            quote = _of(direct.rows, members, price), _of(direct.rows, members, penalty)
            rows = direct.rows[members]
            solved = rows[direct.answer(members, *quote, anchor_kw, *into, friction[rows])]
            asked[solved], self.runnable[solved] = False, True

        def answer_relaxed(
            group: BatchQpHomes, members: Ints, price: Floats, penalty: Floats
        ) -> None:
            rows = group.rows[members]
            self.runnable[rows] = group.answer(
                members, price, penalty, anchor_kw, *into, friction[rows]
            )

        tasks: list[Callable[[], None]] = []
        for group, members in self._members(asked):
            quote = _of(group.rows, members, price), _of(group.rows, members, penalty)
            if rounding_draw is not None and isinstance(group, OnOffHomes):
                self.restarts[group.rows[members]] = group.answer_rounded(
                    members, *quote, anchor_kw, rounding_draw, *into, terms=terms
                )
                self.runnable[group.rows[members]] = True
            elif isinstance(group, BatchQpHomes):
                tasks.append(partial(answer_relaxed, group, members, *quote))
            else:
                group.answer(members, *quote, anchor_kw, *into)
        self._run(tasks)

    def runnable_near(self, asked: Mask, plan_kw: Floats, rounding_draw: Floats) -> Floats:
        """`plan_kw`, but with a schedule near it for the asked homes that may not run it.

        It needs no price, and leaves the latest plans as they are.
        """
        anchor_kw = self.homes.net_kw(plan_kw)
        into = plan_kw.copy(), np.empty_like(self.net_kw), np.empty_like(self.discomfort)
        for group, members in self._members(asked & ~self.homes.relaxation_exact(plan_kw)):
            if isinstance(group, OnOffHomes):
                group.approach(members, anchor_kw, rounding_draw, *into)
        return into[0]

    def probe(self, asked: Mask, price: Floats, exact: bool = False) -> None:
        """Sets `least_cost`: no schedule has a lower sum of bill and discomfort at `price`."""
        asked = asked.copy()
        for direct, members in self._direct(asked):
            tight = direct.least_cost(members, _of(direct.rows, members, price), self.least_cost)
            asked[direct.rows[members[tight]]] = False
        tasks: list[Callable[[], None]] = []
        for group, members in self._members(asked):
            own_price = _of(group.rows, members, price)
            if exact and isinstance(group, OnOffHomes):
                group.least_cost_exactly(members, own_price, self.least_cost)
            elif isinstance(group, BatchQpHomes):
                tasks.append(partial(group.least_cost, members, own_price, self.least_cost))
            else:
                group.least_cost(members, own_price, self.least_cost)
        self._run(tasks)

    def _run(self, tasks: list[Callable[[], None]]) -> None:
        """A street's cohorts are each too small to share among threads, but can have one each."""
        if self.plan_kw.size >= _LEAST_FOR_THREADS:
            side_by_side(tasks)
        else:
            for task in tasks:
                task()

    def _direct(self, asked: Mask) -> Iterator[tuple[OneStoreHomes, Ints]]:
        """The first try. A home that it does not solve is among the `_members` of another."""
        for group in self._groups:
            if isinstance(group, OneStoreHomes) and len(members := asked[group.rows].nonzero()[0]):
                yield group, members

    def _members(self, asked: Mask) -> Iterator[tuple[ClosedFormHomes | BatchQpHomes, Ints]]:
        for group in self._groups:
            if len(members := asked[group.rows].nonzero()[0]):
                yield group.general if isinstance(group, OneStoreHomes) else group, members


def _of(rows: Ints, members: Ints, values: Floats) -> Floats:
    """What a solver takes: [slot] as it is, or a row for each of its members."""
    return values if values.ndim == 1 else values[rows[members]]

"""The answers of a set of homes to a price."""

from collections.abc import Iterator
from copy import deepcopy

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.model.homes import Homes
from smart_meter.solvers.batch_qp import BatchQpHomes
from smart_meter.solvers.closed_form import ClosedFormHomes
from smart_meter.solvers.on_off.homes import OnOffHomes
from smart_meter.solvers.one_store.homes import OneStoreHomes
from smart_meter.solvers.solver import NO_TERMS, Answers, Request, Solver, Tasks, Terms
from smart_meter.solvers.threads import side_by_side

# A penalty far above a device's own costs, so that only the distance from the anchor counts.
_ONLY_DISTANCE = 1e3
# Fastest first. A home goes to the first that accepts it.
_SOLVERS: tuple[type[Solver], ...] = (ClosedFormHomes, OneStoreHomes, BatchQpHomes, OnOffHomes)
# Devices times slots. Below this, starting a thread takes longer than it saves.
_LEAST_FOR_THREADS = 2_000


class Scheduler:
    """Holds each home's latest plan, and replaces it with the answer to each new price.

    A home minimises its discomfort plus, in each slot of h hours,

        h * (price * net + penalty / 2 * (net - anchor)^2)

    A price or a penalty is [slot], or [home, slot] where homes have their own. The opening
    plan, before any price, is a schedule near the devices' `resting_kw`.
    """

    def __init__(self, homes: Homes, opening_plan: bool = True) -> None:
        self.homes = homes
        self.plan_kw = np.zeros((homes.device_count, homes.slots))
        # float32, as on the wire, so that an anchor equals the load that the utility holds.
        self.net_kw: Floats = np.zeros((len(homes), homes.slots), dtype=np.float32)
        self.discomfort = np.zeros(len(homes))
        self.runnable = np.ones(len(homes), dtype=bool)
        """The homes whose latest plan leaves no choice relaxed."""
        self.least_cost = np.zeros(len(homes))
        self.restarts = np.zeros(len(homes), dtype=np.int32)
        """How often the devices of each latest schedule start again after a first run."""
        self._solvers: list[Solver] = []
        assigned = np.zeros(len(homes), dtype=bool)
        for solver in _SOLVERS:
            if len(rows := np.flatnonzero(solver.accepts(homes) & ~assigned)):
                self._solvers += solver.for_rows(homes, rows)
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

        On/off choices stay relaxed unless `rounding_draw` gives each home a number to round with
        (see `round_choices`). `friction` is each home's extra cost per kWh discharged. It steers
        relaxed answers, and is left out of their discomfort.
        """
        friction = np.zeros(len(asked)) if friction is None else friction
        request = Request(price, penalty, anchor_kw, friction, rounding_draw, terms)
        into = self._answers()
        self._run([solver.answer(members, request, into) for solver, members in self._asked(asked)])

    def runnable_near(self, asked: Mask, plan_kw: Floats, rounding_draw: Floats) -> Floats:
        """`plan_kw`, with a nearby schedule for each asked home whose plan is only relaxed.

        It needs no price, and leaves the latest plans as they are.
        """
        anchor_kw = self.homes.net_kw(plan_kw)
        into = deepcopy(self._answers()._replace(plan_kw=plan_kw))
        for solver, members in self._asked(asked & ~self.homes.relaxation_exact(plan_kw)):
            solver.approach(members, anchor_kw, rounding_draw, into)
        return into.plan_kw

    def probe(self, asked: Mask, price: Floats, exact: bool = False) -> None:
        """Sets `least_cost`: no schedule has a lower sum of bill and discomfort at `price`."""
        self._run(
            [
                solver.least_cost(members, price, self.least_cost, exact)
                for solver, members in self._asked(asked)
            ]
        )

    def _answers(self) -> Answers:
        return Answers(self.plan_kw, self.net_kw, self.discomfort, self.runnable, self.restarts)

    def _asked(self, asked: Mask) -> Iterator[tuple[Solver, Ints]]:
        """Each solver that has asked homes, and their positions in its `rows`."""
        for solver in self._solvers:
            if len(members := asked[solver.rows].nonzero()[0]):
                yield solver, members

    def _run(self, by_solver: list[Tasks]) -> None:
        """A cohort is often too small to split among threads, so each cohort gets one."""
        tasks = [task for own in by_solver for task in own]
        if self.plan_kw.size >= _LEAST_FOR_THREADS:
            side_by_side(tasks)
        else:
            for task in tasks:
                task()

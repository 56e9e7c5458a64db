"""The answers of homes with on/off choices: relaxed as any coupled home's, or runnable."""

import numpy as np

from common.basics.arrays import Floats, Ints
from common.errors import GridtideError, InfeasibleError
from smart_meter.solvers.batch_qp import BatchQpHomes
from smart_meter.solvers.on_off.rounding import round_choices
from smart_meter.solvers.problem import Problem

_PROBE_NODES = 20
# With no price to go by, a kW away from the anchor weighs this many of the home's own costs.
_ANCHOR_WEIGHT = 10


class OnOffHomes(BatchQpHomes):
    """`into` is the plans, net loads and discomforts to write to."""

    def answer_runnably(
        self,
        members: Ints,
        price: Floats,
        penalty: Floats,
        anchor_kw: Floats,
        rounding_draw: Floats,
        *into: Floats,
    ) -> None:
        rows = self.rows[members]
        problem = self._problem(members, price - penalty * anchor_kw[rows], penalty)
        self._record(members, self._runnable(problem, rounding_draw[rows]), *into)

    def approach(
        self, members: Ints, anchor_kw: Floats, rounding_draw: Floats, *into: Floats
    ) -> None:
        program = self._program
        own = (np.abs(program.cost[members]) + program.curvature[members]).max(axis=1)
        penalty = _ANCHOR_WEIGHT * np.where(own > 0, own, 1.0)[:, None]
        self.answer_runnably(members, np.zeros(1), penalty, anchor_kw, rounding_draw, *into)

    def least_cost_exactly(self, members: Ints, price: Floats, least_cost: Floats) -> None:
        from smart_meter.solvers.on_off.search import (
            search,  # Few runs need HiGHS, which is slow to load.
        )

        problem = self._problem(members, price, np.zeros(len(price)))
        searches = (search(problem.take([at]), "exact", _PROBE_NODES) for at in range(len(members)))
        bound = np.array([min(best.bound, best.value) for best in searches])
        sound = np.where(np.isfinite(bound), bound, problem.solve().bound)
        least_cost[self.rows[members]] = self._whole_cost(members, sound)

    def _runnable(self, problem: Problem, rounding_draw: Floats) -> Floats:
        x, _, found = round_choices(problem, problem.solve(), rounding_draw)
        if len(unlucky := np.flatnonzero(~found & ~np.isnan(rounding_draw))):
            again = problem.take(unlucky)
            x[unlucky], _, found[unlucky] = round_choices(again, again.solve())
        for row in np.flatnonzero(~found).tolist():
            from smart_meter.solvers.on_off.search import any_schedule

            best = any_schedule(problem.take([row]))
            if best.x is None:
                error = InfeasibleError if best.bound == np.inf else GridtideError
                raise error(self._no_schedule(problem.members[row]))
            x[row] = best.x
        return x

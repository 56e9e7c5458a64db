"""The answers of homes with on/off choices: relaxed, or rounded to a feasible schedule."""

from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.errors import GridtideError, InfeasibleError
from common.model.homes import Homes
from smart_meter.solvers.batch_qp import BatchQpHomes, programmable
from smart_meter.solvers.on_off.rounding import round_choices
from smart_meter.solvers.on_off.starts import merge_runs, total_restarts
from smart_meter.solvers.problem import Problem, Solution
from smart_meter.solvers.ties import break_ties, break_ties_around_choices

_PROBE_NODES = 20
# Without a price, the penalty is this multiple of the home's largest cost coefficient.
_ANCHOR_WEIGHT = 10


class Terms(NamedTuple):
    """What the utility asks of a schedule, besides that it be cheap."""

    most_kw: Floats | None = None
    """[home, slot]: a net load to stay within, if a schedule that does can be found."""
    excess_weight: Floats | None = None
    """[slot]. It asks for an exact search: for the least excess first, and then the least cost."""
    fewest_starts: bool = False


NO_TERMS = Terms()


class OnOffHomes(BatchQpHomes):
    """`into` is the plans, net loads and discomforts to write to."""

    @staticmethod
    def accepts(homes: Homes) -> Mask:
        return programmable(homes) & homes.discrete

    def answer_rounded(
        self,
        members: Ints,
        price: Floats,
        penalty: Floats,
        anchor_kw: Floats,
        rounding_draw: Floats,
        *into: Floats,
        terms: Terms = NO_TERMS,
    ) -> Ints:
        """Returns how often each home's devices start again after a first run."""
        rows = self.rows[members]
        problem = self._problem(members, price - penalty * anchor_kw[rows], penalty)
        x = self._schedules(problem, rounding_draw[rows], terms, rows)
        if terms.most_kw is not None:
            problem = problem.capped(np.maximum(terms.most_kw[rows], x[:, self._program.net]))
        x = break_ties_around_choices(problem, x)
        self._record(members, x, *into)
        return total_restarts(problem, x)

    def approach(
        self, members: Ints, anchor_kw: Floats, rounding_draw: Floats, *into: Floats
    ) -> None:
        program = self._program
        own = (np.abs(program.cost[members]) + program.curvature[members]).max(axis=1)
        penalty = _ANCHOR_WEIGHT * np.where(own > 0, own, 1.0)[:, None]
        self.answer_rounded(members, np.zeros(1), penalty, anchor_kw, rounding_draw, *into)

    def least_cost_exactly(self, members: Ints, price: Floats, least_cost: Floats) -> None:
        # Few runs need HiGHS, which is slow to load.
        from smart_meter.solvers.on_off.search import search

        problem = self._problem(members, price, np.zeros_like(price))
        searches = (search(problem.take([at]), "exact", _PROBE_NODES) for at in range(len(members)))
        bound = np.array([min(best.bound, best.value) for best in searches])
        finite = np.where(np.isfinite(bound), bound, problem.solve().bound)
        least_cost[self.rows[members]] = self._whole_cost(members, finite)

    def _schedules(self, problem: Problem, draw: Floats, terms: Terms, rows: Ints) -> Floats:
        x = np.empty_like(problem.cost)
        capped, found = problem, np.zeros(len(rows), dtype=bool)
        if terms.most_kw is not None and terms.excess_weight is not None:
            from smart_meter.solvers.on_off.search import search_within

            for at, most_kw in enumerate(terms.most_kw[rows]):
                best = search_within(problem.take([at]), most_kw, terms.excess_weight)
                x[at] = self._rounded(problem.take([at]), draw[[at]])[0] if best is None else best
            return x
        if terms.most_kw is not None:
            capped = problem.capped(terms.most_kw[rows])
            x, _, found = round_choices(capped, _relaxed(capped), draw)
        if len(failed := np.flatnonzero(~found)):
            x[failed] = self._rounded(problem.take(failed), draw[failed])
        return merge_runs(capped, x, np.nan_to_num(draw)) if terms.fewest_starts else x

    def _rounded(self, problem: Problem, rounding_draw: Floats) -> Floats:
        x, _, found = round_choices(problem, _relaxed(problem), rounding_draw)
        if len(failed := np.flatnonzero(~found & ~np.isnan(rounding_draw))):
            again = problem.take(failed)
            x[failed], _, found[failed] = round_choices(again, again.solve())
        for row in np.flatnonzero(~found).tolist():
            from smart_meter.solvers.on_off.search import any_schedule

            best = any_schedule(problem.take([row]))
            if best.x is None:
                error = InfeasibleError if best.bound == np.inf else GridtideError
                raise error(self._no_schedule(problem.members[row]))
            x[row] = best.x
        return x


def _relaxed(problem: Problem) -> Solution:
    relaxed = problem.solve()
    return relaxed._replace(x=break_ties(problem, relaxed.x))

"""The answers of homes with on/off choices: relaxed, or rounded to a feasible schedule."""

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.errors import GridtideError, InfeasibleError
from common.model.homes import Homes
from smart_meter.solvers.batch_qp import BatchQpHomes, programmable
from smart_meter.solvers.on_off.rounding import round_choices
from smart_meter.solvers.on_off.starts import merge_runs, total_restarts
from smart_meter.solvers.problem import Problem, Solution
from smart_meter.solvers.solver import NO_TERMS, Answers, Request, Tasks, Terms, of_homes
from smart_meter.solvers.ties import break_ties, break_ties_around_choices

_PROBE_NODES = 20
# Without a price, the penalty is this multiple of the home's largest cost coefficient.
_ANCHOR_WEIGHT = 10


class OnOffHomes(BatchQpHomes):
    @staticmethod
    def accepts(homes: Homes) -> Mask:
        return programmable(homes) & homes.discrete

    def answer(self, members: Ints, request: Request, into: Answers) -> Tasks:
        if request.rounding_draw is None:
            return super().answer(members, request, into)
        rows = self.rows[members]
        price, penalty = request.quote(rows)
        problem = self._unpriced.priced(members, price - penalty * request.anchor_kw[rows], penalty)
        self._answer_rounded(problem, request.rounding_draw, request.terms, into)
        return ()

    def approach(
        self, members: Ints, anchor_kw: Floats, rounding_draw: Floats, into: Answers
    ) -> None:
        program = self._program
        own = (np.abs(program.cost[members]) + program.curvature[members]).max(axis=1)
        penalty = _ANCHOR_WEIGHT * np.where(own > 0, own, 1.0)[:, None]
        problem = self._unpriced.priced(members, -penalty * anchor_kw[self.rows[members]], penalty)
        self._answer_rounded(problem, rounding_draw, NO_TERMS, into)

    def least_cost(self, members: Ints, price: Floats, into: Floats, exact: bool) -> Tasks:
        if not exact:
            return super().least_cost(members, price, into, exact)
        # Few runs need HiGHS, which is slow to load.
        from smart_meter.solvers.on_off.search import search

        price = of_homes(price, self.rows[members])
        problem = self._unpriced.priced(members, price, np.zeros_like(price))
        searches = (search(problem.take([at]), "exact", _PROBE_NODES) for at in range(len(members)))
        bound = np.array([min(best.bound, best.value) for best in searches])
        finite = np.where(np.isfinite(bound), bound, problem.solve().bound)
        into[self.rows[members]] = self._whole_cost(members, finite)
        return ()

    def _answer_rounded(self, problem: Problem, draw: Floats, terms: Terms, into: Answers) -> None:
        rows = self.rows[problem.members]
        x = self._schedules(problem, draw[rows], terms, rows)
        if terms.most_kw is not None:
            problem = problem.capped(np.maximum(terms.most_kw[rows], x[:, self._program.net]))
        x = break_ties_around_choices(problem, x)
        self._record(problem.members, x, into)
        into.runnable[rows], into.restarts[rows] = True, total_restarts(problem, x)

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

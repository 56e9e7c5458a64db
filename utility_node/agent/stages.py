"""The two stages of a run. Each says which answers to hold, what to quote, and when to probe.

Every run starts in the `PriceStage`, and a convex one ends there. With on/off devices that stage
solves the relaxed problem, and the `SearchStage` then finds schedules that the homes can run.

In a round, a stage is called in this order: `open_probe`, `quote`, `take` for each batch of
reports, and `close_round`, which sets the next price and the `verdict`.
"""

from collections import deque
from math import inf

import numpy as np

from common.basics.arrays import Floats
from common.grid.network import GridState
from utility_node.agent.negotiation import Negotiation
from utility_node.agent.stopping import Verdict
from utility_node.ledger import Batch
from utility_node.on_off.local_search import LocalSearch
from utility_node.pricing.certificate import ProbeTiming
from utility_node.pricing.methods.base import Quote
from utility_node.pricing.methods.scales import typical_price

_DEFAULT_TOLERANCE = 1e-4
# The relaxed problem needs no smaller gap than this. The search also takes over if the gap has not
# fallen to this share of itself in this many passes, or twice as many if answers are averaged.
_RELAXED_TOLERANCE = 1e-5
_RELAXED_PROGRESS = 2 / 3
_RELAXED_PATIENCE_PASSES = 30
# An exact probe costs each home a mixed-integer solve. So it opens only after this many passes,
# and only if homes times slots are at most this.
_PASSES_BEFORE_EXACT = 8
_MOST_EXACT_VALUES = 25_000
# A rolling plan gives up on a limit whose shadow price has reached this many typical prices, if
# that price's last rise by this factor left this share of the excess.
_LEAST_PREMIUM, _RISE, _LEFT = 100, 10, 0.9


class PriceStage:
    """Holds every answer that the ledger allows, and lets the price rule move the price."""

    def __init__(self, run: Negotiation) -> None:
        self._run = run
        self.verdict: Verdict = "improving"
        self._timing = ProbeTiming(run.rule.meters, run.rule.probe_interval)
        self._previously_held = run.ledger.held.copy()
        self._best_gap, self._idle_passes = inf, 0.0
        self._rising: deque[tuple[float, float]] = deque()
        """Each new highest premium that the limits add to a price, with the excess at that time."""

    def open_probe(self, most_probes: int) -> None:
        """`most_probes` is how many open probes every host can answer at once."""
        run, congestion = self._run, self._run.rule.congestion
        if self._timing.due(run.round, run.certificate, most_probes, run.round == run.last_round()):
            of_grid = (congestion.mean or congestion.best) if congestion else None
            run.certificate.open_probe(run.round, run.rule.probe_price(), of_grid)

    def quote(self) -> Quote:
        return self._run.rule.quote()

    def take(self, batch: Batch) -> None:
        self._run.ledger.take(batch)

    def forget(self, meters: range) -> None:
        self._run.ledger.forget(meters)

    def close_round(self, absent: list[range]) -> "PriceStage | SearchStage":
        """`absent` has the meters of each host that is away. Returns the next round's stage."""
        run = self._run
        run.silent.count(run.round, run.settings.deadline, absent)
        run.ledger.count_round(run.rule.weight(run.round))
        run.update_estimate()
        if run.silent.counted:
            self._move_price()
        infeasible = run.rolling and self._limits_are_out_of_reach()
        if self.holds_relaxed_plans():
            self.verdict = "improving"
            return SearchStage(run) if infeasible or self._relaxation_is_done() else self
        proved = run.proves(run.settings.tolerance)
        self.verdict = "converged" if proved else "stalled" if infeasible else "improving"
        return self

    def holds_relaxed_plans(self) -> bool:
        return bool(self._run.ledger.discrete.any())

    def _move_price(self) -> None:
        run, now, meters = self._run, self._run.estimate, self._run.rule.meters
        moved = int(np.count_nonzero(run.ledger.held != self._previously_held))
        moved_share = min(moved / max(meters - run.silent.dead, 1), 1)
        self._previously_held = run.ledger.held.copy()
        self._idle_passes += moved_share
        run.rule.update(run.demand(run.latest_answers() if run.rule.averaged else now, moved_share))

        cost = run.supply.cost(now.load_kw) + now.discomfort * meters / run.silent.counted
        tolerance = run.settings.tolerance or _DEFAULT_TOLERANCE
        allowed = tolerance * run.supply.cost_scale(cost, now.load_kw)
        self._timing.note(moved_share, cost, run.excess_cost(), allowed)

    def _limits_are_out_of_reach(self) -> bool:
        """Call once a round. Such a limit's price rises without end, and its excess stays."""
        supply, rule, now = self._run.supply, self._run.rule, self._run.estimate
        premium = float(supply.shadow_price(rule.best_price(), now.load_kw).max())
        excess = float(supply.excess_kw(now.load_kw).sum()) / max(np.abs(now.load_kw).max(), 1)
        if now.grid and (congestion := rule.congestion_price()) is not None:
            premium = max(premium, float(np.abs(congestion).max()))
            excess += float(np.maximum(now.grid.excess / now.grid.size, 0).sum())
        premium /= typical_price(supply, now.load_kw)

        rising = self._rising
        if not rising or premium > rising[-1][0]:
            rising.append((premium, excess))
        while len(rising) > 1 and _RISE * rising[1][0] <= premium:
            rising.popleft()
        earlier_premium, earlier_excess = rising[0]
        risen = premium >= max(_LEAST_PREMIUM, _RISE * earlier_premium)
        return risen and excess > _LEFT * earlier_excess > 0

    def _relaxation_is_done(self) -> bool:
        run, now = self._run, self._run.estimate
        half_over = run.round >= run.last_round() // 2
        if now.cost is None:  # A deadline does not wait for every meter to be heard.
            return half_over and run.settings.deadline is not None
        gap = inf if now.bound is None else abs(now.cost - now.bound)
        gap += run.excess_cost(np.abs(run.rule.best_price()))
        if gap < _RELAXED_PROGRESS * self._best_gap:
            self._best_gap, self._idle_passes = gap, 0.0
        idle = self._idle_passes >= _RELAXED_PATIENCE_PASSES * (2 if run.rule.averaged else 1)
        tolerance = max((run.settings.tolerance or _DEFAULT_TOLERANCE) / 4, _RELAXED_TOLERANCE)
        return half_over or idle or run.proves(tolerance)


class SearchStage:
    """Holds only the answers that a `LocalSearch` accepts, and quotes its prices."""

    def __init__(self, run: Negotiation) -> None:
        self._run = run
        self.verdict: Verdict = "improving"
        left, demand = range(run.round + 1, run.last_round() + 1), run.demand(run.estimate, 1.0)
        self._search = LocalSearch(run.supply, run.ledger, left, run.rule, demand)

    def open_probe(self, most_probes: int) -> None:
        """The relaxed price is probed at most twice: on the homes' relaxations, and exactly."""
        run, search, certificate = self._run, self._search, self._run.certificate
        small = run.ledger.load_kw.size <= _MOST_EXACT_VALUES
        exact = small and search.passes >= _PASSES_BEFORE_EXACT
        due = certificate.last_closed < search.first_round or (exact and not certificate.exact)
        if due and not certificate.probes:
            price = run.rule.best_price()
            certificate.open_probe(run.round, price, run.rule.shadow_prices(), exact)

    def quote(self) -> Quote:
        return self._search.quote

    def take(self, batch: Batch) -> None:
        self._search.offer(batch)

    def forget(self, meters: range) -> None:
        self._run.ledger.forget(meters)
        self._search.forget(meters)

    def close_round(self, absent: list[range]) -> "SearchStage":
        """The silent homes are counted once each meter's first schedule is held."""
        run, search, given_up_before = self._run, self._search, self._run.estimate.given_up

        def loads() -> tuple[Floats, GridState | None]:
            run.silent.count(run.round, run.settings.deadline, absent)
            latest = run.latest_answers()
            return latest.load_kw, latest.grid

        search.choose(run.round, loads)
        now = run.update_estimate()
        search.follow(run.demand(now, search.pass_share))
        search.set_quote(run.round + 1, now.load_kw, given_up_before)
        self.verdict = self._judge()
        return self

    def _judge(self) -> Verdict:
        run, search, now = self._run, self._search, self._run.estimate
        tolerance, load_kw = run.settings.tolerance, now.load_kw
        if now.cost is None or not tolerance:
            return "improving"
        gap = 0.0 if now.bound is None else now.cost - now.bound
        allowed = tolerance * run.supply.cost_scale(now.cost, load_kw)
        stalled = search.stalled(now.cost, gap, allowed, load_kw, bool(run.certificate.probes))
        relaxed = search.relaxed()
        if now.given_up is not None:
            relaxed = relaxed[~now.given_up[relaxed]]
        proved = not len(relaxed) and run.proves(tolerance)
        # A proof allows a tiny excess over a limit, but the search first tries to remove it.
        done = stalled or (proved and not search.overloaded(load_kw))
        rounds_remain = run.round < run.last_round()
        if rounds_remain and (not done or search.goes_on(run.round + 1, load_kw, proved)):
            return "improving"
        return "converged" if proved else "stalled" if stalled else "improving"

    def holds_relaxed_plans(self) -> bool:
        return bool(len(self._search.relaxed()))

"""The two stages of a run. Each says which answers to hold, what to quote, and when to probe.

Every run starts in the `PriceStage`, and a convex one ends there. With on/off devices that stage
solves the relaxed problem, and the `SearchStage` then finds schedules that the homes can run.

In a round, a stage is called in this order: `open_probe`, `quote`, `take` for each batch of
reports, `hold_answers`, and `close_round`, which sets the next price and gives a verdict.
"""

from collections import deque
from collections.abc import Callable
from math import inf
from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats
from common.grid.network import GridState
from common.protocol.settings import RunSettings
from utility_node.agent.estimate import Estimate, Estimator
from utility_node.agent.stopping import Verdict
from utility_node.ledger import Batch
from utility_node.on_off.local_search import LocalSearch
from utility_node.pricing.methods.base import Demand, PriceRule, Quote
from utility_node.pricing.methods.scales import typical_price
from utility_node.pricing.probing import ProbeTiming

_DEFAULT_TOLERANCE = 1e-4
_MOST_SAMPLED = 2_000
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


class Round(NamedTuple):
    number: int
    last: int
    """The last round that may carry a price."""
    settings: RunSettings
    rolling: bool


class _Stage:
    hand_over = False
    """The next round belongs to the next stage."""

    def __init__(self, estimator: Estimator, rule: PriceRule) -> None:
        self._estimator, self._rule = estimator, rule
        self._supply, self._ledger = estimator.supply, estimator.ledger
        self._silent, self._certificate = estimator.silent, estimator.certificate

    def demand(self, this: Round, now: Estimate, moved_share: float) -> Demand:
        held_kw, rounds_left = self._ledger.load_kw, max(this.last - this.number, 0)
        return Demand(
            this.number,
            now.load_kw,
            moved_share,
            sample_kw=held_kw[:: 1 + len(held_kw) // _MOST_SAMPLED],
            oldest_answer=self._ledger.oldest_answer(),
            passes_left=rounds_left * self._silent.move_rate if this.settings.deadline else inf,
            grid=now.grid,
        )

    def _proves(self, tolerance: float, cost: float, now: Estimate) -> bool:
        excess_cost = self._excess_cost(now)
        return self._certificate.proves(
            tolerance, cost, now.bound, now.load_kw, now.grid, excess_cost
        )

    def _excess_cost(self, now: Estimate, supply_price: Floats | None = None) -> float:
        """The excess over each limit at its shadow price, or the supply's at `supply_price`."""
        supply, of_grid = self._supply, self._rule.shadow_prices()
        if supply_price is None:
            supply_price = supply.shadow_price(self._rule.best_price(), now.load_kw)
        hourly = float(supply_price @ supply.excess_kw(now.load_kw))
        if of_grid and now.grid:
            hourly += of_grid.worth_of_excess(now.grid)
        return supply.slot_hours * hourly


class PriceStage(_Stage):
    """Holds every answer that the ledger allows, and lets the price rule move the price."""

    def __init__(self, estimator: Estimator, rule: PriceRule) -> None:
        super().__init__(estimator, rule)
        self._timing = ProbeTiming(rule.meters, rule.probe_interval)
        self._overload = _OverloadWatch()
        self._previously_held = self._ledger.held.copy()
        self._best_gap, self._idle_passes = inf, 0.0

    def open_probe(self, this: Round, most_probes: int) -> None:
        rule, congestion = self._rule, self._rule.congestion
        if self._timing.due(this.number, self._certificate, most_probes, this.number == this.last):
            of_grid = (congestion.mean or congestion.best) if congestion else None
            self._certificate.open_probe(this.number, rule.probe_price(), of_grid)

    def quote(self) -> Quote:
        return self._rule.quote()

    def take(self, batch: Batch) -> None:
        self._ledger.take(batch)

    def forget(self, meters: range) -> None:
        self._ledger.forget(meters)

    def hold_answers(self, round_number: int, count_silent: Callable[[], None]) -> None:
        count_silent()
        self._ledger.count_round(self._rule.weight(round_number))

    def close_round(self, this: Round, now: Estimate) -> Verdict:
        if self._silent.counted:
            self._move_price(this, now)
        infeasible = this.rolling and self._limits_are_out_of_reach(now)
        if self.holds_relaxed_plans():
            self.hand_over = infeasible or self._relaxation_is_done(this, now)
            return "improving"
        if now.cost is not None and self._proves(this.settings.tolerance, now.cost, now):
            return "converged"
        return "stalled" if infeasible else "improving"

    def holds_relaxed_plans(self) -> bool:
        return bool(self._ledger.discrete.any())

    def _move_price(self, this: Round, now: Estimate) -> None:
        supply, held, meters = self._supply, self._ledger.held, self._rule.meters
        moved = int(np.count_nonzero(held != self._previously_held))
        moved_share = min(moved / max(meters - self._silent.dead, 1), 1)
        self._previously_held = held.copy()
        self._idle_passes += moved_share
        latest = self._estimator.of_latest_answers() if self._rule.averaged else now
        self._rule.update(self.demand(this, latest, moved_share))

        cost = supply.cost(now.load_kw) + now.discomfort * meters / self._silent.counted
        tolerance = this.settings.tolerance or _DEFAULT_TOLERANCE
        allowed = tolerance * supply.cost_scale(cost, now.load_kw)
        self._timing.note(moved_share, cost, self._excess_cost(now), allowed)

    def _limits_are_out_of_reach(self, now: Estimate) -> bool:
        supply, load_kw = self._supply, now.load_kw
        premium = float(supply.shadow_price(self._rule.best_price(), load_kw).max())
        excess = float(supply.excess_kw(load_kw).sum()) / max(np.abs(load_kw).max(), 1)
        if now.grid and (congestion := self._rule.congestion_price()) is not None:
            premium = max(premium, float(np.abs(congestion).max()))
            excess += float(np.maximum(now.grid.excess / now.grid.size, 0).sum())
        return self._overload.unavoidable(premium / typical_price(supply, load_kw), excess)

    def _relaxation_is_done(self, this: Round, now: Estimate) -> bool:
        half_over = this.number >= this.last // 2
        if now.cost is None:  # A deadline does not wait for every meter to be heard.
            return half_over and this.settings.deadline is not None
        gap = inf if now.bound is None else abs(now.cost - now.bound)
        gap += self._excess_cost(now, np.abs(self._rule.best_price()))
        if gap < _RELAXED_PROGRESS * self._best_gap:
            self._best_gap, self._idle_passes = gap, 0.0
        idle = self._idle_passes >= _RELAXED_PATIENCE_PASSES * (2 if self._rule.averaged else 1)
        tolerance = max((this.settings.tolerance or _DEFAULT_TOLERANCE) / 4, _RELAXED_TOLERANCE)
        return half_over or idle or self._proves(tolerance, now.cost, now)


class _OverloadWatch:
    """Detects a limit that cannot be held: its price rises without end, and its excess stays."""

    def __init__(self) -> None:
        self._rising: deque[tuple[float, float]] = deque()
        """Each new highest premium, with its excess."""

    def unavoidable(self, premium: float, excess: float) -> bool:
        """Call once a round. `premium` is what the limits add to a price, in typical prices."""
        rising = self._rising
        if not rising or premium > rising[-1][0]:
            rising.append((premium, excess))
        while len(rising) > 1 and _RISE * rising[1][0] <= premium:
            rising.popleft()
        earlier_premium, earlier_excess = rising[0]
        risen = premium >= max(_LEAST_PREMIUM, _RISE * earlier_premium)
        return risen and excess > _LEFT * earlier_excess > 0


class SearchStage(_Stage):
    """Holds only the answers that a `LocalSearch` accepts, and quotes its prices."""

    def __init__(
        self, estimator: Estimator, rule: PriceRule, search: LocalSearch, before: Estimate
    ) -> None:
        super().__init__(estimator, rule)
        self._search, self._given_up = search, before.given_up

    def open_probe(self, this: Round, most_probes: int) -> None:
        """The relaxed price is probed at most twice: on the homes' relaxations, and exactly."""
        certificate, search, rule = self._certificate, self._search, self._rule
        small = self._ledger.load_kw.size <= _MOST_EXACT_VALUES
        exact = small and search.passes >= _PASSES_BEFORE_EXACT
        due = certificate.last_closed < search.first_round or (exact and not certificate.exact)
        if due and not certificate.probes:
            certificate.open_probe(this.number, rule.best_price(), rule.shadow_prices(), exact)

    def quote(self) -> Quote:
        return self._search.quote

    def take(self, batch: Batch) -> None:
        self._search.offer(batch)

    def forget(self, meters: range) -> None:
        self._ledger.forget(meters)
        self._search.forget(meters)

    def hold_answers(self, round_number: int, count_silent: Callable[[], None]) -> None:
        """The silent homes are counted once each meter's first schedule is held."""

        def loads() -> tuple[Floats, GridState | None]:
            count_silent()
            latest = self._estimator.of_latest_answers()
            return latest.load_kw, latest.grid

        self._search.choose(round_number, loads)

    def close_round(self, this: Round, now: Estimate) -> Verdict:
        search, tolerance, load_kw = self._search, this.settings.tolerance, now.load_kw
        search.follow(self.demand(this, now, search.pass_share))
        search.set_quote(this.number + 1, load_kw, self._given_up)
        self._given_up = now.given_up
        if now.cost is None or not tolerance:
            return "improving"
        gap = 0.0 if now.bound is None else now.cost - now.bound
        allowed = tolerance * self._supply.cost_scale(now.cost, load_kw)
        stalled = search.stalled(now.cost, gap, allowed, load_kw, bool(self._certificate.probes))
        relaxed = search.relaxed()
        if now.given_up is not None:
            relaxed = relaxed[~now.given_up[relaxed]]
        proved = not len(relaxed) and self._proves(tolerance, now.cost, now)
        # A proof allows a tiny excess over a limit, but the search first tries to remove it.
        done = stalled or (proved and not search.overloaded(load_kw))
        if this.number < this.last and (
            not done or search.goes_on(this.number + 1, load_kw, proved)
        ):
            return "improving"
        return "converged" if proved else "stalled" if stalled else "improving"

    def holds_relaxed_plans(self) -> bool:
        return bool(len(self._search.relaxed()))

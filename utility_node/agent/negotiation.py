"""The rounds of one run: prices go out, reports come in, and the price moves.

With on/off devices the method first solves the relaxed problem, for its prices and its bound. Then
a `LocalSearch` takes over, and finds schedules that the homes can run.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from common.basics.arrays import Floats
from common.basics.plugins import discover
from common.model.supply import Supply
from common.protocol.messages.meters import NOTHING_HELD, Acknowledgements, Prices
from common.protocol.messages.packing import pack
from common.protocol.roster import ACKNOWLEDGED_AT_ONCE, Roster, sampled_meters
from common.protocol.settings import RunSettings
from utility_node.ledger import Batch, Ledger
from utility_node.on_off.local_search import LocalSearch
from utility_node.pricing.certificate import Certificate
from utility_node.pricing.methods.base import Demand, PriceRule

# A probe costs each home a second solve, so one opens only when the objective has steadied to
# within this many tolerances a round, or after this many rounds without one.
_STEADY = 1.0
_MOST_ROUNDS_UNPROBED = 10
_DEFAULT_TOLERANCE = 1e-4
_MOST_SAMPLED = 2_000
# If some meters do answer, they get this much longer to converge before the rest are given up on.
_PATIENCE_WITH_SOME = 5
# The relaxed stage needs no smaller gap than this, and ends too if its gap falls this slowly.
_RELAXED_TOLERANCE = 1e-5
_RELAXED_PATIENCE_PASSES = {False: 30, True: 60}  # Averages are slower.
_RELAXED_PROGRESS = 2 / 3
# An exact probe is a search in each home: it waits to be needed, and spares large runs.
_PASSES_BEFORE_EXACT = 8
_MOST_EXACT_VALUES = 25_000
_ROUNDING_KW = 1e-6

Status = Literal["converged", "round_limit"]


class Negotiation:
    def __init__(self, run: str, settings: RunSettings, supply: Supply, roster: Roster) -> None:
        self.run = run
        self.settings = settings
        self.supply = supply
        self._roster = roster
        self.meters = sum(map(len, roster.values()))
        rule = discover("utility_node.pricing.methods", "RULE")[settings.method.name]
        self.rule: PriceRule = rule(settings.method, supply, self.meters)
        self.ledger = Ledger(self.meters, supply.slots, self.rule.averaged)
        self.certificate = Certificate(supply, self.meters)
        self.round = 0
        self.objective: float | None = None
        self.load_kw = supply.other_load_kw
        """The total load that the homes would commit to now."""
        self.heard = 0
        self.stalled = False
        self._search: LocalSearch | None = None
        self._relaxed_gap, self._idle_passes = np.inf, 0.0
        self._previously_held = self.ledger.held.copy()
        self._sample = sampled_meters(self.meters)
        self._steady = self._all_heard_once = False
        self._lateness = self._oldest_welcome = 0

    def open_round(self) -> None:
        self.round += 1
        lateness = self.settings.lateness()
        # A rise must not let in reports of answers that their meters have stopped keeping.
        oldest = self.round if lateness > self._lateness else self.round - lateness
        self._oldest_welcome, self._lateness = max(self._oldest_welcome, oldest), lateness
        if self.certificate.probe:
            return
        if self._search is None:
            self._probe_if_due()
        else:
            self._probe_relaxed_price(self._search)

    def _probe_relaxed_price(self, search: LocalSearch) -> None:
        """The price no longer moves, so it is probed once as it is, and once exactly."""
        certificate = self.certificate
        small = self.meters * self.supply.slots <= _MOST_EXACT_VALUES
        exact = small and search.passes >= _PASSES_BEFORE_EXACT
        if certificate.last_closed < search.first_round or (exact and not certificate.exact):
            certificate.open_probe(self.round, self.rule.best_price(), exact)

    def _probe_if_due(self) -> None:
        certificate = self.certificate
        unprobed = self.round - certificate.last_closed
        due = (
            self._steady or unprobed >= _MOST_ROUNDS_UNPROBED or self.round == self.settings.rounds
        )
        if due and unprobed >= self.rule.probe_interval:
            certificate.open_probe(self.round, self.rule.best_price())

    def prices(self, epochs: dict[str, str]) -> Iterator[Prices]:
        quoting = self._search or self.rule
        probe, penalty = self.certificate.probe, quoting.penalty
        for acknowledgements in self.acknowledgements(epochs):
            yield Prices(
                run=self.run,
                round=self.round,
                acknowledgements=acknowledgements,
                price=pack(quoting.price),
                penalty=b"" if penalty is None else pack(penalty),
                lateness=self._lateness,
                probe=probe,
                probe_price=pack(self.certificate.probe_price) if probe else b"",
                probe_exact=self.certificate.exact,
                runnable_from=self._search.first_round if self._search else 0,
            )

    def acknowledgements(self, epochs: dict[str, str]) -> Iterator[Acknowledgements]:
        for start in range(0, self.meters, ACKNOWLEDGED_AT_ONCE):
            rows = slice(start, start + ACKNOWLEDGED_AT_ONCE)
            concerned = {
                host: epoch
                for host, epoch in epochs.items()
                if self._roster[host].start < rows.stop and self._roster[host].stop > start
            }
            if concerned:
                yield self.ledger.acknowledgements(rows, concerned)

    def take(self, batch: Batch, sent_round: int) -> None:
        if sent_round >= self._oldest_welcome:
            self.ledger.note(batch, self.round)
            if self._search is None:
                self.ledger.take(batch)
            else:
                self._search.offer(batch)
        self.certificate.take(batch)

    def forget(self, meters: range) -> None:
        """Their host has restarted, and no longer knows its answers."""
        self.ledger.forget(meters)
        if self._search is not None:
            self._search.forget(meters)

    def close_round(self) -> Status | None:
        """Count what is held and move the price. Returns why the rounds may end, if they may."""
        ledger, supply, search = self.ledger, self.supply, self._search
        self.stalled = False
        if search is not None:
            search.choose()
        ledger.count_round(self.rule.weight(self.round))
        homes_kw, discomfort = ledger.standing()
        self.load_kw = homes_kw + supply.other_load_kw
        self.heard = int(np.count_nonzero(ledger.held != NOTHING_HELD))
        if search is not None:
            search.quote(self.round + 1, self.load_kw)
        elif self.heard:
            self.rule.update(self._demand(ledger.held_load_kw() if ledger.averaged else homes_kw))
        self.certificate.close_probe(self.round, self.load_kw)

        previous, self.objective = self.objective, None
        if self.heard == self.meters:
            self._all_heard_once = True
            self.objective = objective = supply.cost(self.load_kw) + discomfort
            tolerance = self.settings.tolerance
            self._steady = previous is not None and abs(objective - previous) <= _STEADY * (
                tolerance or _DEFAULT_TOLERANCE
            ) * self.certificate.scale(objective, self.load_kw)
            if search is not None:
                return self._judge_search(search, objective)
            if ledger.discrete.any():
                self._end_relaxed_stage_if_due(objective)
            elif self._proves(tolerance, objective):
                return "converged"
        return None

    def _proves(self, tolerance: float, objective: float) -> bool:
        return self.certificate.proves(tolerance, objective, self.load_kw, self.rule.best_price())

    def _gap(self, objective: float) -> float:
        bound = self.certificate.lower_bound
        return np.inf if bound is None else objective - bound

    def _end_relaxed_stage_if_due(self, objective: float) -> None:
        price = self.rule.best_price()
        hourly = self.supply.limits.hourly_worth_of_excess(self.load_kw, np.abs(price))
        gap = abs(self._gap(objective)) + self.supply.slot_hours * hourly
        if gap < _RELAXED_PROGRESS * self._relaxed_gap:
            self._relaxed_gap, self._idle_passes = gap, 0.0
        tolerance = max((self.settings.tolerance or _DEFAULT_TOLERANCE) / 4, _RELAXED_TOLERANCE)
        if (
            self._proves(tolerance, objective)
            or self._idle_passes >= _RELAXED_PATIENCE_PASSES[self.rule.averaged]
            or self.round >= self.settings.rounds // 2
        ):
            left = range(self.round + 1, self.settings.rounds + 1)
            self._search = LocalSearch(self.supply, self.ledger, left, price, self.load_kw)

    def _judge_search(self, search: LocalSearch, objective: float) -> Status | None:
        """A proof allows a sliver over the limit, but that is accepted only when it will not go."""
        tolerance, load_kw = self.settings.tolerance, self.load_kw
        if not tolerance:
            return None
        gap = 0.0 if self.certificate.lower_bound is None else self._gap(objective)
        allowed = tolerance * self.certificate.scale(objective, load_kw)
        stalled = search.stalled(objective, gap, allowed, load_kw, bool(self.certificate.probe))
        proved = not len(search.relaxed()) and self._proves(tolerance, objective)
        last_chance = stalled or self.round >= self.settings.rounds
        if proved and (
            last_chance or self.supply.limits.largest_excess_kw(load_kw) <= _ROUNDING_KW
        ):
            return "converged"
        self.stalled = stalled
        return None

    def out_of_rounds(self) -> bool:
        """The round limit is reached, or more rounds cannot help: a stall, or a silent meter."""
        settings = self.settings
        if self.round >= settings.rounds or self.stalled:
            return True
        if settings.attended or self._all_heard_once:
            return False
        if self.heard and not settings.tolerance:
            return False
        return self.round >= settings.patience_rounds() * (_PATIENCE_WITH_SOME if self.heard else 1)

    def _demand(self, homes_kw: Floats) -> Demand:
        held = self.ledger.held
        moved = int(np.count_nonzero(held != self._previously_held))
        self._previously_held = held.copy()
        self._idle_passes += moved / self.meters
        return Demand(
            self.round,
            homes_kw * (self.meters / self.heard) + self.supply.other_load_kw,
            moved / self.meters,
            self.ledger.load_kw[:: 1 + self.meters // _MOST_SAMPLED],
            oldest_answer=self.round - self.max_staleness(),
        )

    def holds_relaxed_plans(self) -> bool:
        if self._search is None:
            return bool(self.ledger.discrete.any())
        return bool(len(self._search.relaxed()))

    def max_staleness(self) -> int:
        return self.round - max(int(self.ledger.held.min()), 0)

    def sampled_staleness(self) -> bytes:
        age = np.minimum(self.round - np.maximum(self.ledger.held[self._sample], 0), 127)
        return pack(age + 128 * (self.ledger.reported_in[self._sample] < self.round), "u1")

"""The rounds of prices in one run: prices go out, reports come in, and the price moves.

A round is `open_round`, `prices`, any number of `take`, and `close_round`. The current stage
makes the decisions, and this turns them into messages.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from common.basics.arrays import Floats
from common.basics.plugins import discover
from common.model.supply import Supply
from common.protocol.messages.meters import Acknowledgements, Prices
from common.protocol.messages.observing import RoundRecord
from common.protocol.messages.packing import pack
from common.protocol.methods.user import UserMethodSpec
from common.protocol.roster import Roster, sampled_meters
from common.protocol.settings import RunSettings
from utility_node.agent.addressing import audiences
from utility_node.agent.estimate import Estimate, Estimator
from utility_node.agent.stages import PriceStage, Round, SearchStage
from utility_node.agent.stopping import Share, Verdict, last_price_round, patience_rounds
from utility_node.ledger import Batch, Ledger
from utility_node.on_off.local_search import LocalSearch
from utility_node.pricing.certificate import Certificate
from utility_node.pricing.methods.base import PriceRule, Quote
from utility_node.pricing.methods.user import UserRule
from utility_node.pricing.silent_homes import LastPlans, SilentHomes


class Negotiation:
    def __init__(self, run: str, settings: RunSettings, supply: Supply, roster: Roster) -> None:
        self.run, self.settings, self.supply, self._roster = run, settings, supply, roster
        meters = sum(map(len, roster.values()))
        rules = discover("utility_node.pricing.methods", "RULE")
        is_users = isinstance(settings.method, UserMethodSpec)
        rule = UserRule if is_users else rules[settings.method.name]
        self.rule: PriceRule = rule(settings.method, supply, meters)
        self.ledger = Ledger(meters, supply.slots, self.rule.averaged)
        self.silent = SilentHomes(supply, self.ledger)
        self.rolling = False
        """Whether it is one of many rolling plans."""
        self.round = 0
        self.estimate = Estimate(supply.other_load_kw)
        self.verdict: Verdict = "improving"
        self.meters_heard: Share = "none"
        """It stays "all" once every meter has had an answer held at the same time."""
        self._certificate = Certificate(supply, meters)
        self._estimator = Estimator(supply, self.ledger, self.silent, self._certificate)
        self._stage: PriceStage | SearchStage = PriceStage(self._estimator, self.rule)
        self._sample = sampled_meters(meters)
        self._lateness = self._oldest_welcome = 0

    @property
    def load_kw(self) -> Floats:
        return self.estimate.load_kw

    def expect(self, last: LastPlans, first_slot: int) -> None:
        """Before the first round of a later plan: until a home answers, its last plan counts."""
        self.estimate = Estimate(self.load_kw + self.silent.expect(last, first_slot))

    def congestion_price(self) -> Floats | None:
        return self.rule.congestion_price()

    def this_round(self) -> Round:
        on_off = bool(self.ledger.discrete.any())
        last = last_price_round(self.settings, on_off, self.silent.price_rate)
        return Round(self.round, last, self.settings, self.rolling)

    def open_round(self, most_probes: int) -> None:
        """`most_probes` is how many open probes every host can answer at once."""
        if not self.round and self.settings.deadline:
            self.rule.expect_deadline(self.settings.deadline)
        self.round += 1
        # A meter keeps its past answers only as long as `lateness` requires. So when that setting
        # rises, reports sent before the rise are refused: their answers may already be discarded.
        lateness = self.settings.lateness()
        oldest = self.round if lateness > self._lateness else self.round - lateness
        self._oldest_welcome, self._lateness = max(self._oldest_welcome, oldest), lateness
        self._stage.open_probe(self.this_round(), most_probes)

    def prices(self, epochs: dict[str, str]) -> Iterator[tuple[str | None, Prices]]:
        """Each message with the host that it is for, or None if it is for all."""
        quote, probes = self._stage.quote(), self._certificate.probes
        for host, meters, concerned in audiences(self.supply, self._roster, epochs):
            message = Prices(
                run=self.run,
                round=self.round,
                acknowledgements=self.ledger.acknowledgements(meters, concerned),
                price=pack(quote.price),
                penalty=b"" if quote.penalty is None else pack(quote.penalty),
                lateness=self._lateness,
                probe=probes[0].number if probes else 0,
                probe_price=pack(probes[0].price) if probes else b"",
                later_probes=pack([probe.number for probe in probes[1:]], "<i4"),
                later_probe_prices=pack([probe.price for probe in probes[1:]]),
                probe_exact=self._certificate.exact,
                sample_every=self.silent.sample_every(bool(self.settings.deadline)),
                **quote.terms,
                **self._by_zone(quote, meters),
            )
            yield host, message

    def _by_zone(self, quote: Quote, meters: slice) -> dict[str, Any]:
        """The fields of `Prices` that differ from zone to zone, for these meters' zones only."""
        if self.supply.network is None or quote.congestion_price is None:
            return {}
        zones, row = np.unique(self.supply.network.zone[meters], return_inverse=True)
        price = quote.congestion_price[zones]
        probed = (probe.congestion for probe in self._certificate.probes)
        prices = [price, *(each.of_zones[zones] if each else 0 * price for each in probed)]
        fields = {"zone": pack(row, "<i4"), "congestion_prices": pack(prices)}
        if quote.zone_room_kw is not None:
            fields["zone_room_kw"] = pack(quote.zone_room_kw[zones])
        return fields

    def acknowledgements(
        self, epochs: dict[str, str]
    ) -> Iterator[tuple[str | None, Acknowledgements]]:
        for host, meters, concerned in audiences(self.supply, self._roster, epochs):
            yield host, self.ledger.acknowledgements(meters, concerned)

    def take(self, batch: Batch, sent_round: int) -> None:
        if sent_round >= self._oldest_welcome:
            self.ledger.note(batch, self.round)
            self._stage.take(batch)
        self._certificate.take(batch)

    def forget(self, meters: range) -> None:
        """Their host has restarted, and no longer knows its answers."""
        self._stage.forget(meters)

    def close_round(self, absent: list[range]) -> None:
        """`absent` has the meters of each host that is away."""
        stage, settings, estimator = self._stage, self.settings, self._estimator
        stage.hold_answers(
            self.round, lambda: self.silent.count(self.round, settings.deadline, absent)
        )
        now = estimator.close_round(self.round, patience_rounds(settings, self.rolling))
        this = self.this_round()
        self.estimate, self.verdict = now, stage.close_round(this, now)
        if self.meters_heard == "all" or now.objective is not None:
            self.meters_heard = "all"
        else:
            self.meters_heard = "some" if self.silent.counted else "none"
        if stage.hand_over:
            left, demand = range(self.round + 1, this.last + 1), stage.demand(this, now, 1.0)
            search = LocalSearch(self.supply, self.ledger, left, self.rule, demand)
            self._stage = SearchStage(estimator, self.rule, search, now)

    def record(self, sent: int, lost: int, revision: int) -> RoundRecord:
        ledger, sample = self.ledger, self._sample
        age = np.minimum(self.round - np.maximum(ledger.held[sample], 0), 127)
        return RoundRecord(
            round=self.round,
            objective=self.estimate.objective,
            lower_bound=self._certificate.lower_bound,
            limit_excess_kw=self.supply.largest_excess_kw(self.load_kw),
            sent=sent,
            lost=lost,
            max_staleness=self.round - ledger.oldest_answer(),
            revision=revision,
            staleness=pack(age + 128 * (ledger.reported_in[sample] < self.round), "u1"),
            relaxed=self._stage.holds_relaxed_plans(),
        )

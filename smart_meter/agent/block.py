"""As many meters as fit in one batch of reports, through one run."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from common.basics.arrays import Floats, Mask
from common.basics.randomness import KeyedRandom
from common.loss.base import Delivery, LossRule
from common.loss.injector import LossInjector
from common.protocol.messages.meters import NOTHING_HELD
from common.protocol.messages.packing import pack
from smart_meter.agent.answers import Acknowledged, AnswerBook
from smart_meter.solvers.scheduler import Scheduler

Batch = dict[str, Any]
"""The arrays of a `Reports` message, by field."""


@dataclass(frozen=True)
class Quote:
    """A broadcast, read and checked."""

    round: int
    price: Floats
    penalty: Floats
    lateness: int
    probe: int
    probe_price: Floats
    probe_exact: bool = False
    runnable_from: int = 0


class MeterBlock:
    """Messages are dropped here: a lost price reaches no solver, and a lost report no batch."""

    def __init__(self, first_meter: int, scheduler: Scheduler) -> None:
        self.homes = scheduler.homes
        self.meters = range(first_meter, first_meter + len(self.homes))
        self.book = AnswerBook(scheduler)
        self.delivered = 0
        self._scheduler = scheduler
        self._numbers = np.array(self.meters, dtype=np.int32)
        self._everyone = np.ones(len(self.homes), dtype=bool)
        self._probe = np.zeros(len(self.homes), dtype=np.int32)
        self._injector = LossInjector([], 0, first_meter, self.homes.names)
        self._random = KeyedRandom(0, "rounding", self._numbers)
        self._round = 0
        self._any_discrete = bool(self.homes.discrete.any())
        self._settled: tuple[Floats, float, Floats] | None = None
        self._late_prices: dict[int, list[tuple[Quote, Acknowledged, Mask]]] = defaultdict(list)
        self._late_reports: dict[int, list[tuple[int, Batch]]] = defaultdict(list)

    def set_loss(self, rules: Sequence[LossRule], seed: int) -> None:
        self._injector = LossInjector(rules, seed, self.meters.start, self.homes.names)

    def run_round(
        self, quote: Quote, acknowledgements: Acknowledged
    ) -> Iterator[tuple[int, Batch]]:
        """One round. Yields the batches that arrive in it, each with the round it was sent in."""
        if quote.round <= self._round:
            return
        down, up = self._injector.deliveries(quote.round)
        arriving: list[tuple[Quote, Acknowledged, Mask]] = []
        for delay, meters in self._arrivals(down):
            late = self._late_prices[quote.round + delay] if delay else arriving
            late.append((quote, acknowledgements, meters))
        for due in [due for due in self._late_prices if due <= quote.round]:
            arriving += self._late_prices.pop(due)
        for heard in sorted(arriving, key=lambda arrival: -arrival[0].round):
            self._hear(*heard, quote.lateness)
        self._round = quote.round

        for delay, meters in self._arrivals(up):
            batch = self._batch(meters, quote.probe)
            if delay:
                self._late_reports[quote.round + delay].append((quote.round, batch))
            else:
                yield quote.round, batch
        for due in [due for due in self._late_reports if due <= quote.round]:
            yield from reversed(self._late_reports.pop(due))

    def settle(self, acknowledgements: Acknowledged) -> tuple[Floats, float, Floats] | None:
        """The held homes' total load as it was counted, their discomfort, and the load added.

        A home that is still on a relaxed plan commits to a schedule near it, which adds that load.
        None if an answer is not ours.
        """
        book, homes = self.book, self.homes
        if not book.acknowledge(self._everyone, acknowledgements, np.inf).all():
            return None
        if self._settled is None:
            held = book.held != NOTHING_HELD
            counted_kw = net_kw = homes.net_kw(book.standing_kw())
            if (relaxed := book.relaxed()).any():
                self._scheduler.approach(relaxed, counted_kw, self._random.uniform())
                book.commit_to_latest(relaxed)
                net_kw = homes.net_kw(book.standing_kw())
            load_kw = counted_kw.sum(axis=0, where=held[:, None])
            discomfort = float(homes.discomfort(book.standing_kw())[held].sum())
            self._settled = load_kw, discomfort, (net_kw[relaxed] - counted_kw[relaxed]).sum(axis=0)
        return self._settled

    def _arrivals(self, delivery: Delivery) -> Iterator[tuple[int, Mask]]:
        """Each delay in rounds, and the meters of which a copy arrives after it."""
        surviving = self._everyone if delivery.lost is None else ~delivery.lost
        count = int(np.count_nonzero(surviving))
        self.delivered += count
        if delivery.delay is None and delivery.repeated is None:
            if count:
                yield 0, surviving
            return
        first = np.zeros(len(surviving), dtype=int) if delivery.delay is None else delivery.delay
        last = first if delivery.repeated is None else first + delivery.repeated
        for delay in np.union1d(first[surviving], last[surviving]):
            yield int(delay), surviving & ((first == delay) | (last == delay))

    def _hear(
        self, quote: Quote, acknowledgements: Acknowledged, meters: Mask, lateness_now: int
    ) -> None:
        heard = self.book.acknowledge(
            meters & (self.book.latest < quote.round), acknowledgements, quote.round
        )
        self.book.supersede(heard, quote.round, self._round + max(quote.lateness, lateness_now))
        if quote.runnable_from:
            self.book.runnable_from = quote.runnable_from
            anchor_kw, rounding_draw = self.book.standing_net_kw(), self._rounding_draw(quote.round)
            self._scheduler.answer(heard, quote.price, quote.penalty, anchor_kw, rounding_draw)
        else:
            self._scheduler.answer(heard, quote.price, quote.penalty, self.book.held_net_kw)
        if quote.probe and (unprobed := heard & (self._probe != quote.probe)).any():
            self._scheduler.probe(unprobed, quote.probe_price, quote.probe_exact)
            self._probe[unprobed] = quote.probe

    def _rounding_draw(self, round_number: int) -> Floats:
        """Relaxed plans are rounded at random, to keep their total. Later, half the answers are."""
        at_random = self.book.relaxed() | (self._random.uniform(2 * round_number) < 0.5)
        return np.where(at_random, self._random.uniform(2 * round_number + 1), np.nan)

    def _batch(self, meters: Mask, open_probe: int) -> Batch:
        rows = slice(None) if meters is self._everyone else meters.nonzero()[0]
        batch = {
            "meter": pack(self._numbers[rows], "<i4"),
            "answer": pack(self.book.latest[rows], "<i4"),
            "base": pack(self.book.held[rows], "<i4"),
            "load_kw": pack(self._scheduler.net_kw[rows], "<f4"),
            "discomfort": pack(self._scheduler.discomfort[rows]),
        }
        if (gain := self.book.averaging_gain(self._round)) is not None:
            batch["averaging_gain"] = pack(gain[rows])
        if self._any_discrete:
            batch["discrete"] = pack(self.homes.discrete[rows], "u1")
        if open_probe:
            batch["probe"] = pack(self._probe[rows], "<i4")
            batch["least_cost"] = pack(self._scheduler.least_cost[rows])
        return batch

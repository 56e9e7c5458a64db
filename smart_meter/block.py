"""As many meters as fit in one batch of reports, through one run."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from common.arrays import Floats, Mask
from common.loss.base import Fate, LossRule
from common.loss.weather import Weather
from common.messages import NOTHING_HELD, pack
from smart_meter.answers import Acknowledged, AnswerBook
from smart_meter.scheduler import Scheduler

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


class MeterBlock:
    """Injected loss acts here: a lost price reaches no solver, and a lost report no batch."""

    def __init__(self, first_meter: int, scheduler: Scheduler) -> None:
        self.homes = scheduler.homes
        self.meters = range(first_meter, first_meter + len(self.homes))
        self.book = AnswerBook(scheduler)
        self.delivered = 0
        self._scheduler = scheduler
        self._numbers = np.array(self.meters, dtype=np.int32)
        self._everyone = np.ones(len(self.homes), dtype=bool)
        self._probe = np.zeros(len(self.homes), dtype=np.int32)
        self._weather = Weather([], 0, first_meter, self.homes.names)
        self._round = 0
        self._late_prices: dict[int, list[tuple[Quote, Acknowledged, Mask]]] = defaultdict(list)
        self._late_reports: dict[int, list[tuple[int, Batch]]] = defaultdict(list)

    def set_loss(self, rules: Sequence[LossRule], seed: int) -> None:
        self._weather = Weather(rules, seed, self.meters.start, self.homes.names)

    def play(self, quote: Quote, word: Acknowledged) -> Iterator[tuple[int, Batch]]:
        """One round. Yields the batches that arrive in it, each with the round it was sent in."""
        if quote.round <= self._round:
            return
        down, up = self._weather.fates(quote.round)
        arriving: list[tuple[Quote, Acknowledged, Mask]] = []
        for delay, meters in self._arrivals(down):
            late = self._late_prices[quote.round + delay] if delay else arriving
            late.append((quote, word, meters))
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

    def settle(self, word: Acknowledged) -> tuple[Floats, float] | None:
        """The held homes' total load and discomfort, or None if an answer is not ours."""
        if not self.book.acknowledge(self._everyone, word, np.inf).all():
            return None
        plan_kw, held = self.book.standing_kw(), self.book.held != NOTHING_HELD
        load_kw = self.homes.net_kw(plan_kw).sum(axis=0, where=held[:, None])
        return load_kw, float(self.homes.discomfort(plan_kw)[held].sum())

    def _arrivals(self, fate: Fate) -> Iterator[tuple[int, Mask]]:
        """Each delay in rounds, and the meters of which a copy arrives after it."""
        surviving = self._everyone if fate.lost is None else ~fate.lost
        count = int(np.count_nonzero(surviving))
        self.delivered += count
        if fate.delay is None and fate.repeated is None:
            if count:
                yield 0, surviving
            return
        first = np.zeros(len(surviving), dtype=int) if fate.delay is None else fate.delay
        last = first if fate.repeated is None else first + fate.repeated
        for delay in np.union1d(first[surviving], last[surviving]):
            yield int(delay), surviving & ((first == delay) | (last == delay))

    def _hear(self, quote: Quote, word: Acknowledged, meters: Mask, lateness_now: int) -> None:
        heard = self.book.acknowledge(meters & (self.book.latest < quote.round), word, quote.round)
        self.book.supersede(heard, quote.round, self._round + max(quote.lateness, lateness_now))
        self._scheduler.answer(heard, quote.price, quote.penalty, self.book.held_net_kw)
        if quote.probe and (unprobed := heard & (self._probe != quote.probe)).any():
            self._scheduler.probe(unprobed, quote.probe_price)
            self._probe[unprobed] = quote.probe

    def _batch(self, meters: Mask, open_probe: int) -> Batch:
        rows = slice(None) if meters is self._everyone else meters.nonzero()[0]
        batch = {
            "meter": pack(self._numbers[rows], "<i4"),
            "answer": pack(self.book.latest[rows], "<i4"),
            "base": pack(self.book.held[rows], "<i4"),
            "load_kw": pack(self._scheduler.net_kw[rows], "<f4"),
            "discomfort": pack(self._scheduler.discomfort[rows]),
        }
        if (gain := self.book.averaging_gain()) is not None:
            batch["averaging_gain"] = pack(gain[rows])
        if open_probe:
            batch["probe"] = pack(self._probe[rows], "<i4")
            batch["least_cost"] = pack(self._scheduler.least_cost[rows])
        return batch

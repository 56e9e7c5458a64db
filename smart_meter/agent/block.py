"""As many meters as fit in one batch of reports, through one run."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.basics.randomness import KeyedRandom
from common.protocol.messages.meters import NOTHING_HELD, HomeState
from common.protocol.messages.packing import pack
from smart_meter.agent.answers import Acknowledged, AnswerBook
from smart_meter.agent.friction import Friction
from smart_meter.agent.lossy_link import LossyLink
from smart_meter.agent.quotes import Quote
from smart_meter.fallback import Fallback
from smart_meter.solvers.scheduler import Scheduler
from smart_meter.solvers.solver import Terms

Batch = dict[str, Any]
"""The arrays of a `Reports` message, by field."""


class Broadcast(NamedTuple):
    round: int
    acknowledged: Acknowledged
    quote: Quote | None
    """None in a round of settlement."""


class MeterBlock:
    def __init__(self, first_meter: int, scheduler: Scheduler) -> None:
        self.homes = scheduler.homes
        self.meters = range(first_meter, first_meter + len(self.homes))
        self.link: LossyLink[Broadcast, Batch] = LossyLink(first_meter, self.homes.names)
        self.fallback = Fallback()
        """Set it before the run's first round."""
        self._book = AnswerBook(scheduler)
        self._scheduler = scheduler
        self._friction = Friction(self.homes)
        self._numbers = np.array(self.meters, dtype=np.int32)
        self._probed: dict[int, tuple[Mask, Floats]] = {}
        """For each open probe: the meters that have answered it, and their least costs."""
        self._sampled = np.zeros(len(self.homes), dtype=bool)
        """The meters whose latest price asked for their fallback load."""
        self._settled = np.zeros(len(self.homes), dtype=bool)
        self._random = KeyedRandom(0, "rounding", self._numbers)
        self._round = 0
        self._any_discrete = bool(self.homes.discrete.any())
        self._plan_kw: Floats | None = None

    def run_round(self, broadcast: Broadcast) -> Iterator[tuple[int, Batch]]:
        """Yields the batches that reach the utility, each with the round in which it was sent."""
        if broadcast.round <= self._round:
            return
        self._plan_kw, quote = None, broadcast.quote
        self._probed = {
            number: self._probed.get(number)
            or (np.zeros(len(self.homes), dtype=bool), np.zeros(len(self.homes)))
            for number in (quote.probes if quote else ())
        }
        if broadcast.acknowledged.since is not None:
            # Even if no meter hears it: a report must not depend on what a neighbour has heard.
            self._book.start_averaging()
        for heard, meters in self.link.carry_down(broadcast.round, broadcast):
            if heard.quote is None:
                self._commit(meters, heard.acknowledged)
            else:
                self._answer(heard, heard.quote, meters, quote.message.lateness if quote else 0)
        self._round = broadcast.round
        yield from self.link.carry_up(
            self._round,
            lambda meters: self._reports(meters, quote) if quote else self._confirmations(meters),
        )

    def settle(self, acknowledged: Acknowledged) -> tuple[Floats, float, Floats] | None:
        """Settlement with no loss. None if an acknowledged answer is not ours.

        Returns the held homes' total load as it was counted, their discomfort and fees, and the
        load that was added to make relaxed plans runnable.
        """
        if not self._commit(self.link.everyone, acknowledged):
            return None
        homes, plan_kw, held = self.homes, self.plan_kw(), self._settled
        counted_kw = homes.net_kw(self._book.standing_kw())
        added_kw = np.zeros(homes.slots)
        if (relaxed := self._book.relaxed()).any():
            added_kw = (homes.net_kw(plan_kw)[relaxed] - counted_kw[relaxed]).sum(axis=0)
        discomfort = float(homes.own_cost(plan_kw)[held].sum())
        return counted_kw.sum(axis=0, where=held[:, None]), discomfort, added_kw

    def states(self) -> Ints:
        """Each meter's `HomeState`."""
        reached = np.where(self._book.latest > 0, HomeState.UNSETTLED, HomeState.UNREACHED)
        return np.where(self._settled, HomeState.SETTLED, reached)

    def plan_kw(self) -> Floats:
        """What each home would run if the day started now, by what its meter has heard."""
        if self._plan_kw is None:
            self._plan_kw = self._choose_plans()
        return self._plan_kw

    def _choose_plans(self) -> Floats:
        book, homes = self._book, self.homes
        plan_kw, on_latest = book.standing_kw(), ~self._settled & ~book.stands_by_mean()
        if on_latest.any():
            plan_kw = np.where(on_latest[homes.owner, None], self._scheduler.plan_kw, plan_kw)
        unreached = self.states() == HomeState.UNREACHED
        if unreached.any():
            plan_kw = np.where(unreached[homes.owner, None], self.fallback.plan_kw(homes), plan_kw)
        relaxed = book.relaxed(np.where(on_latest, book.latest, book.held))
        if relaxed.any():
            plan_kw = self._scheduler.runnable_near(relaxed, plan_kw, self._random.uniform())
        return plan_kw

    def _commit(self, meters: Mask, acknowledged: Acknowledged) -> bool:
        """These meters commit to what is held. False if one of them never gave that answer."""
        fresh = meters & ~self._settled
        known = self._book.acknowledge(fresh, acknowledged, np.inf)
        if (committing := known & (self._book.held != NOTHING_HELD)).any():
            self._settled |= committing
            self._plan_kw = None
        return bool((known == fresh).all())

    def _answer(self, heard: Broadcast, quote: Quote, meters: Mask, lateness_now: int) -> None:
        book, scheduler, message = self._book, self._scheduler, quote.message
        asked = meters & (book.latest < heard.round) & ~self._settled
        asked = book.acknowledge(asked, heard.acknowledged, heard.round)
        book.supersede(asked, heard.round, self._round + max(message.lateness, lateness_now))
        price = quote.by_home(quote.price)
        if message.runnable_from:
            book.runnable_from = message.runnable_from
            anchor_kw, draw = book.standing_net_kw(), self._rounding_draw(heard.round)
            terms = self._terms(quote, anchor_kw)
            scheduler.answer(asked, price, quote.penalty, anchor_kw, draw, terms)
        else:
            friction = self._friction.per_kwh(asked, price) if quote.with_friction else None
            scheduler.answer(asked, price, quote.penalty, book.held_net_kw, friction=friction)
        for number in quote.probes.keys() & self._probed.keys():
            answered, least_cost = self._probed[number]
            if (unprobed := asked & ~answered).any():
                scheduler.probe(unprobed, quote.by_home(quote.probes[number]), message.probe_exact)
                np.copyto(least_cost, scheduler.least_cost, where=unprobed)
                answered |= unprobed
        if message.sample_every:
            self._sampled |= asked & (self._numbers % message.sample_every == 0)

    def _rounding_draw(self, round_number: int) -> Floats:
        """Relaxed plans are rounded at random, to keep their total. Later, half the answers are."""
        at_random = self._book.relaxed() | (self._random.uniform(2 * round_number) < 0.5)
        return np.where(at_random, self._random.uniform(2 * round_number + 1), np.nan)

    def _terms(self, quote: Quote, anchor_kw: Floats) -> Terms:
        most_kw = None
        if quote.room_kw is not None:
            held_kw = anchor_kw * (self._book.held != NOTHING_HELD)[:, None]
            most_kw = held_kw + quote.by_home(quote.room_kw)
            if quote.excess_weight is None:  # Rounding needs a bound that some schedule keeps.
                most_kw = np.maximum(most_kw, self.homes.net_kw(self._book.standing_kw()))
        return Terms(most_kw, quote.excess_weight, quote.message.fewest_starts)

    @cached_property
    def _fallback_net_kw(self) -> Floats:
        return self.homes.net_kw(self.fallback.plan_kw(self.homes)).astype(np.float32)

    def _reports(self, meters: Mask, quote: Quote) -> list[Batch]:
        rows = slice(None) if meters is self.link.everyone else meters.nonzero()[0]
        batch = {
            "meter": pack(self._numbers[rows], "<i4"),
            "answer": pack(self._book.latest[rows], "<i4"),
            "base": pack(self._book.held[rows], "<i4"),
            "load_kw": pack(self._scheduler.net_kw[rows], "<f4"),
            "discomfort": pack(self._scheduler.discomfort[rows]),
        }
        if (gain := self._book.averaging_gain(self._round)) is not None:
            batch["averaging_gain"] = pack(gain[rows])
        if self._any_discrete:
            batch["discrete"] = pack(self._book.needs_second_stage()[rows], "u1")
        if quote.message.runnable_from and self._any_discrete:
            batch["restarts"] = pack(self._scheduler.restarts[rows], "<i4")
        if quote.probes:
            oldest, *later = quote.probes
            answered, least_cost = self._probed[oldest]
            batch["probe"] = pack(oldest * answered[rows], "<i4")
            batch["least_cost"] = pack(least_cost[rows])
            if later:
                batch["later_probes"] = pack(later, "<i4")
                batch["later_least_cost"] = pack([self._probed[each][1][rows] for each in later])
        if not (quote.message.sample_every and (sampled := meters & self._sampled).any()):
            return [batch]
        # In a batch of its own, since both together might not fit one message.
        sample = {
            "sampled": pack(self._numbers[sampled], "<i4"),
            "uncoordinated_kw": pack(self._fallback_net_kw[sampled], "<f4"),
        }
        return [sample, batch]

    def _confirmations(self, meters: Mask) -> list[Batch]:
        settled = self._numbers[meters & self._settled]
        return [{"settled": pack(settled, "<i4")}] if len(settled) else []

"""The load that the utility allows for the homes that it cannot count on.

A meter that is not heard yet is usually just unlucky, and will end up like the rest. One that is
dead, or that no price reaches before the deadline, keeps its last plan while that lasts, and else
runs the fallback. The utility tells how many there are of each from the rates at which prices and
reports get through. It remembers their last plans, and learns the fallback's load from a sample of
the meters that do answer.

A host that is away is an outage of its meters: their held answers still count.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from common.basics.arrays import Floats, Ints
from common.grid.network import Network
from common.model.supply import Supply
from common.protocol.messages.meters import NOTHING_HELD
from utility_node.ledger import Ledger

_MOST_SAMPLED = 2_000
# The utility stops asking once it has this share of the sampled meters that answer.
_ENOUGH_SAMPLED = 0.9
# More unheard meters than chance explains, by this many standard deviations, are taken for dead.
_DEVIATIONS = 2
# One meter is cut off for certain if chance would keep it silent less often than this.
_CERTAIN = 1e-9


class LastPlans(NamedTuple):
    first_slot: int
    net_kw: Floats
    """[meter, slot from that one]: the last answer held of each meter. NaN where there is none."""


class SilentHomes:
    def __init__(self, supply: Supply, ledger: Ledger) -> None:
        self._supply, self._ledger = supply, ledger
        meters = len(ledger.held)
        self._stride = 1 + (meters - 1) // _MOST_SAMPLED
        self._sampled = np.zeros(len(range(0, meters, self._stride)), dtype=bool)
        self._sample_kw = np.zeros((len(self._sampled), supply.slots), dtype=np.float32)
        self.absent = np.zeros(meters, dtype=bool)
        """The meters whose host is away."""
        self._cut_off = self.absent.copy()
        self.counted = 0
        """How many meters have an answer held."""
        self.dead = 0.0
        """How many meters are not expected to answer again."""
        self._unreached = 0.0
        """How many homes are expected to hear no price of this plan."""
        self._last_plan_kw: Floats | None = None
        """[meter, slot]: as in `LastPlans`, for the slots of this plan."""
        self._known = np.zeros(meters, dtype=bool)
        # Successes and trials so far: of a report to arrive, and of it to answer the round's price.
        self._reports, self._prices = np.zeros((2, 2))

    def last_plans(self, first_slot: int) -> LastPlans:
        """Once this plan, which began at `first_slot`, has ended.

        A home that is cut off keeps the fallback load that was first expected of it. A later sample
        would overstate it, since the homes that answer have put off their tasks in the meantime.
        """
        ledger, nothing_kw = self._ledger, np.full(self._supply.slots, np.nan)
        kw = np.where(self._cut_off[:, None], self._mean_fallback_kw(nothing_kw), np.nan)
        if self._last_plan_kw is not None:
            kw = np.where(np.isnan(self._last_plan_kw), kw, self._last_plan_kw)
        return LastPlans(first_slot, np.where((ledger.held > 0)[:, None], ledger.standing_kw(), kw))

    def expect(self, last: LastPlans, first_slot: int) -> Floats:
        """Takes the last plans, for a plan that begins at `first_slot`. Returns their total."""
        kept_kw = last.net_kw[:, first_slot - last.first_slot :][:, : self._supply.slots]
        self._last_plan_kw = np.full(self._ledger.load_kw.shape, np.nan, dtype=np.float32)
        self._last_plan_kw[:, : kept_kw.shape[1]] = kept_kw
        return np.asarray(np.nansum(self._last_plan_kw, axis=0, dtype=float))

    @property
    def price_rate(self) -> float:
        """The share of the prices that get through, as far as the reports show."""
        return _rate(self._prices)

    @property
    def report_rate(self) -> float:
        return _rate(self._reports)

    @property
    def move_rate(self) -> float:
        """How often a meter's held answer changes: it takes a price, and then a report."""
        down, up = self.price_rate, self.report_rate
        return down * up / max(down + up - down * up, 1e-9)

    def sample_every(self, ahead: bool) -> int:
        """For the next broadcast. `ahead` asks for the sample before any home is missed."""
        if self._supply.silent_home_kw is not None or not (ahead or self.dead):
            return 0
        answering = np.count_nonzero((self._ledger.newest > 0)[:: self._stride])
        enough = self._sampled.sum() >= max(_ENOUGH_SAMPLED * answering, 1)
        return 0 if enough else self._stride

    def take_sample(self, meters: Ints, load_kw: Floats) -> None:
        asked = meters % self._stride == 0
        self._sample_kw[meters[asked] // self._stride] = load_kw[asked]
        self._sampled[meters[asked] // self._stride] = True

    def count(self, round_number: int, deadline: int | None, absent: list[range]) -> None:
        """Call as each round closes, with the meters of each host that is away."""
        self.absent[:] = False
        for away in absent:
            self.absent[away.start : away.stop] = True
        ledger, present = self._ledger, ~self.absent
        meters, held = len(present), ledger.held != NOTHING_HELD
        there, self.counted = int(np.count_nonzero(present)), int(np.count_nonzero(held))
        self.dead, self._unreached = meters - there, 0.0
        if self.counted == meters and deadline is None:
            return
        reporting = (ledger.reported_in == round_number) & present
        answering = ledger.newest == round_number
        self._reports += np.count_nonzero([reporting & self._known, present & self._known], axis=1)
        self._prices += np.count_nonzero([reporting & answering, reporting], axis=1)
        self._known |= held

        # With no deadline, settlement reaches any meter that has reported, even an opening plan.
        unanswered = ledger.newest <= 0 if deadline else ~held
        silent = int(np.count_nonzero(unanswered & present))
        chance = self._chance_of_silence(round_number, needs_price=bool(deadline))
        self._cut_off = unanswered & (self.absent | (chance < _CERTAIN))
        unlucky = (there - silent) * chance / (1 - chance) if chance < 1 else np.inf
        dead = max(silent - unlucky - _DEVIATIONS * sqrt(unlucky), 0.0)
        unreached = (there - dead) * (1 - self.price_rate) ** deadline if deadline else 0.0
        self._unreached = min(dead + unreached, silent)
        self._unreached += int(np.count_nonzero(unanswered & self.absent))
        self.dead += dead

    def _chance_of_silence(self, rounds: int, needs_price: bool) -> float:
        """That a live meter has got no report through so far, or none that answers a price."""
        if not self._reports[1]:
            return 1.0
        down, up = 1 - self.price_rate if needs_price else 0.0, 1 - self.report_rate
        # Either no price came, or the first came in some round and each report since was lost.
        step = np.array([[down, 0], [(1 - down) * up, up]])
        return float(np.linalg.matrix_power(step, rounds)[:, 0].sum())

    def expected_kw(self, homes_kw: Floats) -> Floats:
        """The total load to expect, from that of the held answers."""
        meters, given_kw = len(self.absent), self._supply.silent_home_kw
        other_kw = self._supply.other_load_kw
        if self.counted == meters and not self._unreached:
            return homes_kw + other_kw
        allowed: Floats | float
        if given_kw is not None:
            allowed = max(meters - self.counted, self._unreached)
            allowance_kw = allowed * given_kw
        else:
            allowed = self._unreached
            mean_kw = self._mean_fallback_kw(homes_kw / max(self.counted, 1))
            if self._last_plan_kw is None:
                allowance_kw = allowed * mean_kw
            else:
                unplanned, following, their_kw = self._by_last_plans(self._last_plan_kw)
                allowance_kw = allowed * unplanned * mean_kw + their_kw
                allowed = allowed * unplanned + following
        like_the_rest = (meters - allowed) / max(self.counted, 1)
        return homes_kw * like_the_rest + allowance_kw + other_kw

    def _by_last_plans(self, last_kw: Floats) -> tuple[Floats, Floats, Floats]:
        """By slot: the share of silent homes with no plan, the unheard with one, and their load."""
        held = self._ledger.held
        silent_kw, unheard_kw = last_kw[held <= 0], last_kw[held == NOTHING_HELD]
        return (
            np.isnan(silent_kw).sum(axis=0) / max(len(silent_kw), 1),
            np.isfinite(unheard_kw).sum(axis=0, dtype=float),
            np.nansum(unheard_kw, axis=0, dtype=float),
        )

    def zone_kw(self, network: Network, net_kw: Floats, expected_kw: Floats) -> Floats:
        """Shares out a total from `expected_kw`. `net_kw` is each held meter's own."""
        counted = self._ledger.held != NOTHING_HELD
        if counted.all():
            zone_kw, others = network.zone_kw(net_kw), network.homes_in_zone
        else:
            zone_kw = network.zone_kw(net_kw[counted], np.flatnonzero(counted))
            others = np.bincount(network.zone, ~counted)
        rest_kw = expected_kw - self._supply.other_load_kw - zone_kw.sum(axis=0)
        zone_kw += np.outer(others / others.sum(), rest_kw)
        return zone_kw

    def _mean_fallback_kw(self, otherwise_kw: Floats) -> Floats:
        """Meters of protocol 1 give no sample."""
        if not self._sampled.any():
            return otherwise_kw
        mean_kw: Floats = self._sample_kw.sum(axis=0, dtype=float) / self._sampled.sum()
        return mean_kw


def _rate(counts: Floats) -> float:
    return float(counts[0] / counts[1]) if counts[1] else 1.0

"""What the utility knows in one run: the answers held, their load and cost, and the bound.

A meter that stays silent is given up on. Its load is then taken as fixed, and the cost and the
bound are those of the problem that is left for the other meters.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np

from common.basics.arrays import Floats, Mask
from common.basics.plugins import discover
from common.grid.network import GridState
from common.model.supply import Supply
from common.protocol.messages.meters import NOTHING_HELD
from common.protocol.messages.observing import Replan
from common.protocol.messages.packing import unpack
from common.protocol.methods.user import UserMethodSpec
from common.protocol.roster import Roster
from common.protocol.settings import RunSettings
from utility_node.agent.stopping import Share, last_price_round, patience_rounds
from utility_node.ledger import Batch, Ledger
from utility_node.pricing.certificate import Certificate
from utility_node.pricing.methods.base import Demand, PriceRule
from utility_node.pricing.methods.user import UserRule
from utility_node.pricing.silent_homes import SilentHomes

_MOST_SAMPLED = 2_000


@dataclass(frozen=True)
class Estimate:
    load_kw: Floats
    """The total: what the homes would commit to, the silent homes' load, and the other load."""
    grid: GridState | None = None
    discomfort: float = 0.0
    objective: float | None = None
    """The cost of the held answers, once there is one from every meter."""
    given_up: Mask | None = None
    """The meters whose host is away, or that have not answered a price for too long."""
    cost: float | None = None
    """The objective with those meters' load fixed, once all the others have an answer held."""
    bound: float | None = None
    """A lower bound on `cost`."""


class Negotiation:
    def __init__(self, name: str, settings: RunSettings, supply: Supply, roster: Roster) -> None:
        self.name, self.settings, self.supply, self.roster = name, settings, supply, roster
        meters = sum(map(len, roster.values()))
        rules = discover("utility_node.pricing.methods", "RULE")
        is_users = isinstance(settings.method, UserMethodSpec)
        rule = UserRule if is_users else rules[settings.method.name]
        self.rule: PriceRule = rule(settings.method, supply, meters)
        self.ledger = Ledger(meters, supply.slots, self.rule.averaged)
        self.silent = SilentHomes(supply, self.ledger)
        self.certificate = Certificate(supply, meters)
        self.rolling = False
        """Whether it is one of many rolling plans."""
        self.round = 0
        self.estimate = Estimate(supply.other_load_kw)
        self.meters_heard: Share = "none"
        """It stays "all" once every meter has had an answer held at the same time."""
        self.lateness = self._oldest_welcome = 0

    def warm_start(self, replan: Replan) -> None:
        rule, slots = self.rule, self.supply.slots
        self.rolling = replan.rolling
        rule.start_tuned({key: unpack(each, slots) for key, each in replan.tuning.items()})
        if replan.price:
            rule.start_from(unpack(replan.price, slots))
        if replan.congestion_price and rule.congestion:
            price = unpack(replan.congestion_price, *rule.congestion.price.shape, dtype="<f4")
            rule.congestion.start_from(price.astype(float))

    def last_round(self) -> int:
        """The last round that may carry a price."""
        on_off = bool(self.ledger.discrete.any())
        return last_price_round(self.settings, on_off, self.silent.price_rate)

    def open_round(self) -> None:
        if not self.round and self.settings.deadline:
            self.rule.expect_deadline(self.settings.deadline)
        self.round += 1
        # A meter keeps its past answers only as long as `lateness` requires. So when that setting
        # rises, reports sent before the rise are refused: their answers may already be discarded.
        lateness = self.settings.lateness()
        oldest = self.round if lateness > self.lateness else self.round - lateness
        self._oldest_welcome, self.lateness = max(self._oldest_welcome, oldest), lateness

    def admit(self, batch: Batch, sent_round: int) -> bool:
        """Notes these reports, and returns whether they came in time to be held."""
        self.certificate.take(batch)
        if welcome := sent_round >= self._oldest_welcome:
            self.ledger.note(batch, self.round)
        return welcome

    def update_estimate(self) -> Estimate:
        """Call as a round closes, once its answers are held. It also closes the answered probes."""
        supply, ledger, certificate = self.supply, self.ledger, self.certificate
        homes_kw, discomfort = ledger.standing()
        load_kw = self.silent.expected_kw(homes_kw)
        grid = self._grid_at(ledger.standing_kw, load_kw)
        given_up = self._silent_since(self.round - patience_rounds(self.settings, self.rolling))
        certificate.close_probes(self.round, load_kw, grid, given_up)

        objective = cost = bound = None
        unheard = ledger.held == NOTHING_HELD
        if not unheard.any():
            objective = supply.cost(homes_kw + supply.other_load_kw) + discomfort
            self.meters_heard = "all"
        elif self.meters_heard != "all":
            self.meters_heard = "some" if self.silent.counted else "none"
        if given_up is None:
            cost, bound = objective, certificate.lower_bound
        elif not (given_up.all() or (unheard & ~given_up).any()):
            cost = supply.cost(load_kw) + discomfort
            fixed_kw = self._fixed_kw(given_up, load_kw, grid)
            bound = certificate.bound_without(given_up, fixed_kw, ledger.standing(given_up)[1])
        self.estimate = Estimate(load_kw, grid, discomfort, objective, given_up, cost, bound)
        return self.estimate

    def latest_answers(self) -> Estimate:
        """The load and the grid alone, from the held answers themselves and not their means."""
        load_kw = self.silent.expected_kw(self.ledger.held_load_kw())
        return Estimate(load_kw, self._grid_at(lambda: self.ledger.load_kw, load_kw))

    def _grid_at(self, net_kw: Callable[[], Floats], load_kw: Floats) -> GridState | None:
        network = self.supply.network
        return network.state(self.silent.zone_kw(network, net_kw(), load_kw)) if network else None

    def _silent_since(self, oldest_round: float) -> Mask | None:
        if oldest_round <= 0 and not self.silent.dead:
            return None
        silent: Mask = self.silent.absent | (np.maximum(self.ledger.newest, 0) < oldest_round)
        return silent if silent.any() else None

    def _fixed_kw(self, given_up: Mask, load_kw: Floats, grid: GridState | None) -> Floats:
        """[zone, slot]: the load expected of all the homes, less that of the ones that answer."""
        network, others = self.supply.network, np.flatnonzero(~given_up)
        if network and grid:
            return grid.zone_kw - network.zone_kw(self.ledger.standing_kw()[others], others)
        return (load_kw - self.supply.other_load_kw - self.ledger.standing(others)[0])[None]

    def demand(self, now: Estimate, moved_share: float) -> Demand:
        held_kw, passes_left = self.ledger.load_kw, inf
        if self.settings.deadline:
            passes_left = max(self.last_round() - self.round, 0) * self.silent.move_rate
        return Demand(
            self.round,
            now.load_kw,
            moved_share,
            sample_kw=held_kw[:: 1 + len(held_kw) // _MOST_SAMPLED],
            oldest_answer=self.ledger.oldest_answer(),
            passes_left=passes_left,
            grid=now.grid,
        )

    def proves(self, tolerance: float) -> bool:
        now = self.estimate
        return now.cost is not None and self.certificate.proves(
            tolerance, now.cost, now.bound, now.load_kw, now.grid, self.excess_cost()
        )

    def excess_cost(self, supply_price: Floats | None = None) -> float:
        """The excess over each limit at its shadow price, or the supply's at `supply_price`."""
        supply, now, of_grid = self.supply, self.estimate, self.rule.shadow_prices()
        if supply_price is None:
            supply_price = supply.shadow_price(self.rule.best_price(), now.load_kw)
        hourly = float(supply_price @ supply.excess_kw(now.load_kw))
        if of_grid and now.grid:
            hourly += of_grid.worth_of_excess(now.grid)
        return supply.slot_hours * hourly

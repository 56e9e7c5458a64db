"""The rounds of one run: prices go out, reports come in, and the price moves.

With on/off devices the method first solves the relaxed problem, for its prices and its bound. Then
a `LocalSearch` takes over, and finds schedules that the homes can run.

A meter that stays silent is given up on. The rest then converge on the best that they can do beside
the load that is allowed for it, and a bound for that problem says when they have.
"""

from collections.abc import Callable, Iterator
from math import ceil, inf, log
from typing import Any

import numpy as np

from common.basics.arrays import Floats, Mask
from common.basics.plugins import discover
from common.grid.network import GridState
from common.model.supply import Supply
from common.protocol.messages.meters import NOTHING_HELD, Acknowledgements, Prices
from common.protocol.messages.packing import pack
from common.protocol.methods.user import UserMethodSpec
from common.protocol.roster import Roster, sampled_meters
from common.protocol.settings import RunSettings
from utility_node.agent.addressing import audiences
from utility_node.ledger import Batch, Ledger
from utility_node.on_off.local_search import LocalSearch
from utility_node.pricing.certificate import Certificate
from utility_node.pricing.congestion import ShadowPrices
from utility_node.pricing.methods.base import Demand, PriceRule
from utility_node.pricing.methods.scales import typical_price
from utility_node.pricing.methods.user import UserRule
from utility_node.pricing.overload import OverloadWatch
from utility_node.pricing.probing import ProbeTiming
from utility_node.pricing.silent_homes import SilentHomes

_DEFAULT_TOLERANCE = 1e-4
_MOST_SAMPLED = 2_000
# While a meter is unheard, a run waits this many times its patience: with no other meter to plan
# for, and with some that have not converged.
_PATIENCE_WITH_NONE, _PATIENCE_WITH_SOME = 2, 15
_ROLLING_PATIENCE_ROUNDS = 60
# The relaxed stage needs no smaller gap than this, and ends too if its gap falls this slowly.
_RELAXED_TOLERANCE = 1e-5
_RELAXED_PATIENCE_PASSES = {False: 30, True: 60}  # Averages are slower.
_RELAXED_PROGRESS = 2 / 3
# An exact probe is a search in each home: it waits to be needed, and spares large runs.
_PASSES_BEFORE_EXACT = 8
_MOST_EXACT_VALUES = 25_000
# Answers that the local search refused may be bad together. So it leaves enough rounds before a
# deadline for settlement to miss only this share of the meters, but at most this share of them.
_SETTLEMENT_MISSES = 0.01
_MOST_FOR_SETTLEMENT = 0.25


class Negotiation:
    def __init__(self, run: str, settings: RunSettings, supply: Supply, roster: Roster) -> None:
        self.run = run
        self.settings = settings
        self.supply = supply
        self._roster = roster
        self.meters = sum(map(len, roster.values()))
        rules = discover("utility_node.pricing.methods", "RULE")
        is_users = isinstance(settings.method, UserMethodSpec)
        rule = UserRule if is_users else rules[settings.method.name]
        self.rule: PriceRule = rule(settings.method, supply, self.meters)
        self.ledger = Ledger(self.meters, supply.slots, self.rule.averaged)
        self.certificate = Certificate(supply, self.meters)
        self.silent = SilentHomes(supply, self.ledger)
        self.rolling, self.first_slot, self.rounds_before = False, 0, 0
        """Whether it is one of many rolling plans, where it begins, and the rounds before it."""
        self._overload = OverloadWatch()
        self.round = 0
        self.objective: float | None = None
        """The cost of the held answers, once there is one of every meter."""
        self.load_kw = supply.other_load_kw
        """The total load to expect: what the homes would commit to, and the silent ones' load."""
        self._grid: GridState | None = None
        """The grid at that load."""
        self.given_up: Mask | None = None
        """The meters whose host is away, or that have not answered a price for too long."""
        self.converged = False
        """It is proved that the meters that are not given up on cannot do much better."""
        self.stalled = False
        self._search: LocalSearch | None = None
        self._cost: float | None = None
        self._bound: float | None = None
        """Those two are of the problem in which the meters that are given up on cannot move."""
        self._relaxed_gap, self._idle_passes = np.inf, 0.0
        self._previously_held = self.ledger.held.copy()
        self._sample = sampled_meters(self.meters)
        self._timing = ProbeTiming(self.meters, self.rule.probe_interval)
        self._all_heard_once = False
        self._lateness = self._oldest_welcome = 0

    def open_round(self, protocol: int) -> None:
        """`protocol` is the oldest that a host speaks."""
        if not self.round and self.settings.deadline:
            self.rule.expect_deadline(self.settings.deadline)
        self.round += 1
        lateness = self.settings.lateness()
        # A rise must not let in reports of answers that their meters have stopped keeping.
        oldest = self.round if lateness > self._lateness else self.round - lateness
        self._oldest_welcome, self._lateness = max(self._oldest_welcome, oldest), lateness
        certificate = self.certificate
        if self._search is not None:
            if not certificate.probes:
                self._probe_relaxed_price(self._search)
        elif self._timing.due(self.round, certificate, protocol, self.round == self._last_round()):
            mean = self.rule.congestion.mean if self.rule.congestion else None
            shadow_prices = mean or self._shadow_prices()
            certificate.open_probe(self.round, self.rule.probe_price(), shadow_prices)

    def _probe_relaxed_price(self, search: LocalSearch) -> None:
        """The price no longer moves, so it is probed once as it is, and once exactly."""
        certificate = self.certificate
        small = self.meters * self.supply.slots <= _MOST_EXACT_VALUES
        exact = small and search.passes >= _PASSES_BEFORE_EXACT
        if certificate.last_closed < search.first_round or (exact and not certificate.exact):
            certificate.open_probe(self.round, self.rule.best_price(), self._shadow_prices(), exact)

    def _shadow_prices(self) -> ShadowPrices | None:
        return self.rule.congestion.best if self.rule.congestion else None

    def congestion_price(self) -> Floats | None:
        """[zone, slot], with a grid: what to add to the rule's best price."""
        if (congestion := self.rule.congestion) is None:
            return None
        return congestion.best.of_zones if congestion.best else congestion.price

    def prices(self, epochs: dict[str, str]) -> Iterator[tuple[str | None, Prices]]:
        """Each with the host that it is for, or None if it is for all."""
        quoting, settings = self._search or self.rule, self.settings
        probes, penalty = self.certificate.probes, quoting.penalty
        for host, meters, concerned in audiences(self.supply, self._roster, epochs):
            yield (
                host,
                Prices(
                    run=self.run,
                    round=self.round,
                    acknowledgements=self.ledger.acknowledgements(meters, concerned),
                    price=pack(quoting.price),
                    penalty=b"" if penalty is None else pack(penalty),
                    lateness=self._lateness,
                    probe=probes[0].number if probes else 0,
                    probe_price=pack(probes[0].price) if probes else b"",
                    later_probes=pack([probe.number for probe in probes[1:]], "<i4"),
                    later_probe_prices=pack([probe.price for probe in probes[1:]]),
                    probe_exact=self.certificate.exact,
                    runnable_from=self._search.first_round if self._search else 0,
                    sample_every=self.silent.sample_every(bool(settings.deadline)),
                    **(self._search.terms if self._search else {}),
                    **self._by_zone(meters),
                ),
            )

    def _by_zone(self, meters: slice) -> dict[str, Any]:
        """The fields of `Prices` that differ from zone to zone, for these meters' zones only."""
        network, congestion, search = self.supply.network, self.rule.congestion, self._search
        if network is None or congestion is None:
            return {}
        zones, row = np.unique(network.zone[meters], return_inverse=True)
        price = (search.grid if search and search.grid else congestion).price[zones]
        probed = (probe.congestion for probe in self.certificate.probes)
        prices = [price, *(each.of_zones[zones] if each else 0 * price for each in probed)]
        fields = {"zone": pack(row, "<i4"), "congestion_prices": pack(prices)}
        if search and search.zone_room_kw is not None:
            fields["zone_room_kw"] = pack(search.zone_room_kw[zones])
        return fields

    def acknowledgements(
        self, epochs: dict[str, str]
    ) -> Iterator[tuple[str | None, Acknowledgements]]:
        for host, meters, concerned in audiences(self.supply, self._roster, epochs):
            yield host, self.ledger.acknowledgements(meters, concerned)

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

    def close_round(self, absent: list[range]) -> None:
        """Count what is held, move the price, and judge whether the rounds may end."""
        ledger, supply, search = self.ledger, self.supply, self._search
        self.stalled = self.converged = False
        if search is not None:
            search.choose(self.round, lambda: self._recounted_kw(absent))
        else:
            self.silent.count(self.round, self.settings.deadline, absent)
        ledger.count_round(self.rule.weight(self.round))
        homes_kw, discomfort = ledger.standing()
        self.load_kw = self.silent.expected_kw(homes_kw, lambda rows: ledger.standing(rows)[0])
        self._grid = self._grid_at(ledger.standing_kw, self.load_kw)
        if search is not None:
            search.follow(self._demand(self.load_kw, self._grid))
            search.quote(self.round + 1, self.load_kw, self.given_up)
        elif self.silent.counted:
            load_kw, grid = self.load_kw, self._grid
            if ledger.averaged:  # The price answers the latest loads, and not their means.
                load_kw = self._held_kw()
                grid = self._grid_at(lambda: ledger.load_kw, load_kw)
            self.rule.update(self._demand(load_kw, grid))
            self._note_expected_cost(discomfort)

        self.objective, unheard = None, ledger.held == NOTHING_HELD
        if not unheard.any():
            self._all_heard_once = True
            self.objective = supply.cost(homes_kw + supply.other_load_kw) + discomfort
        self.given_up = given_up = self._given_up()
        self.certificate.close_probes(self.round, self.load_kw, self._grid, given_up)
        self._cost = None
        if given_up is None:
            self._cost, self._bound = self.objective, self.certificate.lower_bound
        elif not (given_up.all() or (unheard & ~given_up).any()):
            self._cost = supply.cost(self.load_kw) + discomfort
            their_kw, theirs = self._load_of_kw(given_up), ledger.standing(given_up)[1]
            self._bound = self.certificate.bound_without(given_up, their_kw, theirs)
        if self._cost is not None:
            self._judge(self._cost)
        overloaded = search is None and self.rolling and self._limits_are_out_of_reach()
        if search is None and not ledger.discrete.any():
            self.stalled = overloaded and not self.converged
        elif search is None and (self._relaxed_stage_is_over() or overloaded):
            left = range(self.round + 1, self._last_round() + 1)
            self._search = LocalSearch(
                supply, ledger, left, self.rule, self._demand(self.load_kw, self._grid)
            )

    def _limits_are_out_of_reach(self) -> bool:
        supply, load_kw = self.supply, self.load_kw
        premium = float(supply.shadow_price(self.rule.best_price(), load_kw).max())
        excess = float(supply.limits.total_excess_kw(load_kw)) / max(np.abs(load_kw).max(), 1)
        if self._grid and (congestion := self.congestion_price()) is not None:
            premium = max(premium, float(np.abs(congestion).max()))
            excess += float(np.maximum(self._grid.excess / self._grid.size, 0).sum())
        return self._overload.unavoidable(premium / typical_price(supply, load_kw), excess)

    def _patience_rounds(self) -> float:
        """A rolling plan does not wait out an outage: the meter misses it."""
        most = _ROLLING_PATIENCE_ROUNDS + 2 * self.settings.lateness() if self.rolling else inf
        return min(self.settings.patience_rounds(), most)

    def _grid_at(self, net_kw: Callable[[], Floats], expected_kw: Floats) -> GridState | None:
        if (network := self.supply.network) is None:
            return None
        return network.state(self.silent.zone_kw(network, net_kw(), expected_kw))

    def _load_of_kw(self, given_up: Mask) -> Floats:
        """[zone, slot]: all that is expected of the homes, less what the others stand by."""
        network, others = self.supply.network, np.flatnonzero(~given_up)
        if network and self._grid:
            return self._grid.zone_kw - network.zone_kw(self.ledger.standing_kw()[others], others)
        return (self.load_kw - self.supply.other_load_kw - self.ledger.standing(others)[0])[None]

    def _excess_cost(self, shadow_price: Floats | None = None) -> float:
        """What the excess over all the limits is worth. The supply's may be given a price."""
        supply, congestion = self.supply, self._shadow_prices()
        if shadow_price is None:
            shadow_price = supply.shadow_price(self.rule.best_price(), self.load_kw)
        hourly = supply.limits.hourly_worth_of_excess(self.load_kw, shadow_price)
        if congestion and self._grid:
            hourly += congestion.worth_of_excess(self._grid)
        return supply.slot_hours * hourly

    def _note_expected_cost(self, held_discomfort: float) -> None:
        supply, load_kw = self.supply, self.load_kw
        cost = supply.cost(load_kw) + held_discomfort * self.meters / self.silent.counted
        allowed = (self.settings.tolerance or _DEFAULT_TOLERANCE) * supply.cost_scale(cost, load_kw)
        self._timing.note_cost(cost, self._excess_cost(), allowed)

    def _held_kw(self) -> Floats:
        return self.silent.expected_kw(self.ledger.held_load_kw(), self.ledger.held_load_kw)

    def _recounted_kw(self, absent: list[range]) -> Floats:
        self.silent.count(self.round, self.settings.deadline, absent)
        load_kw, grid = self._held_kw(), self._search and self._search.grid
        if grid and (state := self._grid_at(self.ledger.standing_kw, load_kw)):
            grid.linearise(state)
        return load_kw

    def _given_up(self) -> Mask | None:
        oldest = self.round - self._patience_rounds()
        if oldest <= 0 and not self.silent.dead:
            return None
        given_up: Mask = self.silent.absent | (np.maximum(self.ledger.newest, 0) < oldest)
        return given_up if given_up.any() else None

    def _judge(self, cost: float) -> None:
        tolerance = self.settings.tolerance
        scale = self.supply.cost_scale(cost, self.load_kw)
        if self._search is None:
            self.converged = not self.ledger.discrete.any() and self._proves(tolerance, cost)
        elif tolerance:
            self._judge_search(self._search, cost, tolerance * scale)

    def _proves(self, tolerance: float, cost: float) -> bool:
        return self.certificate.proves(
            tolerance, cost, self._bound, self.load_kw, self._grid, self._excess_cost()
        )

    def _relaxed_stage_is_over(self) -> bool:
        half_over, cost = self.round >= self._last_relaxed_round(), self._cost
        if cost is None:  # A deadline does not wait for every meter to be heard.
            return half_over and self.settings.deadline is not None
        gap = np.inf if self._bound is None else abs(cost - self._bound)
        gap += self._excess_cost(np.abs(self.rule.best_price()))
        if gap < _RELAXED_PROGRESS * self._relaxed_gap:
            self._relaxed_gap, self._idle_passes = gap, 0.0
        tolerance = max((self.settings.tolerance or _DEFAULT_TOLERANCE) / 4, _RELAXED_TOLERANCE)
        idle = self._idle_passes >= _RELAXED_PATIENCE_PASSES[self.rule.averaged]
        return self._proves(tolerance, cost) or idle or half_over

    def _judge_search(self, search: LocalSearch, cost: float, allowed: float) -> None:
        """A proof allows a sliver over the limit, but that is accepted only when it will not go."""
        gap, load_kw = 0.0 if self._bound is None else cost - self._bound, self.load_kw
        stalled = search.stalled(cost, gap, allowed, load_kw, bool(self.certificate.probes))
        relaxed = search.relaxed()
        if self.given_up is not None:
            relaxed = relaxed[~self.given_up[relaxed]]
        proved = not len(relaxed) and self._proves(self.settings.tolerance, cost)
        last_round = self.round >= self._last_round()
        done = stalled or (proved and not search.overloaded(load_kw))
        if done and not last_round and search.goes_on(self.round + 1, load_kw, proved):
            return
        self.converged = proved and (done or last_round)
        self.stalled = stalled and not self.converged

    def _last_round(self) -> int:
        """The last one that may carry a price."""
        rounds, deadline = self.settings.rounds, self.settings.deadline
        if deadline is None:
            return rounds
        if self.ledger.discrete.any():
            missed = min(max(1 - self.silent.price_rate, 1e-9), 0.99)
            needed = ceil(log(_SETTLEMENT_MISSES) / log(missed))
            deadline -= min(needed, int(_MOST_FOR_SETTLEMENT * deadline))
        return min(rounds, deadline)

    def _last_relaxed_round(self) -> int:
        return self._last_round() // 2

    def out_of_rounds(self) -> bool:
        return self.round >= self._last_round()

    def out_of_patience(self) -> bool:
        """Some meter has never been heard, and more rounds are unlikely to help."""
        settings, some = self.settings, self.silent.counted
        if settings.deadline or self._all_heard_once or (some and not settings.tolerance):
            return False
        times = _PATIENCE_WITH_SOME if some else _PATIENCE_WITH_NONE
        return self.round >= times * self._patience_rounds()

    def _demand(self, load_kw: Floats, grid: GridState | None) -> Demand:
        held, silent, deadline = self.ledger.held, self.silent, self.settings.deadline
        moved = int(np.count_nonzero(held != self._previously_held))
        moved_share = min(moved / max(self.meters - silent.dead, 1), 1)
        self._previously_held = held.copy()
        self._idle_passes += moved_share
        self._timing.note_moves(moved_share)
        left = max(self._last_round() - self.round, 0)
        return Demand(
            self.round,
            load_kw,
            moved_share,
            self.ledger.load_kw[:: 1 + self.meters // _MOST_SAMPLED],
            oldest_answer=self.round - self.max_staleness(),
            passes_left=left * silent.move_rate if deadline else inf,
            grid=grid,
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

"""The second stage of a run with on/off devices: a local search over schedules that homes can run.

Every meter now answers with a runnable schedule. Answers that are each good alone may be bad
together, so the utility weighs them one by one against the true cost, and refuses the rest. To the
meter a refusal is a lost report. No loss or delay can therefore make the cost rise.

Where the cost is not smooth (at a kink or the limit), the first passes use a `SmoothedCost`. After
them, each price comes with the room that is left under the limits, and answers stay within it.

Smoothing needs many passes and an accurate relaxed price. Near a deadline there is neither, so ADMM
goes on setting the price instead, and keeps improving its estimate of the limit's shadow price.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.grid.network import GridState
from common.model.supply import Supply
from common.protocol.messages.meters import NOTHING_HELD
from common.protocol.messages.packing import pack
from common.protocol.methods.proximal import ProximalSpec
from utility_node.ledger import Batch, Ledger
from utility_node.on_off.best_responses import BestResponses
from utility_node.on_off.grid_terms import NO_LIMIT_KW, GridTerms, next_surcharge
from utility_node.pricing.dispatch import penalised_supply_kw
from utility_node.pricing.methods.base import Demand, PriceRule, Quote
from utility_node.pricing.methods.proximal import Proximal
from utility_node.pricing.methods.scales import typical_load_kw, typical_price

# In a pass, each meter gives one new answer on average. The search has stalled when this many
# passes have closed less than `_LEAST_PROGRESS` of its gap. It waits this many times longer while
# a relaxed plan is held, a limit is exceeded or a probe is open.
_PATIENCE_PASSES = 15
_PATIENCE_WHEN_UNFINISHED = 5
_LEAST_PROGRESS = 0.05
# At a kink the cost has no curvature, so a range is tried, in typical prices per typical load.
_KINK_SLOPES = (0.003, 10.0)
# The cost is smoothed for this many passes, while rho rises through this range.
_SMOOTHED_PASSES = 25
_SMOOTHED_SLOPES = (0.5, 30.0)
# A slot with no kink gets a rho this many times larger, which leaves its cost almost unchanged.
_SMOOTH_SLOT_RHO_FACTOR = 1e3
# Near a deadline, the penalty varies from round to round between ADMM's and this share of it.
_LEAST_PENALTY_SHARE = 0.1
# The R2 low-discrepancy sequence, which fills the unit square evenly.
_R2_STEPS = np.array([0.7548776662466927, 0.5698402909980532])
_NOISE = 1e-9
_SINGLE_PRECISION = 2.0**-23


@dataclass(frozen=True)
class SmoothedCost:
    """The supply cost, smoothed at its kinks and its limit by an augmented Lagrangian.

    At a kink no home can gain by moving alone, though two could by trading places. Smoothing lets
    one go first. With y the relaxed price, a load L costs the least, over supplies z within the
    limit, of cost(z) + h (y (L - z) + rho / 2 (L - z)^2). That tends to the true cost as rho grows.
    """

    supply: Supply
    price: Floats
    rho: Floats

    def _beyond_kw(self, load_kw: Floats) -> Floats:
        return load_kw - penalised_supply_kw(self.supply, self.price, self.rho, load_kw)

    def slot_costs(self, load_kw: Floats) -> Floats:
        beyond_kw = self._beyond_kw(load_kw)
        hourly = (self.price + self.rho * beyond_kw / 2) * beyond_kw
        return self.supply.slot_costs(load_kw - beyond_kw) + self.supply.slot_hours * hourly

    def marginal_price(self, load_kw: Floats) -> Floats:
        return self.price + self.rho * self._beyond_kw(load_kw)


class LocalSearch:
    def __init__(
        self, supply: Supply, ledger: Ledger, rounds: range, rule: PriceRule, demand: Demand
    ) -> None:
        """`rounds` are those left. `rule` and `demand` are as the relaxed stage ended."""
        price, load_kw = rule.best_price(), demand.load_kw
        self.first_round, self._rounds = rounds.start, rounds
        self._smoothed: SmoothedCost | None = None
        self.passes = 0.0
        self._supply, self._ledger = supply, ledger
        self.grid: GridTerms | None = None
        if supply.network and rule.congestion and demand.grid:
            self.grid = GridTerms(supply.network, rule.congestion.best, demand.grid)
        self._relaxed_price, self._relaxed_kw = price, np.minimum(load_kw, supply.limit_kw)
        self._typical_price = typical_price(supply, load_kw)
        self._typical_kw = typical_load_kw(load_kw)
        self._surcharge: Floats = np.zeros(supply.slots)
        self._near_limit = np.zeros(supply.slots, dtype=bool)
        self._newest = ledger.held.copy()
        self._offered = np.full_like(ledger.held, NOTHING_HELD)
        self._offered_kw = np.zeros_like(ledger.load_kw)
        self._offered_discomfort = np.zeros_like(ledger.discomfort)
        self._restarts, self._offered_restarts = np.zeros((2, len(ledger.held)), dtype=np.int64)
        self._responses = BestResponses(*ledger.load_kw.shape)
        self._smoothing = len(ledger.held) > 1  # A lone home has nobody to trade places with.
        self._admm = _admm_after(rule, demand) if demand.passes_left < _SMOOTHED_PASSES else None
        self._last_gain: tuple[float, float, float] | None = None
        """The passes, the objective and the excess when the run last made progress."""
        self.pass_share = 0.0
        """The share of the meters that gave a new answer in this round, accepted or not."""
        ledger.stop_averaging()
        self._rounding_kw = _SINGLE_PRECISION * float(np.abs(ledger.load_kw).max(initial=1))
        self.set_quote(rounds.start, load_kw)

    def relaxed(self) -> Ints:
        """The meters whose held plan may not be one that they can run."""
        held = self._ledger.held
        return np.flatnonzero(self._ledger.discrete & (held > 0) & (held < self.first_round))

    def offer(self, batch: Batch) -> None:
        """Keep each meter's newest answer for the close of the round."""
        held = self._ledger.held[batch.meters]
        runnable = (batch.answer >= self.first_round) | (batch.answer == 0)
        newer = batch.answer > np.maximum(held, self._offered[batch.meters])
        rows = runnable & newer & (batch.base == held)
        meters = batch.among(rows)
        self._offered[meters] = batch.answer[rows]
        self._offered_kw[meters] = batch.load_kw[rows]
        self._offered_discomfort[meters] = batch.discomfort[rows]
        self._offered_restarts[meters] = 0 if batch.restarts is None else batch.restarts[rows]

    def forget(self, meters: range) -> None:
        self._offered[meters.start : meters.stop] = NOTHING_HELD
        self._last_gain = None

    def choose(
        self, round_number: int, loads: Callable[[], tuple[Floats, GridState | None]]
    ) -> None:
        """Hold whatever gives a meter its first schedule, and then whatever lowers the cost.

        `loads` is called between the two, for the total load to expect and the grid at that load.
        """
        ledger, offering = self._ledger, self._offered != NOTHING_HELD
        self.pass_share = float(np.mean(self._offered > self._newest))
        self.passes += self.pass_share
        np.maximum(self._newest, self._offered, out=self._newest)
        needed = ledger.held == NOTHING_HELD
        needed[self.relaxed()] = True
        self._hold(first := np.flatnonzero(offering & needed))
        load_kw, state = loads()
        if self.grid and state:
            self.grid.linearise(state)
        self._hold(better := self._improving(np.flatnonzero(offering & ~needed), load_kw))
        moved = np.concatenate([first, better])
        self._responses.count(self._offered, moved, round_number + 1, self.pass_share)
        self._offered[:] = NOTHING_HELD

    def _hold(self, meters: Ints) -> None:
        load_kw, discomfort = self._offered_kw[meters], self._offered_discomfort[meters]
        self._ledger.hold(meters, self._offered[meters], load_kw, discomfort)
        self._restarts[meters] = self._offered_restarts[meters]

    def _excess_kw(self, load_kw: Floats) -> Floats:
        """[..., slot], over the supply limit. The reports' rounding error is not counted."""
        return np.asarray(np.maximum(self._supply.excess_kw(load_kw) - self._rounding_kw, 0))

    def _all_excess_kw(self, load_kw: Floats) -> Floats:
        """[slot]: the excess over the supply limit and over the grid's limits."""
        return self._excess_kw(load_kw) + (self.grid.excess_kw() if self.grid else 0)

    def overloaded(self, load_kw: Floats) -> bool:
        return bool(self._all_excess_kw(load_kw).any())

    def _improving(self, meters: Ints, load_kw: Floats) -> Ints:
        """The offers to accept. They are ranked by excess over the limits, cost, then restarts.

        The answers that shed excess most cheaply are tried first, and then those that save most.
        """
        ledger, costs = self._ledger, (self._smoothed or self._supply).slot_costs
        moves_kw = self._offered_kw[meters].astype(float) - ledger.load_kw[meters]
        discomforts = self._offered_discomfort[meters] - ledger.discomfort[meters]
        weight = self._responses.excess_weight * (self._smoothed is None)
        least_kw = _NOISE * self._typical_kw
        tie = self._rounding_kw * self._typical_price * self._supply.slot_hours * len(load_kw)
        more_starts = np.sign(self._offered_restarts[meters] - self._restarts[meters])
        worth_it = np.where(more_starts, -more_starts * tie, -least_kw * self._typical_price)

        def changes(rows: slice | int) -> tuple[Floats, Floats]:
            moved_kw = load_kw + moves_kw[rows]
            excess_kw = (self._excess_kw(moved_kw) - self._excess_kw(load_kw)) @ weight
            cost = (costs(moved_kw) - costs(load_kw)).sum(axis=-1) + discomforts[rows]
            if self.grid:
                added_kw, hourly = self.grid.changes(meters[rows], moves_kw[rows])
                excess_kw += added_kw @ weight
                cost += (self._smoothed is not None) * self._supply.slot_hours * hourly.sum(axis=-1)
            return np.where(excess_kw < -least_kw, excess_kw, excess_kw > least_kw), cost

        excess_kw, cost = changes(slice(None))
        sheds = excess_kw < 0
        order = np.lexsort((cost / np.where(sheds, -excess_kw, 1), np.sign(excess_kw)))
        taken = []
        for row in order[(sheds | (cost < worth_it))[order]].tolist():
            excess_kw, cost = changes(row)
            if excess_kw < 0 or (excess_kw == 0 and cost < worth_it[row]):
                load_kw += moves_kw[row]
                taken.append(row)
                if self.grid:
                    self.grid.apply(meters[row], moves_kw[row])
        return meters[taken]

    def follow(self, demand: Demand) -> None:
        """Call after `choose`, with the loads that it led to."""
        if self.grid and demand.grid:
            self.grid.linearise(demand.grid)
        if self._admm is not None:
            self._admm.update(demand)

    def set_quote(self, round_number: int, load_kw: Floats, given_up: Mask | None = None) -> None:
        """Set the price, the penalty and the terms of that round.

        For a quadratic cost, the marginal price and a penalty of 2 * quadratic ask each home for
        its exact best response. Larger penalties ask for smaller moves, of which more fit together.
        """
        supply, responses = self._supply, self._responses
        meters, used = len(self._offered), round_number - self.first_round
        slope_share, rho_ramp = (used + 1) * _R2_STEPS % 1
        self._near_limit |= load_kw > 0.9 * supply.limit_kw
        kinked = self._near_limit | bool(len(supply.kinks_kw))
        progress = max(self.passes / _SMOOTHED_PASSES, (2 * used + 2) / max(len(self._rounds), 1))
        self._smoothing &= bool(progress < 1) and self._admm is None
        responses.review(self._all_excess_kw(load_kw) > 0, given_up, round_number)
        constrained = kinked.any() or (self.grid is not None and self.grid.binding().any())
        if self._smoothing and constrained:
            rho = self._slope(_SMOOTHED_SLOPES, progress)
            self._smoothed = SmoothedCost(
                supply, self._relaxed_price, np.where(kinked, rho, _SMOOTH_SLOT_RHO_FACTOR * rho)
            )
            price = self._smoothed.marginal_price(load_kw)
            slope, self._last_gain = rho * 10 ** (min(2 * slope_share, 1) - 1), None
            penalty_factor, grid_slope = 1.0, rho
        else:
            self._smoothed, slope = None, self._slope(_KINK_SLOPES, slope_share)
            price = self._price_at_kinks(kinked, slope, load_kw)
            penalty_factor, grid_slope = meters ** max(2 * rho_ramp - 1, 0), slope
            if self.grid:
                self.grid.raise_surcharge(self.pass_share, self._typical_price)
            if (meters == 1 and not used) or (responses.small and self.overloaded(load_kw)):
                responses.ask(round_number, self.overloaded(load_kw))
        slopes = np.maximum(2 * supply.quadratic + kinked * slope, 1e-4 * slope)
        if self.grid:
            slopes += self.grid.quote(grid_slope) * slope / grid_slope
        penalty = slopes * (meters if self.passes < 1 else penalty_factor)
        if self._admm is not None and self._admm.penalty is not None and constrained:
            # The first two passes keep the full penalty, which is safe if all homes move at once.
            share = _LEAST_PENALTY_SHARE ** (slope_share * (self.passes >= 2))
            price, penalty = self._admm.price, share * self._admm.penalty
            if self.grid and self._admm.congestion:
                self.grid.price = self._admm.congestion.price.copy()
        self.quote = Quote(price, penalty, self.grid.price if self.grid else None)
        self._set_terms(load_kw)

    def _set_terms(self, load_kw: Floats) -> None:
        supply, responses, overloaded = self._supply, self._responses, self.overloaded(load_kw)
        quote = self.quote
        quote.terms, quote.zone_room_kw = {"runnable_from": self.first_round}, None
        exact = responses.asking and responses.exact(overloaded)
        # No room is sent in the first pass, so homes round up as well as down, and the total holds.
        near = self._near_limit.any() or self.grid is not None
        limited = self._smoothed is None and near and self.passes >= 1
        if limited or responses.asking:
            # The reports' rounding errors add up, and must not carry the true load over a limit.
            margin_kw = 0.0 if exact else 2 * self._rounding_kw * np.sqrt(len(self._offered))
            room_kw = supply.limit_kw - load_kw - margin_kw
            quote.terms["room_kw"] = pack(np.minimum(room_kw, NO_LIMIT_KW))
            quote.zone_room_kw = self.grid.room_kw() if self.grid else None
        if exact:
            quote.terms["excess_weight"] = pack(responses.excess_weight)
        # An overload keeps its surcharge, since homes without on/off choices react only to price.
        if responses.asking and not (overloaded and len(self._offered) > 1):
            quote.terms["fewest_starts"] = True
            if self.grid:
                self.grid.price[:] = 0
            quote.price, curvature = supply.marginal_price(load_kw), 2 * supply.quadratic
            quote.penalty = (
                np.maximum(curvature, 1e-6 * curvature.max()) if curvature.any() else None
            )

    def goes_on(self, round_number: int, load_kw: Floats, proved: bool) -> bool:
        """Call when the run could end. True if it first asks for best responses in that round."""
        responses, overloaded = self._responses, self.overloaded(load_kw)
        may_tie = self._restarts.any() and np.count_nonzero(self._supply.quadratic == 0) > 1
        if overloaded or may_tie or (responses.small and not proved):
            responses.ask(round_number, overloaded)
        if responses.asking:
            self._smoothing, self._smoothed = False, None
            self._set_terms(load_kw)
        return responses.asking

    def _slope(self, span: tuple[float, float], share: float) -> float:
        return float(
            span[0] * (span[1] / span[0]) ** share * self._typical_price / self._typical_kw
        )

    def _price_at_kinks(self, kinked: Mask, slope: float, load_kw: Floats) -> Floats:
        """The relaxed price, plus a slope times the load's distance from the relaxed load."""
        supply = self._supply
        over = self._excess_kw(load_kw) > 0
        self._surcharge = next_surcharge(
            self._surcharge, over, self.pass_share, self._typical_price
        )
        away_kw = load_kw - self._relaxed_kw
        at_kink = self._relaxed_price + (2 * supply.quadratic + slope) * away_kw + self._surcharge
        return np.where(kinked, at_kink, supply.marginal_price(load_kw))

    def stalled(
        self, objective: float, gap: float, allowed: float, load_kw: Floats, probing: bool
    ) -> bool:
        """Call once a round. `allowed` is the largest gap that the tolerance accepts."""
        excess_kw = float(self._all_excess_kw(load_kw).sum())
        since, earlier, earlier_kw = self._last_gain or (self.passes, np.inf, np.inf)
        moved = abs(earlier - objective) > _LEAST_PROGRESS * max(abs(gap), 4 * allowed)
        if moved or excess_kw < (1 - _LEAST_PROGRESS) * earlier_kw:
            self._last_gain = self.passes, objective, excess_kw
            return False
        unfinished = len(self.relaxed()) or excess_kw or probing
        patience = _PATIENCE_PASSES * (_PATIENCE_WHEN_UNFINISHED if unfinished else 1)
        return self.passes - since >= patience


def _admm_after(rule: PriceRule, demand: Demand) -> PriceRule:
    if isinstance(rule, Proximal):
        return rule
    admm = Proximal(ProximalSpec(name="proximal"), rule.supply, rule.meters)
    admm.start_from(rule.best_price())
    if admm.congestion and rule.congestion:
        admm.congestion.start_from(rule.congestion.price)
    admm.update(demand)
    return admm

"""The congestion price of each zone: what the grid's limits add to the price at the source.

It is the sum of the limits' shadow prices, each times the zone's effect on that limit. The limits
are linearised anew in each round, at the loads that the utility holds.
"""

from dataclasses import dataclass
from importlib import import_module

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.grid.network import GridState, Network
from common.model.supply import Supply
from utility_node.pricing.projection import Rows, dispatch_freely, dispatch_slot, project

# In each slot, this many rows join those that have a shadow price. The rest wait for a later round.
_NEW_ROWS = 40
# A zone counts for at least this many moving homes, and its count falls this fast in a pass.
_LEAST_MOVERS = 0.2
_MOVERS_DECAY = 0.7
# A zone that moves by this share of the largest move in its slot counts as half moving.
_SMALL_MOVE = 0.05
# On a feeder, after these passes, each pass pulls the duals this share of the way to their moving
# average, which is updated at this rate.
_UNDAMPED_PASSES, _DAMPING, _MEAN_RATE = 6, 0.08, 0.1
# With a linear cost, probes use the mean over about this share of the passes, which is steadier.
_PROBED_SHARE = 0.25


def swings(supply: Supply) -> bool:
    """Whether prices tend to oscillate. They do on a feeder, whose limits are nearly parallel."""
    return bool(supply.network and supply.network.feeder)


def load_solvers(network: Network, slots: int) -> None:
    """Call before connecting: compiling the power flow in a round would miss MQTT keep-alives."""
    import_module("scipy.optimize")
    network.state(np.zeros((network.zones, slots)))


@dataclass(frozen=True)
class ShadowPrices:
    """Multipliers of the grid's limits. Loads within those pay at most `rent` an hour at them."""

    of_rows: Floats
    """[row, slot]."""
    of_zones: Floats
    """[zone, slot]."""
    rent: float

    def worth_of_excess(self, state: GridState) -> float:
        """Per hour."""
        return float(np.vdot(self.of_rows, np.maximum(state.excess, 0)))

    def linearisation_error(self, state: GridState) -> float:
        """Per hour: by how much the linearised rows exceed the true ones, at the shadow prices."""
        linear = float(np.vdot(self.of_zones, state.zone_kw)) - self.rent
        return max(linear - float(np.vdot(self.of_rows, state.excess)), 0.0)

    def towards(self, other: "ShadowPrices", share: float) -> "ShadowPrices":
        return ShadowPrices(
            self.of_rows + share * (other.of_rows - self.of_rows),
            self.of_zones + share * (other.of_zones - self.of_zones),
            self.rent + share * (other.rent - self.rent),
        )


class Congestion:
    def __init__(self, network: Network, slots: int) -> None:
        self.price: Floats = np.zeros((network.zones, slots))
        """[zone, slot], for the next broadcast."""
        self.best: ShadowPrices | None = None
        self.mean: ShadowPrices | None = None
        """A moving average of `best`, on a feeder with a linear cost."""
        self._passes = 0.0
        self._mean_dual: Floats = self.price
        self._homes = network.homes_in_zone[:, None].astype(float)
        self._dual: Floats = self.price
        self._step: Floats = self.price
        self._latest: ShadowPrices | None = None
        self._steps = 0
        self._moving: Floats = np.ones_like(self.price)
        self._pass_share = 0.0
        self._pass_began_kw: Floats | None = None

    def start_from(self, price: Floats) -> None:
        self.price = self._dual = price

    def dispatch(
        self,
        supply: Supply,
        state: GridState,
        moved_share: float,
        dual: Floats,
        rho: Floats,
        moving_share: Floats,
    ) -> tuple[Floats, Floats, Mask]:
        """One step of ADMM. Returns the source's price, the imbalance, and where a limit binds.

        The imbalance is ADMM's primal residual, sqrt(sum((z - X)^2 / w)), in kW of total load.
        """
        self._dual = self._dual + moved_share * self._step
        if damped := swings(supply):
            self._damp(moved_share)
        self._note_moves(state.zone_kw, moved_share)
        movers = np.maximum(self._homes * moving_share, self._moving)
        weight = movers / np.maximum(self._homes.sum() * moving_share, 1)
        load_kw = state.zone_kw.sum(axis=0) + supply.other_load_kw
        duals, linearised = dual + self._dual, self._linearise(state)
        price, change_kw = dispatch_freely(supply, load_kw, duals, rho, weight)
        shadow_prices = {}
        for slot, (_, rows) in linearised.items():
            if (rows.factors @ change_kw[:, slot] > rows.room).any():
                own = float(load_kw[slot]), duals[:, slot], float(rho[slot]), weight[:, slot]
                supplied = dispatch_slot(supply, slot, *own, rows)
                price[slot], shadow_prices[slot], change_kw[:, slot] = supplied
        self.best = best = self._shadow_prices(state, linearised, shadow_prices)
        self._step = best.of_zones - self._dual
        if damped and not supply.quadratic.any():
            share = min(moved_share / (_PROBED_SHARE * self._passes), 1)
            self.mean = (self.mean or best).towards(best, share)
        at_limit = load_kw + change_kw.sum(axis=0) >= supply.limit_kw - 1e-6 * np.abs(load_kw)
        imbalance_kw = np.sqrt((change_kw**2 / weight).sum(axis=0))
        return price, imbalance_kw, at_limit | best.of_rows.any(axis=0)

    def quote(self, ahead: Floats) -> None:
        """After `dispatch`: extrapolate each slot's price by this many dual steps."""
        self.price = self._dual + (1 + ahead) * self._step

    def ascend(self, state: GridState, step: Floats) -> None:
        """A projected subgradient step, for any other method. `step` is per kW of total load."""
        weight, linearised = self._homes[:, 0] / self._homes.sum(), self._linearise(state)
        shadow_prices = {
            at: project(0, 0, np.inf, self.price[:, at], float(step[at]), weight, rows).shadow_price
            for at, (_, rows) in linearised.items()
        }
        latest = self._shadow_prices(state, linearised, shadow_prices)
        self.price, self._steps = latest.of_zones, self._steps + 1
        # Polynomial-decay averaging, as for the subgradient method's own price.
        self.best = self.best.towards(latest, 20 / (self._steps + 19)) if self.best else latest

    def room_kw(self, state: GridState) -> Floats:
        """In each slot: the change in total load, spread evenly, that would reach a limit."""
        share = self._homes[:, 0] / self._homes.sum()
        room_kw = np.full(self.price.shape[1], np.inf)
        for slot, (_, rows) in self._linearise(state).items():
            room_kw[slot] = (rows.room / np.maximum(np.abs(rows.factors) @ share, 1e-30)).min()
        return room_kw

    def _damp(self, moved_share: float) -> None:
        self._passes += moved_share
        rate = moved_share * _MEAN_RATE if self._passes > _UNDAMPED_PASSES else 1
        self._mean_dual = self._mean_dual + rate * (self._dual - self._mean_dual)
        self._dual = self._dual + moved_share * _DAMPING * (self._mean_dual - self._dual)

    def _note_moves(self, zone_kw: Floats, moved_share: float) -> None:
        """A zone that moves counts as at least one moving home, since a limit may bind it alone."""
        self._pass_share += moved_share
        if self._pass_share >= 1 - 1e-9:
            if self._pass_began_kw is not None:
                moves = (zone_kw - self._pass_began_kw) ** 2
                moving = moves / (moves + _SMALL_MOVE**2 * moves.max(axis=0) + 1e-12)
                self._moving = np.maximum(_MOVERS_DECAY * self._moving, moving)
                np.maximum(self._moving, _LEAST_MOVERS, out=self._moving)
            self._pass_share, self._pass_began_kw = 0.0, zone_kw

    def _linearise(self, state: GridState) -> dict[int, tuple[Ints, Rows]]:
        """For each slot that has rows near their limits, or with a price: those rows."""
        found, room = {}, -state.excess - state.reserve
        priced = self._latest.of_rows != 0 if self._latest else np.zeros(room.shape, dtype=bool)
        for slot in np.flatnonzero((priced | (state.excess > -state.margin)).any(axis=0)).tolist():
            if len(rows := state.nearest(slot, _NEW_ROWS, priced[:, slot].nonzero()[0])):
                found[slot] = rows, Rows(state.gradient(slot, rows), room[rows, slot])
        return found

    def _shadow_prices(
        self, state: GridState, linearised: dict[int, tuple[Ints, Rows]], found: dict[int, Floats]
    ) -> ShadowPrices:
        of_rows, of_zones = np.zeros(state.excess.shape), np.zeros(self.price.shape)
        for slot, shadow_price in found.items():
            numbers, rows = linearised[slot]
            of_rows[numbers, slot], of_zones[:, slot] = shadow_price, shadow_price @ rows.factors
        rent = float(np.vdot(of_zones, state.zone_kw) - np.vdot(of_rows, state.excess))
        self._latest = ShadowPrices(of_rows, of_zones, rent)
        return self._latest

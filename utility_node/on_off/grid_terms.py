"""The grid's limits in the local search: how an answer moves them, and each zone's price and room.

Each row is scaled to the kW of the home that moves it most, so that excesses can be added. While
the cost is smoothed, a row that is `e` over its limit costs `max(0, mu + rho e)^2 / (2 rho)`, with
`mu` its shadow price from the relaxed stage.
"""

import numpy as np

from common.basics.arrays import Floats, Ints, Mask
from common.grid.network import GridState, Network
from utility_node.pricing.congestion import ShadowPrices

_MOST_ROWS = 120
# Rows this near their limit tend to bind together, so rho is divided by their number.
_NEAR_KW = 2.0
# Reports are in single precision, and a feeder's flow is not exactly linear.
_ROUNDING = 1e-6
# Stands for infinity, which a message cannot hold.
NO_LIMIT_KW = 1e30
_SURCHARGE_STEP = 0.05
_SURCHARGE_FADE = 0.9


def next_surcharge(surcharge: Floats, over: Mask, passes: float, typical_price: float) -> Floats:
    """It grows geometrically on each limit that is exceeded, and decays on the others."""
    raised = surcharge + passes * _SURCHARGE_STEP * (typical_price + surcharge)
    faded = surcharge * _SURCHARGE_FADE**passes
    return np.minimum(np.where(over, raised, faded), 1e3 * typical_price)


class GridTerms:
    def __init__(self, network: Network, relaxed: ShadowPrices | None, state: GridState) -> None:
        self._network = network
        self._relaxed = relaxed.of_rows if relaxed else np.zeros(state.excess.shape)
        self._surcharge: Floats = np.zeros(state.excess.shape)
        self._slope = 1.0
        self.price: Floats = np.zeros(state.zone_kw.shape)
        """[zone, slot], for the next broadcast."""
        self.linearise(state)

    def linearise(self, state: GridState) -> None:
        slots = range(state.excess.shape[1])
        chosen = [state.nearest(at, _MOST_ROWS, self._relaxed[:, at].nonzero()[0]) for at in slots]
        shape = len(slots), max(1, *map(len, chosen))
        self._rows, self._per_kw = np.zeros(shape, dtype=np.intp), np.zeros(shape)
        self._factors = np.zeros((*shape, self._network.zones))
        self._excess_kw = np.full(shape, -NO_LIMIT_KW)
        for slot, rows in enumerate(chosen):
            if len(rows):
                own, gradient = np.s_[slot, : len(rows)], state.gradient(slot, rows)
                per_kw = np.maximum(np.abs(gradient).max(axis=1), 1e-30)
                excess = state.excess[rows, slot] - _ROUNDING * state.size[rows, slot]
                self._rows[own], self._per_kw[own] = rows, per_kw
                self._factors[own], self._excess_kw[own] = (
                    gradient / per_kw[:, None],
                    excess / per_kw,
                )
        homes = self._network.homes_in_zone
        near = np.maximum((self._excess_kw > -_NEAR_KW).sum(axis=1, keepdims=True), 1)
        self._slope_factor = homes.sum() / np.maximum(self._factors**2 @ homes, 1) / near
        self._shadow_price = self._of_chosen(self._relaxed) * self._per_kw

    def excess_kw(self) -> Floats:
        """In each slot, over all the rows."""
        excess_kw: Floats = np.maximum(self._excess_kw, 0).sum(axis=1)
        return excess_kw

    def binding(self) -> Mask:
        """The slots in which a limit matters."""
        return np.asarray(((self._excess_kw > -_NEAR_KW) | (self._shadow_price > 0)).any(axis=1))

    def changes(self, meters: Ints, moves_kw: Floats) -> tuple[Floats, Floats]:
        """For each move alone: [..., slot] of added excess, and of smoothed hourly cost."""
        before_kw, after_kw = self._excess_kw, self._moved(meters, moves_kw)
        rho = self._slope * self._slope_factor
        before, after = (
            np.maximum(self._shadow_price + rho * kw, 0) for kw in (before_kw, after_kw)
        )
        added_kw = np.maximum(after_kw, 0) - np.maximum(before_kw, 0)
        return added_kw.sum(axis=-1), ((after**2 - before**2) / (2 * rho)).sum(axis=-1)

    def apply(self, meter: Ints, move_kw: Floats) -> None:
        self._excess_kw = self._moved(meter, move_kw)

    def raise_surcharge(self, passes: float, typical_price: float) -> None:
        slots, places = (self._excess_kw > 0).nonzero()
        over = np.zeros(self._surcharge.shape, dtype=bool)
        over[self._rows[slots, places], slots] = True
        self._surcharge = next_surcharge(self._surcharge, over, passes, typical_price)

    def quote(self, slope: float) -> Floats:
        """Sets `price`. Returns, for each slot, the most that a zone's price rises per kW."""
        self._slope, rho = slope, slope * self._slope_factor
        shadow_price = np.maximum(self._shadow_price + rho * self._excess_kw, 0)
        shadow_price += self._of_chosen(self._surcharge)
        self.price = np.einsum("sr,srz->zs", shadow_price, self._factors)
        near = (self._excess_kw > -_NEAR_KW) | (shadow_price > 0)
        steepest: Floats = np.einsum("sr,srz->zs", rho * near, self._factors**2).max(axis=0)
        return steepest

    def room_kw(self) -> Floats:
        """[zone, slot]: what one home may add to its held answer."""
        raising = self._factors > 1e-3
        room_kw = -self._excess_kw[:, :, None] / np.where(raising, self._factors, 1)
        least_kw: Floats = room_kw.min(axis=1, where=raising, initial=NO_LIMIT_KW)
        return least_kw.T

    def _moved(self, meters: Ints, moves_kw: Floats) -> Floats:
        factors = np.moveaxis(self._factors, 2, 0)[self._network.zone[meters]]
        moved_kw: Floats = self._excess_kw + factors * moves_kw[..., None]
        return moved_kw

    def _of_chosen(self, by_row: Floats) -> Floats:
        return by_row[self._rows, np.arange(len(self._rows))[:, None]]

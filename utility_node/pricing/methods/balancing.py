"""How the proximal method tunes its rho and its penalty in each slot, from the homes' moves."""

import numpy as np

from common.basics.arrays import Floats, Mask
from common.model.supply import Supply
from utility_node.pricing.congestion import swings
from utility_node.pricing.methods.base import Demand
from utility_node.pricing.methods.scales import typical_load_kw, typical_price

# Rho, in units of a typical price over a typical load: the first, the least and the most.
_FIRST_RHO = 0.25
_LEAST_RHO = 1e-3
_MOST_RHO = 1e6
# Each tuning waits this much longer than the last, and changes rho by at most this factor.
_TUNING_SLOWDOWN = 1.03
_MOST_CHANGE = 3.0
_IMBALANCE_WEIGHT = 2.0
# A large rho shrinks both residuals alike, so balancing alone would never lower it. So where rho
# exceeds this many times price / typical load, the movement residual is multiplied by that ratio.
_STIFF_RHO = 3.0
# Rho falls in a slot where no limit binds. Once one does, rho is raised at once to this share of
# the largest among such slots. Its price would otherwise rise too slowly to keep their load out.
_LIMITED_SHARE = 0.05
# On a feeder prices oscillate, and tuning each slot alone amplifies that. So the slots are tuned
# together, the waits grow by this factor, and the penalty assumes that all homes move.
_SWINGING_SLOWDOWN = 1.5
# This share of the typical residual is added to both residuals, so a quiet slot keeps its rho.
_QUIET_SHARE = 0.05
# So is this share of the typical load, which covers the solvers' rounding error.
_ROUNDING = 1e-6
# The share of the homes that move together: the first guess, a margin on what is measured, how
# fast it may fall in a pass, and its floor. The floor rises to 1 in this many passes.
_FIRST_SHARE = 0.6
_SHARE_MARGIN = 1.2
_SHARE_DECAY = 0.65
_LEAST_SHARE = 0.1
_PASSES_TO_ALL = 400


class ResidualBalancing:
    """Balances ADMM's residuals by slot. Both are in kW, so the currency has no effect.

    Where supply and load stay apart while the homes hardly move, the price should move faster: rho
    rises. Where the homes keep moving while the two agree, it falls.

    A penalty of rho * meters is safe if all the homes move alike. Most are at a bound in any one
    slot, and that penalty then leaves the rest swinging slowly about the optimum. So it is scaled
    by the share that do move: the participation ratio mean(|move|)^2 / mean(move^2).
    """

    def __init__(self, supply: Supply, load_kw: Floats, meters: int) -> None:
        self._meters, self._size_kw = meters, typical_load_kw(load_kw, meters)
        unit = typical_price(supply, load_kw) / self._size_kw
        self.rho = np.maximum(2 * supply.quadratic, _FIRST_RHO * unit)
        self._swings = swings(supply)
        self._least_share = 1.0 if self._swings else _LEAST_SHARE
        self.moving_share: Floats = np.full(supply.slots, max(_FIRST_SHARE, self._least_share))
        self._least = np.maximum(supply.quadratic / 2, _LEAST_RHO * unit)
        self._unit, self._most = unit, _MOST_RHO * unit
        self._own_slope, self._limited = 2 * supply.quadratic, np.zeros(supply.slots, dtype=bool)
        self._passes = self._tuned_at_pass = 0
        self._patience_passes = 1.0
        self._pass_share = 0.0
        self._sample_kw: Floats | None = None
        # Sums of squares: over this pass, and over the passes since the last tuning.
        self._pass_imbalance, self._imbalance, self._movement = np.zeros((3, supply.slots))

    def start_from(self, tuning: dict[str, Floats]) -> None:
        """`tuning` is as the previous rolling plan ended."""
        if "rho" in tuning:
            self.rho = np.clip(tuning["rho"], self._least, self._most)
        if "moving_share" in tuning:
            self.moving_share = np.clip(tuning["moving_share"], self._least_share, 1)

    def penalty(self, rho: Floats) -> Floats:
        penalty: Floats = rho * np.maximum(self._meters * self.moving_share, 1)
        return penalty

    def observe(self, demand: Demand, imbalance_kw: Floats, limited: Mask, price: Floats) -> None:
        """`limited` are the slots in which a limit binds. `price` is [slot] or [zone, slot]."""
        self._pass_share += demand.moved_share
        self._pass_imbalance += demand.moved_share * imbalance_kw**2
        self._limited |= limited
        if self._pass_share < 1 - 1e-9:
            return
        before_kw, self._sample_kw = self._sample_kw, demand.sample_kw.astype(float)
        if before_kw is not None:
            # A row of zeros is a meter that had not been heard. Its first answer is not a move.
            self._note_moves((self._sample_kw - before_kw) * before_kw.any(axis=1, keepdims=True))
            self._imbalance += self._pass_imbalance / self._pass_share
            self._passes += 1
            if self._passes - self._tuned_at_pass >= round(self._patience_passes):
                self._tune(np.abs(np.atleast_2d(price)).max(axis=0))
        self._pass_share = self._pass_imbalance[:] = 0

    def _note_moves(self, moves_kw: Floats) -> None:
        square, size, share = (moves_kw**2).mean(0), np.abs(moves_kw).mean(0), self.moving_share
        self._movement += square * share * (self._meters / self._pass_share) ** 2
        # A slot in which next to nothing moved keeps its share.
        quiet = 1e-3 * square.mean() + (_ROUNDING * self._size_kw / self._meters) ** 2
        measured = (_SHARE_MARGIN * size**2 + quiet * share) / (square + quiet)
        least = self._least_share + (self._passes / _PASSES_TO_ALL) ** 2
        self.moving_share = np.minimum(
            np.maximum(measured, np.maximum(_SHARE_DECAY * share, least)), 1
        )

    def _tune(self, price: Floats) -> None:
        if self._swings and self._limited.any():
            for residual in self._imbalance, self._movement:
                residual[:] = residual[self._limited].mean()
            self._limited[:] = True
        quiet_kw = _QUIET_SHARE * np.sqrt((self._imbalance + self._movement).mean())
        quiet_kw += _ROUNDING * self._size_kw
        imbalance_kw = _IMBALANCE_WEIGHT * np.sqrt(self._imbalance) + quiet_kw
        stiff_rho = _STIFF_RHO * np.maximum(self._unit, price / self._size_kw)
        movement_kw = np.maximum(self.rho / stiff_rho, 1) * np.sqrt(self._movement) + quiet_kw
        change = np.sqrt(imbalance_kw / movement_kw)
        changed = self.rho * np.clip(change, 1 / _MOST_CHANGE, _MOST_CHANGE)
        # On a smooth stretch of the cost, nothing is gained by a rho above the cost's own slope.
        own = self._own_slope
        most = np.where(self._limited | (own == 0), self._most, np.maximum(own, self.rho))
        self.rho = np.maximum(np.minimum(changed, most), self._least)
        least = _LIMITED_SHARE * self.rho.max(where=self._limited, initial=0)
        self.rho = np.maximum(self.rho, least * self._limited)
        self._limited[:] = False
        self._imbalance[:] = self._movement[:] = 0
        self._tuned_at_pass = self._passes
        self._patience_passes *= _SWINGING_SLOWDOWN if self._swings else _TUNING_SLOWDOWN
